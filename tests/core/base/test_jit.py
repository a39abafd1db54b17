import os
import resource
import subprocess
import sys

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


@pytest.mark.parametrize("fault", ["full disk", "cut short"])
def test_a_fault_of_the_cache_only_costs_time(tmp_path, fault):
    (script := tmp_path / "script.py").write_text(
        "from xapp.core.base.jit import entry_point\n"
        "def double(x): return 2 * x\n"
        "print(entry_point(double)(21))"
    )

    def run(**options):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.run(
            [sys.executable, "-B", script], env=variables, capture_output=True, text=True, **options
        )

    if fault == "full disk":
        done = run(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)))
        assert "compiled kernels cannot be cached (File too large)" in done.stderr
    else:
        run()
        for file in (files := list(tmp_path.glob("cache/*/*.nb?"))):
            file.write_bytes(file.read_bytes()[:40])
        done = run()
        assert [file.stat().st_size > 40 for file in files] == [True, True]
    assert done.stdout == "42\n"
