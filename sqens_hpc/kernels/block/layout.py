"""Where each spin lies in memory, and how the sites of a vector find their neighbours.

A colour is one site of a supercell with all its translations, so it is a smaller lattice. It is
kept as one string for each plane of the spin, row after row with no gaps, so that vectors are full
at any size. A plane has one bit for each site, or one number. A neighbour of each site of a vector
is then the string of another colour, read a fixed distance further on; sites at an edge read at
another distance. Zeros lie between the strings, so that a read past either end of one is harmless.
"""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Counts, Spins
from sqens_hpc.kernels.simd.generator import Words
from sqens_hpc.kernels.simd.vectors import BITS, LANES, aligned_zeros
from sqens_hpc.lattices.colouring import Neighbour, neighbours
from sqens_hpc.lattices.lattice import Lattice
from sqens_hpc.models.model import SpinModel


class Read(NamedTuple):
    """Where the sites of one colour find a neighbour."""

    colour: int
    steps: tuple[int, ...]  # in supercells, along the axes of a string from the outermost


class Variant(NamedTuple):
    """What tells one vector's code from another's."""

    colour: int
    sites: int
    wrapping: frozenset[int]  # steps along the outermost axis that take some site round the lattice


class Sorting(NamedTuple):
    """The place in a census of each site. All colours are divided alike, into kinds of site."""

    kinds: NDArray[np.int32]  # (sites of a colour,) in the order of its strings
    places: Counts  # (colours, kinds)


def _wraps(variant: Variant, axis: int, step: int) -> bool:
    """Whether a step along this axis takes some site of the vector round the lattice."""
    return step in variant.wrapping if axis == 0 else step != 0


def _inside_and_edge(extent: int, step: int) -> tuple[range, range]:
    """The places of a row from which the step stays within it, and those from which it wraps."""
    places = range(extent)
    if step > 0:
        return places[:-step], places[-step:]
    return places[-step:], places[:-step]


