"""How code is compiled.

No function is compiled with fastmath: plain IEEE arithmetic gives the same bits on every CPU.
Kernels run without Numba's memory manager, whose reference counts would slow their inner loops.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from sqens_hpc.kernels.compiling.cache import cache_of
from sqens_hpc.kernels.compiling.numba_internals import (
    ALLOCATES,
    NEVER_ALLOCATES,
    NO_C_WRAPPER,
)
from sqens_hpc.kernels.compiling.sources import source_digest

F = TypeVar("F", bound=Callable[..., Any])
_INLINED = {"error_model": "numpy", "forceinline": True, **NO_C_WRAPPER, **NEVER_ALLOCATES}


def inlined(function: F) -> F:
    """Compile a part of a kernel."""
    return cast(F, numba.njit(**_INLINED)(function))


def shared(function: F) -> F:
    """As `inlined`, but it stays a Python function too, which can then write generated code."""
    return cast(F, register_jitable(**_INLINED)(function))


def spliced(function: F) -> F:
    """As `inlined`, for a large part with one caller: it is not first compiled on its own."""
    return cast(F, numba.njit(error_model="numpy", inline="always", **NEVER_ALLOCATES)(function))


def allocating(function: F) -> F:
    """Compile a function that a kernel seldom calls. It may allocate, but not return an array."""
    return cast(F, numba.njit(error_model="numpy", **ALLOCATES)(function))


def cached(function: F) -> F:
    """Compile a function that Python calls, and keep its code on disk. Other threads run on."""
    kernel = numba.njit(error_model="numpy", nogil=True, **NEVER_ALLOCATES)(function)
    assert not function.__closure__, "the sources would not tell what its code depends on"
    identity = (function.__qualname__, source_digest([function.__module__]))
    cache_of(function, lambda: identity).attach_to(kernel)
    return cast(F, kernel)
