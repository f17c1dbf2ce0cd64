"""The answer of a run that squeezes the energy, in words."""

import math
from collections.abc import Iterator

from sqens_hpc.analysis import LatticeAnalysis, Transition
from sqens_hpc.report.notation import plain
from sqens_hpc.report.summary import Fact, estimate


def facts(found: Transition) -> list[Fact]:
    meanings = {
        "beta": "inverse temperature",
        "latent_heat": "u_high - u_low",
        "u_low": "energy per site of the low-energy phase",
        "u_high": "energy per site of the high-energy phase",
        "barrier": "depth of log g below its double tangent",
        "two_sigma": "barrier / the box's smallest cross-section",
    }
    if found.rule == "equal-weight":
        meanings |= {name: f"mean {meanings[name]}" for name in ("u_low", "u_high")}
        meanings["barrier"] = "depth of the canonical log P below its two peaks"
    listed = [Fact(name, estimate(getattr(found, name)), text) for name, text in meanings.items()]
    return [Fact("T", estimate(found.temperature), "temperature, 1 / beta"), *listed]


def counted_phases(analysis: LatticeAnalysis) -> str:
    """The stated ratio of phases, which need not be whole."""
    ratio = analysis.result.settings.phases or 1
    return f"{plain(ratio)} phase{'' if ratio == 1 else 's'}"


def remarks(analysis: LatticeAnalysis) -> Iterator[str]:
    if found := analysis.transition:
        yield f"beta(u) bends back, by {found.significance:.1f} standard errors of the barrier."
        if found.rule == "equal-weight":
            yield (
                "A phase lies beyond the smooth curve, as it does at an end of the spectrum, so "
                "beta is where the phases have equal weights."
            )
        else:
            yield "The values follow from the equal-area rule."
            if math.isfinite(found.mean_latent_heat.error):
                yield f"The phases' mean energies differ by {estimate(found.mean_latent_heat)}."
        if math.isfinite(found.spinodal_low.value + found.spinodal_high.value):
            low, high = estimate(found.spinodal_low), estimate(found.spinodal_high)
            yield f"c is negative between u = {low} and {high}."
        if math.isfinite(found.beta_infinite.error):
            yield (
                f"If the transition is of first order, with {counted_phases(analysis)} below the "
                "jump for each above it, their weights put beta at "
                f"{estimate(found.beta_infinite)} for large L."
            )
    if peak := analysis.heat_peak:
        where = f"T = {estimate(1 / peak.beta)}, beta = {estimate(peak.beta)}"
        yield f"The canonical c peaks at {estimate(peak.c)}, at {where}."
