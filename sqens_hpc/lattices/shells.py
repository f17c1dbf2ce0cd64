"""Neighbour shells of the infinite lattice: its pairs of sites, sorted by their distance."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.lattices.rounding import rounding

Point = tuple[float, ...]
Site = tuple[int, ...]  # the offset of its cell, then its index in a basis of several sites
Group = tuple[Site, ...]  # sites that interact. It is repeated in every cell

# Differences between two distances, relative to them.
SAME_DISTANCE = 1e-3  # no smaller one is taken to be meant
_NOISE = 2.5e-4  # as in a cell that was computed from 0.3333 and 0.866; its digits do not show it
_WIDEST_SHELL = 0.02  # a larger one is never put down to rounding
_DISTINCT = 0.15  # a larger one is meant, unless the numbers are presumed to be that coarse
_EXACT = 1e-9


class Shell(NamedTuple):
    distance: float
    pairs: tuple[Group, ...]  # each once, with its first site in the cell at the origin
    ambiguity: tuple[float, float] | None  # a distance in it and one beyond it, which may be equal


def site_at(cell: Sequence[int], index: int, basis_size: int) -> Site:
    return (*cell, index) if basis_size > 1 else tuple(cell)


class _Distances(NamedTuple):
    """The distinct distances as written, rising, with bounds on their errors from `rounding`."""

    values: Array
    presumed: Array
    possible: Array

    def are_equal(self, near: slice, far: int) -> bool:
        """Whether rounding explains how one distance differs from each of some nearer ones."""
        distance = self.values[far]
        presumed = np.maximum(self.presumed[near] + self.presumed[far], _NOISE * distance)
        possible = np.minimum(self.possible[near] + self.possible[far], SAME_DISTANCE * distance)
        tolerance = np.minimum(np.maximum(presumed, possible), _WIDEST_SHELL * distance)
        return bool(np.all(distance - self.values[near] <= tolerance + _EXACT * distance))

    def ambiguity(self, shell: slice) -> tuple[float, float] | None:
        """A distance of the shell and a larger one that the digits do not clearly part."""
        near, far = (shell, None), slice(shell.stop, None)
        inner, outer = self.values[near], self.values[far]
        presumed = self.presumed[near] + self.presumed[far]
        possible = np.minimum(self.possible[near] + self.possible[far], _DISTINCT * inner)
        tolerance = np.maximum(np.maximum(presumed, possible), SAME_DISTANCE * inner)
        for i, j in np.argwhere(outer - inner <= tolerance + _EXACT * outer):
            return float(inner[i, 0]), float(outer[j])
        return None

    def shells(self) -> Iterator[slice]:
        """Each shell that a larger distance is known to end."""
        first = 0
        for far in range(1, len(self.values)):
            if not self.are_equal(slice(first, far), far):
                yield slice(first, far)
                first = far


@functools.lru_cache(maxsize=64)
def find_shells(
    vectors: tuple[Point, ...], basis: tuple[Point, ...], count: int
) -> tuple[Shell, ...]:
    """The nearest `count` shells. The search widens until the last of them is complete."""
    cell, sites = np.array(vectors, float), np.array(basis, float)
    change = _reduction(cell)
    radius = np.linalg.norm(change @ cell, axis=1).min() / len(basis) ** (1 / len(vectors))
    while True:
        pairs, lengths = _pairs_within(radius := 1.3 * radius, cell, sites, change)
        starts = np.flatnonzero(np.diff(lengths, prepend=0) > _EXACT * lengths)
        # Pairs that are exactly as long as each other share the tightest of their bounds.
        errors = (np.minimum.reduceat(each, starts) for each in _errors(pairs, cell, sites))
        distances = _Distances(lengths[starts], *errors)
        shells = list(itertools.islice(distances.shells(), count))
        members = [slice(starts[shell.start], starts[shell.stop]) for shell in shells]
        if len(shells) == count and radius > (1 + _DISTINCT) * lengths[members[-1]].max():
            break
    return tuple(
        Shell(
            float(lengths[own].mean()), _groups(pairs[own], len(basis)), distances.ambiguity(shell)
        )
        for shell, own in zip(shells, members, strict=True)
    )


def _errors(pairs: Counts, cell: Array, sites: Array) -> Iterator[Array]:
    """The error of each pair's distance, to first order, for each bound of `Rounding`.

    An error in the basis is multiplied by the cell's size, and one in the vectors by the offset.
    """
    a, b = pairs[:, -2], pairs[:, -1]
    offsets = pairs[:, :-2] + sites[b] - sites[a]
    directions = offsets @ cell / np.linalg.norm(offsets @ cell, axis=1, keepdims=True)
    for of_cell, of_sites in zip(rounding(cell), rounding(sites), strict=True):
        of_offsets = (of_sites[a] + of_sites[b]) * (a != b)[:, None]
        from_basis = of_offsets * np.abs(directions @ cell.T)
        from_vectors = np.abs(offsets) @ of_cell * np.abs(directions)
        yield np.sum(from_basis + from_vectors, axis=1)


def shortest_vector(cell: Array) -> float:
    """The length of the shortest translation of the lattice that the rows span."""
    change = _reduction(cell)
    radius = 1.01 * np.linalg.norm(change @ cell, axis=1).min()
    return float(_pairs_within(radius, cell, np.zeros((1, len(cell))), change)[1][0])


def _reduction(cell: Array) -> Counts:
    """The whole-number combinations of the vectors that make the cell as upright as can be."""
    change, is_reduced = np.eye(len(cell), dtype=np.int64), False
    while not is_reduced:
        is_reduced = True
        for i, j in itertools.permutations(range(len(cell)), 2):
            long, short = change[i] @ cell, change[j] @ cell
            if abs(overlap := long @ short / (short @ short)) > 0.51:
                change[i] -= round(overlap) * change[j]
                is_reduced = False
    return change


def _pairs_within(radius: float, cell: Array, sites: Array, change: Counts) -> tuple[Counts, Array]:
    """Rows of a cell's offset and two indices in the basis, nearest first, and their lengths."""
    upright = change @ cell
    inverse = np.linalg.inv(upright)
    reach = np.floor(radius * np.linalg.norm(inverse, axis=0) + 0.5).astype(np.int64)
    box = np.indices(2 * reach + 1).reshape(len(cell), -1).T - reach
    rows, lengths = [], []
    for a, site in enumerate(sites):
        apart = (sites - site) @ cell @ inverse
        nearest = np.rint(apart).astype(np.int64)
        length = np.linalg.norm((box[:, None] + apart - nearest) @ upright, axis=2)
        place, b = np.nonzero(length <= radius)
        rows.append(np.column_stack([(box[place] - nearest[b]) @ change, np.full_like(b, a), b]))
        lengths.append(length[place, b])
    pairs, distances = np.concatenate(rows), np.concatenate(lengths)
    # Of a pair's two directions, keep that in which the first index to differ rises.
    steps = np.column_stack([pairs[:, :-2], pairs[:, -1] - pairs[:, -2]])
    rising = np.flatnonzero(steps[np.arange(len(steps)), (steps != 0).argmax(axis=1)] > 0)
    order = rising[np.argsort(distances[rising])]
    return pairs[order], distances[order]


def _groups(pairs: Counts, basis_size: int) -> tuple[Group, ...]:
    """The pairs in an order that no rounding can change, since a chain's bits depend on it."""
    rows = sorted(pairs.tolist(), key=lambda row: ([-n for n in row[:-2]], row[-2:]))
    origin = (0,) * (pairs.shape[1] - 2)
    return tuple(
        (site_at(origin, a, basis_size), site_at(cell, b, basis_size)) for *cell, a, b in rows
    )
