"""Compiled kernels on disk. The cache only saves time, so no fault of it may stop a start."""

import contextlib
import functools
import warnings
from typing import Any

from numba.core.caching import FunctionCache


class _LenientCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # A file that was cut short can fail to unpickle in any way.
            with contextlib.suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]
        except Exception as error:
            _warn(str(getattr(error, "strerror", None) or error))


@functools.cache
def _warn(cause: str) -> None:
    warnings.warn(
        f"compiled kernels cannot be cached ({cause}), so each start compiles them "
        "again; make room, or set NUMBA_CACHE_DIR to another folder",
        RuntimeWarning,
        stacklevel=1,
    )


def cached(dispatcher: Any) -> Any:
    """Give a numba function a cache, where there is a folder for one."""
    try:
        dispatcher._cache = _LenientCache(dispatcher.py_func)  # type: ignore[no-untyped-call]
    except (RuntimeError, OSError):
        _warn("no folder for them can be written")
    return dispatcher
