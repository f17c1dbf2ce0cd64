"""Metropolis flips of Ising spins. A site's class is the number of its unlike neighbours."""

import math
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.kernels.block.layout import (
    Layout,
    Spot,
    diagonal_neighbours,
    far_neighbour,
    near_neighbour,
    place,
    spins_at,
)
from sqens_hpc.kernels.block.move import Outcome, Visit, toggle
from sqens_hpc.kernels.compiling.jit import inlined
from sqens_hpc.kernels.simd.counts import Count, add, excess, look_up, pick, zero
from sqens_hpc.kernels.simd.generator import Generator, Words
from sqens_hpc.kernels.simd.vectors import LANES, Vector, keep_rolled, load, popcount, splat, total


class IsingFlips(NamedTuple):
    """See `Move`. Nearest neighbours, on a square or a cubic lattice."""

    planes: int = 1
    step: int = 4
    signed: bool = True

    def costs(self, dim: int, couplings: Array) -> Array:
        costs: Array = self.step * couplings[0] * (np.arange(2 * dim + 1) - dim)
        return costs

    def attempt(self, visit: Visit, generator: Generator) -> Outcome:
        unlike, most = _unlike_nearest(visit.spot), 2 * len(visit.spot.layout.shape)
        flips = look_up(visit.coins, visit.table, unlike, most) & visit.sites
        toggle(visit, 0, flips)
        return excess(flips, unlike, most), splat(0), generator

    def order(self, layout: Layout, words: Words, scratch: Words, order: Array) -> None:
        uniform = staggered = 0
        for colour in range(1 << len(layout.shape)):
            spin = _spin_sum(layout, words, colour)
            uniform += spin
            staggered += -spin if (colour ^ colour >> 1 ^ colour >> 2) & 1 else spin
        sites = layout.sites << len(layout.shape)
        order[0], order[1] = uniform / sites, staggered / sites


class J1J2Flips(NamedTuple):
    """See `Move`. The class is 5a + b, with a unlike nearest and b unlike diagonal neighbours."""

    planes: int = 1
    step: int = 4
    signed: bool = True

    def costs(self, dim: int, couplings: Array) -> Array:
        a, b = np.divmod(np.arange(25), 5)
        costs: Array = self.step * (couplings[0] * (a - 2) + couplings[1] * (b - 2))
        return costs

    def attempt(self, visit: Visit, generator: Generator) -> Outcome:
        spins, a = spins_at(visit.spot), _unlike_nearest(visit.spot)
        p, q, r, s = diagonal_neighbours(visit.spot)
        b = add(add(zero(), spins ^ p, spins ^ q), spins ^ r, spins ^ s)
        low = pick(a[0], _coins_if(visit, 0, b), _coins_if(visit, 1, b))
        high = pick(a[0], _coins_if(visit, 2, b), _coins_if(visit, 3, b))
        flips = pick(a[2], pick(a[1], low, high), _coins_if(visit, 4, b)) & visit.sites
        toggle(visit, 0, flips)
        return excess(flips, a, 4), excess(flips, b, 4), generator

    def order(self, layout: Layout, words: Words, scratch: Words, order: Array) -> None:
        a, b = _spin_sum(layout, words, 0), _spin_sum(layout, words, 1)
        c, d = _spin_sum(layout, words, 2), _spin_sum(layout, words, 3)
        sites = 4 * layout.sites
        order[0], order[1] = (a + b + c + d) / sites, (a - b - c + d) / sites
        order[2] = math.sqrt((a + b - c - d) ** 2 + (a - b + c - d) ** 2) / sites


@inlined
def _add_unlike(unlike: Count, spot: Spot, axis: int) -> Count:
    spins = spins_at(spot)
    return add(unlike, spins ^ near_neighbour(spot, axis), spins ^ far_neighbour(spot, axis))


@inlined
def _unlike_nearest(spot: Spot) -> Count:
    unlike = _add_unlike(_add_unlike(zero(), spot, 0), spot, 1)
    return unlike if len(spot.layout.shape) == 2 else _add_unlike(unlike, spot, 2)


@inlined
def _coins_if(visit: Visit, a: int, b: Count) -> Vector:
    return look_up(visit.coins, visit.table + 5 * a * LANES, b, 4)


@inlined
def _spin_sum(layout: Layout, words: Words, colour: int) -> int:
    up = splat(0)
    for vector in range(layout.vectors):
        keep_rolled()
        up += popcount(load(words, place(layout, colour, vector)))
    spin: int = 2 * total(up) - layout.sites
    return spin
