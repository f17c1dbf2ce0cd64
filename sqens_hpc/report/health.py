"""The health of a run: each measure beside the threshold that a sound run reaches."""

from collections.abc import Callable, Iterator

import numpy as np

from sqens_hpc.analysis import LatticeAnalysis
from sqens_hpc.analysis.diagnostics.chain_checks import FEWEST_TRIPS
from sqens_hpc.analysis.diagnostics.run_checks import FEWEST_SAMPLES, JAMMED
from sqens_hpc.arrays import Array
from sqens_hpc.report.notation import counted, percent, plain, rough
from sqens_hpc.report.summary import Fact

# The largest of a ladder's worth of normal deviates. The warnings make stricter tests of their own.
_NOISE = "below about 3"


def health_facts(analysis: LatticeAnalysis) -> list[Fact]:
    """The measures that apply to this run."""
    return [fact for fact in _measures(analysis) if fact.value] if analysis.sweeps else []


def _measures(analysis: LatticeAnalysis) -> Iterator[Fact]:
    health, kappa, progress = analysis.health, analysis.ladder.kappa, analysis.result.state.progress

    noun, symbol = analysis.variable.noun, analysis.variable.symbol

    value, where = _spread(kappa, health.tau.value, rough, worst="highest")
    meaning = f"In sweeps, beside the length of each of the {health.blocks:,} jackknife bins."
    yield Fact("Autocorrelation time", value, meaning, f"far below {health.block_sweeps:,}", where)

    value, where = _spread(kappa, health.effective_samples, rough)
    meaning = f"The number of independent values of the {noun} at each kappa."
    yield Fact("Effective samples", value, meaning, f"at least {FEWEST_SAMPLES}", where)

    value, where = _spread(kappa, health.swap_rate.value, percent)
    meaning = "With the next kappa up. A rate near zero cuts the ladder in two."
    yield Fact("Swap rate", value, meaning, "well above 0%", where)

    if len(kappa) > 1:
        meaning = "Of a configuration, from the lowest kappa to the highest and back."
        trips, mixes = health.round_trips, all(w.code != "mixing" for w in analysis.warnings)
        excuse = "too soon to expect more" if trips < FEWEST_TRIPS and mixes else ""
        yield Fact("Round trips", f"{trips:,}", meaning, f"at least {FEWEST_TRIPS}", excuse)

    mean = np.where(health.acceptance == 0, 1, health.acceptance)
    value, where = _spread(kappa, health.worst_acceptance / mean, percent)
    meaning = "Of the least accepted block of sites, as a share of the mean over the blocks."
    yield Fact("Worst block acceptance", value, meaning, f"at least {JAMMED:.0%}", where)

    sweeps = counted(progress.warmup_sweeps, "sweep")
    if progress.starts_met is None:
        yield Fact("Warm-up", sweeps, "The run file sets this length.")
    else:
        value = "agree" if progress.starts_met else "differ"
        starts = "random and ordered starts"
        if not analysis.variable.is_energy and analysis.result.settings.run.start != "random":
            starts = f"starts from the lowest and the highest {symbol}"
        meaning = f"The run is thermalised when {starts} agree."
        yield Fact("Hot and cold starts", value, meaning, "agree", f"after {sweeps}")

    value, where = _largest(kappa, health.drift)
    meaning = f"The change in {symbol} from the first half of the run to the second."
    yield Fact("Drift", value, meaning, _NOISE, where)

    value, where = _largest(kappa, health.copy_scatter)
    meaning = f"The scatter of {symbol} between independent ladders."
    yield Fact("Scatter of the copies", value, meaning, _NOISE, where)

    tilt = health.tilt
    value, where = _largest(kappa, tilt.value / np.where(tilt.error > 0, tilt.error, np.nan))
    meaning = "How far the ratio of neighbouring histograms is from that of their weights."
    yield Fact("Ratio of histograms", value, meaning, _NOISE, where)


def _largest(kappa: Array, deviations: Array) -> tuple[str, str]:
    """The largest of the kappas' deviations, which are in standard errors, and where it is."""
    if not np.isfinite(deviations).any():
        return "", ""
    k = np.nanargmax(np.abs(deviations))
    return f"{abs(deviations[k]):.1f} sigma", f"highest at kappa = {plain(float(kappa[k]), 6)}"


def _spread(
    kappa: Array, values: Array, show: Callable[[float], str], worst: str = "lowest"
) -> tuple[str, str]:
    """The range of a number that each kappa has, and where it is worst."""
    known = np.flatnonzero(np.isfinite(values))
    if not known.size:
        return "", ""
    low, high = known[values[known].argmin()], known[values[known].argmax()]
    least, most = show(float(values[low])), show(float(values[high]))
    if least == most:
        return least, ""
    where = plain(float(kappa[low if worst == "lowest" else high]), 6)
    return f"{least} to {most}", f"{worst} at kappa = {where}"
