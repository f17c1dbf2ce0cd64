"""Where an order sets in: the places at which the Binder cumulants of two sizes cross.

Without order, a larger lattice has the lower cumulant, and with order the higher one. Far from
a transition both are flat, and noise makes them cross anywhere. So the `growth` of the order is
asked too: the power of N with which N <m^2> rises. It is 0 without order, and 1 with it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.ndimage import find_objects, label

from sqens_hpc.analysis.results import Estimate
from sqens_hpc.analysis.statistics.jackknife import allowing_nan
from sqens_hpc.analysis.statistics.regression import with_fit_error
from sqens_hpc.analysis.statistics.significance import LIKELY, SIGNIFICANT
from sqens_hpc.analysis.thermodynamics.cumulants import Cumulants
from sqens_hpc.arrays import Array

# At a critical point the growth is (2 - eta) / dim: 1/2 in mean field, 2/3 in three dimensions and
# 7/8 for the square Ising model. Beyond the outer pair of these bounds, the phase is plain.
DISORDERED, _CRITICAL, _ORDERED = 0.25, (0.45, 0.9), 0.95
_SATURATED = 0.98  # beyond which the cumulants differ by less than their interpolation may
ACROSS = 3.5  # standard deviations of u, which a ladder should cover on each side of an onset
_FLANK = 2.0  # standard deviations of u, which a transition reaches at one size


@dataclass(frozen=True)
class Onset:
    """A stretch of u in which an order may set in."""

    order: str
    u: tuple[float, float]  # the range of the largest size's mean
    width: float  # the standard deviation of u there

    @property
    def place(self) -> tuple[float, float]:
        return self.widened(_FLANK)

    def widened(self, deviations: float) -> tuple[float, float]:
        return self.u[0] - deviations * self.width, self.u[1] + deviations * self.width

    def meets(self, u_from: float, u_to: float) -> bool:
        return self.place[0] <= u_to and u_from <= self.place[1]


@dataclass(frozen=True)
class Intersection(Onset):
    """An onset at which the cumulants of two sizes cross, so that both ends of `u` are equal."""

    beta: float
    is_ordered_below: bool  # in u

    @property
    def place(self) -> tuple[float, float]:
        return self.widened(1)

    def is_at(self, other: "Intersection") -> bool:
        return self.is_ordered_below == other.is_ordered_below and self.meets(*other.place)


@dataclass(frozen=True)
class Pair:
    """One order parameter at two sizes, on the grid of the larger."""

    order: str
    small: Cumulants
    large: Cumulants

    @cached_property
    def excess(self) -> Estimate:
        """Of the larger lattice's cumulant."""
        return self._difference(self.small.binder[self.order], self.large.binder[self.order])

    @cached_property
    def growth(self) -> Estimate:
        small, large = (one.log_square[self.order] for one in (self.small, self.large))
        return 1 + self._difference(small, large) / math.log(self.large.sites / self.small.sites)

    def growth_at(self, beta: float) -> float:
        return float(np.interp(beta, self.large.beta, self.growth.value))

    def crossings(self) -> Iterator[Intersection]:
        """Each lies between an excess that is significantly negative and one that is positive."""
        excess, beta = self.excess.value, self.large.beta
        clear = np.flatnonzero(np.abs(excess) > SIGNIFICANT * self.excess.error)
        for first, last in pairwise(clear.tolist()):
            between = excess[first : last + 1]
            if excess[first] * excess[last] > 0 or np.isnan(between).any():
                continue
            # Of several zeros, the one nearest to the disordered side is the steepest.
            zeros = first + np.flatnonzero(between[:-1] * between[1:] <= 0)
            k = zeros[0 if excess[first] < 0 else -1]
            place = float(beta[k] + (beta[k + 1] - beta[k]) * excess[k] / -np.diff(excess)[k])
            rises_with_beta, growth = bool(excess[last] > 0), self.growth.value
            is_towards_order = rises_with_beta == (growth[last] > growth[first])
            is_covered = all(size.covers(self.order, place) for size in (self.small, self.large))
            is_critical = _CRITICAL[0] < self.growth_at(place) < _SATURATED
            if is_towards_order and is_covered and is_critical:
                u, width = float(self.large.u_at(place).value), self.large.width_at(place)
                yield Intersection(
                    self.order, (u, u), width, beta=place, is_ordered_below=rises_with_beta
                )

    def repeats(self, own: Intersection, known: Sequence[Intersection]) -> bool:
        """Pairs of sizes cross apart, but two onsets on one side have another phase between."""
        others = [one.beta for one in known if one.is_ordered_below != own.is_ordered_below]
        for one in known:
            low, high = sorted((one.beta, own.beta))
            growth = self.growth.value[(low <= self.large.beta) & (self.large.beta <= high)]
            stays_critical = np.all((growth > _CRITICAL[0]) & (growth < _SATURATED))
            is_next = not any(low <= beta <= high for beta in others)
            if one.is_at(own) or (is_next and stays_critical):
                return True
        return False

    def critical_stretches(self) -> Iterator[Onset]:
        """Where the order is neither absent nor established, whether or not the cumulants cross."""
        growth, noise = self.growth.value, LIKELY * self.growth.error
        is_critical = (growth - noise > _CRITICAL[0]) & (growth + noise < _CRITICAL[1])
        for (stretch,) in find_objects(label((growth > DISORDERED) & (growth < _ORDERED))[0]):
            if is_critical[stretch].any():
                betas, u = self.large.beta[stretch], self.large.u.value[stretch]
                width = np.nanmax([0, *map(self.large.width_at, betas)])
                yield Onset(self.order, (float(u.min()), float(u.max())), float(width))

    @allowing_nan
    def _difference(self, small: Array, large: Array) -> Estimate:
        before = with_fit_error(self.small.at(small, self.large.beta).value)
        return (with_fit_error(large) - before.value).widened(before.error)


def pairs_of(small: Cumulants, large: Cumulants) -> list[Pair]:
    return [Pair(order, small, large) for order in large.binder if order in small.binder]


def crossings(sizes: Sequence[Cumulants]) -> list[Intersection]:
    """Of each order parameter. The largest of the rising `sizes` that covers a place decides."""
    found: list[Intersection] = []
    for last in reversed(range(len(sizes))):
        each = (pair for small in reversed(sizes[:last]) for pair in pairs_of(small, sizes[last]))
        for pair in each:
            for onset in pair.crossings():
                is_new = not pair.repeats(onset, [one for one in found if one.order == pair.order])
                if is_new and not any(_covers(larger, onset) for larger in sizes[last + 1 :]):
                    found.append(onset)
    return found


def critical_stretches(sizes: Sequence[Cumulants]) -> list[Onset]:
    """As the two largest of the rising `sizes` show them."""
    pairs = pairs_of(*sizes[-2:]) if len(sizes) > 1 else []
    return [onset for pair in pairs for onset in pair.critical_stretches()]


def _covers(size: Cumulants, onset: Intersection) -> bool:
    """Whether that size could have shown the crossing, having both its sides."""
    if not size.covers(onset.order, onset.beta):
        return False
    step = 1 / (size.sites * size.width_at(onset.beta))  # which moves u by one standard deviation
    return size.covers(onset.order, onset.beta + np.array([-step, step]))
