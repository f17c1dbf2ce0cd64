"""The transition at a convex intruder, by the equal-area rule or the equal-weight rule.

Equal areas are the double tangent to the smooth entropy. Equal weights need only the density of
states, so they also serve a phase at an end of the spectrum, which the smooth curve cannot reach.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import SupportsFloat

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.special import logsumexp

from sqens_hpc.analysis.results import Coexistence, Estimate, Histogram, StabilityRange, Transition
from sqens_hpc.analysis.statistics.jackknife import allowing_nan, jackknife
from sqens_hpc.analysis.thermodynamics.arcs import Arc
from sqens_hpc.analysis.thermodynamics.conversion import Converter
from sqens_hpc.analysis.thermodynamics.intruders import Intruder, depth_below
from sqens_hpc.analysis.thermodynamics.smoothing import joined
from sqens_hpc.arrays import Array
from sqens_hpc.storage.records import ModelFacts

_POINTS_PER_WIDTH = 4
_REACH = 4  # of the smoothing, in widths
_REFINEMENT = 16


@allowing_nan
def locate(
    model: ModelFacts,
    intruder: Intruder,
    span: tuple[float, float],
    arcs: Sequence[Arc],
    converter: Converter,
) -> Transition | None:
    """By equal areas if the curve reaches beyond both phases, and otherwise by equal weights.

    Only the states within the `span` of u count, so that no third phase adds to either weight.
    """
    rule = _equal_area if intruder.low_seen and intruder.high_seen else _equal_weight
    found = rule(model, intruder, arcs, converter.within(*span))
    return replace(found, span=span) if found else None


def _equal_area(
    model: ModelFacts, intruder: Intruder, arcs: Sequence[Arc], converter: Converter
) -> Transition:
    arc, sites, chord = intruder.arc, model.sites, intruder.chord
    level = arc.sigma - arc.sigma[:, intruder.low, None] - chord * (arc.u - arc.u[intruder.low])
    sigma = CubicSpline(arc.u, level, axis=1)
    margin = (intruder.high - intruder.low) // 2
    start, end = max(intruder.low - margin, 0), min(intruder.high + margin, len(arc.u) - 1)
    boundary = float(arc.u[intruder.deepest])
    below = np.linspace(arc.u[start], boundary, _REFINEMENT * (intruder.deepest - start) + 1)
    above = np.linspace(boundary, arc.u[end], _REFINEMENT * (end - intruder.deepest) + 1)

    # Both peaks have one height on the double tangent. Its slope and the barrier are stationary
    # in the peaks' positions, so every row may use those of row 0.
    slope = np.zeros(len(level))
    for _ in range(3):
        peaks = [_peak_positions(u, sigma(u) - slope[:, None] * u) for u in (below, above)]
        low, high = float(peaks[0][0]), float(peaks[1][0])
        slope = (sigma(high) - sigma(low)) / (high - low)
    between = np.linspace(low, high, _REFINEMENT * (intruder.high - intruder.low) + 1)
    depths = sites * (sigma(low)[:, None] + slope[:, None] * (between - low) - sigma(between))
    deepest = int(np.argmax(depths[0]))
    boundary, barrier = float(between[deepest]), depths[:, deepest]

    bends = CubicSpline(arc.u, arc.beta, axis=1)(between)
    cold = _peak_positions(between[: deepest + 1], -bends[:, : deepest + 1])
    hot = _peak_positions(between[deepest:], bends[:, deepest:])
    beta = chord + slope
    touch = arc.sigma[:, intruder.low] + chord * (low - arc.u[intruder.low]) + sigma(low)
    depth = depth_below(sites, arc, beta, low, touch)
    step = arc.u[1] - arc.u[0]
    density = np.exp(-depth - logsumexp(-depth, axis=1, keepdims=True)) / step
    boundaries = _phase_boundaries(model, boundary, between, depths)
    mean_low, mean_high, mean_latent_heat = _phase_means(converter, beta, boundaries)
    return Transition(
        beta=jackknife(beta),
        u_low=_with_scatter(peaks[0]),
        u_high=_with_scatter(peaks[1]),
        latent_heat=_with_scatter(peaks[1] - peaks[0]),
        barrier=jackknife(barrier),
        two_sigma=jackknife(barrier / model.lattice.cross_section),
        spinodal_low=_with_scatter(cold),
        spinodal_high=_with_scatter(hot),
        mean_low=mean_low,
        mean_high=mean_high,
        mean_latent_heat=mean_latent_heat,
        significance=intruder.significance,
        beta_equal_weight=_equal_weight_beta(converter, float(beta[0]), boundaries),
        rule="equal-area",
        ranges=_stability_ranges([arcs[0].u[0], low, cold[0], hot[0], high, arcs[-1].u[-1]]),
        depth=_on_whole_curve(depth, arc, arcs),
        histogram=Histogram(arc.u, jackknife(density)),
        coexistence=Coexistence(beta, boundaries),
        variable=model.variable,
    )


def _equal_weight(
    model: ModelFacts, intruder: Intruder, arcs: Sequence[Arc], converter: Converter
) -> Transition | None:
    """None unless the ladder covers both phases, and the valley between them is on the curve."""
    arc, sites = intruder.arc, model.sites
    inside = slice(intruder.low, intruder.high + 1)
    valley, beta = intruder.deepest, np.full(len(arc.sigma), intruder.chord)
    # The valley and beta depend on each other only weakly, and may end between two grid points.
    tried = set()
    while valley not in tried:
        tried.add(valley)
        boundary = float(arc.u[valley])
        beta = converter.equal_weights(float(beta[0]), boundary)
        if not np.all(np.isfinite(beta)):
            return None
        valley = intruder.low + int(np.argmin((arc.sigma[0] - beta[0] * arc.u)[inside]))
    if not intruder.low < valley < intruder.high:
        return None

    u, density, log_sum = _distribution(converter, beta, boundary, arc)
    sides = (density[:, u < boundary], density[:, u >= boundary])
    peaks = [side[:, np.argmax(side[0])] for side in sides]
    height = (np.log(peaks[0] * peaks[1]) / 2 + log_sum) / sites
    depth = depth_below(sites, arc, beta, boundary, height)
    barrier = jackknife(depth[:, valley])
    if not barrier.value > intruder.threshold * barrier.error:
        return None

    boundaries = _phase_boundaries(model, boundary, arc.u[inside], depth[:, inside])
    low, high, latent_heat = _phase_means(converter, beta, boundaries)
    estimate = _equal_weight_beta(converter, float(beta[0]), boundaries)
    cold = _with_scatter(_peak_positions(arc.u[: valley + 1], -arc.beta[:, : valley + 1]))
    hot = _with_scatter(_peak_positions(arc.u[valley:], arc.beta[:, valley:]))
    first, last = min(arcs[0].u[0], low.value), max(arcs[-1].u[-1], high.value)
    return Transition(
        beta=estimate,
        u_low=low,
        u_high=high,
        latent_heat=latent_heat,
        barrier=barrier,
        two_sigma=jackknife(depth[:, valley] / model.lattice.cross_section),
        # Where beta still turns at an end of the curve, its pole lies among the last few levels.
        spinodal_low=cold.where(cold.value > arc.u[1]),
        spinodal_high=hot.where(hot.value < arc.u[-2]),
        mean_low=low,
        mean_high=high,
        mean_latent_heat=latent_heat,
        significance=intruder.significance,
        beta_equal_weight=estimate,
        rule="equal-weight",
        ranges=_stability_ranges([first, low.value, cold.value, hot.value, high.value, last]),
        depth=_on_whole_curve(depth, arc, arcs),
        histogram=Histogram(u, jackknife(density)),
        coexistence=Coexistence(beta, boundaries),
        variable=model.variable,
    )


def _distribution(
    converter: Converter, beta: Array, origin: float, arc: Arc
) -> tuple[Array, Array, Array]:
    """A grid of u, the canonical density on it, and log Z with energies counted from `origin`.

    The last two are resampled. The density is smoothed only if the arc is.
    """
    levels, weights, log_scale = converter.canonical_weights(beta, origin)
    if arc.is_smoothed:
        u, sums = _spread(levels, weights, arc.least_width)
    else:
        place = np.rint((levels - levels[0]) / arc.resolution).astype(int)
        sums = np.array([np.bincount(place, row) for row in weights])
        u = levels[0] + arc.resolution * np.arange(place[-1] + 1)
    total = weights.sum(axis=1)
    return u, sums / ((u[1] - u[0]) * total[:, None]), log_scale + np.log(total)


def _spread(levels: Array, weights: Array, width: float) -> tuple[Array, Array]:
    """An even grid, and the rows of weights on it, each level as a Gaussian of that width."""
    step = width / _POINTS_PER_WIDTH
    place = (levels - levels[0]) / step + _REACH * _POINTS_PER_WIDTH
    below, size = place.astype(int), int(place[-1]) + _REACH * _POINTS_PER_WIDTH + 2
    upper = place - below
    sums = [
        np.bincount(below, row * (1 - upper), size) + np.bincount(below + 1, row * upper, size)
        for row in weights
    ]
    u = levels[0] + step * np.arange(size) - _REACH * width
    return u, gaussian_filter1d(np.array(sums), _POINTS_PER_WIDTH, axis=1, mode="constant")


def _on_whole_curve(depth: Array, arc: Arc, arcs: Sequence[Arc]) -> Estimate:
    parts = [depth if other is arc else other.sigma * np.nan for other in arcs]
    return jackknife(joined(parts, len(depth)))


def _phase_boundaries(model: ModelFacts, boundary: float, u: Array, depth: Array) -> Array:
    """The bottom of the valley between the phases, with one standard error below and above it.

    The bottom of a flat valley may lie anywhere in it, but never on a peak.
    """
    positions = _peak_positions(u, depth)
    boundaries = boundary + _with_scatter(positions).error * np.array([-1, 0, 1])
    ends = min(positions.min(), boundary), max(positions.max(), boundary)
    boundaries = np.clip(boundaries, *ends)
    if model.variable.has_heavy_levels:  # one on the boundary, such as m = 0, is in neither phase
        reach = np.maximum(np.abs(boundaries - boundary), model.energy_grain / (2 * model.sites))
        boundaries = boundary + reach * np.array([-1, 0, 1])
    return np.asarray(boundaries)


def _phase_means(converter: Converter, beta: Array, boundaries: Array) -> list[Estimate]:
    """Both phases' mean u and the difference. The errors include that of the phase boundary."""
    means = np.array([converter.phase_means(beta, boundary) for boundary in boundaries])
    quantities = (means[:, 0], means[:, 1], means[:, 1] - means[:, 0])
    return [jackknife(at).widened((after[0] - before[0]) / 2) for before, at, after in quantities]


