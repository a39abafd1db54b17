import numba
import pytest

from xapp.core.base import jit


def test_numba_still_has_the_private_option_that_keeps_kernels_from_allocating():
    def allocates():
        return len([1.0])

    advice = "numba has dropped or changed `_nrt`: see _OPTIONS in xapp/core/base/jit.py"
    try:
        numba.njit(**jit._OPTIONS)(allocates)()
    except Exception as error:
        refusal = str(error)
    else:
        pytest.fail(f"a kernel could allocate; {advice}")
    assert "NRT required but not enabled" in refusal, advice
