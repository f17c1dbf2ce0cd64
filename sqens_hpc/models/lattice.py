"""The periodic hypercubic lattice."""

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.kernels.single_site.rules import Offsets


def nearest_neighbours(dim: int) -> Offsets:
    """One step up and one step down each axis in turn."""
    return tuple(
        tuple(step * (axis == moved) for axis in range(dim))
        for moved in range(dim)
        for step in (1, -1)
    )


def checkerboard(shape: tuple[int, ...]) -> NDArray[np.int8]:
    """-1 to the power of the sum of a site's coordinates."""
    signs = np.ones(shape, np.int8)
    for axis in range(len(shape)):
        np.moveaxis(signs, axis, 0)[1::2] *= -1
    return signs
