"""Where each spin lies in memory, and how a vector finds its neighbours.

A site's colour is the parities of its coordinates, x in the lowest bit, so sites of one colour
do not touch. A colour is a lattice of side M = L / 2, kept as one string of bits for each bit plane
of the spin, row after row with no gaps, so that vectors are full at any size. A neighbour of each
of 512 sites is then the string of another colour, read a fixed number of bits further on. Zeros
lie between the strings, so that a read past either end of one is harmless.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Spins
from sqens_hpc.kernels.compiling.jit import inlined
from sqens_hpc.kernels.kernel import aligned_zeros
from sqens_hpc.kernels.simd.counts import pick
from sqens_hpc.kernels.simd.generator import Words
from sqens_hpc.kernels.simd.vectors import BITS, LANES, Vector, funnel, load, peek

# A colour's row of `Layout.reads` has three entries for each axis: the near neighbour, the far one,
# and the far one of a site at the edge. On a square lattice nine follow for the diagonals. An entry
# is the distance in words and in bits. The last is the range of vectors that hold no outer edge.
_DIAGONALS, _INSIDE, _ROW = 6, 15, 32


class Layout(NamedTuple):
    shape: tuple[int, ...]  # of a colour; its length is a constant to the compiler
    sites: int  # of a colour
    planes: int
    vectors: int  # of a string
    margin: int  # words of zeros before each string, and after the last
    pitch: int  # words from one string to the next
    masks: Words  # (vectors, 2 dim - 1, LANES): all sites, then both edges of each inner axis
    reads: NDArray[np.int64]  # (colours * _ROW,)


class Spot(NamedTuple):
    """The sites of one vector, in one plane."""

    layout: Layout
    words: Words
    colour: int
    vector: int
    at: int  # the index of its first word


def _extent(size: int, dim: int) -> tuple[int, int]:
    """The vectors of a string, and the words of a margin."""
    side = size // 2
    return -(-(side**dim) // BITS), (side ** (dim - 1) // BITS + 2) * LANES


def words_needed(size: int, dim: int, planes: int) -> int:
    vectors, margin = _extent(size, dim)
    return margin + (planes << dim) * (vectors * LANES + margin)


def lay_out(size: int, dim: int, planes: int) -> Layout:
    shape, (vectors, margin) = (size // 2,) * dim, _extent(size, dim)
    masks = aligned_zeros((vectors, 2 * dim - 1, LANES), np.uint64)
    edges = itertools.product(range(dim - 1), (slice(1), slice(-1, None)))
    for kind, (axis, edge) in enumerate([(0, slice(None)), *edges]):
        marked = np.zeros(shape, bool)
        np.moveaxis(marked, -1 - axis, 0)[edge] = True
        masks[:, kind] = _string(marked, vectors).reshape(vectors, LANES)
    pitch = vectors * LANES + margin
    reads = np.concatenate([_reads(shape, planes * pitch, colour) for colour in range(1 << dim)])
    return Layout(shape, marked.size, planes, vectors, margin, pitch, masks, reads)


def _reads(shape: tuple[int, ...], colour_words: int, colour: int) -> NDArray[np.int64]:
    side, dim = shape[0], len(shape)
    steps = [(1 if colour >> axis & 1 else -1) * side**axis for axis in range(dim)]
    ways = [(0, step, step - step * side) for step in steps]
    neighbours = [(1 << axis, bits) for axis in range(dim) for bits in ways[axis]]
    if dim == 2:
        neighbours += [(3, x + y) for y in ways[1] for x in ways[0]]
    row = np.zeros((_ROW // 2, 2), np.int64)
    for entry, (across, bits) in enumerate(neighbours):
        row[entry] = divmod(((colour ^ across) - colour) * colour_words * 64 + bits, 64)
    step, sites = steps[-1], side**dim
    row[_INSIDE] = (-(step // BITS), sites) if step < 0 else (0, (sites - step) // BITS)
    return row.ravel()


def _string(bits: Spins, vectors: int) -> Words:
    string = np.zeros(vectors * BITS // 8, np.uint8)
    string[: -(-bits.size // 8)] = np.packbits(bits, bitorder="little")
    return string.view("<u8")


def _colours(layout: Layout, spins: Spins, words: Words) -> Iterator[tuple[Spins, Words]]:
    """Views of each colour's sites and of its strings."""
    strings = words[layout.margin :].reshape(-1, layout.planes, layout.pitch)
    for colour, parities in enumerate(np.ndindex((2,) * spins.ndim)):
        sites = tuple(slice(parity, None, 2) for parity in parities)
        yield spins[sites], strings[colour, :, : layout.vectors * LANES]


