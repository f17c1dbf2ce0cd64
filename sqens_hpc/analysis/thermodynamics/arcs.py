"""Log g and its first two derivatives, by reweighting to a narrow Gaussian ensemble.

The ensemble's mean is put on each grid point, and its cumulants give the three values there
(Edgeworth's series). The bias is of fourth order in the width.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sqens_hpc.analysis.statistics.jackknife import allowing_nan
from sqens_hpc.analysis.thermodynamics.formulas import central_moments
from sqens_hpc.analysis.thermodynamics.reweighting import Section, ranges
from sqens_hpc.arrays import Array

_REACH = 7.5  # of the window, in widths
_WIDEST = 1.6  # in units of the window's variance; a wider ensemble may be bimodal
_FEWEST_LEVELS = 8
# The excess kurtosis at a kink of sigma. Beyond it, as on a line compound, one level holds most of
# the weight, and the series would give a spike.
_MOST_EXCESS = 3.0


@dataclass(frozen=True)
class Arc:
    """A connected part of the smooth caloric curve, resampled, on an even grid."""

    u: Array  # (n,)
    sigma: Array  # (J + 1, n) the log of the states per unit of u, over N
    beta: Array
    concavity: Array  # -sigma''
    resolution: float
    least_width: float = 0.0  # the narrowest smoothing that hides the level spacing
    is_smoothed: bool = True  # if not, its grid is that of the levels
    on_scale: bool = True  # whether sigma shares the normalisation that is reported
    at_ground: bool = False  # whether only the ground state and the levels next to it lie below
    at_top: bool = False  # the same for the highest level of a squeezed term

    @property
    def narrowest(self) -> float:
        """Two peaks closer than this in u may be an artefact of the level spacing."""
        return max(4 * self.least_width, 2 * self.resolution)


@allowing_nan
def fit_arc(sites: int, section: Section, u: Array, widths: Array, resolution: float) -> Arc:
    """`widths` is the window's standard deviation at each u. NaN marks where the series fails."""
    rows = len(section.weights)
    if len(u) == 0:
        nothing = np.empty((rows, 0))
        return Arc(u, nothing, nothing, nothing, resolution)
    starts, ends = np.searchsorted(section.u, [u - _REACH * widths, u + _REACH * widths])
    starts = np.minimum(starts, len(section.u) - 1)
    point, energy = ranges(starts, np.maximum(ends, starts + 1))
    edges = np.append(np.flatnonzero(np.diff(point, prepend=-1)), len(point))
    x = (section.u[energy] - u[point]) / widths[point]
    window = section.log_scale[energy] - x**2 / 2

    def tilted(tilt: Array) -> tuple[Array, Array]:
        exponent = window - tilt[point] * x
        top = np.maximum.reduceat(exponent, edges[:-1])
        return np.exp(exponent - top[point]), top

    # The tilt, N beta times the width, that puts each ensemble's mean on its point.
    rise = [np.interp(u + side * widths, section.u, section.log_scale) for side in (-1, 1)]
    tilt, whole = (rise[1] - rise[0]) / 2, section.weights[0, energy]
    for _ in range(30):
        weights = tilted(tilt)[0] * whole
        total, first, second = (np.bincount(point, weights * x**n) for n in range(3))
        mean = first / total
        if not np.any(np.abs(mean) > 1e-3):
            break
        tilt = tilt + np.clip(np.nan_to_num(mean / (second / total - mean**2)), -3, 3)

    (terms, top), columns = tilted(tilt), np.ascontiguousarray(section.weights.T)
    sums = np.empty((rows, len(u), 5))
    for n in range(5):
        kernel = sparse.csr_array((terms, energy, edges), shape=(len(u), len(section.u)))
        sums[..., n], terms = (kernel @ columns).T, terms * x
    m = central_moments(np.zeros(len(u)), sums)
    skew, excess = m.third / m.second**1.5, m.fourth / m.second**2 - 3
    # The log of the ensemble's density and its derivatives at the mean, then moved to x = 0.
    value = excess / 8 - 5 * skew**2 / 24 - np.log(2 * np.pi * m.second) / 2
    slope, bend = -skew / (2 * np.sqrt(m.second)), (skew**2 - excess / 2 - 1) / m.second
    value, slope = value - m.mean * (slope - m.mean * bend / 2), slope - m.mean * bend
    valid = (np.abs(m.mean[0]) < 0.01) & (m.second[0] < _WIDEST) & (np.abs(skew[0]) < 1)
    valid &= excess[0] < _MOST_EXCESS
    scale = np.where(valid, 1 / sites, np.nan)
    return Arc(
        u=u,
        sigma=scale * (value + top + np.log(sums[..., 0] / widths)),
        beta=scale * (slope + tilt) / widths,
        concavity=-scale * (bend + 1) / widths**2,
        resolution=resolution,
    )


@allowing_nan
def arc_of_levels(sites: int, section: Section, low: float, high: float) -> Arc | None:
    """Log g itself from `low` to `high`, and its differences. None unless it has every level."""
    inside = np.flatnonzero((section.u >= low) & (section.u <= high))
    bins, u = section.bins, section.u[inside]
    steps = np.diff(bins.mean[section.bin[inside]])
    if len(u) < _FEWEST_LEVELS or bins.spread[section.bin[inside]].any() or np.ptp(steps) > 1e-6:
        return None
    spacing = u[1] - u[0]
    sigma = (section.log_scale[inside] + np.log(section.weights[:, inside] / spacing)) / sites
    bend = np.diff(sigma, 2, axis=1) / spacing**2
    return Arc(
        u=u[1:-1],
        sigma=sigma[:, 1:-1],
        beta=(sigma[:, 2:] - sigma[:, :-2]) / (2 * spacing),
        concavity=-bend,
        resolution=spacing,
        is_smoothed=False,
    )
