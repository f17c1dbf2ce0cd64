"""All that the package uses of Numba beyond its public interface.

Any release of Numba may change these names. pyproject.toml therefore allows only the releases that
are tested, and ruff keeps `numba.core` out of every other module.
"""

import functools
import pickle
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.cgutils import get_or_insert_function as get_or_insert_function
from numba.core.cgutils import unpack_tuple as unpack_tuple
from numba.core.codegen import get_host_cpu_features as get_host_cpu_features
from numba.core.compiler import CompileResult
from numba.core.errors import NumbaError as NumbaError
from numba.core.errors import TypingError as TypingError
from numba.core.errors import UnsupportedBytecodeError as UnsupportedBytecodeError
from numba.core.imputils import builtin_registry as lowerings
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature
from numba.core.typing.templates import builtin_registry as typings

# Options of `njit`: with and without Numba's memory manager, and without an entry point for C.
ALLOCATES = {"_nrt": True}
NEVER_ALLOCATES = {"_nrt": False}
NO_C_WRAPPER = {"no_cfunc_wrapper": True}

# Numba tells functions of one name apart by a number, which each process counts from 1. Code that
# two processes compiled could then share a symbol, and whichever was loaded first would serve both.
FunctionIdentity._unique_ids = iter(functools.partial(secrets.randbits, 62), None)


@dataclass(eq=False)
class FunctionCache(NullCache):  # type: ignore[misc]
    """The methods that Numba calls on a function's cache."""

    name_for: Callable[[Any], str | None]  # the code for these types; None if it must not be kept
    read: Callable[[str], bytes]
    write: Callable[[str, bytes], None]

    def attach_to(self, compiled: Any) -> None:
        compiled._cache = self

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if name := self.name_for(signature):
            with suppress(Exception):  # unpickling may raise anything
                kept, code = pickle.loads(self.read(name))
                if kept == signature:
                    return CompileResult._rebuild(context, *code)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals or compiled.lifted:  # it is tied to this process
            return
        if name := self.name_for(signature):
            with suppress(Exception):  # and so may pickling
                self.write(name, dumps((signature, compiled._reduce())))


def cached_cfunc(function: Callable[..., None], signature: Any, cache: FunctionCache) -> Any:
    """As `numba.cfunc`, which would compile before it could be given our cache."""
    compiled = CFunc(function, normalize_signature(signature), {}, {"error_model": "numpy"})
    cache.attach_to(compiled)
    compiled.compile()
    return compiled


def load_compiler() -> None:
    """Make Numba's late imports now. They are half of a warm start."""
    cpu_target.target_context.refresh()


def has_cache(jitted: Any) -> bool:
    return type(jitted._cache) is not NullCache


def options_of(jitted: Any) -> str:
    """All that `njit` was given beside the function."""
    given_types = () if jitted._can_compile else jitted.nopython_signatures
    return repr((jitted.targetoptions, jitted.locals, given_types))


def registered_options(function: Callable[..., Any]) -> tuple[str, ...]:
    """The options with which `register_jitable` was given the function."""
    templates = (each for each in typings.functions if getattr(each, "key", None) is function)
    return tuple(sorted({repr(getattr(each, "_jit_options", None)) for each in templates}))


def extensions() -> list[object]:
    """The body of each `@overload` and of each lowering that Numba knows, its own among them."""
    templates = (*typings.functions, *typings.attributes)
    overloads = [getattr(each, "_overload_func", None) for each in templates]
    return overloads + [entry[0] for entry in (*lowerings.functions, *lowerings.getattrs)]
