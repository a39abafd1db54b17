"""The decorators that compile per-slot kernels and cache them on disk."""

import functools
import hashlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, types
from numba.extending import intrinsic

from xapp.core.base.jit import lean_compiler
from xapp.core.base.jit.kernel_cache import cached

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (xapp[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Without numba's runtime a kernel cannot allocate, and it counts no references to its arrays.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@functools.cache
def _source(module: str) -> tuple[str, list[str]]:
    """Its text, and the names that it imports, some of which are modules."""
    path = _PACKAGE.parent.joinpath(*module.split("."))
    files = [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]
    text = files[0].read_text(encoding="utf-8") if files else ""
    return text, [
        imported
        for parent, names in _IMPORT.findall(text)
        for imported in (parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names)))
    ]


@functools.cache
def _tag(module: str) -> str:
    """Changes with the source of a module and of all that it imports, and with bounds checks."""
    modules = [module]
    for each in modules:
        modules += [name for name in dict.fromkeys(_source(each)[1]) if name not in modules]
    texts = [os.environ.get("NUMBA_BOUNDSCHECK", ""), *(_source(each)[0] for each in modules)]
    return hashlib.sha256("".join(texts).encode()).hexdigest()[:8]


def kernel(function: Function, forceinline: bool = False) -> Function:
    """Compile `function` into the kernels that call it, or for `bind`. It checks no array bounds.

    Called from Python, it stays Python. Not wrapping each for that shortens the first start.
    """
    # Left unsaid, `forceinline` would be taken over from whichever caller is compiled first.
    lean_compiler.register(function, **_OPTIONS, forceinline=forceinline)
    return function


def inlined(function: Function) -> Function:
    """A kernel that is always compiled into its caller, for one with many arrays or many calls."""
    return kernel(function, forceinline=True)


def entry_point(function: Function) -> Function:
    """A kernel for Python to call. It is compiled on first use, and cached on disk."""
    # Numba's cache misses edits to a callee in another file, and the bounds-check switch.
    # It names its files after the function, so the tag keeps stale code from being loaded.
    function.__qualname__ += f"_{_tag(function.__module__)}"
    return cast("Function", cached(numba.njit(**_OPTIONS, **lean_compiler.ENTRY_OPTIONS)(function)))


def chain(first: Function, second: Function) -> Function:
    """A kernel that calls both."""

    def both(*arguments: Any) -> None:
        first(*arguments)
        second(*arguments)

    # Not `kernel`, which cannot pass on a variable number of arguments.
    options: dict[str, Any] = _OPTIONS | lean_compiler.INNER_OPTIONS | {"no_cpython_wrapper": True}
    return cast("Function", numba.njit(**options)(both))


_compiled: dict[object, Any] = {}


def _compile(function: Any, arguments: tuple[object, ...]) -> Any:
    """The types of the first arguments are those of `arguments`, and the rest are integers."""
    if function not in _compiled:
        dispatcher = entry_point(function)
        integers = function.__code__.co_argcount - len(arguments)
        signature = tuple(map(dispatcher.typeof_pyval, (*arguments, *[0] * integers)))
        dispatcher.compile(signature)
        _compiled[function] = dispatcher.overloads[signature]
    return _compiled[function]


def bind(function: Any, *arrays: object, then: tuple[object, ...] = ()) -> Callable[..., Any]:
    """Fix a kernel's first arrays, and skip its dispatcher.

    Its next arguments must have the types of those in `then`, and the rest be integers.
    """
    return functools.partial(_compile(function, (*arrays, *then)).entry_point, *arrays)


@functools.cache
def _address(compiled: Any) -> int:
    return int(compiled[0].get_pointer_to_function(compiled[1]))


def address_of(function: Any, *arrays: object) -> int:
    """Where a kernel is for `call`, compiled for arrays like these and then integers."""
    compiled = _compile(function, arrays)
    return _address((compiled.library, compiled.fndesc.llvm_func_name))


def _type_call(_: Any, address: Any, arguments: Any) -> Any:
    kinds = [types.unliteral(kind) for kind in arguments]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(types.int64, kinds).as_pointer()
        callee, given = (
            builder.inttoptr(values[0], pointer),
            cgutils.unpack_tuple(builder, values[1]),
        )
        status, result = convention.call_function(builder, callee, types.int64, kinds, given)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(address, arguments), generate


# In a kernel, `call(address, arguments)` gives another's integer result, if it has one. Unlike a
# plain call, it does not compile the callee in again, and the callee can be chosen at run time.
# Nothing checks that the arguments are of the types that `address_of` was given.
call: Callable[[int, tuple[Any, ...]], int] = cast("Any", intrinsic(_type_call))


def _type_move(_: Any, address: Any, what: Any) -> Any:
    is_load = isinstance(what, types.TypeRef)
    kind = what.instance_type if is_load else what

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], context.get_value_type(kind).as_pointer())
        if not is_load:
            builder.store(values[1], pointer)
        return builder.load(pointer)

    return kind(address, what), generate


# In a kernel, `move(address, arrays)` stores them, and `move(address, their type)` loads them.
# That spares taking each from Python again. Nothing keeps them alive meanwhile.
move: Callable[[int, Any], Any] = cast("Any", intrinsic(_type_move))


def _type_copy(_: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        size = context.get_constant(types.intp, source.size)
        cgutils.raw_memmove(builder, values[0], values[1], size, 1)

    return (types.none(target, source), generate) if target == source else None


# In a kernel, `copy(target, source)` assigns a record. A plain assignment moves it byte by byte,
# which takes seconds to compile for a large one. So does a kernel that returns a record.
copy: Callable[[Any, Any], None] = cast("Any", intrinsic(_type_copy))
