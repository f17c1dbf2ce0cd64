"""All the random bits of a vector, which are drawn before any spin is read.

A move has a few classes of site, and each class has an acceptance probability p. A site draws
random bits until the first 1. If that is bit k, its bit in the mask of a class is binary digit k of
p. The few sites that are undecided after `HEAD` bits draw 32 more at once. So each site has its own
random number, and p is exact to 2^-41. A site uses only the mask of its own class.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.kernels.codegen.code import Value
from sqens_hpc.kernels.compiling.jit import cached, inlined
from sqens_hpc.kernels.simd.arithmetic import exp
from sqens_hpc.kernels.simd.generator import Words, draw
from sqens_hpc.kernels.simd.vectors import LANES, VECTOR_BYTES

# The head is drawn three bits at a time. For each value of three digits, a vector holds the sites
# that those digits accept, so a class needs at most one look-up for each triple.
_TRIPLES = 3
HEAD = 3 * _TRIPLES
_DIGITS = HEAD + 32
DECIDED_BYTES = _TRIPLES * 8 * VECTOR_BYTES
# An uphill class has an entry: the offsets of those vectors, that of its mask, and its tail.
_ENTRY = _TRIPLES + 2
_UNROLLED_DRAWS = 12


def mask_fields(draws: int, classes: int) -> list[tuple[str, Any, tuple[int, ...]]]:
    """The fields of a replica's record that hold its probabilities and its two tables.

    A table has a vector for the sites that take part, one for each draw of the move, one for each
    class, and one to spare. `ends` divides the entries by the triples of zeros that p starts with.
    """
    return [
        ("tables", np.uint64, (2, 1 + draws + classes + 1, LANES)),
        ("ends", np.int64, (LANES,)),
        ("uphill", np.int32, (-(-classes * _ENTRY // (2 * LANES)) * 2 * LANES,)),
    ]


@inlined
def _leading_zero_triples(head: int) -> int:
    zeros = _TRIPLES
    while head:
        head, zeros = head >> 3, zeros - 1
    return zeros


@cached
def set_probabilities(
    tables: Words, ends: Counts, uphill: NDArray[np.int32], actions: Array
) -> None:
    """Class k is to be accepted with probability min(1, exp(-actions[k]))."""
    first, at = tables.shape[1] - 1 - len(actions), 0
    for k in range(first, first + len(actions)):
        for lane in range(LANES):
            tables[0, k, lane] = tables[1, k, lane] = ~np.uint64(0)
    for zeros in range(_TRIPLES + 1):
        for k in range(len(actions)):
            digits = min(int(exp(-max(actions[k], 0.0)) * 2.0**_DIGITS + 0.5), 2**_DIGITS - 1)
            head = digits >> 32
            if actions[k] > 0 and zeros == _leading_zero_triples(head):
                for triple in range(_TRIPLES):
                    value = (head >> (HEAD - 3 - 3 * triple)) & 7
                    uphill[at + triple] = (8 * triple + value) * VECTOR_BYTES
                uphill[at + _TRIPLES] = (first + k) * VECTOR_BYTES
                uphill[at + _TRIPLES + 1] = (digits & 0xFFFFFFFF) - 2**31  # compared with a sign
                at += _ENTRY
        ends[zeros + 1] = 4 * at


class Stream:
    """Generated code's view of some lanes of a replica's generator."""

    def __init__(self, address: Value, lanes: int) -> None:
        self._words = [address + k * VECTOR_BYTES for k in range(4)]
        self._state: Sequence[Value] = tuple(word.load("i64", lanes) for word in self._words)

    def draw(self) -> Value:
        a, b, c, counter = self._state
        bits, self._state = draw((a, b, c, counter))
        return cast(Value, bits)

    def repeat(self, count: Value | int, body: Callable[[Value], None]) -> None:
        """A loop whose body draws."""

        def turn(i: Value, *state: Value) -> Sequence[Value]:
            self._state = state
            body(i)
            return self._state

        self._state = tuple(self._words[0].code.loop(count, turn, *self._state))

    def save(self) -> None:
        for word, value in zip(self._words, self._state, strict=True):
            word.store(value)


def draw_lanes(generator: Value, lanes: int) -> Value:
    """One draw of a generator's first lanes."""
    stream = Stream(generator, lanes)
    bits = stream.draw()
    stream.save()
    return bits


