"""What one point of a scan shows of the diagram, and what it rules out."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.rearrangements import Rearrangement
from sqens_hpc.analysis.results import (
    UNDEFINED,
    Estimate,
    Finding,
    Scaling,
    Transition,
    temperature_at,
)
from sqens_hpc.analysis.results.phase_diagram import (
    BoundaryPoint,
    Hole,
    PhaseBoundary,
    Points,
    Range,
    extent,
    overlap,
)
from sqens_hpc.analysis.statistics.significance import SIGNIFICANT
from sqens_hpc.analysis.tracking import by_transition
from sqens_hpc.ensembles.variable import Variable
from sqens_hpc.phases.phase import Phase, Stretch

EVERYWHERE = (-np.inf, np.inf)
_MOSTLY = 0.9  # of a hole, which reaches a little beyond the replicas that fail


class Search(NamedTuple):
    """Where one lattice has looked for transitions."""

    reach: Range
    size: float  # its L; 0 if there is no other size, or its run is short
    loops: tuple[Range, ...]  # those that it has, or that its noise may hide


@dataclass(frozen=True, kw_only=True)
class Cut:
    """The diagram at one value of the key: most often, an isotherm.

    Larger lattices may cover less of u. At each place, the largest that covers it counts.
    """

    at: float
    points: Points  # by rising u
    searches: tuple[Search, ...]  # by falling size
    holes: tuple[Hole, ...] = ()
    stretches: tuple[Stretch, ...] = ()  # by rising u
    unplaced: tuple[Range, ...] = ()  # where an order is nearly critical, but has no crossing
    fading: tuple[Range, ...] = ()  # the loops whose barrier falls with L

    @property
    def reach(self) -> Range:
        return extent([search.reach for search in self.searches] or EVERYWHERE)

    @property
    def unknown(self) -> tuple[Range, ...]:
        covered = _union(search.reach for search in self.searches)
        gaps = ((below[1], above[0]) for below, above in pairwise(covered))
        return (*(hole.u for hole in self.holes), *self.unplaced, *gaps)

    def has_hole(self, u: Range) -> bool:
        return any(overlap(u, hole.u) for hole in self.holes)

    def hides(self, u: Range) -> bool:
        """Whether a transition there could have gone unplaced."""
        return not overlap(u, self.reach) or any(overlap(u, one) for one in self.unknown)

    def rules_out(self, boundary: PhaseBoundary, last: BoundaryPoint, u: Range) -> bool:
        """Whether the boundary, whose nearest point is `last`, surely does not come to that u.

        Between phases of one order the barrier is still of order one at the critical point, so
        every lattice has a loop below it. Any other loop may be too weak to see, and one of the
        phases must then be gone. Configurations without a name may still have its order.
        """
        search = next((one for one in self.searches if _holds(one.reach, u)), None)
        if not search or self.hides(u) or any(overlap(u, point.u) for point in self.points):
            return False
        is_large = search.size >= last.sizes[0]
        if have_one_order(boundary.low, boundary.high):
            is_absent = is_large and not any(overlap(u, loop) for loop in search.loops)
            return is_absent or any(overlap(u, loop) for loop in self.fading)
        are_both_seen = self._shows(boundary.low, u) and self._shows(boundary.high, u)
        is_named = any(_holds((one.u_from, one.u_to), u) for one in self.stretches)
        return is_large and is_named and not are_both_seen

    def _shows(self, phase: Phase, u: Range) -> bool:
        """There, or as the nearest phase on either side."""
        below = [one for one in self.stretches if one.u_to < u[0]]
        above = [one for one in self.stretches if one.u_from > u[1]]
        there = [one for one in self.stretches if overlap(u, (one.u_from, one.u_to))]
        return any(phase.may_be(one.phase) for one in (*below[-1:], *there, *above[:1]))


def have_one_order(low: Phase, high: Phase) -> bool:
    """As a gas and its liquid do. Only then can their boundary end at a critical point."""
    return bool(low.name and high.name and low.may_be(high))


def has_news(point: DiagramPoint) -> bool:
    """Whether anything is measured, or a run has failed. One in its warm-up leaves no hole."""
    return any(run.sweeps for run in point.runs) or bool(_failures(point))


def _failures(point: DiagramPoint) -> list[Finding]:
    return [warning for warning in point.warnings if warning.code == "failed"]


def cut_of(
    point: DiagramPoint, at: float, index: int, slopes: Sequence[Mapping[str, Estimate]], key: str
) -> Cut:
    """`slopes` has an entry for each of the point's boundaries."""
    measured = [run for run in point.runs if run.sweeps]
    if not measured:
        hole = Hole(at, EVERYWHERE, _failures(point)[0])
        return Cut(at=at, points=(), searches=(), holes=(hole,))
    # A run that was stopped early is vetoed for that alone.
    runs = [run for run in measured if run.finished] or measured
    lengths = dict(zip((run.name for run in point.runs), point.lengths.tolist(), strict=True))
    searches: list[Search] = []
    holes: list[tuple[Range, Finding]] = []
    stretches: list[Stretch] = []
    for run in reversed(runs):
        holes += _open_holes(run, searches, point)
        stretches += [one for one in run.stretches if _is_beyond(searches, (one.u_from, one.u_to))]
        searches.append(_search(run, lengths[run.name] if len(runs) > 1 else 0.0))
    if len(runs) == 1 and holes and runs[0].checks.vetoes and not runs[0].tie_lines:
        holes, stretches = [(runs[0].reach, holes[0][1])], []  # its configurations are frozen
    points, unplaced = [], []
    for boundary, own in zip(point.boundaries, slopes, strict=True):
        if found := boundary.limits:
            points.append(_boundary_point(found, at, index, own.get(key, UNDEFINED)))
        elif isinstance(boundary.onset, Rearrangement):
            points.append(_peak_point(boundary.onset, at, index, runs[-1].model.variable))
        elif boundary.onset:
            unplaced.append(boundary.place)
    return Cut(
        at=at,
        points=tuple(points),
        searches=tuple(searches),
        holes=tuple(
            Hole(at, span, next(why for u, why in holes if overlap(u, span)))
            for span in _union(u for u, _ in holes)
        ),
        stretches=tuple(sorted(stretches, key=lambda one: one.u_from + one.u_to)),
        unplaced=tuple(unplaced),
        fading=tuple(_fading(runs)),
    )


