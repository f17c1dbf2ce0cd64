"""Generated code that reads the spins in and around the sites of one register."""

import functools

from sqens_hpc.kernels.block.layout import Layout, Read, Variant
from sqens_hpc.kernels.block.move import Visit
from sqens_hpc.kernels.codegen.code import Value
from sqens_hpc.kernels.multispin.bits import Bits, Planes, pick
from sqens_hpc.kernels.simd.vectors import VECTOR_BYTES


class Reader:
    """`register` counts from the start of the vector. It is a number if a string is one vector."""

    def __init__(
        self, layout: Layout, visit: Visit, variant: Variant, words: int, register: Value | int
    ) -> None:
        self._layout, self._visit, self._register = layout, visit, register
        self.variant, self.words = variant, words
        self._load = functools.cache(lambda at, offset: (at + offset).load("i64", words))
        self.planes = functools.cache(self._planes)

    def occupied(self) -> Bits:
        return self._load(self._visit.edges, 0) if self.variant.sites % (64 * self.words) else -1

    def _planes(self, read: Read) -> Planes:
        def at_edge(kind: int, inside: Bits, edge: Bits) -> Bits:
            return pick(self._load(self._visit.edges, kind * VECTOR_BYTES), inside, edge)

        planes, (*outer, step) = range(self._layout.planes), read.steps
        if outer and step and 64 * self.words % self._layout.shape[-1] == 0:
            rows = self.planes(Read(read.colour, (*outer, 0)))  # which several neighbours share
            return [self._rotated(plane, step) for plane in rows]
        return [self._layout.gather(self.variant, read, p, self._shifted, at_edge) for p in planes]

    def _rotated(self, rows: Bits, step: int) -> Bits:
        """The bits so many places on in their own rows, of which a register holds whole ones."""
        row = self._layout.shape[-1]
        words, shift = divmod(step % row, 64)
        if row >= 64:
            each = row // 64
            low, high = (
                rows.shuffled([i - i % each + (i + on) % each for i in range(self.words)])
                for on in (words, words + 1)
            )
            return (low >> shift) | (high << (64 - shift)) if shift else low
        if row >= 16 and self.words > 1:
            parts = rows.view(f"i{row}", 64 * self.words // row)
            return ((parts >> shift) | (parts << (row - shift))).view("i64", self.words)
        inside = sum(((1 << (row - shift)) - 1) << first for first in range(0, 64, row))
        return ((rows >> shift) & inside) | ((rows << (row - shift)) & ~inside)

    def _shifted(self, distance: int, columns: range) -> Bits:
        """The bits so far on, at least for the sites in those columns of their rows."""
        row, (words, shift) = self._layout.shape[-1], divmod(distance, 64)
        if distance % 8 == 0 and isinstance(self._register, Value):
            return self._load(self._visit.spins, distance // 8)
        if shift == 0:
            return self._from(words)
        sources = {(column % 64 + shift) // 64 for column in columns} if row % 64 == 0 else {0, 1}
        low = self._from(words) >> shift if 0 in sources else 0
        high = self._from(words + 1) << (64 - shift) if 1 in sources else 0
        return low | high

    def _from(self, word: int) -> Bits:
        """A register from so many words on.

        A short string has only just been stored, and a load that straddles two stores would wait
        for both to reach the cache. So whole registers are loaded, and their words rearranged.
        """
        if isinstance(self._register, Value):
            return self._load(self._visit.spins, 8 * word)
        first, low = word % self.words, self._aligned(word - word % self.words)
        high = self._aligned(word - first + self.words) if first else 0
        if not first or (low == 0 and high == 0):
            return low
        low, high = (self._visit.spins.code.spread(x, "i64", self.words) for x in (low, high))
        return low.shuffled(range(first, first + self.words), high)

    def _aligned(self, word: int) -> Bits:
        """Between the strings lie zeros."""
        in_string = (self._register * self.words + word) % self._layout.pitch
        return self._load(self._visit.spins, 8 * word) if 64 * in_string < self._layout.sites else 0