class TableWriter:
    """Writes the code that fills so many lanes of a table.

    It draws all lanes at once, even where they take two registers: each draw waits for the last,
    and a second register fills those waits.
    """

    def __init__(self, generator: Value, table: Value, lanes: int) -> None:
        self._generator, self._table, self._lanes = generator, table, lanes
        self._code = table.code

    def sites(self, thinnings: Value) -> None:
        """Each thinning leaves out half of the sites."""
        table, lanes = self._table, self._lanes

        def thin(_: Value) -> None:
            table.store(table.load("i64", lanes) & draw_lanes(self._generator, lanes))

        table.store(self._code.constant(-1, "i64", lanes))
        self._code.when(thinnings >= 1, lambda: self._code.loop(thinnings, thin))

    def randoms(self, draws: int) -> None:
        self._stream_after(draws).save()

    def masks(self, draws: int, ends: Value, uphill: Value, decided: Value) -> None:
        """The masks, after the move's own random bits."""
        stream, lanes = self._stream_after(draws), self._lanes
        undecided, numbers = _head(stream, decided), stream.draw()
        stream.save()
        limits = [uphill, *(uphill + (ends + 8 * k).load("i64") for k in range(1, _TRIPLES + 2))]

        def from_head(zeros: int, entry: Value, _: Value) -> Any:
            places = (_unsigned(entry + 4 * triple) for triple in range(zeros, _TRIPLES))
            return functools.reduce(
                operator.or_, [(decided + at).load("i64", lanes) for at in places], 0
            )

        def next_sites(sites: Value) -> list[Value]:
            chosen, numbers = _lowest_bits(sites), draw_lanes(self._generator, lanes)
            self._fill(uphill, limits[-1], lambda _, mask: mask.load("i64", lanes), chosen, numbers)
            return [(sites ^ chosen).any_bit(), sites ^ chosen]

        chosen = _lowest_bits(undecided)  # one site of each half lane
        for zeros in range(_TRIPLES + 1):
            accepted = functools.partial(from_head, zeros)
            self._fill(limits[zeros], limits[zeros + 1], accepted, chosen, numbers)
        left = undecided ^ chosen
        self._code.repeat_if(left.any_bit(), next_sites, left)

    def _stream_after(self, draws: int) -> Stream:
        """The stream, once it has filled the table's rows for the move."""
        stream = Stream(self._generator, self._lanes)

        def store(k: Any) -> None:
            (self._table + (k + 1) * VECTOR_BYTES).store(stream.draw())

        if draws > _UNROLLED_DRAWS:
            stream.repeat(draws, store)
        else:
            for k in range(draws):
                store(k)
        return stream

    def _fill(
        self,
        first: Value,
        end: Value,
        accepted: Callable[[Value, Value], Any],
        chosen: Value,
        numbers: Value,
    ) -> None:
        """Each entry's mask: the sites that are accepted, and those chosen that its tail takes."""
        sites, bits = (each.view("i32", 2 * self._lanes) for each in (chosen, numbers))

        def fill(entry: Value) -> list[Value]:
            mask = self._table + _unsigned(entry + 4 * _TRIPLES)
            taken = (bits < (entry + 4 * _TRIPLES + 4).load("i32")).choose(sites, 0)
            mask.store(accepted(entry, mask) | taken.view("i64", self._lanes))
            return [entry + 4 * _ENTRY < end, entry + 4 * _ENTRY]

        self._code.repeat_if(first < end, fill, first)


def _head(stream: Stream, decided: Value) -> Value:
    """Draw the first `HEAD` bits, and give the sites that are undecided."""
    undecided: Any = -1
    for triple in range(_TRIPLES):
        firsts = []
        for _ in range(3):
            bits = stream.draw()
            firsts.append(undecided & bits)
            undecided = undecided & ~bits
        a, b, c = firsts
        for value, sites in enumerate((c, b, b | c, a, a | c, a | b, a | b | c), 1):
            (decided + (8 * triple + value) * VECTOR_BYTES).store(sites)
    last: Value = undecided
    return last


def _unsigned(address: Value) -> Value:
    return address.load("i32").to("i64", signed=False)


def _lowest_bits(vector: Value) -> Value:
    """The lowest set bit of each half lane."""
    halves = vector.view("i32", 2 * vector.lanes)
    lowest: Value = (halves & (0 - halves)).view("i64", vector.lanes)
    return lowest
