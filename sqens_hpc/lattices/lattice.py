"""A periodic lattice: a cell with a basis of sites, repeated along each of the cell's vectors."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Point = tuple[float, ...]
Site = tuple[int, ...]  # the offset of its cell, then its index in a basis of several sites
Group = tuple[Site, ...]  # sites that interact. It is repeated in every cell


@dataclass(frozen=True)
class Lattice:
    vectors: tuple[Point, ...]
    basis: tuple[Point, ...]  # in units of the vectors
    extents: tuple[int, ...]  # cells along each vector

    @property
    def dim(self) -> int:
        return len(self.vectors)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of an array with an entry for each site, which a `Site` indexes."""
        return self.extents + (len(self.basis),) * (len(self.basis) > 1)

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def coordination(self) -> int:
        """The mean number of nearest neighbours."""
        return 2 * len(self.shell(1)) // len(self.basis)

    @property
    def cross_section(self) -> float:
        """The area of the box's smallest face, which a flat interface spans."""
        faces = (np.delete(self.vectors, axis, axis=0) for axis in range(self.dim))
        return min(
            math.prod(self.extents) // extent * math.sqrt(np.linalg.det(face @ face.T))
            for extent, face in zip(self.extents, faces, strict=True)
        )

    def shell(self, rank: int) -> tuple[Group, ...]:
        """Each pair of sites at the rank-th smallest distance, once."""
        origin, pairs = (0,) * self.dim, {}
        for cell in itertools.product(range(rank, -rank - 1, -1), repeat=self.dim):
            for a, b in itertools.product(range(len(self.basis)), repeat=2):
                if (cell, b) > (origin, a):
                    step = (np.add(cell, self.basis[b]) - self.basis[a]) @ np.array(self.vectors)
                    ends = ((*origin, a)[: len(self.shape)], (*cell, b)[: len(self.shape)])
                    pairs[ends] = round(float(np.linalg.norm(step)), 5)
        distance = sorted(set(pairs.values()))[rank - 1]
        return tuple(pair for pair in pairs if pairs[pair] == distance)

    def parities_colour(self, groups: Iterable[Group]) -> bool:
        """Whether no two sites of a group agree in the parities of all their indices."""
        pairs = (pair for group in groups for pair in itertools.combinations(group, 2))
        is_even = all(extent % 2 == 0 for extent in self.extents)
        return is_even and all(np.any(np.subtract(a, b) % 2) for a, b in pairs)

    def signs(self, wavevector: Point) -> NDArray[np.int8]:
        """exp(i k x) in each cell, for a k whose components are 0 or 1/2 of a reciprocal vector."""
        signs = np.ones(self.shape, np.int8)
        for axis in np.flatnonzero(wavevector):
            np.moveaxis(signs, axis, 0)[1::2] *= -1
        return signs


def hypercubic(dim: int, size: int) -> Lattice:
    """The chain, the square lattice or the simple cubic one, with so many sites a side."""
    return Lattice(tuple(map(tuple, np.eye(dim).tolist())), ((0.0,) * dim,), (size,) * dim)
