"""Refuse a cell that makes no lattice, or whose digits leave its bonds open."""

import itertools

import numpy as np

from sqens_hpc import limits
from sqens_hpc.lattices.lattice import Lattice, Point
from sqens_hpc.lattices.shells import shortest_vector
from sqens_hpc.schema import Fault

_FLATTEST = 1e-3  # the cell's volume, over that of an upright cell with the same sides
_CLOSEST = 1e-3  # of two sites, in units of the vectors
_APART = 0.05  # of the shortest translation: sites so far apart are two, however long the cell


def check_cell(vectors: tuple[Point, ...], basis: tuple[Point, ...]) -> None:
    """The fault's place is `vectors` or `basis`."""
    dim = len(vectors)
    if not 1 <= dim <= limits.DIMENSIONS:
        raise Fault(f"has {dim} vectors; give 1 to {limits.DIMENSIONS}, one a dimension", "vectors")
    if not 1 <= len(basis) <= limits.BASIS:
        raise Fault(f"has {len(basis)} sites; give 1 to {limits.BASIS}", "basis")
    for key, points in (("vectors", vectors), ("basis", basis)):
        for point in points:
            if len(point) != dim:
                raise Fault(
                    f"{_show(point)} has {len(point)} components, but the number of vectors is "
                    f"{dim}; give a list of lists, each with one component for each vector",
                    key,
                )
            if max(map(abs, point)) > limits.LENGTH:
                raise Fault(f"{_show(point)} is past the limit of {limits.LENGTH:g}", key)
    lengths = np.linalg.norm(vectors, axis=1)
    if lengths.min() < 1 / limits.LENGTH:
        raise Fault(
            f"{_show(vectors[lengths.argmin()])} is shorter than the limit of "
            f"{1 / limits.LENGTH:g}; use units in which the lengths are near 1",
            "vectors",
        )
    if abs(np.linalg.det(vectors)) < _FLATTEST * lengths.prod():
        raise Fault(
            "they are linearly dependent, or nearly so, and the cell has no volume; "
            "give independent vectors",
            "vectors",
        )
    shortest = shortest_vector(np.array(vectors, float))
    for (a, first), (b, second) in itertools.combinations(enumerate(basis), 2):
        apart = np.subtract(first, second)
        apart = apart - np.rint(apart)
        if np.abs(apart).max() < _CLOSEST and np.linalg.norm(apart @ vectors) < _APART * shortest:
            raise Fault(
                f"sites {a} and {b}, at {_show(first)} and {_show(second)}, coincide once the cell "
                "is repeated; remove one (positions are in units of the vectors)",
                "basis",
            )


def check_shells(lattice: Lattice, count: int) -> None:
    """Refuse an ambiguous shell up to this rank, since it leaves each further rank open too."""
    for rank, shell in enumerate(lattice.shells(count) if count else (), 1):
        if shell.ambiguity:
            near, far = shell.ambiguity
            raise Fault(
                f"shell {rank} is ambiguous: the digits given do not tell whether the distances "
                f"{near:.6g} and {far:.6g} are meant to be equal; if so, write the vectors and the "
                "basis to eight decimals, and if not, list a term's pairs under `sites`"
            )


def _show(point: Point) -> str:
    shown = ", ".join(f"{x:g}" for x in point[:8])
    return f"[{shown}, ...]" if len(point) > 8 else f"[{shown}]"
