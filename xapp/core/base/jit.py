"""The decorator that compiles per-slot kernels and caches them on disk."""

import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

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
    """Compile `function` on first use. Kernels do not check array bounds."""
    # Numba's cache misses edits to a callee in another file, and the bounds-check switch.
    # It names its files after the function, so the tag keeps stale code from being loaded.
    function.__qualname__ += f"_{_BUILD_TAG}"
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No writable cache folder: compile at every start instead.
        compiled = numba.njit(**_OPTIONS)(function)
    return cast("Function", compiled)


def chain(first: Function, second: Function) -> Function:
    """A kernel that calls both. It is for other kernels only, and is cached as part of them."""

    def both(*arguments: Any) -> None:
        first(*arguments)
        second(*arguments)

    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast("Function", numba.njit(**options)(both))


_entry_points: dict[object, Callable[..., Any]] = {}


def bind(compiled: Any, *arrays: object) -> Callable[..., Any]:
    """Fix a kernel's arrays, and skip its dispatcher. Its other parameters must be integers."""
    if compiled not in _entry_points:
        integers = compiled.py_func.__code__.co_argcount - len(arrays)
        signature = tuple(map(compiled.typeof_pyval, (*arrays, *[0] * integers)))
        _entry_points[compiled] = compiled.compile(signature)
    return functools.partial(_entry_points[compiled], *arrays)
