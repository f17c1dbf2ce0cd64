"""A Monte Carlo run in words."""

from dataclasses import asdict

from sqens_hpc.analysis import LatticeAnalysis
from sqens_hpc.analysis.results import UNDEFINED, Jumps, Transition
from sqens_hpc.analysis.statistics.ensembles import EnsembleList
from sqens_hpc.ensembles.variable import Variable
from sqens_hpc.report.answer import lattice_answer
from sqens_hpc.report.health import health_facts
from sqens_hpc.report.ladder import ensemble_keys, ladder_table
from sqens_hpc.report.methods import ladder_methods, sampling_methods
from sqens_hpc.report.notation import STAGES, counted
from sqens_hpc.report.phases import phase_json, stretches_json
from sqens_hpc.report.presentation import Presentation
from sqens_hpc.report.summary import Answer, Fact
from sqens_hpc.report.tables.columns import named_columns, single_values, table_of
from sqens_hpc.report.tables.lattice import TABLES, observables, terms, transition_row
from sqens_hpc.report.tables.table import cell

CALORIC = (
    *("kappa", "temperature", "u", "beta", "c", "n_var"),
    *("u_peak", "beta_peak", "tau", "swap_rate"),
)


class LatticePresentation(Presentation[LatticeAnalysis]):
    tables = TABLES
    unit = "sweeps"

    @property
    def variable(self) -> Variable:
        return self.analysis.variable

    @property
    def eta(self) -> EnsembleList:
        return self.analysis.ensembles

    @property
    def finished(self) -> bool:
        return self.analysis.finished

    @property
    def measured(self) -> int:
        return self.analysis.sweeps

    @property
    def main_columns(self) -> dict[str, tuple[str, ...]]:
        return {self.wording.points_name.capitalize(): CALORIC}

    @property
    def model_name(self) -> str:
        return self.analysis.model.name

    @property
    def extent(self) -> str:
        ladder, progress = self.analysis.ladder, self.analysis.result.state.progress
        replicas = counted(len(ladder.kappa), "kappa")
        if ladder.copies > 1:
            replicas = f"{ladder.copies:,} copies of {replicas}"
        if progress.stage != "measure":
            so_far = f"{counted(progress.sweep, 'sweep')} into the {STAGES[progress.stage]}"
            # The survey's kappas are those of a pilot run, and not yet the run's own.
            return so_far if progress.stage == "survey" else f"{replicas}, {so_far}"
        if not progress.finished and progress.goal > self.measured:
            return f"{replicas}, {self.measured:,} of {progress.goal:,} sweeps so far"
        return (
            f"{replicas}, {counted(self.measured, 'sweep')}{'' if progress.finished else ' so far'}"
        )

    def answer(self) -> Answer:
        return lattice_answer(self.analysis)

    def health(self) -> list[Fact]:
        return health_facts(self.analysis)

    def methods(self) -> str:
        return " ".join(
            [*sampling_methods(self.analysis, self.system), *ladder_methods(self.analysis)]
        )

    def json_keys(self) -> dict[str, object]:
        analysis, peak = self.analysis, self.analysis.heat_peak
        each = list(map(self._transition_json, analysis.transitions, analysis.all_jumps))
        return {
            "copies": sum(run.ladder.copies for run in analysis.chains),
            "variable": self.wording.variable_json(),
            "units": self.wording.units_json(),
            "verdict": asdict(analysis.verdict),
            "transition": each[0] if analysis.transition else None,
            "transitions": each,
            "heat_peak": self.wording.named(single_values(peak)).records()[0] if peak else None,
            "phases": stretches_json(analysis.stretches),
            "ordering": analysis.ordering and asdict(analysis.ordering),
            "absolute": analysis.absolute,
            "resolution": cell(float(analysis.curve.resolution)),
            **single_values(analysis.health).records()[0],
        }

    def _transition_json(self, found: Transition, jumps: Jumps | None) -> dict[str, object]:
        named = self.wording.named
        return {
            **named(transition_row(found)).records()[0],
            "low": phase_json(found.low),
            "high": phase_json(found.high),
            "terms": named(terms(jumps)).records(),
            "observables": named(observables(jumps)).records(),
            **named_columns({"energy_jump": jumps.energy if jumps else UNDEFINED}).records()[0],
            "ranges": [named(single_values(part)).records()[0] for part in found.ranges],
            "histogram": named(table_of(found.histogram)).records(),
        }

    def lattice(self, refusal: str) -> LatticeAnalysis:
        return self.analysis

    def chosen_ladder(self) -> str | None:
        result = self.analysis.result
        surveyed = result.state.survey is not None
        return ladder_table(result.settings, result.state.ladder) if surveyed else None

    def ensemble_keys(self) -> dict[str, object]:
        return ensemble_keys(self.analysis.result.settings, self.analysis.ladder)
