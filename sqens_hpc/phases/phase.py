"""A phase, when two are the same, and the one on which several configurations agree."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.lattices.lattice import Point

MOST_READ, _ENOUGH = 7, 3  # configurations: that are read, and that decide if none dissents


class Sublattice(NamedTuple):
    """Sites that have one mean state."""

    share: float  # of all sites that have a choice
    occupations: dict[str, float]  # the share of each state, or the components of the mean vector


class Signature(NamedTuple):
    """What all variants and translations of a phase share, in a box of any size."""

    stars: tuple[Point, ...] = ()  # one wavevector of each
    resolution: float = 0.0  # of those: one turn across the box
    pattern: tuple[int, ...] | None = None  # its group and size; None if noise hides the group
    compound: str | None = None  # the formula, if each sublattice clearly has one species


@dataclass(frozen=True, kw_only=True)
class Phase:
    """A phase is known by its order. Without a `name`, the `reason` says why none is given."""

    name: str | None
    wavevectors: tuple[Point, ...] = ()  # in units of the reciprocal vectors; one of k and -k
    space_group: int | None = None  # in three dimensions
    formula: str | None = None
    sublattices: tuple[Sublattice, ...] = ()  # as one configuration has them
    reason: str | None = None
    signature: Signature = field(default=Signature(), repr=False)
    strength: float = field(default=0.0, repr=False)  # the share of the variance in peaks of S(k)
    orders: tuple[str, ...] = field(default=(), repr=False)  # as `shown_orders` names them
    misfit: int | None = field(default=None, repr=False)  # a period that the box does not fit
    is_disputed: bool = field(default=False, repr=False)  # configurations give it several names
    # (*periods, basis, states or components): the occupations of each site of the supercell
    motif: Array | None = field(default=None, repr=False, compare=False)

    @property
    def label(self) -> str:
        if self.formula and self.wavevectors:
            return f"{self.name} ({self.formula})"
        return self.name or "unnamed"

    @property
    def by_stars(self) -> "Phase":
        """It may be any phase that has one of its wavevectors, as L1_2 has those of L1_0."""
        return replace(self, signature=self.signature._replace(pattern=None, compound=None))

    def may_be(self, other: "Phase") -> bool:
        """False only if the two surely differ. A liquid and its gas have the same order: none."""
        if self.name is None or other.name is None:
            return True
        ours, theirs = self.signature, other.signature
        if not (ours.stars and theirs.stars):
            return ours.stars == theirs.stars
        pairs = itertools.product(ours.stars, theirs.stars)
        apart = min(np.abs(np.subtract(*pair)).max() for pair in pairs)
        return (
            bool(apart < max(ours.resolution, theirs.resolution))
            and _agree(ours.pattern, theirs.pattern)
            and _agree(ours.compound, theirs.compound)
        )


class Stretch(NamedTuple):
    """Where configurations of a phase were seen. It may well reach farther."""

    phase: Phase
    u_from: float
    u_to: float


def unnamed(reason: str, misfit: int | None = None) -> Phase:
    return Phase(name=None, reason=reason, misfit=misfit)


UNNAMED = unnamed("it has not been looked for")


def agreed(readings: Iterable[Phase]) -> Phase:
    """The phase of most of these configurations, the most telling of which come first.

    One with a domain wall or with two phases in it has no name, and so abstains.
    """
    read: list[Phase] = []
    named: list[Phase] = []
    for reading in itertools.islice(readings, MOST_READ):
        read.append(reading)
        named += [reading] if reading.name else []
        if len(named) == _ENOUGH and len({each.signature for each in named}) == 1:
            return named[0]
    if not read:
        return unnamed("no replica ended near it")
    if _ENOUGH * len(named) < len(read):
        return max((each for each in read if not each.name), key=read.count)
    resolved = [each for each in named if each.signature.pattern]
    blurred = [each for each in named if not each.signature.pattern]
    candidates = resolved if len(resolved) >= len(blurred) else blurred
    best = max(candidates, key=lambda each: sum(map(each.may_be, named)))
    dissent = [each for each in named if not each.may_be(best)]
    if _ENOUGH * len(dissent) >= len(named):
        reason = f"some configurations near it are {best.label}, some {dissent[0].label}"
        return Phase(name=None, reason=reason, is_disputed=True)
    return best


def _agree(ours: object, theirs: object) -> bool:
    return ours is None or theirs is None or ours == theirs
