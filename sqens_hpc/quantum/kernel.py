"""Apply A = (l - H/N) / scale to random states, with no stored matrix.

S.S' = P/2 - 1/4, where P swaps the two spins. So A = stay + hop * sum over bonds of (P - 1), and
only a bond between unlike spins counts. A pass fills one sector with random signs, and then applies
A step by step. It goes tile by tile, eight rows at a time, and may pause after any tile. Every sum
runs in one fixed order.
"""

from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.kernels.compiling.jit import cached, inlined
from sqens_hpc.kernels.simd.arithmetic import ONE, to_real
from sqens_hpc.kernels.simd.generator import mix
from sqens_hpc.kernels.simd.vectors import (
    LANES,
    Vector,
    as_real,
    lane_mask,
    load,
    partner_1,
    partner_2,
    partner_4,
    popcount,
    prefetch,
    splat,
    store,
)
from sqens_hpc.quantum.ring import RUNS, Ring
from sqens_hpc.storage.quantum_records import MOMENTS

_NEGLIGIBLE = 1e-200  # a norm; below it a sector is dropped, as subnormal numbers are slow

_AHEAD = 128  # numbers; the CPU's own prefetching loses track of so many rows


class PassPlan(NamedTuple):
    """What every pass does."""

    seed: int
    ceiling: float  # l
    scale: float
    stay: float
    hop: float
    steps: int
    powers: Counts  # (R,) 2 kappa N
    point: Counts  # (2 steps + 1,) the index of each power in `powers`, or -1


class Pass(NamedTuple):
    """The pass under way, and its room to work."""

    cursor: Counts  # the step, the panel and the row that come next; step 0 fills
    vectors: Array  # (2, size) the states after even and odd steps
    overlaps: Array  # (2 steps + 1,) <r| A^n |r>
    unlike: Array  # (R, D) the same, with the number of unlike pairs at each distance inside
    scratch: Array  # (2, LANES * the widest row)
    sources: Counts  # (sites,)


class Tile(NamedTuple):
    sector: int
    panel: int
    row: int  # the first, in `Ring.rows`
    height: int
    low_ups: int
    column: int  # the first, in `Ring.columns`
    width: int
    start: int  # in the vector


@inlined
def _read(array: Array, index: int) -> Vector:
    return as_real(load(array, index))


@inlined
def _total(lanes: Vector, room: Array) -> float:
    lanes = lanes + partner_1(lanes)
    lanes = lanes + partner_2(lanes)
    store(room, 0, lanes + partner_4(lanes))
    total: float = room[0]
    return total


@inlined
def _trade(a: Vector, b: Vector, a_moved: Vector, b_moved: Vector, kept: int) -> tuple[Vector, ...]:
    """`a` keeps the lanes in `kept`, and `b` the others. Each becomes a single shuffle."""
    mask = lane_mask(kept)
    return a & mask | b_moved & ~mask, a_moved & mask | b & ~mask


@inlined
def _transpose(source: Array, at: int, stride: int, last: int, target: Array, to: int) -> None:
    """Turn a square of eight rows, in which row `last` stands in for any after it."""
    a, b = load(source, at), load(source, at + min(1, last) * stride)
    c, d = load(source, at + min(2, last) * stride), load(source, at + min(3, last) * stride)
    e, f = load(source, at + min(4, last) * stride), load(source, at + min(5, last) * stride)
    g, h = load(source, at + min(6, last) * stride), load(source, at + last * stride)
    a, b = _trade(a, b, partner_1(a), partner_1(b), 0b01010101)
    c, d = _trade(c, d, partner_1(c), partner_1(d), 0b01010101)
    e, f = _trade(e, f, partner_1(e), partner_1(f), 0b01010101)
    g, h = _trade(g, h, partner_1(g), partner_1(h), 0b01010101)
    a, c = _trade(a, c, partner_2(a), partner_2(c), 0b00110011)
    b, d = _trade(b, d, partner_2(b), partner_2(d), 0b00110011)
    e, g = _trade(e, g, partner_2(e), partner_2(g), 0b00110011)
    f, h = _trade(f, h, partner_2(f), partner_2(h), 0b00110011)
    a, e = _trade(a, e, partner_4(a), partner_4(e), 0b00001111)
    b, f = _trade(b, f, partner_4(b), partner_4(f), 0b00001111)
    c, g = _trade(c, g, partner_4(c), partner_4(g), 0b00001111)
    d, h = _trade(d, h, partner_4(d), partner_4(h), 0b00001111)
    store(target, to, (a, b, c, d, e, f, g, h))


