"""Swaps of configurations between neighbouring kappas, within a rank and across its two ends."""

from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Counts
from sqens_hpc.kernels.compiling.jit import cached, inlined
from sqens_hpc.kernels.kernel import ENERGY, HEADING
from sqens_hpc.kernels.simd.generator import Words, mix, seed_generator, threshold
from sqens_hpc.kernels.simd.vectors import as_bits, as_real
from sqens_hpc.kernels.weight import Weights, action_change, weight_of
from sqens_hpc.parallel.world import Meanwhile, World
from sqens_hpc.storage.records import Streams

_ROUNDS_PER_DOUBLING = 1024


class Segment(NamedTuple):
    """A rank's replicas, with one more row at each end for a neighbour's."""

    walkers: Words
    weights: Weights
    first: int  # the row in the whole ladder that the first of these stands for
    kappas: int  # in a copy of the ladder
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


def exchange(
    segment: Segment,
    world: World,
    turn: int,
    streams: Streams,
    time_bin: int,
    meanwhile: Meanwhile | None = None,
) -> bool:
    """Try the swaps of one round, and tell whether any was made. Even and odd pairs take turns.

    Partners on two ranks trade walkers, and both come to the same decision. Where a rank has one
    replica, `meanwhile` may sweep it while the messages travel; a swap then discards those sweeps.
    """
    walkers, first, kappas = segment.walkers, segment.first, segment.kappas
    below, above = (_is_paired(row, kappas, turn) for row in (first, first + len(walkers) - 2))
    counters = streams.swaps, time_bin, streams.round_trips
    if not (meanwhile and (below or above)):
        messages = (walkers[1], walkers[0]), (walkers[-2], walkers[-1])
        world.exchange(messages[0] if below else None, messages[1] if above else None)
        return _swap(segment, turn, *counters)
    lower, own, upper = walkers
    offered, received = (upper, lower) if below else (lower, upper)
    offered[:] = own  # into the row of the neighbour that is no partner in this turn
    message = offered, received
    world.exchange(message if below else None, message if above else None, meanwhile)
    later, own[ENERGY] = own[ENERGY], offered[ENERGY]
    swapped = _swap(segment, turn, *counters)
    if not swapped:
        own[ENERGY] = later
    return swapped


def _is_paired(row: int, kappas: int, turn: int) -> bool:
    """Whether a row meets the next one in this turn."""
    return row % kappas != kappas - 1 and (row % kappas + turn) % 2 == 0


_is_paired_compiled = inlined(_is_paired)


@inlined
def _accepts(segment: Segment, i: int, turn: int) -> bool:
    lower, upper = as_real(segment.walkers[i, ENERGY]), as_real(segment.walkers[i + 1, ENERGY])
    action = action_change(weight_of(segment.weights, i, 0.0), lower, upper - lower)
    action += action_change(weight_of(segment.weights, i + 1, 0.0), upper, lower - upper)
    accepted: bool = action < threshold(np.int64(mix(mix(segment.key, turn), segment.first + i)))
    return accepted


@cached
def _swap(segment: Segment, turn: int, swaps: Counts, time_bin: int, round_trips: Counts) -> bool:
    walkers, swapped = segment.walkers, False
    for i in range(len(walkers) - 1):
        if _is_paired_compiled(segment.first + i, segment.kappas, turn):
            accepted = _accepts(segment, i, turn)
            if i > 0:
                swaps[i - 1, time_bin, 0] += 1
                swaps[i - 1, time_bin, 1] += accepted
            if accepted:
                swapped = True
                for k in range(walkers.shape[1]):
                    walkers[i, k], walkers[i + 1, k] = walkers[i + 1, k], walkers[i, k]
    for i in range(1, len(walkers) - 1):
        place, heading = (segment.first + i) % segment.kappas, as_real(walkers[i, HEADING])
        if place == 0:
            round_trips[i - 1] += heading < 0
            walkers[i, HEADING] = as_bits(1.0)
        elif place == segment.kappas - 1 and heading > 0:
            walkers[i, HEADING] = as_bits(-1.0)
    return swapped
