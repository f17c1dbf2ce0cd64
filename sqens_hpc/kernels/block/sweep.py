"""The sweep: a canonical move on a few vectors, then each block of them kept or undone.

The move is reversible for exp(-beta E). Keeping a block with the odds that the rest of the weight
gives makes the chain exact for any beta and any eta.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array
from sqens_hpc.kernels.block.layout import Layout, Spot, occupied, place
from sqens_hpc.kernels.block.masks import TABLE, Coins, deal, toss
from sqens_hpc.kernels.block.move import Move, Outcome, Visit, attempt, measure_order
from sqens_hpc.kernels.compiling.jit import cached, inlined, spliced
from sqens_hpc.kernels.kernel import ENERGY, HEADER, ORDER_EVERY, TERMS, Chains, Trace
from sqens_hpc.kernels.simd.arithmetic import to_real
from sqens_hpc.kernels.simd.generator import (
    Generator,
    Words,
    allowance,
    draw,
    load_generator,
    store_generator,
)
from sqens_hpc.kernels.simd.vectors import (
    LANES,
    Vector,
    first_lane,
    keep_rolled,
    lane_mask,
    load,
    partner_1,
    partner_2,
    partner_4,
    peek,
    splat,
    store,
    total,
)
from sqens_hpc.kernels.weight import Weight, cost, weight_of

# The columns of `tuning`. The fineness f sets the size of a block, 512 / 2^f sites: below 0 it is
# several vectors, up to LANE_FINENESS it is whole lanes of one, and beyond that sites are left out
# at random. SWEEPS and ENERGY_SUM are sums since the last tuning.
BETA, FINENESS, SWEEPS, ENERGY_SUM, TUNED = range(5)
TUNING_COLUMNS = 5
COARSEST, LANE_FINENESS, FINEST = -4, 3, 9

# A block whose every proposal overshoots the energy window would be refused for ever, and certain
# flips can run in cycles. An extra pass, randomly thinned as far as single sites, does neither.
# Every other such pass is plain Metropolis, with beta = 0 on about one site a lane: no other beta
# suits both ends of a gap between levels that is wider than the window.
RESCUE_EVERY = 128
_RESCUE_THINNINGS = 6

WATCHED_VECTORS = 256  # a larger lattice's vectors share their counters


class Workspace(NamedTuple):
    move: Move
    layout: Layout
    couplings: Array  # (2,)
    coins: Coins  # with a last row for beta = 0
    last_lanes: int  # that a colour's last vector needs: short ones share a toss
    tuning: Array  # (rows, TUNING_COLUMNS)
    refused: NDArray[np.int64]  # (rows, lanes that are watched)
    scratch: Words  # for a block's toggles, and for measuring the order
    changes: Array  # (LANES,)
    allowances: Array  # (LANES,) of the next blocks


class Span(NamedTuple):
    """The vectors of one colour that are weighed together."""

    colour: int
    first: int
    end: int
    turn: int
    thinnings: int  # each leaves out half of the sites


@inlined
def _weigh(
    work: Workspace, weight: Weight, energy: float, changes: Vector, lanes: int, used: int
) -> tuple[int, float]:
    """Weigh blocks of so many lanes each, in turn: a bit for each lane refused, and the energy."""
    if lanes > 1:
        changes += partner_1(changes)
    if lanes > 2:
        changes += partner_2(changes)
    if lanes > 4:
        change = first_lane(changes + partner_4(changes))
        if cost(weight, energy, change) < peek(work.allowances, used):
            return 0, energy + change
        return 255, energy
    store(work.changes, 0, changes)
    refused, lane = 0, 0
    while lane < LANES:
        change = work.changes[np.uint64(lane)]
        accepted = cost(weight, energy, change) < peek(work.allowances, used)
        energy = energy + change if accepted else energy
        refused |= (0 if accepted else (1 << lanes) - 1) << lane
        lane, used = lane + lanes, used + 1
    return refused, energy


@inlined
def _undo(work: Workspace, words: Words, span: Span, lanes: Vector) -> None:
    layout, slot = work.layout, 0
    for vector in range(span.first, span.end):
        for plane in range(layout.planes):
            keep_rolled()
            at = place(layout, span.colour * layout.planes + plane, vector)
            store(words, at, load(words, at) ^ load(work.scratch, slot) & lanes)
            slot += LANES


@inlined
def _count_refusals(work: Workspace, row: int, span: Span, lanes: Vector) -> None:
    for vector in range(span.first, span.end):
        keep_rolled()
        at = (span.colour * work.layout.vectors + vector) % WATCHED_VECTORS * LANES
        store(work.refused[row], at, load(work.refused[row], at) - lanes)


@inlined
def _table_of(work: Workspace, colour: int, vector: int) -> int:
    """Where a vector's coins start. They need a new toss if that is a multiple of LANES."""
    return TABLE + colour * work.last_lanes % LANES if vector == work.layout.vectors - 1 else 0


@inlined
def _table_after(work: Workspace, colour: int, vector: int) -> int:
    if vector + 1 < work.layout.vectors:
        return _table_of(work, colour, vector + 1)
    return _table_of(work, colour + 1, 0) if colour + 1 < 1 << len(work.layout.shape) else -1


