"""Whether the parts of a run, its copies and pooled runs agree, each by the one `comparison`."""

from collections.abc import Mapping, Sequence

import numpy as np

from sqens_hpc.analysis.diagnostics.advice import (
    more_sweeps,
    name_kappas,
    round_up,
    squeezing_table,
)
from sqens_hpc.analysis.results import Check, Estimate, Finding, Harm
from sqens_hpc.analysis.statistics.autocorrelation import TimeSeries
from sqens_hpc.analysis.statistics.jackknife import allowing_nan
from sqens_hpc.analysis.statistics.samples import Chains
from sqens_hpc.arrays import Array
from sqens_hpc.comparison import VETO, measure_noise, sigmas

_INITIAL_PARTS = (128, 32, 8, 2)  # the first 1/n of a run is compared with the rest


def start_deviations(series: TimeSeries) -> Array:
    """(initial parts, S): by how many sigmas the rest of the run lies above each initial part."""
    if not series.names:
        return np.empty((len(_INITIAL_PARTS), 0))
    deviations = []
    for length in _initial_lengths(series):
        start, rest = series.means[:, :length], series.means[:, length:]
        noise = measure_noise(rest, VETO, longest_bin=length)
        # A rare excursion, such as a passing domain wall, moves the mean alone. A transient moves
        # the median too, in at least one of the initial parts.
        early, late = start.mean(axis=0), rest.mean(axis=0)
        by_mean = late.mean(axis=0) - early.mean(axis=0)
        by_median = np.median(late, axis=0) - np.median(early, axis=0)
        gap = np.where(np.abs(by_mean) < np.abs(by_median), by_mean, by_median)
        variance = (noise.of_mean(len(early)) + noise.of_mean(len(late))) / len(series.means)
        deviations.append(sigmas(gap, variance, noise.freedom))
    return np.array(deviations)


@allowing_nan
def copy_deviations(series: TimeSeries) -> Array:
    """(copies, S): by how many sigmas each copy lies above the others. NaN for a single copy."""
    copies, time_bins, count = series.means.shape
    if copies == 1 or count == 0:
        return np.full((copies, count), np.nan)
    noise = measure_noise(series.means, VETO)
    means, scatter = noise.means.mean(axis=1), noise.means.var(axis=1)
    others = (means.sum(axis=0) - means) / (copies - 1)
    # A copy with a rare excursion is judged by its own scatter, and a stuck one by that of all.
    own_share = np.fmax(scatter / scatter.mean(axis=0), 1)
    variance = noise.of_mean(time_bins) * (own_share + 1 / (copies - 1))
    return sigmas(means - others, variance, noise.freedom)


def drift(run: Chains) -> Check | None:
    """Whether the start of the run differs from the rest."""
    series = run.series
    if not series.names:
        return None
    deviations = np.abs(start_deviations(series))
    bound = VETO.bound(deviations.size)
    drifting = np.array(_initial_lengths(series))[deviations.max(axis=1) > bound]
    sweeps = int(run.streams.samples[0, 0] * drifting.max(initial=1))
    worst = int(np.argmax(deviations.max(axis=0)))
    return Check(
        name="Drift",
        meaning="The largest difference between the start of the run and the rest.",
        statistic=float(deviations.max()),
        bound=bound,
        unit="sigma",
        kappas=series.kappas[worst],
        remark=f"highest in {series.names[worst]}",
        warning=Finding(
            "unequilibrated",
            f"the warm-up was too short: {series.names[worst]} still drifts in the first "
            f"{sweeps:,} measured sweeps; run again with run.warmup longer by "
            f"{round_up(4 * sweeps):g} or more, or analyse it with --discard "
            f"{min(2 * sweeps, run.sweeps // 2)}",
        ),
        harm=Harm.VALUES,
        sweeps=more_sweeps(run.sweeps),
    )