@inlined
def _low_bonds(ring: Ring, tile: Tile, x: Array, turned: Array, sums: Array) -> None:
    """Sum (P - 1) x over the low bonds, with a row in each lane. `sums` gets 8 by 8 squares."""
    hops, hop_starts = ring.hops, ring.hop_starts[tile.column :]
    for column in range(0, tile.width, LANES):
        _transpose(x, tile.start + column, tile.width, tile.height - 1, turned, LANES * column)
    for column in range(tile.width):
        first, end = hop_starts[column], hop_starts[column + 1]
        total = _read(turned, LANES * column) * (float(first) - float(end))
        for hop in range(first, end):
            total += _read(turned, LANES * hops[hop])
        store(sums, LANES * column, total)
    for at in range(0, LANES * tile.width, LANES * LANES):
        _transpose(sums, at, LANES, LANES - 1, sums, at)


@inlined
def _high_bonds(ring: Ring, tile: Tile, bits: int, sources: Counts) -> int:
    """List where the rows begin that the high bonds bring to this one, and count them."""
    count, start = 0, ring.starts[tile.sector, tile.panel]
    for site in range(ring.sites - ring.low_sites - 1):
        sources[count] = start + ring.row_index[bits ^ 3 << site] * tile.width
        count += (bits >> site ^ bits >> (site + 1)) & 1  # without a branch, which is hard to guess
    return count


@inlined
def _joints(ring: Ring, tile: Tile, bits: int, run: int, sources: Counts, count: int) -> int:
    """Add to the list what the two bonds between low and high bits bring to one run."""
    high, first = ring.sites - ring.low_sites, ring.runs[tile.low_ups, run] - tile.column
    for end in range(2 if high else 0):
        site = 0 if end else high - 1
        gained = (run >> end & 1) - (bits >> site & 1)  # up spins, by the other row
        if gained:
            runs = ring.runs[tile.low_ups - gained]
            row = ring.row_index[bits ^ 1 << site] * (runs[RUNS] - runs[0])
            start = ring.starts[tile.sector, tile.panel + gained] + row
            sources[count] = start + runs[run ^ 1 << end] - runs[0] - first
            count += 1
    return count


@inlined
def _multiply(ring: Ring, plan: PassPlan, work: Pass, tile: Tile, step: int) -> None:
    x, y = work.vectors[~step & 1], work.vectors[step & 1]
    low, sources = work.scratch[0], work.sources
    _low_bonds(ring, tile, x, work.scratch[1], low)
    keep = 1.0 if work.overlaps[2 * step - 2] > _NEGLIGIBLE else 0.0
    hop = keep * plan.hop
    overlap = norm = as_real(splat(0))
    for row in range(tile.height):
        bits, start = ring.rows[tile.row + row], tile.start + row * tile.width
        shared = _high_bonds(ring, tile, bits, sources)
        for run in range(RUNS):
            first, end = ring.runs[tile.low_ups, run], ring.runs[tile.low_ups, run + 1]
            count = _joints(ring, tile, bits, run, sources, shared) if end > first else 0
            stay = keep * plan.stay - hop * count
            for column in range(first - tile.column, end - tile.column, LANES):
                total = _read(low, LANES * (column + row))
                for source in sources[:count]:
                    total += _read(x, source + column)
                    prefetch(x, source + column + _AHEAD)
                prefetch(x, start + column + LANES * tile.width)  # the next tile
                prefetch(y, start + column + _AHEAD)
                old = _read(x, start + column)
                new = old * stay + total * hop
                store(y, start + column, new)
                overlap, norm = overlap + old * new, norm + new * new
    work.overlaps[2 * step - 1] += _total(overlap, low)
    work.overlaps[2 * step] += _total(norm, low)


@inlined
def _fill(ring: Ring, work: Pass, tile: Tile, key: np.uint64) -> None:
    """Random signs, which scatter less than normal numbers do."""
    norm = as_real(splat(0))
    for start in range(tile.start, tile.start + tile.height * tile.width, tile.width):
        for column in range(0, tile.width, LANES):
            signs = lane_mask(mix(key, start + column)) << 63
            real = (load(ring.columns, tile.column + column) >> 63) - 1
            store(work.vectors[0], start + column, (signs | ONE) & real)
            norm += as_real(real & ONE)
    work.overlaps[0] += _total(norm, work.scratch[0])


