"""Measures of how well the runs sampled, at each kappa."""

import math

import numpy as np

from sqens_hpc.analysis.diagnostics.agreement import copy_deviations, start_deviations
from sqens_hpc.analysis.results import Estimate, Health
from sqens_hpc.analysis.statistics.jackknife import allowing_nan, jackknife
from sqens_hpc.analysis.statistics.samples import Samples
from sqens_hpc.analysis.thermodynamics.formulas import Moments
from sqens_hpc.arrays import Array


@allowing_nan
def measure_health(samples: Samples, moments: Moments, tilts: Array) -> Health:
    variance = np.where(moments.second[0] > 0, moments.second[0], np.nan)
    error = jackknife(moments.mean).error
    effective = variance / np.where(error > 0, error, np.nan) ** 2
    tau = samples.resample("samples")[0] / (2 * effective)
    swaps, acceptance = samples.resample("swaps"), samples.by_ensemble("acceptance")
    series = [run.series for run in samples.runs]
    halves = [start_deviations(each)[-1] for each in series]
    scatter = [np.sqrt(np.mean(copy_deviations(each) ** 2, axis=0)) for each in series]
    return Health(
        tau=Estimate(tau, tau * math.sqrt(2 / max(samples.jackknife_bins - 1, 1))),
        swap_rate=jackknife(swaps[..., 1] / swaps[..., 0]),
        effective_samples=effective,
        acceptance=np.array([rows[:, 0].mean() for rows in acceptance]),
        worst_acceptance=np.array([rows[:, 1].min() for rows in acceptance]),
        drift=_largest_of_u(samples, halves),
        copy_scatter=_largest_of_u(samples, scatter),
        tilt=jackknife(tilts),
        round_trips=sum(int(run.streams.round_trips.sum()) for run in samples.runs),
        blocks=samples.jackknife_bins,
        block_sweeps=min(run.sweeps // max(len(run.binning.starts), 1) for run in samples.runs),
    )


def _largest_of_u(samples: Samples, deviations: list[Array]) -> Array:
    """For each ensemble, the largest deviation of u, from that of each series of each run."""
    largest = np.full(len(samples.ensembles), np.nan)
    for run, own in zip(samples.runs, deviations, strict=True):
        places = samples.places_of(run)[run.series.of_u]
        of_u, before = own[: len(places)], largest[places]
        largest[places] = np.where(np.isnan(of_u) | (np.abs(before) > np.abs(of_u)), before, of_u)
    return largest
