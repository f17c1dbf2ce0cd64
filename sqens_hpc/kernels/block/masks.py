"""Biased coins for 512 sites at once, tossed before any spin is read.

A move has a few classes of site, and each class a probability p of being accepted. A site takes
fair bits until the first 1; if that is bit k, its coin for a class shows heads where binary digit k
of p is 1. The few sites still waiting after `HEAD` bits take 32 more at once. So each site has its
own random number, and p is exact to 2^-41. Of its coins, a site uses only that of its own class.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array
from sqens_hpc.kernels.compiling.jit import cached, inlined
from sqens_hpc.kernels.kernel import aligned_zeros
from sqens_hpc.kernels.simd.arithmetic import exp
from sqens_hpc.kernels.simd.generator import Generator, Words, draw
from sqens_hpc.kernels.simd.vectors import (
    LANES,
    Vector,
    add_where_below,
    any_bit,
    keep_rolled,
    load,
    lowest_bits,
    peek,
    splat,
    store,
)

# The head is taken three bits at a time. For each value of three digits, `Coins.decided` holds the
# sites that those digits turn to heads, so a class needs at most one look for each triple.
_TRIPLES = 3
HEAD = 3 * _TRIPLES
_DIGITS = HEAD + 32
_ENTRY = _TRIPLES + 2  # of `Coins.uphill`: the places in `decided`, the place in a table, the tail
TABLE = 32 * LANES  # words of a table of coins: a vector for each class


class Coins(NamedTuple):
    """The odds and the coins of each replica, a row each."""

    uphill: NDArray[np.uint32]  # (rows, classes * _ENTRY); any other class always shows heads
    ends: NDArray[np.int64]  # (rows, 4) of the classes whose p starts with 0 to 3 triples of zeros
    tables: Words  # (rows, 2 * TABLE)
    decided: Words


def blank_coins(rows: int) -> Coins:
    return Coins(
        np.zeros((rows, TABLE // LANES * _ENTRY), np.uint32),
        np.zeros((rows, _TRIPLES + 1), np.int64),
        aligned_zeros((rows, 2 * TABLE), np.uint64),
        aligned_zeros((_TRIPLES * 8 * LANES,), np.uint64),
    )


@cached
def set_odds(coins: Coins, row: int, costs: Array) -> None:
    """Class k is to be accepted with probability min(1, exp(-costs[k]))."""
    for at in range(0, 2 * TABLE, LANES):
        store(coins.tables[row], at, splat(-1))
    at = 0
    for zeros in range(_TRIPLES + 1):
        for k in range(len(costs)):
            digits = min(int(exp(-max(costs[k], 0.0)) * 2.0**_DIGITS + 0.5), 2**_DIGITS - 1)
            head = digits >> 32
            if costs[k] > 0 and zeros == (head < 64) + (head < 8) + (head < 1):
                entry, at = coins.uphill[row, at:], at + _ENTRY
                for triple in range(_TRIPLES):
                    entry[triple] = (8 * triple + (head >> (HEAD - 3 - 3 * triple) & 7)) * LANES
                entry[_TRIPLES], entry[_TRIPLES + 1] = k * LANES, digits & 0xFFFFFFFF
        coins.ends[row, zeros] = at


@inlined
def _decide(
    decided: Words, triple: int, waiting: Vector, generator: Generator
) -> tuple[Vector, Generator]:
    """Give three more bits to the sites that wait."""
    first, generator = draw(generator)
    second, generator = draw(generator)
    third, generator = draw(generator)
    a, b, waiting = waiting & first, waiting & ~first & second, waiting & ~first & ~second
    c = waiting & third
    store(decided, (8 * triple + 1) * LANES, (c, b, b | c, a, a | c, a | b, a | b | c))
    return waiting ^ c, generator


@inlined
def deal(coins: Coins, generator: Generator) -> tuple[Vector, Generator]:
    """The head bits of the next toss; it gives the sites that are still waiting."""
    waiting, generator = _decide(coins.decided, 0, splat(-1), generator)
    waiting, generator = _decide(coins.decided, 1, waiting, generator)
    return _decide(coins.decided, 2, waiting, generator)


@inlined
def _fill(coins: Coins, row: int, table: int, zeros: int, chosen: Vector, bits: Vector) -> None:
    """The coins of the classes whose p starts with so many triples of zeros, which need no look."""
    uphill, tables = coins.uphill[row], coins.tables[row]
    at = coins.ends[row, zeros - 1] if zeros else 0
    while at < coins.ends[row, zeros]:
        keep_rolled()
        heads = splat(0)
        for triple in range(zeros, _TRIPLES):
            heads |= load(coins.decided, peek(uphill, at + triple))
        place, tail = peek(uphill, at + _TRIPLES), peek(uphill, at + _TRIPLES + 1)
        store(tables, table + place, add_where_below(heads, chosen, bits, tail))
        at += _ENTRY


@inlined
def toss(coins: Coins, row: int, table: int, waiting: Vector, generator: Generator) -> Generator:
    """Fill the table that starts at that word with the coins of the last deal."""
    uphill, tables = coins.uphill[row], coins.tables[row]
    chosen = lowest_bits(waiting)  # one site of each half lane at a time
    bits, generator = draw(generator)
    _fill(coins, row, table, 0, chosen, bits)
    _fill(coins, row, table, 1, chosen, bits)
    _fill(coins, row, table, 2, chosen, bits)
    _fill(coins, row, table, 3, chosen, bits)
    waiting ^= chosen
    while any_bit(waiting):
        chosen = lowest_bits(waiting)
        waiting ^= chosen
        bits, generator = draw(generator)
        for at in range(0, coins.ends[row, _TRIPLES], _ENTRY):
            keep_rolled()
            place, tail = table + peek(uphill, at + _TRIPLES), peek(uphill, at + _TRIPLES + 1)
            store(tables, place, add_where_below(load(tables, place), chosen, bits, tail))
    return generator
