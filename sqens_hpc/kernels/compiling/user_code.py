"""Compile a user's functions, and keep their code on disk under a digest of all that they use.

Numba freezes into a function's code its bytecode and the values that it names: numbers, arrays and
other functions, wherever they came from. If anything among them cannot be described in full, the
function has no digest, and its code is never kept.
"""

import builtins
import dis
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numba
import numpy as np
from numba.extending import is_jitted

from sqens_hpc.kernels.compiling import numba_internals
from sqens_hpc.kernels.compiling.cache import cache_of
from sqens_hpc.kernels.compiling.numba_internals import FunctionCache, cached_cfunc
from sqens_hpc.kernels.compiling.sources import source_digest

# Their versions are part of the name of the cache's folder.
_LIBRARIES = {"builtins", "cmath", "math", "numba", "numpy", "operator", "_operator"}
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, slice)
_MISSING = object()

_first_digests: WeakKeyDictionary[FunctionType, str | None] = WeakKeyDictionary()


def bounds_checked(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function for calls from Python. An index that is out of bounds raises an error."""
    compiled = numba.njit(error_model="numpy", boundscheck=True)(function)
    _cache(function, __name__, (function,)).attach_to(compiled)
    checked: Callable[..., Any] = compiled
    return checked


def callback(function: Callable[..., None], signature: Any, made_from: tuple[object, ...]) -> Any:
    """Compile a function for calls from generated code, which go to its `address`.

    The function is one of ours. `made_from` are all the functions and values in its closure that do
    not follow from the source of its module.
    """
    return cached_cfunc(function, signature, _cache(function, function.__module__, made_from))


def _cache(function: Callable[..., Any], module: str, things: tuple[object, ...]) -> FunctionCache:
    """The digest is taken when Numba compiles, since that is when it reads the values."""
    return cache_of(function, lambda: dependency_digest(source_digest([module]), *things))


def dependency_digest(*things: object) -> str | None:
    """A digest of these functions and values, and of all that they use; None if any is unknown."""
    return None if _numba_is_extended() else _describe(things, ())


def _describe(thing: Any, callers: tuple[FunctionType, ...]) -> str | None:
    def of_parts(*parts: object) -> str | None:
        described = [_describe(part, callers) for part in parts]
        return None if None in described else _hashed(type(thing).__name__, described)

    if type(thing) in _PLAIN or isinstance(thing, np.dtype | numba.types.Type):
        return _hashed(type(thing).__name__, thing)
    if isinstance(thing, np.ndarray | np.generic):
        layout = (type(thing).__name__, thing.dtype, thing.shape, thing.strides)
        content = hashlib.sha256(thing.tobytes()).digest()
        return None if thing.dtype.hasobject else _hashed(layout, content)
    if isinstance(thing, tuple):
        return of_parts(*getattr(thing, "_fields", ()), *thing)
    if isinstance(thing, frozenset):
        return of_parts(*sorted(thing, key=repr))
    if isinstance(thing, CodeType):
        names = thing.co_names, thing.co_varnames, thing.co_freevars, thing.co_cellvars
        arguments = thing.co_argcount, thing.co_kwonlyargcount, thing.co_flags
        return of_parts(thing.co_code, thing.co_exceptiontable, thing.co_consts, names, arguments)
    if is_jitted(thing):
        if numba_internals.has_cache(thing):  # Numba's own cache may hold stale code
            return None
        return of_parts(thing.py_func, numba_internals.options_of(thing))
    if name := _library_name(thing):
        return name
    return _function_digest(thing, callers) if inspect.isfunction(thing) else None


def _function_digest(function: FunctionType, callers: tuple[FunctionType, ...]) -> str | None:
    if function in callers:
        return None
    parts = (
        (function.__module__, function.__qualname__, function.__code__),
        (function.__defaults__, tuple((function.__kwdefaults__ or {}).items())),
        tuple(cell.cell_contents for cell in function.__closure__ or ()),
        tuple(_globals_read(function.__code__, function)),
        numba_internals.registered_options(function),
    )
    digest = _describe(parts, (*callers, function))
    # Numba compiles a helper once in a process. If a value has changed since, the code has the old.
    if _first_digests.setdefault(function, digest) != digest:
        _first_digests[function] = None
    return _first_digests[function]


def _globals_read(code: CodeType, function: FunctionType) -> Iterator[object]:
    """Each global that the code loads, with `module.name` followed to its value."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for i, step in enumerate(steps):
        if step.opname == "LOAD_GLOBAL":
            built_in = getattr(builtins, step.argval, _MISSING)
            value = function.__globals__.get(step.argval, built_in)
            for following in steps[i + 1 :]:
                is_attribute = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
                if not (is_attribute and isinstance(value, ModuleType)):
                    break
                value = getattr(value, following.argval, _MISSING)
            yield value
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_read(inner, function)


def _library_name(thing: Any) -> str | None:
    """The name of a function or a class that belongs to Python, NumPy or Numba."""
    module = "numpy" if isinstance(thing, np.ufunc) else getattr(thing, "__module__", None)
    name = getattr(thing, "__name__", "")
    if not _is_library(module) or getattr(sys.modules.get(str(module)), name, None) is not thing:
        return None
    return f"{module}.{name}"


def _is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _numba_is_extended() -> bool:
    """An `@overload` or the like decides what a call means, and the caller does not name it."""
    bodies = numba_internals.extensions()
    modules = {body.__globals__.get("__name__") for body in bodies if inspect.isfunction(body)}
    return any(not _is_library(m) and not str(m).startswith("sqens_hpc.") for m in modules)


def _hashed(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()
