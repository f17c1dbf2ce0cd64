"""Weights that vary from site to site as a wave does, such as the signs of a staggered field."""

import functools
import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc import limits
from sqens_hpc.arrays import Array
from sqens_hpc.lattices.lattice import Lattice, Point
from sqens_hpc.lattices.rounding import FEWEST_DECIMALS, decimals, rounding
from sqens_hpc.schema import Fault

_GRID = 2.0**-24  # to which weights are rounded, so that no library's last bit shows
_EXACT = 1e-6  # a wavevector's component this near to a fraction is that fraction
_TIE = 1.001  # so that 0.0625 may be written 0.062 or 0.063
_CHANCE = 0.25  # about the share of all numbers that may pass for a rounded fraction
_SHORT_PERIOD = 24  # cells; a longer one that does not fit may be a slip


class Wave(NamedTuple):
    """cos(2 pi k . r) at each site r, times an amplitude for its sublattice."""

    wavevector: Point  # k, in units of the reciprocal vectors
    sublattices: tuple[float, ...] | None = None  # by the index in the basis; the default is 1

    @property
    def periods(self) -> tuple[int, ...]:
        """The wave's period along each vector, in cells."""
        return tuple(
            Fraction(k).limit_denominator(limits.SITES).denominator for k in self.wavevector
        )

    def over(self, lattice: Lattice, extents: tuple[int, ...], lag: float = 0.0) -> Array:
        """(*extents, basis): the weights in the cells from the origin on. `lag` is in turns."""
        turns = np.array(_unrounded(lattice.basis)) @ self.wavevector
        for k, period, extent in reversed(
            [*zip(self.wavevector, self.periods, extents, strict=True)]
        ):
            turns = np.add.outer(k * (np.arange(extent) % period), turns)
        weights: Array = np.rint(np.cos(2 * np.pi * (turns - lag)) / _GRID) * _GRID
        return weights * (self.sublattices or 1.0) + 0.0

    def components(self, lattice: Lattice, extents: tuple[int, ...]) -> list[Array]:
        """As `over`: the cosine, and the sine unless it vanishes at every site."""
        cosine, sine = self.over(lattice, extents), self.over(lattice, extents, lag=1 / 4)
        return [cosine, sine] if sine.any() else [cosine]

    def pattern(self, lattice: Lattice) -> Array:
        """The weights over one period."""
        return self.over(lattice, tuple(map(min, self.periods, lattice.extents)))


def tiled(pattern: NDArray[Any], lattice: Lattice) -> NDArray[Any]:
    """An array whose first axes count cells, repeated until it fills the lattice."""
    cells = (
        np.arange(n) % period for n, period in zip(lattice.extents, pattern.shape, strict=False)
    )
    return pattern[np.ix_(*cells)]


def uniform_wave(dim: int) -> Wave:
    return Wave((0.0,) * dim)


def fitted_wavevector(wavevector: Point, lattice: Lattice) -> Point:
    """The exact fractions that are meant. The wave must close across the periodic boundary."""
    if len(wavevector) != lattice.dim or max(map(abs, wavevector)) > limits.LENGTH:
        raise Fault(f"needs {lattice.dim} components, in units of the reciprocal vectors")
    return tuple(map(_fitted, wavevector, lattice.extents))


def _fitted(k: float, extent: int) -> float:
    count = int(decimals(k))
    half_digit = _TIE * max(0.5 * 10.0 ** -max(count, FEWEST_DECIMALS), _EXACT)
    cut_off = 0.99 * 10.0**-count if count > FEWEST_DECIMALS else half_digit  # as in 0.6666
    nearest = Fraction(round(k * extent), extent)
    if abs(nearest - k) <= _EXACT:
        return float(nearest)
    simplest = _simplest_fraction(k, half_digit if count >= FEWEST_DECIMALS else _EXACT)
    if extent % simplest.denominator == 0:
        return float(simplest)
    # In a large box any number is near a fraction that fits, and up to a period p there are about
    # p^2 fractions. So 0.391 is 25/64 in a box of 64, not 9/23, but 0.143 is 1/7, not 55/384.
    if abs(nearest - k) < cut_off and nearest.denominator <= simplest.denominator**2:
        return float(nearest)
    in_turns = k / (2 * math.pi)
    fitting, period = round(in_turns * extent) / extent, simplest.denominator
    if fitting and abs(in_turns - fitting) < 0.002 and period > _SHORT_PERIOD:
        cause = "is in units of the reciprocal vectors, not in radians"
        raise Fault(f"{cause}; for {k:g} write {fitting:.6g}")
    raise Fault(
        f"{k:.8g} repeats every {period} cells, which does not fit into {extent}; make model.L a "
        f"multiple of {period}, or write the nearest that fits, {float(nearest):.8g}"
    )


@functools.lru_cache(maxsize=64)
def _unrounded(basis: tuple[Point, ...]) -> tuple[Point, ...]:
    """The basis with 1/3 for 0.3333, so that a wave has the same weights as in the exact cell."""

    def meant(x: float, error: float) -> float:
        simplest = _simplest_fraction(x, _TIE * error) if error else Fraction(x)
        is_simple = simplest.denominator**2 * error < _CHANCE and abs(simplest - x) <= _TIE * error
        return float(simplest) if is_simple else x

    errors = rounding(basis).presumed.tolist()
    return tuple(tuple(map(meant, site, own)) for site, own in zip(basis, errors, strict=True))


def _simplest_fraction(k: float, tolerance: float) -> Fraction:
    """The one of the shortest period within the tolerance, or else the nearest in any box."""
    periods = np.arange(1, limits.SIZE + 1)
    misses = np.abs(np.rint(k * periods) / periods - k)
    period = int(periods[np.argmin(np.maximum(misses, tolerance))])
    return Fraction(round(k * period), period)