def _holds(reach: Range, u: Range) -> bool:
    return reach[0] <= sum(u) / 2 <= reach[1]


def _open_holes(
    run: LatticeSummary, larger: Sequence[Search], point: DiagramPoint
) -> Iterator[tuple[Range, Finding]]:
    """Those of a run for which no other size answers."""
    for u, why in run.holes:
        if _is_beyond(larger, u) and not _is_tied(point, u):
            yield u, Finding(why.code, f"{run.name}: {why.message}")


def _is_tied(point: DiagramPoint, u: Range) -> bool:
    """Whether it lies within a tie line that is settled, and so by sizes that have not frozen."""
    ties = (one.place for one in point.boundaries if one.verdict.code == "first-order")
    return any(min(high, u[1]) - max(low, u[0]) > _MOSTLY * (u[1] - u[0]) for low, high in ties)


def _is_beyond(larger: Sequence[Search], u: Range) -> bool:
    return not any(_holds(search.reach, u) for search in larger)


def _search(run: LatticeSummary, size: float) -> Search:
    loops = tuple(_ends(line.transition) for line in run.tie_lines)
    loops += tuple(loop.phases for loop in run.unlocated if loop.is_weak)
    # Unless the run is short, its noise hides only barriers far below that of a critical point.
    is_clear = run.verdict.code in ("found", "none-seen", "too-noisy")
    return Search(
        run.reach, 0.0 if run.checks.is_short else size, loops if is_clear else (EVERYWHERE,)
    )


def _boundary_point(found: Scaling, at: float, index: int, slope: Estimate) -> BoundaryPoint:
    fits = found.beta, found.u_low, found.u_high, found.latent_heat
    is_limit = bool(found.crossing) or all(np.isfinite(fit.limit.value) for fit in fits)
    is_bare_loop = found.order == "undecided" and found.method in ("exponential", "power-law")
    if is_limit and is_bare_loop:
        # Unless the transition is of first order, the loop closes by no law that is fitted.
        barriers = [loop.barrier for loop in found.loops]
        is_limit = _rise(barriers[_halfway(barriers)], barriers[-1]) > SIGNIFICANT
    beta, u_low, u_high, jump = (fit.limit for fit in fits)
    if not is_limit:
        loop = found.loops[-1]
        beta, u_low, u_high, jump = loop.beta, loop.u_low, loop.u_high, loop.latent_heat
    return BoundaryPoint(
        at=at,
        index=index,
        order=found.order if is_limit else "undecided",
        is_limit=is_limit,
        sizes=tuple(map(float, found.sizes)),
        beta=beta,
        control=_control(beta, found.variable),
        u_low=u_low,
        u_high=u_high,
        jump=jump,
        two_sigma=found.two_sigma.limit.where(is_limit),
        slope=slope.where(is_limit),
        low=found.low,
        high=found.high,
    )


def _peak_point(peak: Rearrangement, at: float, index: int, variable: Variable) -> BoundaryPoint:
    u = Estimate(np.array(peak.u[0]), np.array(peak.width))
    return BoundaryPoint(
        at=at,
        index=index,
        order="undecided",
        is_limit=False,
        sizes=(peak.size,),
        beta=peak.beta,
        control=_control(peak.beta, variable),
        u_low=u,
        u_high=u,
        jump=UNDEFINED,
        two_sigma=UNDEFINED,
        slope=UNDEFINED,
        low=peak.low,
        high=peak.high,
    )


def _control(beta: Estimate, variable: Variable) -> Estimate:
    return variable.coupling(beta) or temperature_at(beta, variable)


def _union(ranges: Iterable[Range]) -> list[Range]:
    spans: list[Range] = []
    for u in sorted(ranges):
        spans.append(extent([spans.pop(), u]) if spans and overlap(spans[-1], u) else u)
    return spans


def _fading(runs: Sequence[LatticeSummary]) -> Iterator[Range]:
    for track in by_transition(runs):
        loops = [run.transition for run in track if run.transition]
        sides = [run.model.lattice.width for run in track if run.transition]
        if loops and barrier_falls([loop.barrier for loop in loops], sides):
            yield _ends(loops[-1])


def barrier_falls(barriers: Sequence[Estimate], sides: Sequence[int]) -> bool:
    """Whether it does so by more than it may at a critical point, and so just below one.

    There it nears its limit from above: on the honeycomb lattice, L = 8 has a tenth more.
    """
    k = _halfway(barriers)
    return _rise(barriers[k].scaled(1 - 1 / sides[k]), barriers[-1]) < -SIGNIFICANT


def _halfway(barriers: Sequence[Estimate]) -> int:
    """The size with which the largest is compared: neighbours differ too little."""
    return len(barriers) // 2 - 1


def _rise(before: Estimate, last: Estimate) -> float:
    """In standard errors."""
    return float((last.value - before.value) / np.hypot(last.error, before.error))


def _ends(loop: Transition) -> Range:
    return extent([loop.u_low.value, loop.u_high.value])
