"""Groups of translations by whole cells: those that bonds lead along, and the periods of a box."""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.lattices.shells import Group, shortest_vector

Steps = tuple[tuple[int, ...], ...]  # a basis of such a group, in cells along each vector


def hermite_form(rows: Iterable[Sequence[int]]) -> Steps:
    """The Hermite normal form: the one triangular basis of the rows' whole-number combinations."""
    left, basis = [tuple(row) for row in rows], list[tuple[int, ...]]()
    for axis in range(len(left[0]) if left else 0):
        while len(active := [row for row in left if row[axis]]) > 1:  # Euclid's algorithm
            active.sort(key=lambda row: abs(row[axis]))
            pivot, *others = active
            left = [row for row in left if not row[axis]]
            left += [pivot, *(_remainder(row, pivot, axis) for row in others)]
        if active:
            left.remove(pivot := active[0])
            pivot = pivot if pivot[axis] > 0 else tuple(-n for n in pivot)
            basis = [*(_remainder(row, pivot, axis) for row in basis), pivot]
    return tuple(basis)


def _remainder(row: tuple[int, ...], pivot: tuple[int, ...], axis: int) -> tuple[int, ...]:
    times = row[axis] // pivot[axis]
    return tuple(n - times * p for n, p in zip(row, pivot, strict=True))


@functools.lru_cache(maxsize=64)
def networks(groups: tuple[Group, ...], dim: int) -> tuple[Steps, ...]:
    """For each endless network of bonds in the cell, the translations that stay within it.

    They are the sums of offsets along the closed paths of the cell's own graph.
    """
    bonds: dict[tuple[int, ...], list[tuple[tuple[int, ...], Array]]] = {}
    for group in groups:
        for a, b in itertools.pairwise(group):
            offset = np.subtract(b[:dim], a[:dim])
            bonds.setdefault(a[dim:], []).append((b[dim:], offset))
            bonds.setdefault(b[dim:], []).append((a[dim:], -offset))
    cell_of: dict[tuple[int, ...], Array] = {}  # in which each sublattice was first reached
    found = []
    for first in bonds:
        if first in cell_of:
            continue
        cell_of[first], reached, loops = np.zeros(dim, np.int64), [first], set()
        for site in reached:
            for other, offset in bonds[site]:
                if other not in cell_of:
                    cell_of[other] = cell_of[site] + offset
                    reached.append(other)
                loops.add(tuple((cell_of[site] + offset - cell_of[other]).tolist()))
        found.append(hermite_form(loops))
    return tuple(filter(None, found))


def count_parts(steps: Steps, extents: tuple[int, ...]) -> int:
    """The classes into which the steps divide the cells of a periodic box."""
    basis = hermite_form([*steps, *np.diag(extents).tolist()])
    return math.prod(row[axis] for axis, row in enumerate(basis))


def periods(steps: Steps, extents: tuple[int, ...]) -> Steps:
    """The combinations of the steps that lead round the box, by Zassenhaus's algorithm."""
    dim = len(extents)
    sides = [side + [0] * dim for side in np.diag(extents).tolist()]
    basis = hermite_form([*(step + step for step in steps), *sides])
    return tuple(row[dim:] for row in basis[dim:])


def volume(vectors: Array) -> float:
    """The volume that the vectors span, in as many dimensions as there are vectors."""
    return _without_noise(np.prod(np.linalg.svd(vectors, compute_uv=False)))


def least_cross_section(vectors: Array) -> float:
    """The least area of a flat interface in the torus with these periods.

    A flat interface that closes on itself is a lattice plane. Its area is the volume over the
    spacing of such planes, and so is least for the shortest reciprocal vector.
    """
    upright = np.linalg.qr(vectors.T).R.T  # the same periods, within their own span
    return _without_noise(volume(vectors) * shortest_vector(np.linalg.inv(upright).T))


def _without_noise(measure: float) -> float:
    """Round it, so that a whole number stays whole, whichever library does the algebra."""
    return float(f"{measure:.13g}")
