"""The equal-weight rule: the beta at which the canonical ensemble holds both phases equally often.

It needs the counts of states only. So it also serves a phase at an end of the spectrum, whose peak
is a few levels that the smooth curve cannot reach and whose height has no meaning.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sqens_hpc.analysis.results import Histogram, Transition
from sqens_hpc.analysis.statistics.estimate import allowing_nan, jackknife
from sqens_hpc.analysis.thermodynamics.arcs import Arc
from sqens_hpc.analysis.thermodynamics.conversion import Converter
from sqens_hpc.analysis.thermodynamics.smoothing import joined
from sqens_hpc.analysis.thermodynamics.transition import (
    Intruder,
    depth_below,
    equal_weight_beta,
    likely_divides,
    phase_means,
    scatter,
    stability_ranges,
    summits,
)
from sqens_hpc.arrays import Array
from sqens_hpc.storage.records import ModelFacts

_POINTS_PER_WIDTH = 4
_REACH = 4  # of the smoothing, in widths
_VALLEY_STEPS = 8


@allowing_nan
def equal_weight(
    model: ModelFacts, intruder: Intruder, arcs: Sequence[Arc], converter: Converter
) -> Transition | None:
    """None unless the ladder covers both phases, and the valley between them is on the curve."""
    arc, sites = intruder.arc, model.sites
    inside = slice(intruder.low, intruder.high + 1)
    valley, beta = intruder.deepest, np.full(len(arc.sigma), intruder.chord)
    # The valley and beta depend on each other only weakly, and may end between two grid points.
    for _ in range(_VALLEY_STEPS):
        beta = converter.equal_weights(float(beta[0]), float(arc.u[valley]))
        if not np.all(np.isfinite(beta)):
            return None
        divide = float(arc.u[valley])
        valley = intruder.low + int(np.argmin((arc.sigma[0] - beta[0] * arc.u)[inside]))
    if not intruder.low < valley < intruder.high:
        return None

    u, density, log_sum = _smoothed_distribution(converter, beta, divide, arc.finest)
    peaks = [density[:, side][:, np.argmax(density[0, side])] for side in (u < divide, u >= divide)]
    height = (np.log(peaks[0] * peaks[1]) / 2 + log_sum) / sites
    depth = depth_below(sites, arc, beta, divide, height)
    barrier = jackknife(depth[:, valley])
    if not barrier.value > intruder.threshold * barrier.error:
        return None

    divides = likely_divides(divide, arc.u[inside], depth[:, inside])
    low, high, latent_heat = phase_means(converter, beta, divides)
    estimate = equal_weight_beta(converter, float(beta[0]), divides)
    cold = scatter(summits(arc.u[: valley + 1], -arc.beta[:, : valley + 1]))
    hot = scatter(summits(arc.u[valley:], arc.beta[:, valley:]))
    first, last = min(arcs[0].u[0], low.value), max(arcs[-1].u[-1], high.value)
    on_grid = [depth if other is arc else other.sigma * np.nan for other in arcs]
    return Transition(
        beta=estimate,
        u_low=low,
        u_high=high,
        latent_heat=latent_heat,
        barrier=barrier,
        two_sigma=jackknife(depth[:, valley] / model.size ** (model.dim - 1)),
        # Where beta still turns at an end of the curve, its pole lies among the last few levels.
        spinodal_low=cold.where(cold.value > arc.u[1]),
        spinodal_high=hot.where(hot.value < arc.u[-2]),
        mean_low=low,
        mean_high=high,
        mean_latent_heat=latent_heat,
        significance=intruder.significance,
        beta_equal_weight=estimate,
        rule="equal-weight",
        ranges=stability_ranges([first, low.value, cold.value, hot.value, high.value, last]),
        depth=jackknife(joined(on_grid, len(depth))),
        histogram=Histogram(u, jackknife(density)),
    )


def _smoothed_distribution(
    converter: Converter, beta: Array, origin: float, width: float
) -> tuple[Array, Array, Array]:
    """A grid of u, the canonical density on it, and log Z with energies counted from `origin`.

    Each level is spread into a Gaussian of that width. The last two are resampled.
    """
    levels, weights, log_scale = converter.canonical_weights(beta, origin)
    step = width / _POINTS_PER_WIDTH
    place = (levels - levels[0]) / step + _REACH * _POINTS_PER_WIDTH
    below, size = place.astype(int), int(place[-1]) + _REACH * _POINTS_PER_WIDTH + 2
    upper = place - below
    sums = [
        np.bincount(below, row * (1 - upper), size) + np.bincount(below + 1, row * upper, size)
        for row in weights
    ]
    density = gaussian_filter1d(np.array(sums), _POINTS_PER_WIDTH, axis=1, mode="constant")
    total = weights.sum(axis=1)
    u = levels[0] + step * np.arange(size) - _REACH * width
    return u, density / (step * total[:, None]), log_scale + np.log(total)
