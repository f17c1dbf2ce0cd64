"""The change that a move makes in a term, as a count of bits.

The count runs from 0 to `most`, and the term changes by `scale * (count - most / 2)`.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Counts
from sqens_hpc.kernels.multispin.bits import Bits, Planes, differ, truth_table, weighted_sum
from sqens_hpc.lattices.colouring import Neighbour, Placement, placements
from sqens_hpc.lattices.lattice import Lattice
from sqens_hpc.models.spins import Discrete
from sqens_hpc.models.terms import LevelTable, Term, expansion, table_of


class Trial(NamedTuple):
    """The states in and around the sites of a vector."""

    old: Planes
    new: Planes
    near: Callable[[Neighbour], Planes]


Test = Callable[[Trial], Bits]


class _Sum(NamedTuple):
    """The constant plus the weights of the tests that hold. Its size is at most `bound`."""

    tests: list[tuple[int, Test]]
    constant: int
    bound: int

    def times(self, factor: int) -> "_Sum":
        tests = [(factor * weight, test) for weight, test in self.tests if factor]
        return _Sum(tests, factor * self.constant, abs(factor) * self.bound)


class Change:
    """The change in one term, on each colour of a supercell with these periods."""

    def __init__(
        self, term: Term, spins: Discrete, lattice: Lattice, periods: tuple[int, ...]
    ) -> None:
        table, basis = table_of(term, spins), len(lattice.basis)
        flips = len(spins.values) == 2
        sum_for = _of_flip if flips else _of_any_move
        sums = [sum_for(term, table, lattice, sublattice) for sublattice in range(basis)]
        halves = (
            2 * term.wave.over(lattice, periods) if term.wave else np.full((*periods, basis), 2)
        )
        self._sums = [sums[c % basis].times(int(half)) for c, half in enumerate(halves.flat)]
        self._bound = max(each.bound for each in self._sums)
        weights = (weight for each in self._sums for weight, _ in each.tests)
        self._divisor = math.gcd(*weights, *(s.constant + self._bound for s in self._sums)) or 1
        self.most = 2 * self._bound // self._divisor
        self.scale = table.unit * self._divisor / 2 / (2**term.size if flips else 1)

    def count(self, colour: int, spins: Trial) -> Planes:
        tests, constant, _ = self._sums[colour]
        parts = ((weight // self._divisor, test(spins)) for weight, test in tests)
        return weighted_sum(parts, (constant + self._bound) // self._divisor, self.most)


def _of_flip(term: Term, table: LevelTable, lattice: Lattice, sublattice: int) -> _Sum:
    """Any formula in two states is a sum of products of signs, and a flip turns each product."""
    coefficients = table.levels
    for axis in range(term.size):  # the Walsh transform, times 2^size
        up, down = np.moveaxis(coefficients, axis, 0)
        coefficients = np.stack([up + down, up - down], axis)
    products = expansion(term, lattice, sublattice, coefficients)
    tests = [
        (4 * int(c.item()), functools.partial(_parity, sites)) for sites, c in products.items()
    ]
    weights = [weight for weight, _ in tests]
    return _Sum(list(tests), -sum(weights) // 2, sum(map(abs, weights)) // 2)


def _parity(sites: tuple[Neighbour, ...], spins: Trial) -> Bits:
    return functools.reduce(operator.xor, (spins.near(site)[0] for site in sites), spins.old[0])


def _of_any_move(term: Term, table: LevelTable, lattice: Lattice, sublattice: int) -> _Sum:
    """Each level but the commonest is tested, before the move and after it."""
    levels, counts = np.unique(table.levels, return_counts=True)
    commonest = int(levels[np.argmax(counts)])
    tests: list[tuple[int, Test]] = []
    bound = 0
    for placement in placements(lattice, term.groups, sublattice):
        bound += int(np.ptp(table.levels, axis=placement.index(None)).max())
        tests += [
            (sign * (level - commonest), functools.partial(_has, table, level, placement, sign > 0))
            for level in levels.tolist()
            for sign in (-1, 1)
            if level != commonest
        ]
    return _Sum(tests, 0, bound)


def _has(table: LevelTable, level: int, placement: Placement, moved: bool, spins: Trial) -> Bits:
    own = spins.new if moved else spins.old
    group = [spins.near(site) if site else own for site in placement]
    levels: Counts = table.levels
    if table.bond_if_alike:
        return ~differ(*group) if levels[0, 0] == level else differ(*group)
    return truth_table(levels == level, group)
