"""Warnings about the sampling, from the moment streams alone.

Each statistical test divides its false-alarm rate among the series that it tests (Bonferroni), so
a long ladder raises no more false alarms than a short one.
"""

import math

import numpy as np
from scipy.special import fdtri, stdtrit

from sqens_hpc.analysis.diagnostics.advice import LadderAdvice, name_kappas, round_up
from sqens_hpc.analysis.results import Caloric, Finding, Health
from sqens_hpc.analysis.statistics.autocorrelation import TimeSeries, lag_correlation
from sqens_hpc.analysis.statistics.jackknife import Binning, allowing_nan
from sqens_hpc.analysis.thermodynamics.caloric import power_sums
from sqens_hpc.analysis.thermodynamics.formulas import central_moments
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.storage.records import ModelFacts, Result, State, Streams

_FALSE_ALARM_RATE = 0.002
_FEWEST_SWEEPS = 1000  # in a shorter run, not every time bin samples the order parameters
_FEWEST_TO_JUDGE = 128  # sweeps, before a replica can be called stuck
FEWEST_SAMPLES = 100  # independent ones
_INITIAL_PARTS = (128, 32, 8, 2)  # the drift test takes the first 1/n of the run
_HARMFUL_SHIFT = 0.7  # standard errors
_BINS_PER_COPY = 16
JAMMED = 0.1  # the acceptance rate of the worst block of sites, over the mean


def short(ladder: Ladder, streams: Streams, series: TimeSeries, health: Health) -> Finding | None:
    sweeps = int(streams.samples[0].sum())
    if sweeps == 0:
        return Finding("short", "no sweep has been measured yet; let the run pass its warm-up")
    slow = np.flatnonzero(series.too_correlated())
    samples = np.nan_to_num(health.effective_samples, nan=np.inf)
    if sweeps < _FEWEST_SWEEPS:
        cause = f"only {sweeps} sweeps were measured" if sweeps > 1 else "one sweep was measured"
    elif len(slow):
        slowest = slow[np.argmax(series.autocorrelation[slow])]
        cause = f"{series.names[slowest]} decorrelates too slowly"
    elif samples.min() < FEWEST_SAMPLES:
        kappa = ladder.kappa[np.argmin(samples)]
        cause = f"kappa = {kappa:g} has only about {samples.min():.0f} independent samples"
    else:
        return None
    return Finding(
        "short",
        f"the run is too short for reliable error bars: {cause}; "
        f"raise run.sweeps to {round_up(max(8 * sweeps, 1e4)):g} or more",
    )


