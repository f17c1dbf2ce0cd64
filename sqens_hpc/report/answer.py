"""What a Monte Carlo run says first: its transitions, or why it shows none."""

import math
from collections.abc import Iterator
from dataclasses import replace

from sqens_hpc.analysis import LatticeAnalysis, Transition
from sqens_hpc.analysis.results import Jumps
from sqens_hpc.report.notation import NO_ORDERED_START, plain, wavevector_text
from sqens_hpc.report.phases import phases_remark, stretches_remark
from sqens_hpc.report.summary import (
    Answer,
    Fact,
    estimate,
    observable_facts,
    sentence,
)
from sqens_hpc.report.wording import wording_of

_ONE_SIZE = (
    "These values belong to this L. A finite lattice can also have a loop at or near a continuous "
    "transition. Only a barrier that grows as the interface's area shows a first-order one: give "
    "three or more sizes to sqens scale, or let sqens scan run them."
)
_MAY_BE_CONTINUOUS = (
    "One size cannot show a continuous transition: give three or more to sqens scale, or let "
    "sqens scan run them."
)


def lattice_answer(analysis: LatticeAnalysis) -> Answer:
    if analysis.transitions:
        *answers, last = (_loop_answer(analysis, k) for k in range(len(analysis.transitions)))
        answers.append(replace(last, remarks=[*last.remarks, *other_remarks(analysis), _ONE_SIZE]))
        return replace(answers[0], following=answers[1:])
    verdict = analysis.verdict
    remarks = [sentence(verdict.message), *other_remarks(analysis)]
    if verdict.code != "none-seen":
        return Answer(f"Cannot tell ({verdict.code})", remarks=remarks)
    if any(each.phase.wavevectors for each in analysis.stretches):
        remarks.append(_MAY_BE_CONTINUOUS)
    return Answer(f"No loop ({verdict.code})", remarks=remarks)


def _loop_answer(analysis: LatticeAnalysis, k: int) -> Answer:
    found, jumps, count = analysis.transitions[k], analysis.all_jumps[k], len(analysis.transitions)
    facts, symbol = _facts(found), analysis.variable.symbol
    if jumps:
        facts += observable_facts(jumps.observables, analysis.model.observable_names, symbol)
    remarks = [
        *_loop_remarks(found, analysis.stated_phases or 1),
        *phases_remark(found.low, found.high, symbol),
        *slope_remark(analysis, jumps),
    ]
    which = f" {k + 1} of {count}" if count > 1 else ""
    return Answer(f"Loop{which} at L = {analysis.model.lattice.size_text}", facts, remarks)


def slope_remark(analysis: LatticeAnalysis, jumps: Jumps | None) -> Iterator[str]:
    if (
        jumps
        and len(jumps.terms) > 1
        and (slopes := wording_of(analysis.variable).slopes(jumps, analysis.result.crystal.names))
    ):
        yield f"Along the phase boundary, {' and '.join(slopes)}; --table terms has the jumps."


def _facts(found: Transition) -> list[Fact]:
    barrier = "depth of log g below its double tangent"
    if found.rule == "equal-weight":
        barrier = "depth of the canonical log P below its two peaks"
    words = wording_of(found.variable)
    tension = words.text("two_sigma", found.two_sigma)
    return [
        *words.coexistence(found),
        Fact("barrier", estimate(found.barrier), barrier),
        Fact("two_sigma", tension, "barrier / the box's smallest cross-section"),
    ]


def _loop_remarks(found: Transition, ratio: float) -> Iterator[str]:
    """`ratio` is the stated ratio of phases, which need not be whole."""
    variable, words = found.variable, wording_of(found.variable)
    yield f"{words.loop}, by {found.significance:.1f} standard errors of the barrier."
    if found.rule == "equal-weight":
        yield (
            f"A phase lies beyond the smooth curve, as it does at an end of {words.whole_range}, "
            f"so {variable.conjugate} is where the phases have equal weights."
        )
    else:
        yield "The values follow from the equal-area rule."
        if math.isfinite(found.mean_latent_heat.error):
            yield words.other_estimate(found)
    if math.isfinite(found.spinodal_low.value + found.spinodal_high.value):
        low, high = estimate(found.spinodal_low), words.text("u", found.spinodal_high)
        yield f"{words.unstable} {variable.symbol} = {low} and {high}."
    if math.isfinite(found.beta_infinite.error):
        phases = "1 phase" if ratio == 1 else f"{plain(ratio)} phases"
        yield (
            f"If the transition is of first order, with {phases} below the jump for each above it, "
            f"their weights put {variable.conjugate} at "
            f"{words.conjugate_text(found.beta_infinite)}"
            f"{words.in_kelvin(found.beta_infinite, ', or T = {},')} for large L."
        )


def other_remarks(analysis: LatticeAnalysis) -> Iterator[str]:
    words = wording_of(analysis.variable)
    if peak := analysis.heat_peak:
        yield words.response_peak(peak)
    if defect := analysis.model.fingerprint.defect:
        yield f"Note that this result {defect}, so its values are not those of the declared model."
    if not analysis.model.has_ordered_start:
        yield f"Note that {NO_ORDERED_START}."
    stretches = analysis.stretches
    told = [side for one in analysis.transitions for side in (one.low, one.high) if side.name]
    if any(not any(map(each.phase.may_be, told)) for each in stretches):
        yield stretches_remark(stretches, analysis.variable.symbol)
    is_named = any(each.phase.wavevectors for each in stretches)
    order, species = analysis.ordering, analysis.result.crystal.names
    # An alloy's peak at k = 0 shows only its composition.
    if order and not is_named and (any(order.wavevector) or not species):
        k = wavevector_text(order.wavevector)
        yield (
            f"At kappa = {order.kappa:.10g} the structure factor peaks at k = {k} in reciprocal "
            f"vectors, with S/N = {order.share:.2f}."
        )
