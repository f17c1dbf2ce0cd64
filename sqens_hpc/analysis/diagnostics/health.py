"""Measures of how well a run sampled, and of how its halves, copies and histograms agree."""

import math

import numpy as np
from scipy.special import expit

from sqens_hpc.analysis.results import Estimate, Health
from sqens_hpc.analysis.statistics.histograms import EnergyBins, energy_at, pool
from sqens_hpc.analysis.statistics.jackknife import (
    Binning,
    allowing_nan,
    full_time_bins,
    jackknife,
    leave_out,
)
from sqens_hpc.analysis.thermodynamics.formulas import Moments
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.storage.records import ModelFacts, Streams

_BINS_PER_HALF = 8  # of a run; their scatter gives the standard error
_FEWEST_SHARED = 500  # samples that two histograms have in common
_WITHIN_BINS = 0.01  # the fraction of the log ratio's variance that may lie within energy bins


@allowing_nan
def run_health(
    ladder: Ladder, streams: Streams, binning: Binning, moments: Moments, tilts: Array
) -> Health:
    sweeps = int(streams.samples[0].sum())
    variance = np.where(moments.second[0] > 0, moments.second[0], np.nan)
    error = jackknife(moments.mean).error
    effective = variance / np.where(error > 0, error, np.nan) ** 2
    tau = sweeps * ladder.copies / (2 * effective)
    swaps = binning.resample(streams.swaps)
    acceptance = streams.acceptance.reshape(ladder.copies, -1, 2)
    drift, copy_scatter = drift_and_scatter(ladder, streams)
    return Health(
        tau=Estimate(tau, tau * math.sqrt(2 / max(binning.count - 1, 1))),
        swap_rate=jackknife(swaps[..., 1] / swaps[..., 0]),
        effective_samples=effective,
        acceptance=acceptance[..., 0].mean(axis=0),
        worst_acceptance=acceptance[..., 1].min(axis=0),
        drift=drift,
        copy_scatter=copy_scatter,
        tilt=jackknife(tilts),
        round_trips=int(streams.round_trips.sum()),
        blocks=binning.count,
        block_sweeps=sweeps // max(len(binning.starts), 1),
    )


@allowing_nan
def drift_and_scatter(ladder: Ladder, streams: Streams) -> tuple[Array, Array]:
    """The drift of u between the halves and its scatter between copies, in standard errors."""
    copies, nothing = ladder.copies, np.full(len(ladder.kappa), np.nan)
    length = full_time_bins(streams.samples[0]) // (2 * _BINS_PER_HALF)
    if length == 0:
        return nothing, nothing
    used = slice(2 * _BINS_PER_HALF * length)
    u = streams.shift[:, None] + streams.moments[:, used, 0] / streams.samples[:, used]
    u = u.reshape(copies, -1, 2, _BINS_PER_HALF, length).mean(axis=-1)
    half_error = np.sqrt(np.var(u, axis=-1, ddof=1).mean(axis=(0, 2)) / _BINS_PER_HALF)
    half_error = np.where(half_error > 1e-14 * np.abs(u).max(), half_error, np.nan)
    drift = np.diff(u.mean(axis=(0, 3)))[:, 0] / (half_error * np.sqrt(2 / copies))
    if copies == 1:
        return drift, nothing
    return drift, np.std(u.mean(axis=(2, 3)), axis=0, ddof=1) / (half_error / np.sqrt(2))


@allowing_nan
def histogram_tilts(model: ModelFacts, ladder: Ladder, bins: list[EnergyBins], rows: int) -> Array:
    """Resampled (rows, R): the relative error in the slope of each log ratio of neighbours.

    The ratio of two histograms must be that of their weights, whatever the density of states.
    """
    tilts = np.full((rows, len(ladder.kappa)), np.nan)
    for k in range(len(bins) - 1):
        common = pool(bins[k : k + 2])
        one, other = (
            np.array([common.rebinned(part, row) for row in leave_out(part.counts)])
            for part in bins[k : k + 2]
        )
        if not _comparable(one, other):
            continue
        kappa, u = ladder.kappa[k : k + 2, None], energy_at(model, common.mean) / model.sites
        log_ratio = model.sites * np.diff(ladder.eta(kappa, u), axis=0)[0]
        log_ratio -= np.average(log_ratio, weights=np.minimum(one[0], other[0]))
        # With these weights, both histograms estimate the same distribution: their overlap.
        one, other = one * expit(-log_ratio), other * expit(log_ratio)
        means = [np.sum(h * log_ratio, axis=1) / h.sum(axis=1) for h in (one, other)]
        variance = np.average((log_ratio - means[0][0]) ** 2, weights=one[0])
        # A bin is weighted at its mean, which fails where the ratio changes much within it.
        slope = np.diff(ladder.eta.derivative(kappa, u), axis=0)[0] * model.energy_step
        if np.average(slope**2 * common.variance, weights=one[0]) < _WITHIN_BINS * variance:
            tilts[:, k] = (means[0] - means[1]) / variance
    return tilts


def _comparable(one: Array, other: Array) -> bool:
    """Whether two resampled histograms have enough in common for a slope with a reliable error.

    The slope rests on the samples outside the most frequent level. If those come in a few
    excursions, as in a cold replica, the jackknife cannot estimate the variance of their number.
    """
    shared = np.minimum(one[0], other[0])
    beside = np.arange(len(shared)) != np.argmax(shared)
    if shared[beside].sum() < _FEWEST_SHARED:
        return False
    by_bin = ((h[0] - h[1:])[:, beside & (shared > 0)].sum(axis=1) for h in (one, other))
    return all(np.all(counts > 0) for counts in by_bin)
