"""The transitions that an order parameter shows, beside those that show as loops."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from sqens_hpc.analysis.boundaries import Boundary
from sqens_hpc.analysis.continuous import crossing_limits, with_cumulant_at
from sqens_hpc.analysis.crossings import (
    ACROSS,
    DISORDERED,
    Intersection,
    Onset,
    crossings,
    pairs_of,
)
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results import Finding, Scaling
from sqens_hpc.analysis.sizes import family_of
from sqens_hpc.analysis.thermodynamics.infinite import TRUE_BARRIER
from sqens_hpc.analysis.unlocated import Sign, unlocated
from sqens_hpc.phases.names import description
from sqens_hpc.phases.phase import Phase, unnamed

_UNSEEN = unnamed("no configuration on that side of the crossing shows it clearly")


def with_onsets(runs: Sequence[LatticeSummary], loops: Sequence[Boundary]) -> list[Boundary]:
    """The boundaries of the `loops` and of the crossings, by rising u. `runs` rise in size."""
    # A run that was stopped while it is still short would only add noise.
    ripe = [run for run in runs if run.sweeps and (run.finished or not run.checks.is_short)]
    if not ripe or ripe[0].is_slab or family_of(ripe).dim == 1:
        return list(loops)
    sizes = [run.cumulants for run in ripe if run.cumulants]
    found = [one for one in loops if one.loop]
    every = crossings(sizes)
    for onsets in _by_place(every):
        there = [one for one in found if one.loop and _meets(one, onsets[0])]
        if not any(_prevails(one) for one in there):
            found = [one for one in found if not any(one is other for other in there)]
            found.append(_of_crossing(runs, ripe, onsets, there, every))

    real = [one for one in found if not one.is_ruled_out]
    if not real and len(sizes) == 1 and all(one.is_ruled_out for one in loops):
        size = f"L = {ripe[-1].model.lattice.size_text}"
        cause = f"at {size} there is no loop, and one size cannot show a continuous transition"
        return [Boundary(tuple(runs), None, Finding("undecided", f"{cause}; add larger ones"))]
    for stretch, cause in (*unlocated(ripe, real), *_hidden(ripe[-1], real)):
        found.append(Boundary(_without_loops(runs), None, Finding("undecided", cause), stretch))
    return sorted(found, key=lambda one: sum(one.place)) or list(loops)


def _hidden(run: LatticeSummary, located: Sequence[Boundary]) -> Iterator[Sign]:
    """The holes in the largest size's ladder, of which a crossing elsewhere says nothing.

    Without a crossing they are in the loops' verdict, and beside a loop the run warns of them.
    """
    if not located or any(one.loop for one in located):
        return
    places = [one.place for one in located]
    for u, why in run.holes:
        hole = Onset("", u, 0.0)
        if not any(hole.meets(*place) for place in places):
            places.append(u)
            yield hole, f"{run.name} may hide a transition there: {why.message}"


def _by_place(onsets: Sequence[Intersection]) -> list[list[Intersection]]:
    """Several order parameters may set in at one transition."""
    places: list[list[Intersection]] = []
    for onset in onsets:
        if same := next((place for place in places if place[0].is_at(onset)), None):
            same.append(onset)
        else:
            places.append([onset])
    return places


def _meets(boundary: Boundary, onset: Intersection) -> bool:
    return onset.meets(*boundary.place)


def _prevails(loop: Boundary) -> bool:
    """Whether it says more than the crossing at it, as it does unless it fades or is faint."""
    last = loop.runs[-1].transition
    if loop.scaling:
        return bool(last or loop.is_settled)
    return bool(last and last.barrier.value > TRUE_BARRIER and not loop.is_ruled_out)


def _of_crossing(
    runs: Sequence[LatticeSummary],
    ripe: Sequence[LatticeSummary],
    onsets: Sequence[Intersection],
    loops: Sequence[Boundary],
    every: Sequence[Intersection],
) -> Boundary:
    """By the order parameter that places it best. The `loops` at that place give no limits."""
    doubt, last = None, ripe[-1]
    size = f"L = {last.model.lattice.size_text}"
    is_open = any(not one.is_ruled_out and one.runs[-1].transition for one in loops)
    if is_open or any(onsets[0].meets(*loop.phases) for loop in last.unlocated):
        doubt = f"{size} has a loop there; add larger sizes"
    elif why := next((why for u, why in last.holes if onsets[0].meets(*u)), None):
        doubt = f"the run at {size} may hide a loop there: {why.message}"
    elif last.checks.is_short:
        doubt = f"the run at {size} is too short to rule out a loop; raise run.sweeps"
    each = []
    for onset in onsets:
        own = with_cumulant_at(ripe, onset.order, onset.beta)
        phases = _phases(own, onset, onsets, _depth(onset, every))
        each.append(crossing_limits(own, onset, phases, doubt))
    best = min(each, key=lambda one: float(one.beta.limit.error))
    best = replace(best, warnings=tuple(_uncovered(ripe, best, onsets[0])))
    return Boundary(_without_loops(runs), best, best.verdict, onset=onsets[0])


def _uncovered(
    runs: Sequence[LatticeSummary], found: Scaling, onset: Intersection
) -> Iterator[Finding]:
    """A warning for each size that the fit lacks, unless it is smaller than all in the fit."""
    remedy = runs[0].settings.ensemble.range_line(*onset.widened(ACROSS))
    for run, length in zip(runs, family_of(runs).lengths, strict=True):
        if length > found.sizes[0] and length not in found.sizes:
            message = f"{run.name}: it has no Binder cumulant at the crossing"
            if run.finished and not run.checks.vetoes:
                message += f"; run it anew with {remedy}"
            yield Finding("left-out", message)


def _without_loops(runs: Sequence[LatticeSummary]) -> tuple[LatticeSummary, ...]:
    return tuple(replace(run, tie_lines=()) for run in runs)


def _depth(onset: Intersection, every: Sequence[Intersection]) -> float:
    """How far in u its ordered phase can reach: to the next crossing of that order."""
    side = -1 if onset.is_ordered_below else 1
    distances = (side * (one.u[0] - onset.u[0]) for one in every if one.order == onset.order)
    return min((distance for distance in distances if distance > 0), default=math.inf)


def _phases(
    runs: Sequence[LatticeSummary],
    onset: Intersection,
    beside: Sequence[Intersection],
    depth: float,
) -> tuple[Phase, Phase]:
    """Of low and of high u. A nearly critical configuration misleads, so the cumulants help."""
    *_, small, large = (run.cumulants for run in runs if run.cumulants)
    side, middle = -1 if onset.is_ordered_below else 1, onset.u[0]

    def seen(towards: int, within: float = math.inf) -> list[Phase]:
        """On that side, from the largest size down, and in each the nearest first."""
        return [
            phase
            for run in reversed(runs)
            for phase, *ends in run.stretches[::towards]
            if max(towards * (end - middle) for end in ends) > 0
            and min(towards * (end - middle) for end in ends) < within
        ]

    expected = runs[-1].orders[onset.order]
    stars = expected.by_stars

    def has_the_order(phase: Phase) -> bool:
        return bool(phase.signature.pattern and phase.wavevectors and phase.may_be(stars))

    # Phases may share their wavevectors, so one that shows only elsewhere lends no name.
    has_superlattice = any(map(any, stars.signature.stars))
    if has_superlattice and any(has_the_order(one.phase) for run in runs for one in run.stretches):
        name = description(stars.signature.stars)
        expected = Phase(name=name, wavevectors=stars.wavevectors, signature=stars.signature)
    ordered = next(filter(has_the_order, seen(side, depth)), expected)

    others = (one for one in pairs_of(small, large) if all(one.order != o.order for o in beside))
    other = runs[-1].disorder
    if any(pair.growth_at(onset.beta) > DISORDERED for pair in others):
        differing = (one for one in seen(-side) if one.wavevectors and not one.may_be(ordered))
        other = next(differing, _UNSEEN)
    return (ordered, other) if onset.is_ordered_below else (other, ordered)
