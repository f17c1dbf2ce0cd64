"""Swaps of configurations between neighbouring kappas, within a rank and across its two ends."""

from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Counts
from sqens_hpc.kernels.compiling.jit import cached, inlined
from sqens_hpc.kernels.kernel import ENERGY, HEADING
from sqens_hpc.kernels.simd.generator import Words, allowance, mix, seed_generator
from sqens_hpc.kernels.simd.vectors import as_bits, as_real
from sqens_hpc.kernels.weight import Weights, cost, weight_of
from sqens_hpc.parallel.world import World
from sqens_hpc.storage.records import Streams

_ROUNDS_PER_DOUBLING = 1024


class Span(NamedTuple):
    """A rank's replicas, with one more row at each end for a neighbour's."""

    walkers: Words
    weights: Weights
    first: int  # the row in the whole ladder that the first of these stands for
    rungs: int  # kappas in a copy of the ladder
    key: np.uint64


class Rounds(NamedTuple):
    """When swaps fall due. Rounds double as a run ages, so that a short run has many too."""

    shortest: int  # sweeps
    longest: int

    def at(self, age: int) -> tuple[int, int]:
        """The turn of the next swap after so many sweeps, and the sweeps until it."""
        due = age // (self.shortest * _ROUNDS_PER_DOUBLING)
        doublings = max(min(due, self.longest // self.shortest).bit_length() - 1, 0)
        length = self.shortest << doublings
        return age // length + 1 + doublings * _ROUNDS_PER_DOUBLING, length - age % length


def swap_key(seed: int, *name: int) -> np.uint64:
    return np.uint64(seed_generator(seed, *name)[0])


def exchange(span: Span, world: World, turn: int, streams: Streams, block: int) -> None:
    """Try the swaps of one round: even and odd pairs take turns.

    Partners on two ranks trade walkers, and both come to the same decision.
    """
    walkers, first, rungs = span.walkers, span.first, span.rungs
    world.trade(
        (walkers[1], walkers[0]) if _is_paired(first, rungs, turn) else None,
        (walkers[-2], walkers[-1]) if _is_paired(first + len(walkers) - 2, rungs, turn) else None,
    )
    _swap(span, turn, streams.swaps, block, streams.round_trips)


def _is_paired(row: int, rungs: int, turn: int) -> bool:
    """Whether a row meets the next one in this turn."""
    return row % rungs != rungs - 1 and (row % rungs + turn) % 2 == 0


_is_paired_compiled = inlined(_is_paired)


@inlined
def _accepts(span: Span, i: int, turn: int) -> bool:
    lower, upper = as_real(span.walkers[i, ENERGY]), as_real(span.walkers[i + 1, ENERGY])
    price = cost(weight_of(span.weights, i, 0.0), lower, upper - lower)
    price += cost(weight_of(span.weights, i + 1, 0.0), upper, lower - upper)
    accepted: bool = price < allowance(np.int64(mix(mix(span.key, turn), span.first + i)))
    return accepted


@cached
def _swap(span: Span, turn: int, swaps: Counts, block: int, round_trips: Counts) -> None:
    walkers = span.walkers
    for i in range(len(walkers) - 1):
        if _is_paired_compiled(span.first + i, span.rungs, turn):
            accepted = _accepts(span, i, turn)
            if i > 0:
                swaps[i - 1, block, 0] += 1
                swaps[i - 1, block, 1] += accepted
            if accepted:
                for k in range(walkers.shape[1]):
                    walkers[i, k], walkers[i + 1, k] = walkers[i + 1, k], walkers[i, k]
    for i in range(1, len(walkers) - 1):
        rung, heading = (span.first + i) % span.rungs, as_real(walkers[i, HEADING])
        if rung == 0:
            round_trips[i - 1] += heading < 0
            walkers[i, HEADING] = as_bits(1.0)
        elif rung == span.rungs - 1 and heading > 0:
            walkers[i, HEADING] = as_bits(-1.0)
