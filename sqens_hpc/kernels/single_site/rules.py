"""A model's compiled part, made ready for the single-site kernel."""

import hashlib
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numba
import numpy as np
from numba import types as numba_types

from sqens_hpc.kernels.compiling.jit import allocating, inlined
from sqens_hpc.kernels.simd.vectors import instruction
from sqens_hpc.models.model import SpinModel

Offsets = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Rules:
    """The public `Model` describes each function."""

    propose: Callable[..., Any]
    change: Callable[..., Any]
    order: Callable[..., Any]
    dtype: str
    neighbours: Offsets
    draws: int
    terms: int
    parameters: tuple[float, ...] = field(compare=False)  # they need no new compilation
    # If so, `propose` also takes `near`, and also gives the log of the ratio by which its proposal
    # is likelier than the way back (Hastings).
    biased: bool = False
    # Only rules that come with their source are kept on disk. A user's functions may depend on
    # anything, so no key could tell when theirs goes stale.
    source: str | None = None

    @property
    def lines(self) -> list[tuple[int, ...]]:
        """The distinct offsets along all axes but the last, beginning with a site's own."""
        own = (0,) * (len(self.neighbours[0]) - 1)
        return list(dict.fromkeys([own, *(offset[:-1] for offset in self.neighbours)]))

    @property
    def columns(self) -> list[int]:
        """The distinct offsets along the last axis, likewise."""
        return list(dict.fromkeys([0, *(offset[-1] for offset in self.neighbours)]))


class HandWrittenModel(SpinModel):
    """A model that brings its own rules."""

    rules: Rules


def as_module(rules: Rules) -> Any:
    """The rules as a module, whose attributes Numba takes for constants.

    A kernel that closed over the functions themselves would miss Numba's cache at every start.
    """
    module = types.ModuleType(_name(rules))
    part = inlined if rules.source else _inlined_allocating
    vars(module).update(
        propose=part(rules.propose if rules.biased else _unbiased(part(rules.propose))),
        change=part(rules.change),
        order=allocating(rules.order),
        gather=_gatherer(rules),
        dtype=np.dtype(rules.dtype).type,
        draws=rules.draws,
        # Tuples that stand for their lengths.
        lines=(0,) * len(rules.lines),
        columns=(0,) * len(rules.columns),
        randoms=(0,) * max(1, rules.draws),
        terms=(0,) * rules.terms,
    )
    return sys.modules.setdefault(module.__name__, module) if rules.source else module


def _unbiased(propose: Callable[..., Any]) -> Callable[..., Any]:
    def with_no_bias(spin: Any, randoms: Any, parameters: Any, near: Any) -> Any:
        return propose(spin, randoms, parameters), 0.0

    return with_no_bias


def _inlined_allocating(function: Callable[..., Any]) -> Any:
    """A user's function may make arrays; it pays for that only if it does."""
    return numba.njit(error_model="numpy", forceinline=True, _nrt=True)(function)


def _name(rules: Rules) -> str:
    if not rules.source:
        return "sqens_own_rules"
    identity = repr((rules.source, rules.dtype, rules.neighbours, rules.draws, rules.terms))
    return "sqens_rules_" + hashlib.sha256(identity.encode()).hexdigest()[:16]


def _gatherer(rules: Rules) -> Any:
    places = [(rules.lines.index(o[:-1]), rules.columns.index(o[-1])) for o in rules.neighbours]

    @instruction
    def gather(_: Any, spins: Any, lines: Any, columns: Any) -> Any:
        """The neighbours' spins as a tuple, from the starts of their lines and their columns."""
        result = numba_types.UniTuple(spins.dtype, len(places))

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data, part = (
                context.make_array(spins)(context, builder, values[0]).data,
                builder.extract_value,
            )
            starts = (builder.gep(data, [part(values[1], i)]) for i, _ in places)
            near = [
                builder.load(builder.gep(start, [part(values[2], j)]))
                for start, (_, j) in zip(starts, places, strict=True)
            ]
            return context.make_tuple(builder, result, near)

        return result(spins, lines, columns), emit

    return gather


@instruction
def take(_: Any, table: Any, start: Any, like: Any) -> Any:
    """The entries of a contiguous array from a flat index on, as a tuple as long as `like`."""
    result = numba_types.UniTuple(table.dtype, len(like))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(table)(context, builder, values[0]).data
        pointer = context.get_value_type(result).as_pointer()
        return builder.load(builder.bitcast(builder.gep(data, [values[1]]), pointer))

    return result(table, numba_types.intp, like), emit


@instruction
def reals(_: Any, numbers: Any) -> Any:
    """A tuple of numbers of any types, as one of real numbers."""
    result = numba_types.UniTuple(numba_types.float64, len(numbers))
    return result(result), lambda context, builder, signature, values: values[0]


@instruction
def plus(_: Any, a: Any, b: Any) -> Any:
    """The sum of two tuples of real numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = [builder.fadd(*(builder.extract_value(v, k) for v in values)) for k in range(len(a))]
        return context.make_tuple(builder, a, sums)

    return a(a, a), emit


@instruction
def dot(_: Any, a: Any, b: Any) -> Any:
    """The scalar product of two tuples of real numbers, summed in their order."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = None
        for k in range(len(a)):
            product = builder.fmul(*(builder.extract_value(v, k) for v in values))
            total = product if total is None else builder.fadd(total, product)
        return total

    return numba_types.float64(a, a), emit
