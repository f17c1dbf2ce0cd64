"""The answer of a run that squeezes a term, in words."""

import math
from collections.abc import Iterator

from sqens_hpc.analysis import LatticeAnalysis, Transition
from sqens_hpc.report.energy_answer import counted_phases
from sqens_hpc.report.summary import Fact, estimate


def facts(found: Transition) -> list[Fact]:
    variable = found.variable
    barrier = "depth of log g below its double tangent"
    if found.rule == "equal-weight":
        barrier = "depth of the canonical log P below its two peaks"
    # The means converge far faster with L than the peaks do.
    kind, phases = "mean", (found.mean_latent_heat, found.mean_low, found.mean_high)
    if not math.isfinite(found.mean_latent_heat.error):
        kind, phases = "peak", (found.latent_heat, found.u_low, found.u_high)
    jump, low, high = map(estimate, phases)
    conjugate = found.beta.scaled(variable.conjugate_per_beta)
    return [
        Fact("T", estimate(found.temperature), "temperature, which is fixed"),
        Fact(variable.conjugate, estimate(conjugate), "where the two phases coexist at this L"),
        Fact(f"{kind}_low", low, f"{kind} of the {variable.noun} per site in one phase"),
        Fact(f"{kind}_high", high, "the same in the other phase"),
        Fact(f"{kind}_jump", jump, f"{kind}_high - {kind}_low"),
        Fact("barrier", estimate(found.barrier), barrier),
        Fact("two_sigma", estimate(found.two_sigma), "barrier / the smallest cross-section"),
    ]


def remarks(analysis: LatticeAnalysis) -> Iterator[str]:
    variable = analysis.variable
    x, conjugate = variable.symbol, variable.conjugate
    if found := analysis.transition:
        yield (
            f"{conjugate}({x}) has a van der Waals loop, by {found.significance:.1f} standard "
            "errors of the barrier."
        )
        if found.rule == "equal-weight":
            yield (
                f"A phase lies beyond the smooth curve, as it does at an end of the range of {x}, "
                f"so {conjugate} is where the phases have equal weights."
            )
        else:
            yield "The values follow from the equal-area rule."
            if math.isfinite(found.mean_latent_heat.error):
                low, high = estimate(found.u_low), estimate(found.u_high)
                yield f"The two peaks of P({x}) lie at {x} = {low} and {high}."
        if math.isfinite(found.spinodal_low.value + found.spinodal_high.value):
            low, high = estimate(found.spinodal_low), estimate(found.spinodal_high)
            yield f"The susceptibility is negative between the spinodals, {x} = {low} and {high}."
        if math.isfinite(found.beta_infinite.error):
            limit = estimate(found.beta_infinite.scaled(variable.conjugate_per_beta))
            phases = counted_phases(analysis)
            yield (
                f"If the transition is of first order, with {phases} below the jump for each "
                f"above it, their weights put {conjugate} at {limit} for large L."
            )
    if peak := analysis.heat_peak:
        where = estimate(peak.beta.scaled(variable.conjugate_per_beta))
        chi = f"The canonical chi = N var({x})/T"
        yield f"{chi} peaks at {estimate(peak.c)}, at {conjugate} = {where}."
