"""A replica in each byte of a vector: the monomials of each class are counted for all at once."""

import functools
import itertools
import operator
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from sqens_hpc.arrays import Counts
from sqens_hpc.kernels.codegen.code import BYTES, Value, summed
from sqens_hpc.kernels.rules.rule import Spin, Surroundings
from sqens_hpc.kernels.tables.monomials import Monomials, occupations, polynomials
from sqens_hpc.kernels.tables.rule import TURN, IndexTable, TableRule, wrapped
from sqens_hpc.models.declared import DeclaredModel

_MOST_COUNTED = 255 // TURN * TURN  # in a byte; a larger class is split
_LARGEST_SCALE = 8  # by which an x86 address can multiply an index at no cost
# Factors of a cell's monomials, up to which they are written out. So many compile in under a
# second, and run 1.5 to 3 times as fast as in loops. A coefficient takes the code of several.
_MOST_WRITTEN_OUT, _FACTORS_PER_COEFFICIENT = 8192, 8


class CountingRule(TableRule):
    """A neighbour is a mask for each of its occupations, so a product is an `and`.

    A mask is -1 where it holds, so a sum of masks is minus their count.
    """

    def __init__(self, model: DeclaredModel, replicas: int) -> None:
        super().__init__(model, replicas, occupations(model))
        self._polynomials = polynomials(model)
        self._empty = self.data.reserve(replicas)  # a mask of zeros, which fills a last turn

    @staticmethod
    def is_written_out(model: DeclaredModel) -> bool:
        cell = itertools.chain(*polynomials(model))
        sizes = (m.factors.size + _FACTORS_PER_COEFFICIENT * m.coefficients.size for m in cell)
        return sum(sizes) <= _MOST_WRITTEN_OUT

    def _planes(self, state: Value) -> Spin:
        return tuple(0 - state.equals(k + 1).to("i8") for k in range(self._gathered_planes))

    def _change(self, site: Surroundings, term: int, old: Value, new: Value) -> Value | None:
        """A field is the site's part of the sum in one of its states, less that in its first."""
        stencil = self._stencils[site.sublattice]
        own = [each for each in self._polynomials[site.sublattice] if each.term == term]
        if not own:
            return None
        constants = (each.coefficients[0] for each in own if not each.factors.size)
        kind, starts = stencil.kind(term), sum(constants, np.zeros(stencil.states - 1, np.int64))
        fields = [site.data.code.constant(n, kind, self.replicas) for n in wrapped(starts, kind)]
        for monomials in own:
            if monomials.factors.size:
                add = self._add_in_loops if site.is_gathered else self._add_written_out
                fields = add(site, monomials, fields)

        def field_at(state: Value) -> Value:
            chosen = (state.equals(k + 1).choose(field, 0) for k, field in enumerate(fields))
            return functools.reduce(operator.or_, chosen)

        return field_at(new) - field_at(old)

    def _add_written_out(
        self, site: Surroundings, monomials: Monomials, fields: list[Value]
    ) -> list[Value]:
        @functools.cache
        def mask(factor: int) -> Value:
            place, plane = divmod(factor, self._gathered_planes)
            return self._neighbour(site, place)[plane]

        for factors, coefficients in _classes(monomials):
            masks = _sum_of_products(sorted(factors.tolist()), mask)
            fields = _added(fields, masks, wrapped(coefficients, fields[0].kind).tolist())
        return fields

    def _add_in_loops(
        self, site: Surroundings, monomials: Monomials, fields: list[Value]
    ) -> list[Value]:
        code, lanes, kind = site.data.code, self.replicas, fields[0].kind
        first, scale = self.neighbourhoods[site.sublattice].first, min(lanes, _LARGEST_SCALE)
        empty, classes, turns = (self._empty - first) // lanes, [], []
        for factors, coefficients in _classes(monomials):
            turns.append(
                np.pad(factors, [(0, -len(factors) % TURN), (0, 0)], constant_values=empty)
            )
            classes.append([len(turns[-1]) // TURN, *coefficients])
        indices = IndexTable(self.data, np.concatenate(turns) * (lanes // scale))
        near, table = site.data + first, site.data + self.data.add(wrapped(classes, kind))

        def product(places: list[Value]) -> Value:
            masks = ((near + place * scale).load("i8", lanes) for place in places)
            return functools.reduce(operator.and_, masks)

        def add_turn(_: Value, address: Value, masks: Value) -> list[Value]:
            rows, after = indices.read(address)
            return [after, masks + summed(map(product, rows))]

        def add_class(i: Value, address: Value, *fields: Value) -> Sequence[Value]:
            row = table + i * (len(classes[0]) * BYTES[kind])
            count, *weights = ((row + k * BYTES[kind]).load(kind) for k in range(len(classes[0])))
            zero = code.constant(0, "i8", lanes)
            address, masks = code.loop(count.to("i64"), add_turn, address, zero)
            return [address, *_added(fields, masks, weights)]

        return code.loop(len(classes), add_class, site.data + indices.offset, *fields)[1:]


def _classes(monomials: Monomials) -> Iterable[tuple[Counts, Counts]]:
    """The factors and the coefficients of each class."""
    by_class = np.split(monomials.factors, np.cumsum(monomials.counts)[:-1])
    for factors, coefficients in zip(by_class, monomials.coefficients, strict=True):
        for first in range(0, len(factors), _MOST_COUNTED):
            yield factors[first : first + _MOST_COUNTED], coefficients


def _added(fields: Sequence[Value], masks: Value, weights: Sequence[Value | int]) -> list[Value]:
    count = (0 - masks).to(fields[0].kind, signed=False)
    return [field + count * weight for field, weight in zip(fields, weights, strict=True)]


def _sum_of_products(rows: list[list[int]], mask: Callable[[int], Value]) -> Value:
    """The rows are sorted, and those that begin alike share that factor, as in Horner's scheme."""

    def part(factor: int, alike: Iterable[list[int]]) -> Value:
        rests = [row[1:] for row in alike]
        return mask(factor) & _sum_of_products(rests, mask) if rests[0] else mask(factor)

    parts = itertools.starmap(part, itertools.groupby(rows, operator.itemgetter(0)))
    return functools.reduce(operator.add, parts)
