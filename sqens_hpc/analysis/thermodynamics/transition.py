"""The equal-area rule on the smooth curve, and whether its back-bending is more than noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import SupportsFloat

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp, stdtrit

from sqens_hpc.analysis.results import Histogram, Range, Transition
from sqens_hpc.analysis.statistics.estimate import Estimate, allowing_nan, jackknife
from sqens_hpc.analysis.thermodynamics.arcs import Arc
from sqens_hpc.analysis.thermodynamics.conversion import Converter
from sqens_hpc.analysis.thermodynamics.smoothing import joined
from sqens_hpc.arrays import Array
from sqens_hpc.storage.records import ModelFacts

_FALSE_ALARMS = 1e-3
_PHASE_SEEN = 2.0  # standard errors by which beta must lie beyond its coexistence value
_REFINEMENT = 16


@dataclass(frozen=True)
class Intruder:
    """A range of an arc over which sigma lies below its concave hull."""

    arc: Arc
    low: int  # the grid points where it touches the hull
    high: int
    deepest: int
    barrier: float
    significance: float  # the barrier over its error
    threshold: float  # the significance that noise does not reach anywhere on the curve
    low_seen: bool  # whether the arc goes on beyond the phase of low energy
    high_seen: bool

    @property
    def chord(self) -> float:
        """The slope of the hull."""
        ends = [self.low, self.high]
        return float(np.diff(self.arc.sigma[0, ends])[0] / np.diff(self.arc.u[ends])[0])


@allowing_nan
def intruders(sites: int, arcs: Sequence[Arc]) -> list[Intruder]:
    """All of them, significant or not, by falling barrier."""
    places = sum(np.ptp(arc.u) / arc.resolution for arc in arcs)
    found = []
    for arc in arcs:
        blocks = len(arc.sigma) - 1
        threshold = -stdtrit(max(blocks - 1, 1), _FALSE_ALARMS / places)
        for low, high in pairwise(_hull(arc.u, arc.sigma[0])):
            if arc.u[high] - arc.u[low] < arc.narrowest:
                continue
            beta = (arc.sigma[:, high] - arc.sigma[:, low]) / (arc.u[high] - arc.u[low])
            depth = depth_below(sites, arc, beta, arc.u[low], arc.sigma[:, low])[:, low:high]
            deepest = int(np.argmax(depth[0]))
            barrier = jackknife(depth[:, deepest])
            beyond = [arc.beta[:, :low] - beta[:, None], beta[:, None] - arc.beta[:, high + 1 :]]
            seen = [np.any(e.value > _PHASE_SEEN * e.error) for e in map(jackknife, beyond)]
            found.append(
                Intruder(
                    arc=arc,
                    low=low,
                    high=high,
                    deepest=low + deepest,
                    barrier=float(barrier.value),
                    significance=float(np.nan_to_num(barrier.value / barrier.error)),
                    threshold=threshold,
                    low_seen=bool(seen[0]),
                    high_seen=bool(seen[1]),
                )
            )
    return sorted(found, key=lambda intruder: -intruder.barrier)


@allowing_nan
def equal_area(
    model: ModelFacts, intruder: Intruder, arcs: Sequence[Arc], converter: Converter
) -> Transition:
    arc, sites = intruder.arc, model.sites
    chord = intruder.chord
    level = arc.sigma - arc.sigma[:, intruder.low, None] - chord * (arc.u - arc.u[intruder.low])
    sigma = CubicSpline(arc.u, level, axis=1)
    margin = (intruder.high - intruder.low) // 2
    start, end = max(intruder.low - margin, 0), min(intruder.high + margin, len(arc.u) - 1)
    divide = float(arc.u[intruder.deepest])
    below = np.linspace(arc.u[start], divide, _REFINEMENT * (intruder.deepest - start) + 1)
    above = np.linspace(divide, arc.u[end], _REFINEMENT * (end - intruder.deepest) + 1)

    # Both peaks have one height on the double tangent. Its slope and the barrier are stationary
    # in the peaks' places, so every row may use those of row 0.
    slope = np.zeros(len(level))
    for _ in range(3):
        peaks = [summits(u, sigma(u) - slope[:, None] * u) for u in (below, above)]
        low, high = float(peaks[0][0]), float(peaks[1][0])
        slope = (sigma(high) - sigma(low)) / (high - low)
    between = np.linspace(low, high, _REFINEMENT * (intruder.high - intruder.low) + 1)
    depths = sites * (sigma(low)[:, None] + slope[:, None] * (between - low) - sigma(between))
    deepest = int(np.argmax(depths[0]))
    divide, barrier = float(between[deepest]), depths[:, deepest]

    bends = CubicSpline(arc.u, arc.beta, axis=1)(between)
    cold = summits(between[: deepest + 1], -bends[:, : deepest + 1])
    hot = summits(between[deepest:], bends[:, deepest:])
    beta = chord + slope
    touch = arc.sigma[:, intruder.low] + chord * (low - arc.u[intruder.low]) + sigma(low)
    depth = depth_below(sites, arc, beta, low, touch)
    step = arc.u[1] - arc.u[0]
    density = np.exp(-depth - logsumexp(-depth, axis=1, keepdims=True)) / step
    on_grid = [depth if other is arc else other.sigma * np.nan for other in arcs]
    divides = likely_divides(divide, between, depths)
    mean_low, mean_high, mean_latent_heat = phase_means(converter, beta, divides)
    return Transition(
        beta=jackknife(beta),
        u_low=scatter(peaks[0]),
        u_high=scatter(peaks[1]),
        latent_heat=scatter(peaks[1] - peaks[0]),
        barrier=jackknife(barrier),
        two_sigma=jackknife(barrier / model.size ** (model.dim - 1)),
        spinodal_low=scatter(cold),
        spinodal_high=scatter(hot),
        mean_low=mean_low,
        mean_high=mean_high,
        mean_latent_heat=mean_latent_heat,
        significance=intruder.significance,
        beta_equal_weight=equal_weight_beta(converter, float(beta[0]), divides),
        rule="equal-area",
        ranges=stability_ranges([arcs[0].u[0], low, cold[0], hot[0], high, arcs[-1].u[-1]]),
        depth=jackknife(joined(on_grid, len(depth))),
        histogram=Histogram(arc.u, jackknife(density)),
    )


def likely_divides(divide: float, u: Array, depth: Array) -> Array:
    """The bottom of the valley between the phases, with one standard error below and above it.

    The bottom of a flat valley may lie anywhere in it, but never on a peak.
    """
    places = summits(u, depth)
    divides = divide + scatter(places).error * np.array([-1, 0, 1])
    inside: Array = np.clip(divides, min(places.min(), divide), max(places.max(), divide))
    return inside


def phase_means(converter: Converter, beta: Array, divides: Array) -> list[Estimate]:
    """Both means and their difference. Under a low barrier it matters where the phases part."""
    means = np.array([converter.phase_means(beta, divide) for divide in divides])
    quantities = (means[:, 0], means[:, 1], means[:, 1] - means[:, 0])
    return [jackknife(at).widened((after[0] - before[0]) / 2) for before, at, after in quantities]


def equal_weight_beta(converter: Converter, guess: float, divides: Array) -> Estimate:
    before, at, after = (converter.equal_weights(guess, divide) for divide in divides)
    return jackknife(at).widened((after[0] - before[0]) / 2)


def _hull(u: Array, sigma: Array) -> list[int]:
    """The points of the concave hull."""
    x, y = u.tolist(), sigma.tolist()
    hull: list[int] = []
    for k in range(len(x)):
        while len(hull) > 1:
            i, j = hull[-2:]
            if (y[j] - y[i]) * (x[k] - x[i]) > (y[k] - y[i]) * (x[j] - x[i]):
                break
            hull.pop()
        hull.append(k)
    return hull


def depth_below(sites: int, arc: Arc, beta: Array, u: float, sigma: Array) -> Array:
    """How far log g lies below the line of slope beta through (u, sigma). All are resampled."""
    depth: Array = sites * (sigma[:, None] + beta[:, None] * (arc.u - u) - arc.sigma)
    return depth


def summits(u: Array, resampled: Array) -> Array:
    """Where a curve is highest, and then where each of 2 J likely curves is.

    The place of a maximum can jump, which the jackknife's tiny changes would miss. So each change
    is scaled up to the size of the true error, with either sign.
    """
    changes = math.sqrt(len(resampled) - 2) * (resampled[1:] - resampled[0])
    curves = resampled[0] + np.concatenate([np.zeros((1, len(u))), changes, -changes])
    top = np.clip(np.argmax(curves, axis=1), 1, len(u) - 2)
    before, at, after = (curves[np.arange(len(curves)), top + k] for k in (-1, 0, 1))
    shift = np.clip(np.nan_to_num((after - before) / (2 * (2 * at - before - after))), -1, 1)
    places: Array = u[top] + shift * (u[1] - u[0])
    return places


def scatter(places: Array) -> Estimate:
    error = np.sqrt(np.mean((places[1:] - places[0]) ** 2))
    return Estimate(np.asarray(places[0]), np.asarray(error))


def stability_ranges(edges: Sequence[SupportsFloat]) -> tuple[Range, ...]:
    first, low, cold, hot, high, last = map(float, edges)
    return (
        Range("stable", first, low),
        Range("metastable", low, cold),
        Range("unstable", cold, hot),
        Range("metastable", hot, high),
        Range("stable", high, last),
    )
