"""The lattices that a run file can name."""

import math

from sqens_hpc.lattices.lattice import Lattice, Point, unit_vectors
from sqens_hpc.lattices.waves import Wave

_HEXAGONAL = ((1.0, 0.0), (0.5, math.sqrt(3) / 2))
_TWO_HALVES = ("honeycomb", "bcc", "diamond")  # each bond joins the two halves of the basis
_FACE_CENTRES = ((0.0, 0.0, 0.0), (0.0, 0.5, 0.5), (0.5, 0.0, 0.5), (0.5, 0.5, 0.0))


def _on_fcc(*motif: Point) -> tuple[Point, ...]:
    """The motif's first site at each face centre, then its second, and so on."""
    return tuple(
        tuple((x + shift) % 1 for x, shift in zip(centre, site, strict=True))
        for site in motif
        for centre in _FACE_CENTRES
    )


# The vectors of each cell, and its basis in units of them.
CELLS: dict[str, tuple[tuple[Point, ...], tuple[Point, ...]]] = {
    "chain": (unit_vectors(1), ((0.0,),)),
    "square": (unit_vectors(2), ((0.0, 0.0),)),
    "triangular": (_HEXAGONAL, ((0.0, 0.0),)),
    "honeycomb": (_HEXAGONAL, ((0.0, 0.0), (1 / 3, 1 / 3))),
    "kagome": (_HEXAGONAL, ((0.0, 0.0), (0.5, 0.0), (0.0, 0.5))),
    "cubic": (unit_vectors(3), ((0.0, 0.0, 0.0),)),
    "bcc": (unit_vectors(3), ((0.0, 0.0, 0.0), (0.5, 0.5, 0.5))),
    "fcc": (unit_vectors(3), _FACE_CENTRES),
    "diamond": (unit_vectors(3), _on_fcc((0, 0, 0), (0.25, 0.25, 0.25))),
    "pyrochlore": (
        unit_vectors(3),
        _on_fcc((0, 0, 0), (0, 0.25, 0.25), (0.25, 0, 0.25), (0.25, 0.25, 0)),
    ),
}


def named(name: str, size: int | tuple[int, ...]) -> Lattice:
    """The lattice with `size` cells along each vector. One number serves all."""
    vectors, basis = CELLS[name]
    return Lattice(vectors, basis, (size,) * len(vectors) if isinstance(size, int) else size)


def staggered_wave(lattice: Lattice) -> Wave | None:
    """Opposite signs at the ends of every nearest bond, for those named lattices that allow it."""
    if lattice.is_hypercubic:
        return Wave((1 / 2,) * lattice.dim)
    if (lattice.vectors, lattice.basis) in (CELLS[name] for name in _TWO_HALVES):
        half = len(lattice.basis) // 2
        return Wave((0.0,) * lattice.dim, (1.0,) * half + (-1.0,) * half)
    return None
