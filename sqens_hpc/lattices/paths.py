"""The distances and wavevectors at which correlations are measured, on a box of equal sides."""

import numpy as np

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.lattices.lattice import Lattice

_MOST_POINTS = 32  # of the correlation function, and of each segment of the path


def _spaced(fractions: Array, end: int) -> Counts:
    """0 to `end`: every number if they are few, else those at the given fractions of the way."""
    if end <= _MOST_POINTS:
        return np.arange(end + 1)
    return np.unique(np.concatenate([[0, 1, 2, 3], np.rint(fractions * end)]).astype(np.int64))


def distances(lattice: Lattice) -> Counts:
    """In cells along an axis."""
    return _spaced(np.linspace(0, 1, _MOST_POINTS + 1) ** 2, lattice.extents[0] // 2)


def wavevectors(lattice: Lattice) -> Counts:
    """From the zone's centre, one axis after another to its corner, and straight back."""
    dim, half, t = lattice.dim, lattice.extents[0] // 2, np.linspace(0, 1, _MOST_POINTS + 1)
    steps = _spaced(t * t * (3 - 2 * t), half)[1:]  # dense at both ends, where the peaks are
    path = [[0] * dim]
    for axis in range(dim):
        path += [[half] * axis + [k] + [0] * (dim - axis - 1) for k in steps]
    if dim > 1:
        path += [[half - k] * dim for k in steps]
    return np.array(path, np.int64)