class Colours:
    """The sites of each colour, in rows. `axes` orders the lattice's own, from the outermost."""

    def __init__(self, lattice: Lattice, periods: tuple[int, ...], axes: Iterable[int]) -> None:
        self.lattice, self.periods, self._axes = lattice, periods, list(axes)
        self.shape = tuple(lattice.extents[axis] // periods[axis] for axis in self._axes)
        self._supercell = (*periods, len(lattice.basis))
        self.colours, self.sites = math.prod(self._supercell), math.prod(self.shape)

    def sublattice(self, colour: int) -> int:
        return colour % len(self.lattice.basis)

    def read(self, colour: int, site: Neighbour) -> Read:
        origin = np.unravel_index(colour, self._supercell)[:-1]
        steps, cell = np.divmod(np.add(origin, site.cells), self.periods)
        other = int(np.ravel_multi_index((*cell, site.sublattice), self._supercell))
        pairs = zip(steps[self._axes].tolist(), self.shape, strict=True)
        return Read(other, tuple((n + M // 2) % M - M // 2 for n, M in pairs))

    def by_colour(self, spins: NDArray[Any]) -> NDArray[Any]:
        """(colours, sites, parts of a spin), with the sites in the order of their strings."""
        return self._colour_first(spins).reshape(self.colours, self.sites, -1)

    def _colour_first(self, spins: NDArray[Any]) -> NDArray[Any]:
        """A view, of the shape (*supercell, *shape, parts)."""
        dim, pairs = self.lattice.dim, zip(self.lattice.extents, self.periods, strict=True)
        split = [n for extent, period in pairs for n in (extent // period, period)]
        cells = spins.reshape(*split, len(self.lattice.basis), -1)
        within, between = range(1, 2 * dim, 2), [2 * axis for axis in self._axes]
        return cells.transpose(*within, -2, *between, -1)

    def sorted_into(self, places: Counts) -> Sorting:
        """`places` numbers the sites of another supercell: (*its periods, basis)."""
        periods, extents = np.array(places.shape[:-1]), np.array(self.lattice.extents)
        repeats = np.minimum(periods // np.gcd(periods, self.periods), extents // self.periods)
        cells = np.indices(repeats).reshape(len(repeats), -1).T * self.periods
        table = [
            places[(*((cells + origin) % periods).T, sublattice)]
            for *origin, sublattice in np.ndindex(self._supercell)
        ]
        distinct, kinds = np.unique(table, axis=1, return_inverse=True)
        along = (np.arange(n) % r for n, r in zip(extents // self.periods, repeats, strict=True))
        of_sites = kinds.astype(np.int32).reshape(repeats)[np.ix_(*along)]
        return Sorting(of_sites.transpose(self._axes).ravel(), distinct)


class Layout(Colours):
    """`bits` of a site stand in each plane, and a vector has `width` sites."""

    def __init__(
        self, model: SpinModel, periods: tuple[int, ...], planes: int, bits: int, width: int
    ) -> None:
        extents = np.floor_divide(model.lattice.extents, periods).tolist()
        # The longest axis is the outermost, which keeps the margins small.
        axes = sorted(range(len(extents)), key=lambda axis: -extents[axis])
        super().__init__(model.lattice, periods, axes)
        self.planes, self.bits, self.width = planes, bits, width
        basis = range(len(self.lattice.basis))
        near = [neighbours(self.lattice, model.groups, sublattice) for sublattice in basis]
        self._reads = [
            [self.read(colour, site) for site in near[self.sublattice(colour)]]
            for colour in range(self.colours)
        ]
        steps = [read.steps for reads in self._reads for read in reads]
        self._edges = sorted({(a, s[a]) for s in steps for a in range(1, len(s)) if s[a]})
        reach = (max((abs(s[0]) for s in steps), default=0) + 1) * self.sites // self.shape[0]
        self.vectors = math.ceil(self.sites / width)  # of one string
        self.span = width * bits // 64  # the words of a vector; the next three count words too
        self.margin = (reach * bits // BITS + 1) * LANES + self.span
        self.pitch = self.vectors * self.span + self.margin
        self.words = self.margin + self.colours * planes * self.pitch
        # The lanes that a colour's last vector needs, and those that any vector does.
        filled = int(self.lanes_used()[-1].sum())
        self.last_lanes = 1 << (filled - 1).bit_length() if bits == 1 else LANES
        self.lanes = self.last_lanes if self.vectors == 1 else LANES

    def edges(self) -> Words:
        """(vectors, kinds, LANES), with a bit for each site: all the sites, and then each edge."""
        masks = aligned_zeros((self.vectors, 1 + len(self._edges), LANES), np.uint64)
        for kind, (axis, step) in enumerate([(0, 0), *self._edges]):
            marked = np.zeros(self.vectors * self.width, bool)
            edge = slice(-step, None) if step >= 0 else slice(-step)
            np.moveaxis(marked[: self.sites].reshape(self.shape), axis, 0)[edge] = True
            packed = np.packbits(marked.reshape(self.vectors, -1), axis=1, bitorder="little")
            masks[:, kind, : self.width // 64] = packed.view("<u8")
        return masks

    def variants(self) -> Iterator[Variant]:
        """The variant of every vector, colour after colour."""
        slab = self.sites // self.shape[0]
        for colour, reads in enumerate(self._reads):
            steps = {read.steps[0] for read in reads}
            for first in range(0, self.sites, self.width):
                end = min(first + self.width, self.sites)
                low, high = -(first // slab), self.shape[0] - (end - 1) // slab
                wrapping = frozenset(step for step in steps if not low <= step < high)
                yield Variant(colour, end - first, wrapping)

    def gather(
        self,
        variant: Variant,
        read: Read,
        plane: int,
        fetch: Callable[[int, range], Any],
        at_edge: Callable[[int, Any, Any], Any],
    ) -> Any:
        """Put a plane of a neighbour together from reads at fixed distances.

        `fetch(bits, columns)` reads so many bits on from the vector's first plane, for the sites in
        those places along the innermost axis. `at_edge(kind, a, b)` is b where that mask is set.
        """
        strings = (read.colour - variant.colour) * self.planes + plane

        def along(axis: int, distance: int, columns: range) -> Any:
            if axis == len(self.shape):
                return fetch(strings * self.pitch * 64 + distance * self.bits, columns)
            step, extent = read.steps[axis], self.shape[axis]
            stride = math.prod(self.shape[axis + 1 :])
            inside, edge = columns, columns
            if axis > 0 and axis == len(self.shape) - 1 and step != 0:
                inside, edge = _inside_and_edge(extent, step)
            direct = along(axis + 1, distance + step * stride, inside)
            if not _wraps(variant, axis, step):
                return direct
            step -= extent if step > 0 else -extent
            wrapped = along(axis + 1, distance + step * stride, edge)
            if axis == 0:
                return direct | wrapped  # each site has read zeros in one of the two
            return at_edge(1 + self._edges.index((axis, read.steps[axis])), direct, wrapped)

        return along(0, 0, range(self.shape[-1]))

    def routes(self, variant: Variant) -> Iterator[list[int]]:
        """What `gather` does for each neighbour, as numbers for a loop to work through.

        They are the distance of the direct read in sites, and then for each axis what a read round
        the lattice adds to that, and the kind of edge that chooses it.
        """
        strides = [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]
        colour_sites = self.planes * self.pitch * 64 // self.bits
        for read in self._reads[variant.colour]:
            distance = sum(map(operator.mul, read.steps, strides))
            route = [(read.colour - variant.colour) * colour_sites + distance]
            for axis, step in enumerate(read.steps):
                around = self.shape[axis] * strides[axis] * (-1 if step > 0 else 1)
                kind = 1 + self._edges.index((axis, step)) if axis and step else 0
                route += [around if _wraps(variant, axis, step) else 0, kind]
            yield route

    def _strings_of(self, words: Words) -> NDArray[np.uint8]:
        return words[self.margin :].view(np.uint8).reshape(self.colours, self.planes, -1)

    def pack(self, spins: Spins, words: Words) -> None:
        """Where a plane has one bit a site, the spins are bytes from 0 up."""
        if self.bits > 1:
            spins = np.ascontiguousarray(spins).view(f"u{self.bits // 8}")
        sites, strings = self.by_colour(spins), self._strings_of(words)
        for plane in range(self.planes):
            if self.bits == 1:
                bits = sites[..., 0] & np.uint8(1 << plane)
                content = np.packbits(bits, axis=1, bitorder="little")
            else:
                content = np.ascontiguousarray(sites[..., plane]).view(np.uint8)
            strings[:, plane, : content.shape[1]] = content

    def unpack(self, words: Words, spins: Spins) -> Spins:
        parts, strings = spins.view(f"u{-(-self.bits // 8)}"), self._strings_of(words)
        if self.bits == 1:
            sites = np.unpackbits(strings[:, 0], axis=1, count=self.sites, bitorder="little")
            for plane in range(1, self.planes):
                bits = np.unpackbits(strings[:, plane], axis=1, count=self.sites, bitorder="little")
                sites += bits * np.uint8(1 << plane)
        else:
            sites = strings.view(parts.dtype)[..., : self.sites].transpose(0, 2, 1)
        # One assignment for all colours would be slow: it runs along the supercell's short axes.
        target, sites = self._colour_first(parts), sites.reshape(self.colours, *self.shape, -1)
        for colour, own in zip(itertools.product(*map(range, self._supercell)), sites, strict=True):
            target[colour] = own
        return spins

    def lane_masks(self) -> Words:
        """(256, LANES): for a bit for each lane, the bits of those lanes in any 512 of a plane.

        With one bit a site, a lane is a word. Otherwise it is every eighth site.
        """
        lanes = np.arange(64) // (8 if self.bits == 1 else self.bits // 8) % LANES
        masks = aligned_zeros((256, 64), np.uint8)
        masks[:] = 255 * ((np.arange(256)[:, None] >> lanes) & 1)
        return masks.view(np.uint64)

    def lanes_used(self) -> NDArray[np.bool_]:
        """(vectors, LANES) of one colour."""
        sites = np.minimum(self.sites - self.width * np.arange(self.vectors), self.width)
        return sites[:, None] > np.arange(LANES) * (64 if self.bits == 1 else 1)
