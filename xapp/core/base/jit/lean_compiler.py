"""Spares numba the work that kernels do not need, which was most of the first start.

It would optimise each kernel and make machine code of it, with all that it calls, and then do the
same again in each caller. Here only an entry point gets that far, and the rest stop at LLVM's IR.
"""

import functools
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import builtin_registry
from numba.extending import register_jitable

# This reaches into numba, so a release that it has not been tried with compiles in the usual way.
_IS_TRIED = numba.version_info.short == (0, 68)
# These find closures, array expressions and unrolled loops, of which kernels have none.
_IDLE_PASSES = ("Inline", "LiteralPropagation", "LiteralUnroll", "NopythonRewrites")


class _IrOnly(JITCodeLibrary):
    """It also stands in for the code generator, where numba would look for the machine code."""

    codegen: Any = property(lambda self: self)

    def _skip(self, *_: object) -> None:
        pass

    _optimize_functions = _optimize_final_module = set_env = _skip

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, _: str) -> int:
        self._ensure_finalized()  # type: ignore[no-untyped-call]
        return 0


class _Entry(Compiler):
    library_class: Any = JITCodeLibrary

    def define_pipelines(self) -> Any:
        (passes,) = super().define_pipelines()  # type: ignore[no-untyped-call]
        passes.passes = [p for p in passes.passes if not p[0].__name__.startswith(_IDLE_PASSES)]
        passes.finalize()
        self.state.library = self.library_class(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()
        return [passes]


class _Inner(_Entry):
    library_class = _IrOnly


class _ByTypes(dict[Any, Any]):
    """numba's key ends with the caller's options, and so would have a kernel compiled for each."""

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key[:-1])

    def __setitem__(self, key: Any, value: Any) -> None:
        super().__setitem__(key[:-1], value)


ENTRY_OPTIONS: dict[str, Any] = {"pipeline_class": _Entry} if _IS_TRIED else {}
INNER_OPTIONS: dict[str, Any] = {"pipeline_class": _Inner} if _IS_TRIED else {}
if _IS_TRIED:  # It spells out all the fields of a UE for each line that reads one.
    _record: Any = numba.types.Record
    _record.__repr__ = functools.cache(_record.__repr__)


def register(function: Any, **options: Any) -> None:
    """Let kernels call `function`."""
    register_jitable(**options, **INNER_OPTIONS)(function)
    if _IS_TRIED:
        builtin_registry.functions[-1]._impl_cache = _ByTypes()
