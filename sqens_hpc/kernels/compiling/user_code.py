"""Compile a user's functions, and keep their code on disk under a digest of all that they use."""

from collections.abc import Callable
from typing import Any

import numba

from sqens_hpc.kernels.compiling.cache import KernelCache
from sqens_hpc.kernels.compiling.dependencies import dependency_digest
from sqens_hpc.kernels.compiling.numba_internals import cached_cfunc
from sqens_hpc.kernels.compiling.sources import source_digest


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


def _cache(function: Callable[..., Any], module: str, things: tuple[object, ...]) -> KernelCache:
    """The digest is taken when Numba compiles, since that is when it reads the values."""
    return KernelCache(function, lambda: dependency_digest(source_digest([module]), *things))
