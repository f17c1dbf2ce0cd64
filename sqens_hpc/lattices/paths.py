"""The distances and wavevectors at which correlations are measured.

A wavevector is a row of whole numbers: its turns across the box, along each of the cell's vectors.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.lattices.lattice import Lattice
from sqens_hpc.lattices.rounding import rounding
from sqens_hpc.lattices.shells import SAME_DISTANCE, Shell

_MOST_POINTS = 32  # of the correlation function, and of each segment of the path
_PATH_POINTS = 160  # of all segments of a tour
_NEAR_SHELLS = 3
_WIDEST_ZONE = 4  # reciprocal vectors from one Bragg peak to the next, as in diamond


class Separations(NamedTuple):
    """The nearest shells, and beyond them whole steps along the shortest of the cell's vectors."""

    shells: tuple[Shell, ...]
    axes: tuple[int, ...]
    steps: Counts  # rising, from 0
    distances: Array | Counts  # 0, those of the shells, and those of the other steps


class Path(NamedTuple):
    wavevectors: Counts  # (Q, dim)
    corners: tuple[int, ...]  # the rows at which it starts, turns and ends


def _spaced(fractions: Array, end: int, most: int = _MOST_POINTS) -> Counts:
    """0 to `end`: every number if they are few, else those at the given fractions of the way."""
    if end <= most:
        return np.arange(end + 1)
    return np.unique(np.concatenate([[0, 1, 2, 3], np.rint(fractions * end)]).astype(np.int64))


def _tolerance(lattice: Lattice) -> float:
    """The relative difference up to which two of the cell's vectors are equally long."""
    errors = np.linalg.norm(rounding(lattice.vectors).presumed, axis=1)
    return max(SAME_DISTANCE, 2 * float(np.max(errors / np.linalg.norm(lattice.vectors, axis=1))))


def separations(lattice: Lattice) -> Separations:
    lengths = np.linalg.norm(lattice.vectors, axis=1)
    axes = tuple(np.flatnonzero(lengths < (1 + _tolerance(lattice)) * lengths.min()).tolist())
    longest = max(lattice.extents[axis] for axis in axes)
    steps = _spaced(np.linspace(0, 1, _MOST_POINTS + 1) ** 2, longest // 2)
    if lattice.is_hypercubic:
        return Separations(shells=(), axes=axes, steps=steps, distances=steps)
    shells = lattice.shells(_NEAR_SHELLS)
    reach = max(math.dist(*map(lattice.position, pair)) for pair in shells[-1].pairs)
    beyond = steps[steps * lengths.min() > (1 + SAME_DISTANCE) * reach]
    distances = np.concatenate([[0], [shell.distance for shell in shells], beyond * lengths.min()])
    steps = np.append(0, beyond)
    return Separations(shells=shells, axes=axes, steps=steps, distances=distances.round(9))


def zone_path(lattice: Lattice, axes_are_alike: bool, through: Counts | None = None) -> Path:
    """Straight lines between the zone's points of high symmetry, and on to one more if asked."""
    corners = _short_tour(lattice) if axes_are_alike else _whole_tour(lattice)
    most = min(_MOST_POINTS, max(_PATH_POINTS // (len(corners) - 1), 4))
    path = _joined(corners, most)
    if through is None:
        return path
    images = [np.roll(through, turn) for turn in range(lattice.dim if axes_are_alike else 1)]
    for image, sign in itertools.product(images, (1, -1)):
        apart = (path.wavevectors - sign * image) % (_zone_widths(lattice) * lattice.extents)
        if not apart.any(axis=1).all():
            return path
    return _joined(np.vstack([corners, np.zeros_like(through), through]), most)


def _short_tour(lattice: Lattice) -> Counts:
    """A tour from the zone's centre to its corner, one axis after another, and straight back."""
    corners = np.tri(lattice.dim + 1, lattice.dim, -1, np.int64) * (lattice.extents[0] // 2)
    return np.vstack([corners, corners[:1]]) if lattice.dim > 1 else corners


def _whole_tour(lattice: Lattice) -> Counts:
    """Every corner up to its sign, since a model need not have its lattice's symmetry."""
    dim, gram = lattice.dim, np.inner(lattice.vectors, lattice.vectors)
    sides = [gram[0, 0], gram[-1, -1], 2 * abs(gram[0, -1])]
    is_hexagonal = dim == 2 and np.ptp(sides) < 2 * _tolerance(lattice) * sides[0]
    if is_hexagonal:  # the three M, with K between
        sixths = np.array([[0, 0], [3, 0], [4, 2], [3, 3], [2, 4], [0, 3], [0, 0]])
        shares = sixths / 6 * (1, np.sign(gram[0, 1]))
    else:  # a Gray code, in which each step is along one axis
        codes = [n ^ (n >> 1) for n in range(2**dim)]
        if dim > 1:
            codes.append(0)
        shares = ((np.array(codes)[:, None] >> np.arange(dim)) & 1) / 2
    turns = shares * _zone_widths(lattice) * lattice.extents
    return np.asarray(np.ceil(np.abs(turns) - 0.51) * np.sign(turns), np.int64)


def _zone_widths(lattice: Lattice) -> Counts:
    """The period of the structure factor along each reciprocal vector, if it has a short one."""
    widths = np.arange(1, _WIDEST_ZONE + 1)
    turns = np.multiply.outer(widths, lattice.basis)
    turns -= turns[:, :1]
    errors = np.multiply.outer(2 * widths, rounding(lattice.basis).presumed.max(axis=0))
    in_phase = np.abs(turns - np.rint(turns)).max(axis=1) < np.maximum(errors, SAME_DISTANCE)
    return np.asarray(1 + in_phase.argmax(axis=0), np.int64)


def _joined(corners: Counts, most: int) -> Path:
    """Points lie densest at the corners, where the peaks are."""
    t, points, rows = np.linspace(0, 1, most + 1), [corners[0]], [0]
    for start, end in itertools.pairwise(corners):
        if length := int(np.abs(end - start).max()):
            on_the_line = math.gcd(*(end - start).tolist())
            count = on_the_line if 2 * on_the_line >= length else length
            steps = _spaced(t * t * (3 - 2 * t), count, most)[1:]
            points += list(start + np.rint(np.outer(steps, end - start) / count).astype(np.int64))
            rows.append(len(points) - 1)
    return Path(np.array(points), tuple(rows))
