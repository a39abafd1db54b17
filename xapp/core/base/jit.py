"""The decorators that compile per-slot kernels and cache them on disk."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def _build_tag() -> str:
    digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:8]


_BUILD_TAG = _build_tag()
# Without numba's runtime a kernel cannot allocate, and it counts no references to its arrays.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` into the kernels that call it, or for `bind`. It checks no array bounds.

    Called from Python, it stays Python. Not wrapping each for that shortens the first start.
    """
    return register_jitable(**_OPTIONS)(function)


def entry_point(function: Function) -> Function:
    """A kernel for Python to call. It is compiled on first use, and cached on disk."""
    # Numba's cache misses edits to a callee in another file, and the bounds-check switch.
    # It names its files after the function, so the tag keeps stale code from being loaded.
    function.__qualname__ += f"_{_BUILD_TAG}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No writable cache folder: compile at every start instead.
        compiled = numba.njit(**_OPTIONS)(function)
    return cast("Function", compiled)


def chain(first: Function, second: Function) -> Function:
    """A kernel that calls both."""

    def both(*arguments: Any) -> None:
        first(*arguments)
        second(*arguments)

    # Not `kernel`, which cannot pass on a variable number of arguments.
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast("Function", numba.njit(**options)(both))


_bound: dict[object, Callable[..., Any]] = {}


def bind(function: Any, *arrays: object, then: tuple[object, ...] = ()) -> Callable[..., Any]:
    """Fix a kernel's first arrays, and skip its dispatcher.

    Its next arguments must have the types of those in `then`, and the rest be integers.
    """
    if function not in _bound:
        compiled = entry_point(function)
        integers = function.__code__.co_argcount - len(arrays) - len(then)
        signature = tuple(map(compiled.typeof_pyval, (*arrays, *then, *[0] * integers)))
        _bound[function] = compiled.compile(signature)
    return functools.partial(_bound[function], *arrays)
