"""The health of a run, as rows for people. A new diagnostic is one more function in `ROWS`."""

from collections.abc import Callable

import numpy as np

from sqens_hpc.analysis import LatticeAnalysis
from sqens_hpc.arrays import Array
from sqens_hpc.report import notation
from sqens_hpc.report.summary import Fact


def health_facts(analysis: LatticeAnalysis) -> list[Fact]:
    """The rows that apply to this run."""
    return [fact for row in ROWS if (fact := row(analysis))] if analysis.sweeps else []


def _tau(analysis: LatticeAnalysis) -> Fact | None:
    value = _spread(analysis, analysis.health.tau.value, notation.rough, worst="highest")
    meaning = "In sweeps. It should be far shorter than a block."
    return Fact("Autocorrelation time", value, meaning) if value else None


def _effective_samples(analysis: LatticeAnalysis) -> Fact | None:
    value = _spread(analysis, analysis.health.effective_samples, notation.rough)
    meaning = "Independent values of the energy at each kappa."
    return Fact("Effective samples", value, meaning) if value else None


def _blocks(analysis: LatticeAnalysis) -> Fact | None:
    health = analysis.health
    value = f"{health.blocks:,} of {notation.counted(health.block_sweeps, 'sweep')}"
    return Fact("Blocks", value, "The jackknife leaves out each in turn.")


def _swap_rate(analysis: LatticeAnalysis) -> Fact | None:
    value = _spread(analysis, analysis.health.swap_rate.value, notation.percent)
    meaning = "With the next kappa up. A rate near zero cuts the ladder in two."
    return Fact("Swap rate", value, meaning) if value else None


def _round_trips(analysis: LatticeAnalysis) -> Fact | None:
    if len(analysis.ladder.kappa) < 2:
        return None
    meaning = "Of a configuration, from the lowest kappa to the highest and back."
    return Fact("Round trips", f"{analysis.health.round_trips:,}", meaning)


def _acceptance(analysis: LatticeAnalysis) -> Fact | None:
    value = _spread(analysis, analysis.health.worst_acceptance, notation.percent)
    meaning = "Of the least accepted block of sites. One near zero is jammed."
    return Fact("Block acceptance", value, meaning) if value else None


def _starts(analysis: LatticeAnalysis) -> Fact | None:
    progress = analysis.result.state.progress
    value = notation.counted(progress.warmup_sweeps, "sweep")
    if progress.starts_met is None:
        return Fact("Warm-up", value, "As the run file gives it.")
    outcome = "met" if progress.starts_met else "did not meet"
    return Fact("Warm-up", f"{value}; the starts {outcome}", "Ordered and random ones must meet.")


def _drift(analysis: LatticeAnalysis) -> Fact | None:
    value = _largest(analysis, analysis.health.drift)
    meaning = "Of u, from the first half of the run to the second. Noise alone gives 2 or 3."
    return Fact("Drift", value, meaning) if value else None


def _copies(analysis: LatticeAnalysis) -> Fact | None:
    value = _largest(analysis, analysis.health.copy_scatter)
    meaning = "Of u, between independent ladders. Noise alone gives 1 to 3."
    return Fact("Scatter of the copies", value, meaning) if value else None


def _tilt(analysis: LatticeAnalysis) -> Fact | None:
    tilt = analysis.health.tilt
    value = _largest(analysis, tilt.value / np.where(tilt.error > 0, tilt.error, np.nan))
    meaning = "How far neighbours are from the ratio of their weights. Noise alone gives 2 or 3."
    return Fact("Ratio of histograms", value, meaning) if value else None


def _largest(analysis: LatticeAnalysis, errors: Array) -> str | None:
    """The largest of a number of standard errors that each kappa has."""
    if not np.isfinite(errors).any():
        return None
    k = np.nanargmax(np.abs(errors))
    kappa = notation.plain(float(analysis.ladder.kappa[k]), 6)
    return f"at most {abs(errors[k]):.1f} errors, at kappa = {kappa}"


def _spread(
    analysis: LatticeAnalysis, values: Array, show: Callable[[float], str], worst: str = "lowest"
) -> str | None:
    """The range of a number that each kappa has, and where it is worst."""
    known = np.flatnonzero(np.isfinite(values))
    if not known.size:
        return None
    low, high = known[values[known].argmin()], known[values[known].argmax()]
    least, most = show(float(values[low])), show(float(values[high]))
    if least == most:
        return least
    kappa = float(analysis.ladder.kappa[low if worst == "lowest" else high])
    return f"{least} to {most}; {worst} at kappa = {notation.plain(kappa, 6)}"


ROWS = (
    _tau,
    _effective_samples,
    _blocks,
    _swap_rate,
    _round_trips,
    _acceptance,
    _starts,
    _drift,
    _copies,
    _tilt,
)
