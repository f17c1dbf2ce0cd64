"""Boxes of one lattice that grow towards an infinite one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.errors import InputError
from sqens_hpc.lattices.lattice import Lattice, mean_extent, show_size


class Family(NamedTuple):
    """Each array has an entry for each box."""

    dim: int  # the number of directions in which they grow: 2 for a film of one thickness
    lengths: Array  # L along those directions, in cells
    widths: Array  # the dim-th root of the volume, which is the same in any cell
    areas: Array  # of the smallest cross-section


def family(lattices: Sequence[Lattice], names: Sequence[str]) -> Family:
    """The boxes must keep their shape where they grow. `names` tell them apart in a message."""
    extents = np.array([lattice.extents for lattice in lattices])
    first = int(np.argmin(extents.prod(axis=1)))
    smallest = lattices[first]
    axes = np.flatnonzero(np.ptp(extents, axis=0)).tolist() or list(smallest.bonded_axes)
    sides = extents[:, axes].tolist()
    for lattice, name, own in zip(lattices, names, sides, strict=True):
        if _ratios(own) != _ratios(sides[first]):
            raise InputError(
                f"{name}: L = {lattice.size_text} is a box of another shape than the "
                f"L = {smallest.size_text} of {names[first]}; keep one shape"
            )
        if lattice.parts != smallest.parts and lattice.unstacked != lattice.extents:
            raise InputError(
                f"{name}: no bonds join the {lattice.parts} parts of the box "
                f"L = {lattice.size_text}, and {names[first]} has {smallest.parts}; "
                f"stack no layers, and take L = {show_size(lattice.unstacked)}"
            )
    return Family(
        dim=len(axes),
        lengths=np.array([mean_extent(own) for own in sides]),
        widths=np.array([lattice.volume ** (1 / len(axes)) for lattice in lattices]),
        areas=np.array([lattice.cross_section for lattice in lattices]),
    )


def _ratios(sides: Sequence[int]) -> list[int]:
    return [side // math.gcd(*sides) for side in sides]
