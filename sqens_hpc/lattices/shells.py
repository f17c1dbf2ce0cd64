"""Neighbour shells of the infinite lattice: its pairs of sites, sorted by their distance."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array, Counts

Point = tuple[float, ...]
Site = tuple[int, ...]  # the offset of its cell, then its index in a basis of several sites
Group = tuple[Site, ...]  # sites that interact. It is repeated in every cell

SAME_DISTANCE = 1e-3  # relative, so that a cell may be written with four digits


class Shell(NamedTuple):
    distance: float
    pairs: tuple[Group, ...]  # each once, with its first site in the cell at the origin


@functools.lru_cache(maxsize=64)
def find_shells(
    vectors: tuple[Point, ...], basis: tuple[Point, ...], count: int
) -> tuple[Shell, ...]:
    """The nearest `count` shells. The search widens until the last of them is complete."""
    cell, sites = np.array(vectors, float), np.array(basis, float)
    change = _reduction(cell)
    radius = np.linalg.norm(change @ cell, axis=1).min() / len(basis) ** (1 / len(vectors))
    while True:
        pairs, distances = _pairs_within(radius, cell, sites, change)
        starts = np.flatnonzero(np.diff(distances, prepend=0) > SAME_DISTANCE * distances)
        if len(starts) > count:
            break
        radius *= 1.3
    return tuple(
        Shell(float(distances[start:stop].mean()), _groups(pairs[start:stop], len(basis)))
        for start, stop in itertools.pairwise(starts[: count + 1])
    )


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
    """In an order that no rounding can change, since a chain's bits depend on it."""
    rows = sorted(pairs.tolist(), key=lambda row: ([-n for n in row[:-2]], row[-2:]))
    dim = pairs.shape[1] - 2
    indices = dim + (basis_size > 1)
    return tuple((((0,) * dim + (a,))[:indices], (*cell, b)[:indices]) for *cell, a, b in rows)