@spliced
def _move_vectors(
    work: Workspace, row: int, words: Words, span: Span, generator: Generator
) -> Outcome:
    """The canonical move on the vectors of a span, whose first has its coins already.

    The next vector's coins are dealt before a move and tossed after it. So each step has one before
    it on which it does not depend, and the CPU overlaps the two.
    """
    layout, coins, (colour, first, end, turn, thinnings) = work.layout, work.coins, span
    steps1, steps2, waiting = splat(0), splat(0), splat(0)
    for vector in range(first, end):
        table, next_table = _table_of(work, colour, vector), _table_after(work, colour, vector)
        if next_table % LANES == 0:
            waiting, generator = deal(coins, generator)
        sites = occupied(layout, vector)
        for _ in range(thinnings):
            keep_rolled()
            bits, generator = draw(generator)
            sites &= bits
        spot = Spot(layout, words, colour, vector, place(layout, colour * layout.planes, vector))
        slot = (vector - first) * layout.planes * LANES
        visit = Visit(spot, turn, sites, coins.tables[row], table, work.scratch, slot)
        more1, more2, generator = attempt(work.move, visit, generator)
        steps1, steps2 = steps1 + more1, steps2 + more2
        if next_table % LANES == 0:
            generator = toss(coins, row, next_table, waiting, generator)
    return steps1, steps2, generator


@spliced
def _make_passes(
    work: Workspace,
    chains: Chains,
    row: int,
    turns: range,
    fineness: int,
    plain: bool,
    energies: Array,
) -> None:
    """Passes over the lattice. If `energies` is empty they are neither measured nor watched."""
    layout, words, couplings = work.layout, chains.walkers[row, HEADER:], work.couplings
    header = chains.walkers[row, :HEADER].view(np.float64)
    odds, beta = (len(chains.walkers), 0.0) if plain else (row, work.tuning[row, BETA])
    weight = weight_of(chains.weights, row, beta)
    energy1, energy2 = work.move.step * couplings[0], work.move.step * couplings[1]
    vectors, thinnings = 1 << max(-fineness, 0), max(fineness - LANE_FINENESS, 0)
    cuts, generator = max(fineness, 0) - thinnings, load_generator(chains.generators[row])
    for turn in turns:
        energy, sum1, sum2, used = header[ENERGY], splat(0), splat(0), 0
        waiting, generator = deal(work.coins, generator)
        generator = toss(work.coins, odds, _table_of(work, 0, 0), waiting, generator)
        colour = first = 0
        while colour < 1 << len(layout.shape):
            if used == 0:
                bits, generator = draw(generator)
                store(work.allowances, 0, allowance(bits))
            span = Span(colour, first, min(first + vectors, layout.vectors), turn, thinnings)
            steps1, steps2, generator = _move_vectors(work, odds, words, span, generator)
            changes = to_real(steps1) * energy1 + to_real(steps2) * energy2
            refused, energy = _weigh(work, weight, energy, changes, LANES >> cuts, used)
            if refused:  # a branch, so that the CPU runs on while the blocks are being weighed
                lanes = lane_mask(refused)
                _undo(work, words, span, lanes)
                steps1, steps2 = steps1 & ~lanes, steps2 & ~lanes
                if len(energies):
                    _count_refusals(work, row, span, lanes)
            sum1, sum2, used = sum1 + steps1, sum2 + steps2, (used + (1 << cuts)) % LANES
            colour, first = (colour, span.end) if span.end < layout.vectors else (colour + 1, 0)
        header[TERMS] += work.move.step * total(sum1)
        header[TERMS + 1] += work.move.step * total(sum2)
        header[ENERGY] = couplings[0] * header[TERMS] + couplings[1] * header[TERMS + 1]
        if len(energies):
            energies[np.uint64(turn - turns.start >> thinnings)] = header[ENERGY]
    store_generator(chains.generators[row], generator)


@functools.cache
def compiled_sweep(move: str, dim: int) -> Callable[[Workspace, Chains, int, int, Trace], None]:
    def sweep(work: Workspace, chains: Chains, age: int, count: int, trace: Trace) -> None:
        for row in range(len(chains.walkers)):
            tuning, t = work.tuning[row], 0
            fineness = int(tuning[FINENESS])
            thinnings = max(0, fineness - LANE_FINENESS)  # sites that are left out do not count
            while t < count:  # up to each sweep after which the order is measured
                end = min(count, t + -(age + t) % ORDER_EVERY + 1)
                rescues, phase = divmod(age + t, RESCUE_EVERY)
                for rescue in range(phase == 1, -1, -1):
                    blocks, plain, last = fineness, rescue * rescues % 2 == 1, end
                    turns = range(age + t << thinnings, age + end << thinnings)
                    if rescue:
                        turn, last = rescues // 2, t
                        blocks = LANE_FINENESS + thinnings + 1 + turn % _RESCUE_THINNINGS
                        turns, blocks = range(turn, turn + 1), FINEST if plain else blocks
                    _make_passes(work, chains, row, turns, blocks, plain, trace.energy[row, t:last])
                if (age + end - 1) % ORDER_EVERY == 0:
                    words, order = chains.walkers[row, HEADER:], trace.order[row, end - 1]
                    measure_order(work.move, work.layout, words, work.scratch, order)
                t = end
            for t in range(count):
                tuning[ENERGY_SUM] += trace.energy[row, t]
            tuning[SWEEPS] += count

    sweep.__qualname__ = f"{move}_{dim}"  # names its file in the cache, and its machine code
    return cached(sweep)
