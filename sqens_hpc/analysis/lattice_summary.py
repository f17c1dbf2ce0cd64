"""What an extrapolation needs of one lattice. A scan keeps this, and not the far larger streams."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from sqens_hpc.analysis.diagnostics.hull import Sample, lowest_samples
from sqens_hpc.analysis.diagnostics.verdict import Loop
from sqens_hpc.analysis.results import Checks, Finding, HeatPeak, Isotherm, Jumps, Transition
from sqens_hpc.analysis.results.phase_diagram import Range, extent
from sqens_hpc.analysis.run import LatticeAnalysis
from sqens_hpc.analysis.thermodynamics.cumulants import Cumulants
from sqens_hpc.analysis.thermodynamics.isotherm import NO_ISOTHERM
from sqens_hpc.analysis.thermodynamics.phases import TwoPhases
from sqens_hpc.phases.phase import Phase, Stretch
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import ModelFacts


class TieLine(NamedTuple):
    """One transition of one lattice, and its two phases."""

    transition: Transition
    phases: TwoPhases | None
    jumps: Jumps | None
    variants: tuple[int | None, int | None] = (None, None)  # of each phase, where that is sure


@dataclass(frozen=True)
class LatticeSummary:
    """`transition`, `phases` and `jumps` are those of the only tie line, and else None."""

    name: str  # of its file, for messages
    settings: Settings
    model: ModelFacts
    finished: bool
    sweeps: int
    kappas: int
    replicas: int
    reach: tuple[float, float]  # the lowest and the highest mean u of a replica
    verdict: Finding
    checks: Checks
    tie_lines: tuple[TieLine, ...]  # by rising u
    unlocated: tuple[Loop, ...]  # the loops that give no tie line
    stated_phases: float | None
    heat_peak: HeatPeak | None  # only if there is no transition
    cumulants: Cumulants | None  # of the order parameters that break a symmetry
    orders: Mapping[str, Phase]  # the phase that has each of those
    disorder: Phase
    cold_orders: tuple[Phase, ...]  # that low energies have, in or below the ladder
    lowest: tuple[Sample, ...] = ()  # the corners of the lower hull of what was sampled
    floors: Mapping[str, float] = field(default_factory=dict)  # of slabs, as `Slabs` has them
    notes: tuple[Finding, ...] = ()  # warnings that come from no check
    isotherm: Isotherm = NO_ISOTHERM
    stretches: tuple[Stretch, ...] = ()  # where the last configurations show each phase
    holes: tuple[tuple[Range, Finding], ...] = ()  # of u, where it can tell nothing, and why

    @property
    def is_slab(self) -> bool:
        return self.settings.ensemble.method == "slab"

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return self.checks.warnings + self.notes

    @property
    def named_warnings(self) -> tuple[Finding, ...]:
        return tuple(Finding(one.code, f"{self.name}: {one.message}") for one in self.warnings)

    @property
    def transition(self) -> Transition | None:
        return self.tie_lines[0].transition if len(self.tie_lines) == 1 else None

    @property
    def phases(self) -> TwoPhases | None:
        return self.tie_lines[0].phases if self.transition else None

    @property
    def jumps(self) -> Jumps | None:
        return self.tie_lines[0].jumps if self.transition else None

    def with_only(self, line: TieLine) -> Self:
        """As if the run had seen no other transition."""
        return replace(self, tie_lines=(line,), checks=line.transition.checks)

    def without(self, like: Transition) -> Self:
        """With the reason why the run lacks a transition that another size has."""
        if not self.tie_lines:
            return self
        variable, middle = self.model.variable, like.middle
        near = f"near {variable.symbol} = {variable.text(middle, width=np.ptp(self.reach))}"
        verdict = Finding("none-seen", f"no loop {near} joins the same two phases")
        if not self.reach[0] < middle < self.reach[1]:
            verdict = Finding("not-covered", f"the ladder misses the loop {near} of another size")
        elif self.checks.vetoes:
            verdict = Finding(
                "vetoed", f"a part of the ladder is vetoed, and may hide a loop {near}"
            )
        there = (
            loop.verdict for loop in self.unlocated if loop.phases[0] < middle < loop.phases[1]
        )
        return replace(self, tie_lines=(), stated_phases=None, verdict=next(there, verdict))


def summarise(analysis: LatticeAnalysis, name: str) -> LatticeSummary:
    found, u = analysis.transitions, analysis.caloric.u.value
    return LatticeSummary(
        name=name,
        settings=analysis.result.settings,
        model=analysis.model,
        finished=analysis.finished,
        sweeps=analysis.sweeps,
        kappas=len(analysis.kappa),
        replicas=sum(run.ladder.replicas for run in analysis.chains),
        reach=(float(u.min()), float(u.max())),
        verdict=analysis.verdict,
        checks=analysis.checks,
        tie_lines=tuple(map(partial(_tie_line, analysis), found, analysis.all_jumps)),
        unlocated=tuple(loop for loop in analysis.loops if not loop.transition),
        stated_phases=analysis.stated_phases,
        heat_peak=None if found else analysis.heat_peak,
        lowest=lowest_samples(analysis.result.state, name),
        cumulants=analysis.cumulants,
        orders=analysis.naming.symmetry_breaking,
        disorder=analysis.naming.disorder,
        cold_orders=analysis.naming.cold_orders,
        floors=analysis.slabs.floors if analysis.slabs else {},
        notes=analysis.further_loops + analysis.naming.warnings,
        isotherm=analysis.isotherm,
        stretches=analysis.stretches,
        holes=tuple(_holes(analysis)),
    )


def _holes(analysis: LatticeAnalysis) -> Iterator[tuple[Range, Finding]]:
    """The kappas that fail a veto, up to those that pass it; unlocated loops; gaps in the curve."""
    u = analysis.caloric.u.value
    for check in analysis.checks.vetoes:
        fails = np.isin(analysis.kappa, check.kappas or analysis.kappa)
        for (rows,) in ndimage.find_objects(ndimage.label(fails)[0]):
            yield extent(u[max(rows.start - 1, 0) : rows.stop + 1]), check.warning
    unlocated = (loop for loop in analysis.loops if not (loop.transition or loop.is_weak))
    yield from ((loop.phases, loop.verdict) for loop in unlocated)
    if analysis.verdict.code == "not-covered" and not analysis.loops:
        curve = analysis.curve
        before = np.flatnonzero(np.isnan(curve.beta.value[1:-1]))
        gaps = [extent(curve.u[[k, k + 2]]) for k in before] if len(curve.u) else [extent(u)]
        yield from ((gap, analysis.verdict) for gap in gaps)


def _tie_line(analysis: LatticeAnalysis, found: Transition, jumps: Jumps | None) -> TieLine:
    line = TieLine(found, analysis.phases_at(found), jumps)
    needs_ratio = line.phases and not analysis.stated_phases
    return line._replace(variants=analysis.naming.variants(found)) if needs_ratio else line
