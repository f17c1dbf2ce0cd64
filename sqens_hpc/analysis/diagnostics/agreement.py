"""How well the parts of a run agree: its halves, its copies, and neighbouring histograms."""

import numpy as np
from scipy.special import expit

from sqens_hpc.analysis.statistics.bins import Bins, energy_at, pool
from sqens_hpc.analysis.statistics.blocks import leave_out
from sqens_hpc.analysis.statistics.estimate import allowing_nan
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.storage.records import ModelFacts, Streams

_STRETCHES = 8  # of each half of a run, whose scatter gives the error
_FEWEST_SHARED = 500  # samples that two histograms have in common
_WITHIN_BINS = 0.01  # the share of the variance of the log ratio that the bins may hide


@allowing_nan
def drift_and_scatter(ladder: Ladder, streams: Streams) -> tuple[Array, Array]:
    """In standard errors of u, at each kappa: the second half less the first, and the standard
    deviation of the copies."""
    copies, nothing = ladder.copies, np.full(len(ladder.kappa), np.nan)
    length = int(np.sum(streams.samples[0] == streams.samples[0, :1])) // (2 * _STRETCHES)
    if length == 0:
        return nothing, nothing
    used = slice(2 * _STRETCHES * length)
    u = streams.shift[:, None] + streams.moments[:, used, 0] / streams.samples[:, used]
    u = u.reshape(copies, -1, 2, _STRETCHES, length).mean(axis=-1)
    half_error = np.sqrt(np.var(u, axis=-1, ddof=1).mean(axis=(0, 2)) / _STRETCHES)
    half_error = np.where(half_error > 1e-14 * np.abs(u).max(), half_error, np.nan)
    drift = np.diff(u.mean(axis=(0, 3)))[:, 0] / (half_error * np.sqrt(2 / copies))
    if copies == 1:
        return drift, nothing
    return drift, np.std(u.mean(axis=(2, 3)), axis=0, ddof=1) / (half_error / np.sqrt(2))


@allowing_nan
def histogram_tilts(model: ModelFacts, ladder: Ladder, bins: list[Bins], blocks: int) -> Array:
    """Resampled (J + 1, R): by what share the ratio of each histogram to the next is too steep.

    The ratio must be that of the two weights, whatever the density of states.
    """
    tilts = np.full((blocks + 1 if blocks > 1 else 1, len(ladder.kappa)), np.nan)
    for k in range(len(bins) - 1):
        common = pool(bins[k : k + 2])
        one, other = (_on(common, part) for part in bins[k : k + 2])
        if not _comparable(one, other):
            continue
        kappa, u = ladder.kappa[k : k + 2, None], energy_at(model, common.mean) / model.sites
        log_ratio = model.sites * np.diff(ladder.eta(kappa, u), axis=0)[0]
        log_ratio -= np.average(log_ratio, weights=np.minimum(one[0], other[0]))
        # Weighed so, both histograms estimate one distribution, that of their overlap.
        one, other = one * expit(-log_ratio), other * expit(log_ratio)
        means = [np.sum(h * log_ratio, axis=1) / h.sum(axis=1) for h in (one, other)]
        variance = np.average((log_ratio - means[0][0]) ** 2, weights=one[0])
        # A bin is weighed at its mean, which fails where the ratio changes much within it.
        slope = np.diff(ladder.eta.derivative(kappa, u), axis=0)[0] * model.energy_step
        if np.average(slope**2 * common.variance, weights=one[0]) < _WITHIN_BINS * variance:
            tilts[:, k] = (means[0] - means[1]) / variance
    return tilts


def _comparable(one: Array, other: Array) -> bool:
    """Whether two resampled histograms have enough in common for a slope with an honest error.

    The slope rests on the samples beside the commonest level. If those come in a few excursions,
    as in a cold replica, the blocks cannot tell how much their number scatters.
    """
    shared = np.minimum(one[0], other[0])
    beside = np.arange(len(shared)) != np.argmax(shared)
    if shared[beside].sum() < _FEWEST_SHARED:
        return False
    by_block = ((h[0] - h[1:])[:, beside & (shared > 0)].sum(axis=1) for h in (one, other))
    return all(np.all(counts > 0) for counts in by_block)


def _on(common: Bins, part: Bins) -> Array:
    """A part's resampled counts in the bins of a pool that holds it."""
    into = common.holding(part)
    return np.array([np.bincount(into, row, len(common.first)) for row in leave_out(part.counts)])