@inlined
def _correlate(ring: Ring, tile: Tile, x: Array, y: Array, unlike: Array, room: Array) -> None:
    """Add <x| the number of unlike pairs |y>, for each distance."""
    sites = ring.sites
    for row in range(tile.height):
        start, high = tile.start + row * tile.width, ring.rows[tile.row + row] << ring.low_sites
        for column in range(0, tile.width, LANES):
            store(room, LANES + column, _read(x, start + column) * _read(y, start + column))
        for distance in range(1, len(unlike) + 1):
            total = as_real(splat(0))
            for column in range(0, tile.width, LANES):
                bits = load(ring.columns, tile.column + column) | high
                turned = (bits >> distance | bits << (sites - distance)) & ((1 << sites) - 1)
                total += _read(room, LANES + column) * to_real(popcount(bits ^ turned))
            unlike[distance - 1] += _total(total, room)


@inlined
def _record(ring: Ring, plan: PassPlan, work: Pass, sector: int, sums: Array) -> None:
    """Add a finished pass to its sample's sums, and clear the pass."""
    images = 1.0 if 2 * (ring.sites // 2 - sector) == ring.sites else 2.0
    terms = work.scratch[0]
    for point in range(len(plan.powers)):
        for order in range(MOMENTS):
            terms[order] = images * work.overlaps[plan.powers[point] + order]
        norm = terms[0]
        for order in range(MOMENTS):
            sums[point, order] += terms[0]
            for n in range(MOMENTS - 1 - order):  # one more factor of H/N = l - scale A
                terms[n] = plan.ceiling * terms[n] - plan.scale * terms[n + 1]
        for index in range(work.unlike.shape[1]):
            # The trace over all sectors favours no axis, so S.S' counts as 3 Sz Sz'.
            share = images * work.unlike[point, index] / ring.sites
            sums[point, MOMENTS + index] += 0.75 * (norm - 2.0 * share)
            work.unlike[point, index] = 0.0
    for power in range(len(work.overlaps)):
        work.overlaps[power] = 0.0


@cached
def advance(
    ring: Ring,
    plan: PassPlan,
    work: Pass,
    samples: Counts,
    sectors: Counts,
    sums: Array,
    budget: int,
) -> int:
    """Work through the samples until about `budget` numbers are written, and give their count.

    `sectors` counts the finished passes of each sample, and `sums` holds what they found.
    """
    step, panel, row = work.cursor[0], work.cursor[1], work.cursor[2]
    index = written = 0
    while index < len(samples):
        sector = sectors[index]
        if sector == len(ring.starts):
            index += 1
        elif step > plan.steps:
            _record(ring, plan, work, sector, sums[index])
            sectors[index], step = sector + 1, 0
        elif panel == len(ring.panels) - 1:
            step, panel = step + 1, 0
        elif ring.starts[sector, panel] == ring.starts[sector, panel + 1]:
            panel += 1
        elif written >= budget:
            break
        else:
            low_ups, first = ring.sites // 2 - sector - panel, ring.panels[panel] + row
            column, left = ring.runs[low_ups, 0], ring.panels[panel + 1] - first
            width = ring.runs[low_ups, RUNS] - column
            start = ring.starts[sector, panel] + row * width
            tile = Tile(sector, panel, first, min(left, LANES), low_ups, column, width, start)
            if step:
                _multiply(ring, plan, work, tile, step)
            else:
                key = mix(mix(mix(np.uint64(plan.seed), 0), samples[index]), sector)
                _fill(ring, work, tile, key)
            for power in range(max(2 * step - 1, 0), 2 * step + 1):
                point = plan.point[power]
                if point >= 0:
                    x, y = work.vectors[power // 2 & 1], work.vectors[step & 1]
                    _correlate(ring, tile, x, y, work.unlike[point], work.scratch[0])
            written += tile.height * width
            panel, row = (panel, row + LANES) if left > LANES else (panel + 1, 0)
    work.cursor[0], work.cursor[1], work.cursor[2] = step, panel, row
    return written
