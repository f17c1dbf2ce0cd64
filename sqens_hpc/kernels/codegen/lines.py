"""Generated code that finds the sites of a configuration which lies in the lattice's own order.

A line runs along the lattice's last vector, within one sublattice. Lines are numbered by the cells
along the other vectors, and then by the sublattice.
"""

import math
from collections.abc import Sequence

from sqens_hpc.kernels.codegen.code import Value, summed
from sqens_hpc.lattices.lattice import Lattice


def outer_cells(lattice: Lattice, line: Value) -> list[Value]:
    """The line's cell along each vector but the last."""
    strides = [
        math.prod(lattice.shape[axis + 1 :]) // lattice.extents[-1]
        for axis in range(lattice.dim - 1)
    ]
    cells = [line / stride for stride in strides]
    return cells[:1] + [n % L for n, L in zip(cells[1:], lattice.extents[1:], strict=False)]


def flat_index(cells: Sequence[Value | int], extents: Sequence[int]) -> Value:
    index: Value = summed(n * math.prod(extents[axis + 1 :]) for axis, n in enumerate(cells))
    return index


def place_in_supercell(
    cells: list[Value], periods: tuple[int, ...], sublattice: Value | int, basis: int
) -> Value:
    within = [n % period for n, period in zip(cells, periods, strict=True)]
    return flat_index([*within, sublattice], [*periods, basis])
