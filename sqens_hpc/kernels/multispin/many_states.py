"""Metropolis-Hastings moves of spins whose bonds ask only whether two states are the same.

With two or three states a site tries one of the others. With more, a state drawn at random would
seldom be a neighbour's, and domains would grow slowly. So a pass picks one direction, and the
neighbour that way leads: a site in another state tries to join it, and a site in the same state
tries to leave for a random one. Joining is proposed 2^planes times as often as the way back, which
the acceptance probability allows for.
"""

from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.kernels.block.layout import (
    Layout,
    far_neighbour,
    in_plane,
    near_neighbour,
    occupied,
    place,
    spins_at,
)
from sqens_hpc.kernels.block.move import Outcome, Visit, toggle
from sqens_hpc.kernels.compiling.jit import inlined
from sqens_hpc.kernels.simd.counts import Count, add, excess, look_up, pick, zero
from sqens_hpc.kernels.simd.generator import Generator, Words, draw
from sqens_hpc.kernels.simd.vectors import (
    LANES,
    Vector,
    keep_rolled,
    load,
    popcount,
    splat,
    store,
    total,
)

_LOG_2 = 0.6931471805599453
_FEW_STATES = 3


class LabelMoves(NamedTuple):
    """See `Move`. A class is the bonds gained plus 2 dim; those that join follow the others."""

    q: int
    planes: int
    step: int = 1
    signed: bool = False

    def actions(self, dim: int, couplings: Array) -> Array:
        action = couplings[0] * np.arange(-2 * dim, 2 * dim + 1)
        bias = self.planes * _LOG_2
        return action if self.q <= _FEW_STATES else np.concatenate([action - bias, action + bias])

    def attempt(self, visit: Visit, generator: Generator) -> Outcome:
        sites, joining, most = visit.sites, splat(0), 4 * len(visit.spot.layout.shape)
        if self.q <= _FEW_STATES:
            generator = _propose_another(visit, generator)
        else:
            sites, joining, generator = _propose_by_leader(self.q, visit, generator)
        count = _add_bonds(_add_bonds(zero(), visit, 0), visit, 1)
        if len(visit.spot.layout.shape) == 3:
            count = _add_bonds(count, visit, 2)
        moved = sites & pick(
            joining,
            look_up(visit.masks, visit.table, count, most),
            look_up(visit.masks, visit.table + (most + 1) * LANES, count, most),
        )
        for plane in range(self.planes):
            keep_rolled()
            toggle(visit, plane, _toggles(visit, plane) & moved)
        return excess(moved, count, most), splat(0), generator

    def order(self, layout: Layout, words: Words, scratch: Words, order: Array) -> None:
        sums = LANES << self.planes  # they follow the sites of each state
        for state in range(self.q):
            keep_rolled()
            store(scratch, sums + state * LANES, splat(0))
        for colour in range(1 << len(layout.shape)):
            for vector in range(layout.vectors):
                _sort_sites(layout, words, colour, vector, scratch)
                for at in range(0, self.q * LANES, LANES):
                    keep_rolled()
                    store(
                        scratch, sums + at, load(scratch, sums + at) + popcount(load(scratch, at))
                    )
        most = 0
        for state in range(self.q):
            keep_rolled()
            most = max(most, total(load(scratch, sums + state * LANES)))
        order[0] = (self.q * most / (layout.sites << len(layout.shape)) - 1) / (self.q - 1)


@inlined
def _spins(visit: Visit, plane: int) -> Vector:
    return spins_at(in_plane(visit.spot, plane))


@inlined
def _toggles(visit: Visit, plane: int) -> Vector:
    return load(visit.toggles, visit.slot + plane * LANES)


@inlined
def _propose_another(visit: Visit, generator: Generator) -> Generator:
    if visit.spot.layout.planes == 1:
        store(visit.toggles, visit.slot, splat(-1))
        return generator
    one, two = _spins(visit, 0), _spins(visit, 1)
    down, generator = draw(generator)
    naught = ~(one | two)
    store(visit.toggles, visit.slot, (one ^ pick(down, naught, two), two ^ pick(down, one, naught)))
    return generator


@inlined
def _propose_by_leader(
    q: int, visit: Visit, generator: Generator
) -> tuple[Vector, Vector, Generator]:
    """The sites whose proposal is a state, and those that would join their leader."""
    layout, joining = visit.spot.layout, splat(0)
    direction = visit.turn % (2 * len(layout.shape))
    axis, far = direction >> 1, direction & 1
    for plane in range(layout.planes):
        keep_rolled()
        spot = in_plane(visit.spot, plane)
        leader = far_neighbour(spot, axis) if far else near_neighbour(spot, axis)
        store(visit.toggles, visit.slot + plane * LANES, leader ^ _spins(visit, plane))
        joining |= _toggles(visit, plane)
    valid = splat(-1)  # whether the random state is at most q - 1, from its lowest bit up
    for plane in range(layout.planes):
        keep_rolled()
        bits, generator = draw(generator)
        valid = pick(bits ^ -(q - 1 >> plane & 1), valid, ~bits)
        leaving = bits ^ _spins(visit, plane)
        store(
            visit.toggles,
            visit.slot + plane * LANES,
            pick(joining, leaving, _toggles(visit, plane)),
        )
    return visit.sites & (joining | valid), joining, generator


@inlined
def _add_bonds(count: Count, visit: Visit, axis: int) -> Count:
    """Add the neighbours along an axis that are unlike the old state, and those like the new."""
    near_old = near_new = far_old = far_new = splat(0)  # where they are unlike it
    for plane in range(visit.spot.layout.planes):
        keep_rolled()
        spot = in_plane(visit.spot, plane)
        near, far, old = near_neighbour(spot, axis), far_neighbour(spot, axis), spins_at(spot)
        new = old ^ _toggles(visit, plane)
        near_old, near_new = near_old | near ^ old, near_new | near ^ new
        far_old, far_new = far_old | far ^ old, far_new | far ^ new
    return add(add(count, near_old, far_old), ~near_new, ~far_new)


@inlined
def _sort_sites(layout: Layout, words: Words, colour: int, vector: int, by_state: Words) -> None:
    store(by_state, 0, occupied(layout, vector))
    for plane in range(layout.planes):
        keep_rolled()
        bits = load(words, place(layout, colour * layout.planes + plane, vector))
        for at in range(0, LANES << plane, LANES):
            keep_rolled()
            sites = load(by_state, at)
            store(by_state, at, sites & ~bits)
            store(by_state, at + (LANES << plane), sites & bits)