def pack(layout: Layout, states: Spins, words: Words) -> None:
    """`states` are bytes, from 0 up."""
    for sites, strings in _colours(layout, states, words):
        for plane, string in enumerate(strings):
            string[:] = _string(sites & np.uint8(1 << plane), layout.vectors)


def unpack(layout: Layout, words: Words) -> Spins:
    states = np.empty([2 * side for side in layout.shape], np.uint8)
    for sites, strings in _colours(layout, states, words):
        bits = np.unpackbits(strings.view(np.uint8), axis=1, count=layout.sites, bitorder="little")
        for plane in range(1, layout.planes):
            bits[0] += bits[plane] * np.uint8(1 << plane)
        sites[...] = bits[0].reshape(layout.shape)
    return states


@inlined
def place(layout: Layout, string: int, vector: int) -> int:
    """The index of a vector's first word. Plane p of colour c is string c * planes + p."""
    return layout.margin + string * layout.pitch + vector * LANES


@inlined
def _mask(layout: Layout, vector: int, kind: int) -> Vector:
    return load(layout.masks, ((2 * len(layout.shape) - 1) * vector + kind) * LANES)


@inlined
def occupied(layout: Layout, vector: int) -> Vector:
    return _mask(layout, vector, 0)


@inlined
def _entry(spot: Spot, entry: int) -> tuple[int, int]:
    at = spot.colour * _ROW + 2 * entry
    return peek(spot.layout.reads, at), peek(spot.layout.reads, at + 1)


@inlined
def _read_whole(spot: Spot, entry: int) -> Vector:
    return load(spot.words, spot.at + _entry(spot, entry)[0])


@inlined
def _read(spot: Spot, entry: int) -> Vector:
    words, bits = _entry(spot, entry)
    return funnel(load(spot.words, spot.at + words + 1), load(spot.words, spot.at + words), bits)


@inlined
def _read_along(spot: Spot, entry: int, axis: int) -> Vector:
    """This entry, but the next at the edge of an inner axis."""
    edge = _mask(spot.layout, spot.vector, 1 + 2 * axis + (spot.colour >> axis & 1))
    return pick(edge, _read(spot, entry), _read(spot, entry + 1))


@inlined
def _wraps(spot: Spot) -> bool:
    """Whether any site's neighbour along the outermost axis lies at the string's other end."""
    first, end = _entry(spot, _INSIDE)
    return not first <= spot.vector < end


@inlined
def near_neighbour(spot: Spot, axis: int) -> Vector:
    return _read_whole(spot, 3 * axis)


@inlined
def far_neighbour(spot: Spot, axis: int) -> Vector:
    if axis < len(spot.layout.shape) - 1:
        return _read_along(spot, 3 * axis + 1, axis)
    spins = _read(spot, 3 * axis + 1)
    if _wraps(spot):  # those sites have read zeros so far
        spins |= _read(spot, 3 * axis + 2)
    return spins


@inlined
def diagonal_neighbours(spot: Spot) -> tuple[Vector, Vector, Vector, Vector]:
    corner, far_corner = _read(spot, _DIAGONALS + 3), _read_along(spot, _DIAGONALS + 4, 0)
    if _wraps(spot):
        corner |= _read(spot, _DIAGONALS + 6)
        far_corner |= _read_along(spot, _DIAGONALS + 7, 0)
    return _read_whole(spot, _DIAGONALS), _read_along(spot, _DIAGONALS + 1, 0), corner, far_corner


@inlined
def in_plane(spot: Spot, plane: int) -> Spot:
    at = spot.at + plane * spot.layout.pitch
    return Spot(spot.layout, spot.words, spot.colour, spot.vector, at)


@inlined
def spins_at(spot: Spot) -> Vector:
    return load(spot.words, spot.at)
