"""The groups that a site belongs to, and a division of the sites into sets that do not interact."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sqens_hpc.lattices.lattice import Group, Lattice, Site

MOST_COLOURS = 128


class Neighbour(NamedTuple):
    """A site as another one sees it."""

    cells: tuple[int, ...]  # from the other site's cell to its own
    sublattice: int  # its index in the basis


Placement = tuple[Neighbour | None, ...]  # a group's sites as one of them, the None, sees them


def split(lattice: Lattice, site: Site) -> Neighbour:
    return Neighbour(site[: lattice.dim], site[-1] if len(site) > lattice.dim else 0)


def placements(lattice: Lattice, groups: Iterable[Group], sublattice: int) -> Iterator[Placement]:
    """Each translation of a group that holds a given site of the sublattice."""
    for group in groups:
        sites = [split(lattice, site) for site in group]
        for own in sites:
            if own.sublattice == sublattice:
                yield tuple(None if site is own else _seen_from(own, site) for site in sites)


def neighbours(lattice: Lattice, groups: Iterable[Group], sublattice: int) -> list[Neighbour]:
    """The sites that share a group with a given site of the sublattice."""
    sites = (site for placement in placements(lattice, groups, sublattice) for site in placement)
    return list(dict.fromkeys(filter(None, sites)))


def _seen_from(origin: Neighbour, site: Neighbour) -> Neighbour:
    cells = tuple(b - a for a, b in zip(origin.cells, site.cells, strict=True))
    return Neighbour(cells, site.sublattice)


def colouring_periods(
    lattice: Lattice, groups: Iterable[Group], multiples_of: Iterable[tuple[int, ...]] = ()
) -> tuple[int, ...] | None:
    """The smallest supercell that tiles the lattice and whose translations join no group's sites.

    Each site of that supercell, with all its translations, is then one colour. The periods are
    also multiples of those that are given. None if more than `MOST_COLOURS` would be needed.
    """
    pairs = (itertools.combinations([split(lattice, s) for s in group], 2) for group in groups)
    alike = ((a, b) for a, b in itertools.chain(*pairs) if a.sublattice == b.sublattice)
    steps = {_seen_from(a, b).cells for a, b in alike}
    least = [math.lcm(*axis) for axis in zip((1,) * lattice.dim, *multiples_of, strict=True)]
    most = MOST_COLOURS // len(lattice.basis)
    choices = (
        [period for period in range(step, most + 1, step) if extent % period == 0]
        for step, extent in zip(least, lattice.extents, strict=True)
    )
    for periods in sorted(itertools.product(*choices), key=math.prod):
        if math.prod(periods) > most:
            break
        if all(any(n % p for n, p in zip(step, periods, strict=True)) for step in steps):
            return periods
    return None