def _equal_weight_beta(converter: Converter, guess: float, boundaries: Array) -> Estimate:
    before, at, after = (converter.equal_weights(guess, boundary) for boundary in boundaries)
    return jackknife(at).widened((after[0] - before[0]) / 2)


def _peak_positions(u: Array, resampled: Array) -> Array:
    """The position of a curve's maximum, followed by those of 2 J perturbed curves.

    The position can jump, which the jackknife's small perturbations would miss. Each perturbation
    is therefore scaled up to one standard error, with either sign.
    """
    changes = math.sqrt(len(resampled) - 2) * (resampled[1:] - resampled[0])
    curves = resampled[0] + np.concatenate([np.zeros((1, len(u))), changes, -changes])
    top = np.clip(np.argmax(curves, axis=1), 1, len(u) - 2)
    before, at, after = (curves[np.arange(len(curves)), top + k] for k in (-1, 0, 1))
    shift = np.clip(np.nan_to_num((after - before) / (2 * (2 * at - before - after))), -1, 1)
    positions: Array = u[top] + shift * (u[1] - u[0])
    return positions


def _with_scatter(positions: Array) -> Estimate:
    error = np.sqrt(np.mean((positions[1:] - positions[0]) ** 2))
    return Estimate(np.asarray(positions[0]), np.asarray(error))


def _stability_ranges(edges: Sequence[SupportsFloat]) -> tuple[StabilityRange, ...]:
    first, low, cold, hot, high, last = map(float, edges)
    return (
        StabilityRange("stable", first, low),
        StabilityRange("metastable", low, cold),
        StabilityRange("unstable", cold, hot),
        StabilityRange("metastable", hot, high),
        StabilityRange("stable", high, last),
    )