@allowing_nan
def unequilibrated(streams: Streams, series: TimeSeries) -> Finding | None:
    """Whether the start of the run differs from its second half, by enough to matter."""
    if not series.names:
        return None
    copies, time_bins, count = series.means.shape
    tail = series.means[:, time_bins // 2 :]
    deviations = tail - tail.mean(axis=1, keepdims=True)
    length = tail.shape[1]
    variance = np.sum(deviations**2, axis=(0, 1)) / (copies * (length - 1))
    correlation = np.clip(lag_correlation(deviations) + 2 / length, 0, 0.9)
    inflation = (1 + correlation) / (1 - correlation)

    def variance_of_mean(bins: int) -> Array:
        scaled: Array = variance * np.minimum(inflation / bins, 1) / copies
        return scaled

    worst = []
    for head in (max(time_bins // part, 1) for part in _INITIAL_PARTS):
        # A rare excursion, such as a passing domain wall, moves the mean alone. A transient moves
        # the median too, in at least one of the initial parts.
        parts = series.means[:, :head].mean(axis=0), tail.mean(axis=0)
        shifts = (centre(parts[0], 0) - centre(parts[1], 0) for centre in (np.mean, np.median))
        shift = np.minimum(*map(np.abs, shifts))
        noise = np.sqrt(variance_of_mean(head) + variance_of_mean(length))
        freedom = copies * length / (inflation if head == 1 else 2 * inflation)
        limit = -stdtrit(freedom, _FALSE_ALARM_RATE / (2 * count * len(_INITIAL_PARTS))) * noise
        harmful = _HARMFUL_SHIFT * np.sqrt(variance_of_mean(time_bins)) * time_bins / head
        excess = np.nan_to_num(shift / np.maximum(limit, harmful))
        if excess.max() > 1:
            worst.append((float(excess.max()), head, series.names[np.argmax(excess)]))
    if not worst:
        return None
    sweeps = int(streams.samples[0, 0]) * max(head for _, head, _ in worst)
    return Finding(
        "unequilibrated",
        f"the warm-up was too short: {max(worst)[2]} still drifts in the first {sweeps:,} "
        f"measured sweeps; run again with run.warmup longer by {round_up(4 * sweeps):g} or more, "
        f"or analyse it with --discard {min(2 * sweeps, int(streams.samples[0].sum()) // 2)}",
    )


@allowing_nan
def copies_disagree(series: TimeSeries) -> Finding | None:
    """An F-test of the variance between the copies against that of long bins within each."""
    copies, time_bins, count = series.means.shape
    if copies == 1 or count == 0:
        return None
    length = time_bins // _BINS_PER_COPY
    late = series.means[:, time_bins - length * _BINS_PER_COPY :]
    means = late.reshape(copies, _BINS_PER_COPY, length, count).mean(axis=2)
    within = np.var(means, axis=1, ddof=1).mean(axis=0) / _BINS_PER_COPY
    ratio = np.nan_to_num(np.var(means.mean(axis=1), axis=0, ddof=1) / within)
    limit = fdtri(copies - 1, copies * (_BINS_PER_COPY - 1), 1 - _FALSE_ALARM_RATE / count)
    # Many copies would detect even the slight correlation between bins that a healthy run has.
    if ratio.max() <= 1.25 * limit:
        return None
    return Finding(
        "copies",
        f"the copies disagree: {series.names[np.argmax(ratio)]} differs between them by "
        f"{math.sqrt(min(ratio.max(), 1e12)):.1f} standard errors; raise run.warmup and run.sweeps",
    )


def targeted_errors(state: State, caloric: Caloric) -> tuple[str, Array]:
    """What `run.target_error` bounds: the conjugate, or u where a linear eta fixes that."""
    variable = state.model.variable
    if state.ladder.eta.expression("u", "u") == 0.0:
        return f"{variable.symbol}_err", caloric.u.error
    # Where beta is withheld, the error of eta'(u) still tells when the run may end.
    curvature = state.ladder.eta.derivative(caloric.kappa, caloric.u.value, 2)
    withheld = np.isnan(caloric.beta.value)
    error = np.where(withheld, np.abs(curvature) * caloric.u.error, caloric.beta.error)
    return f"{variable.conjugate}_err", variable.coupling_per_beta * error


def imprecise(result: Result, caloric: Caloric) -> Finding | None:
    """Whether a run hit its limit of sweeps before it reached its target precision."""
    run = result.settings.run
    if not (result.finished and run.stops_on_errors and result.sweeps >= run.most_sweeps):
        return None
    if run.target_error is None:
        cause = "before it had located or ruled out a transition; set run.sweeps higher to go on"
    else:
        name, errors = targeted_errors(result.state, caloric)
        if not errors.max() > run.target_error:
            return None
        cause = (
            f"with {name} up to {errors.max():.2g}, above run.target_error = "
            f"{run.target_error:g}; raise run.sweeps, or leave it out"
        )
    return Finding("imprecise", f"the run ended at its limit of {result.sweeps:,} sweeps, {cause}")


def jammed(ladder: Ladder, streams: Streams, health: Health) -> Finding | None:
    if streams.samples[0].sum() < _FEWEST_TO_JUDGE:
        return None
    stuck = (health.worst_acceptance < JAMMED * health.acceptance) | (health.acceptance == 0)
    if not stuck.any():
        return None
    return Finding(
        "jammed",
        f"at {name_kappas(ladder.kappa[stuck])} nearly all moves in one block of sites are "
        'rejected; raise run.warmup, lower lambda, or set run.kernel = "reference"',
    )


def frozen(
    model: ModelFacts,
    ladder: Ladder,
    streams: Streams,
    binning: Binning,
    advice: LadderAdvice,
) -> Finding | None:
    """Whether the energy of a replica is constant in most of the jackknife bins."""
    if streams.samples[0].sum() < _FEWEST_TO_JUDGE:
        return None
    centre, sums = power_sums(ladder, streams)
    moments = central_moments(centre, binning.merge(sums))
    stuck = np.mean(moments.second == 0, axis=0) > 0.5
    if not stuck.any():
        return None
    energies = model.sites * np.median(moments.mean, axis=0)[stuck]
    ground = model.energy_origin if model.ground_energy is None else model.ground_energy
    ends = np.array([ground] if model.highest_energy is None else [ground, model.highest_energy])
    at_an_end = np.abs(energies[:, None] - ends) <= model.energy_step / 2 + 1e-12 * np.abs(ends)
    variable = model.variable
    if not at_an_end.any(axis=1).all():
        place = f"at one {'energy' if variable.is_energy else f'value of {variable.symbol}'}"
        remedy = 'lower lambda, drop such kappas, or set run.start = "ordered"'
    elif variable.is_energy:
        place, remedy = "in the ground state", "drop such kappas, or move them to higher energies"
    else:
        place = f"at an end of the range of {variable.symbol}"
        remedy = "drop such kappas, or move them inwards"
    meaning = "an inverse temperature" if variable.is_energy else "that of equilibrium"
    if advice.automatic:
        remedy = "ignore these rows of the table"
    return Finding(
        "frozen",
        f"at {name_kappas(ladder.kappa[stuck])} the replica is stuck {place}, so its "
        f"{variable.conjugate} is not {meaning} and its error bars are unreliable; {remedy}",
    )
