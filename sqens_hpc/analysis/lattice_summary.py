"""What an extrapolation needs of one lattice. A scan keeps this, and not the far larger streams."""

from dataclasses import dataclass

from sqens_hpc.analysis.results import Checks, Finding, HeatPeak, Jumps, Transition
from sqens_hpc.analysis.run import LatticeAnalysis
from sqens_hpc.analysis.thermodynamics.phases import TwoPhases
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import ModelFacts, Progress


@dataclass(frozen=True)
class LatticeSummary:
    name: str  # of its file, for messages
    settings: Settings
    model: ModelFacts
    progress: Progress
    sweeps: int
    replicas: int
    round_trips: int
    verdict: Finding
    checks: Checks
    warnings: tuple[Finding, ...]
    transition: Transition | None
    phases: TwoPhases | None
    jumps: Jumps | None
    heat_peak: HeatPeak | None  # only if there is no transition


def summarise(analysis: LatticeAnalysis, name: str) -> LatticeSummary:
    return LatticeSummary(
        name=name,
        settings=analysis.result.settings,
        model=analysis.model,
        progress=analysis.result.state.progress,
        sweeps=analysis.sweeps,
        replicas=analysis.ladder.replicas,
        round_trips=analysis.health.round_trips,
        verdict=analysis.verdict,
        checks=analysis.checks,
        warnings=analysis.warnings,
        transition=analysis.transition,
        phases=analysis.two_phases,
        jumps=analysis.jumps,
        heat_peak=None if analysis.transition else analysis.heat_peak,
    )
