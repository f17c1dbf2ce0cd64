"""Metropolis flips of spins of -1 and +1. A site's class is the number of its unlike neighbours."""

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
from sqens_hpc.models.declared import Amplitude, DeclaredModel


class OneShellFlips(NamedTuple):
    """See `Move`. Nearest neighbours, on a square or a cubic lattice."""

    wavevectors: int  # see `spin_flips`
    planes: int = 1
    step: int = 4
    signed: bool = True

    def actions(self, dim: int, couplings: Array) -> Array:
        actions: Array = self.step * couplings[0] * (np.arange(2 * dim + 1) - dim)
        return actions

    def attempt(self, visit: Visit, generator: Generator) -> Outcome:
        unlike, most = _unlike_nearest(visit.spot), 2 * len(visit.spot.layout.shape)
        flips = look_up(visit.masks, visit.table, unlike, most) & visit.sites
        toggle(visit, 0, flips)
        return excess(flips, unlike, most), splat(0), generator

    def order(self, layout: Layout, words: Words, scratch: Words, order: Array) -> None:
        _amplitudes(self.wavevectors, layout, words, scratch, order)


class TwoShellFlips(NamedTuple):
    """See `Move`. The class is 5a + b, with a unlike nearest and b unlike diagonal neighbours."""

    wavevectors: int  # see `spin_flips`
    planes: int = 1
    step: int = 4
    signed: bool = True

    def actions(self, dim: int, couplings: Array) -> Array:
        a, b = np.divmod(np.arange(25), 5)
        actions: Array = self.step * (couplings[0] * (a - 2) + couplings[1] * (b - 2))
        return actions

    def attempt(self, visit: Visit, generator: Generator) -> Outcome:
        spins, a = spins_at(visit.spot), _unlike_nearest(visit.spot)
        p, q, r, s = diagonal_neighbours(visit.spot)
        b = add(add(zero(), spins ^ p, spins ^ q), spins ^ r, spins ^ s)
        low = pick(a[0], _masks_if(visit, 0, b), _masks_if(visit, 1, b))
        high = pick(a[0], _masks_if(visit, 2, b), _masks_if(visit, 3, b))
        flips = pick(a[2], pick(a[1], low, high), _masks_if(visit, 4, b)) & visit.sites
        toggle(visit, 0, flips)
        return excess(flips, a, 4), excess(flips, b, 4), generator

    def order(self, layout: Layout, words: Words, scratch: Words, order: Array) -> None:
        _amplitudes(self.wavevectors, layout, words, scratch, order)


def spin_flips(model: DeclaredModel) -> OneShellFlips | TwoShellFlips:
    """The order parameters become one number, since an array in a move slows the sweep by a tenth.

    Its byte k has a bit for each wavevector of parameter k, which is numbered as a colour is.
    """
    wavevectors, places = 0, 2 ** np.arange(model.lattice.dim, 0, -1)
    for k, parameter in enumerate(model.order):
        assert isinstance(parameter, Amplitude)
        wavevectors |= sum(1 << 8 * k + int(places @ each) for each in parameter.wavevectors)
    return (OneShellFlips if len(model.hamiltonian) == 1 else TwoShellFlips)(wavevectors)


@inlined
def _add_unlike(unlike: Count, spot: Spot, axis: int) -> Count:
    spins = spins_at(spot)
    return add(unlike, spins ^ near_neighbour(spot, axis), spins ^ far_neighbour(spot, axis))


@inlined
def _unlike_nearest(spot: Spot) -> Count:
    unlike = _add_unlike(_add_unlike(zero(), spot, 0), spot, 1)
    return unlike if len(spot.layout.shape) == 2 else _add_unlike(unlike, spot, 2)


@inlined
def _masks_if(visit: Visit, a: int, b: Count) -> Vector:
    return look_up(visit.masks, visit.table + 5 * a * LANES, b, 4)


@inlined
def _amplitudes(wavevectors: int, layout: Layout, words: Words, sums: Words, order: Array) -> None:
    """Each Fourier component is a signed sum over the colours."""
    colours = 1 << len(layout.shape)
    for colour in range(colours):
        keep_rolled()
        up = splat(0)
        for vector in range(layout.vectors):
            keep_rolled()
            up += popcount(load(words, place(layout, colour, vector)))
        sums[colour] = 2 * total(up) - layout.sites
    for k in range(len(order)):
        squares = 0
        for wave in range(colours):
            keep_rolled()
            if wavevectors >> 8 * k + wave & 1:
                component = 0
                for colour in range(colours):
                    keep_rolled()
                    odd = (wave & colour) ^ (wave & colour) >> 1 ^ (wave & colour) >> 2
                    component += (1 - 2 * (odd & 1)) * int(np.int64(sums[colour]))
                squares += component * component
        order[k] = math.sqrt(squares) / (colours * layout.sites)