def copies_agree(run: Chains) -> Check | None:
    series = run.series
    if run.ladder.copies == 1 or not series.names:
        return None
    deviations = np.abs(copy_deviations(series))
    worst, largest = int(np.argmax(deviations.max(axis=0))), float(deviations.max())
    return Check(
        name="Scatter of the copies",
        meaning="The largest difference between one independent ladder and the others.",
        statistic=largest,
        bound=VETO.bound(deviations.size),
        unit="sigma",
        kappas=series.kappas[worst],
        remark=f"highest in {series.names[worst]}",
        warning=Finding(
            "copies",
            f"the copies disagree: {series.names[worst]} differs between them by {largest:.1f} "
            "sigma; raise run.warmup and run.sweeps",
        ),
        harm=Harm.VALUES,
        sweeps=more_sweeps(run.sweeps),
    )


def runs_agree(
    runs: Sequence[Chains], compared: Mapping[str, Sequence[Estimate | None]]
) -> Check | None:
    """Each run's value of each quantity, against the weighted mean of the other runs."""
    names, freedom = [run.name for run in runs], min(run.binning.count for run in runs) - 1
    deviations: list[tuple[float, str, str]] = []
    for quantity, each in compared.items():
        known = [(name, e) for name, e in zip(names, each, strict=True) if e and e.error > 0]
        if len(known) < 2:
            continue
        values, weights = np.array([(e.value, e.error**-2.0) for _, e in known]).T
        of_others = (1 - np.eye(len(known))) * weights
        others = of_others @ values / of_others.sum(axis=1)
        each_sigmas = sigmas(values - others, 1 / weights + 1 / of_others.sum(axis=1), freedom)
        for (name, _), deviation in zip(known, np.abs(each_sigmas).tolist(), strict=True):
            deviations.append((deviation, name, quantity))
    if not deviations:
        return None
    largest, name, quantity = max(deviations)
    others_named = next(n for n in names if n != name) if len(set(names)) == 2 else "the others"
    return Check(
        name="Scatter of the runs",
        meaning="The largest difference between one of the pooled runs and the others.",
        statistic=largest,
        bound=VETO.bound(len(deviations)),
        unit="sigma",
        remark=f"highest in {quantity} of {name}",
        warning=Finding(
            "disagree",
            f"the runs disagree: {quantity} differs between {name} and {others_named} by "
            f"{largest:.1f} sigma; analyse each alone, and extend or leave out the one that is not "
            "thermalised",
        ),
        harm=Harm.VALUES,
    )


def starts_agree(run: Chains) -> Check | None:
    """What the automatic warm-up found, if there was one. No later sweep can change it."""
    state, progress = run.result.state, run.result.state.progress
    if progress.starts_met is None:
        return None
    kappas = sorted({kappa for found in progress.hysteresis for kappa in found.kappa})
    cause = (
        f"the hot and cold starts still disagreed after {progress.warmup_sweeps:,} sweeps, the "
        "limit of the automatic warm-up"
    )
    if progress.hysteresis:
        last = progress.hysteresis[-1]
        cause += f" ({last.quantity} differs by up to {max(last.gap):.2g} at "
        cause += f"{name_kappas(last.kappa)})"
    if hidden := [found for found in progress.hysteresis if found.term]:
        remedy = (
            "two phases have the same energy, and this term tells them apart; squeeze it, with "
            f"this table in the run file:{squeezing_table(hidden[0])}"
        )
    else:
        remedy = (
            f"two phases may have the same {state.model.variable.noun}, or a domain wall may be "
            f"stuck; lower model.L, or set run.warmup = {round_up(10 * max(progress.age, 1)):g} "
            'and compare run.start = "ordered" with "random"'
        )
    return Check(
        name="Hot and cold starts",
        meaning="The kappas at which the two starts still differed at the end of the warm-up.",
        statistic=0 if progress.starts_met else max(len(kappas), 1),
        bound=0,
        unit="agreement",
        kappas=tuple(kappas),
        remark=f"after {progress.warmup_sweeps:,} sweeps",
        warning=Finding("unequilibrated", f"{cause}: {remedy}"),
        harm=Harm.VALUES,
    )


def _initial_lengths(series: TimeSeries) -> list[int]:
    return [max(series.means.shape[1] // part, 1) for part in _INITIAL_PARTS]
