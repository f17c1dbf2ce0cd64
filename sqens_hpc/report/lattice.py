"""A Monte Carlo run in words."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from sqens_hpc.analysis import Estimate, LatticeAnalysis
from sqens_hpc.analysis.results import TermJump
from sqens_hpc.ensembles.variable import Variable
from sqens_hpc.report import energy_answer, term_answer
from sqens_hpc.report.health import health_facts
from sqens_hpc.report.ladder import ensemble_keys, ladder_table
from sqens_hpc.report.methods import lattice_methods
from sqens_hpc.report.notation import NO_ORDERED_START, STAGES, counted, wavevector_text
from sqens_hpc.report.presentation import Presentation
from sqens_hpc.report.summary import Answer, Fact, estimate, sentence
from sqens_hpc.report.tables.columns import named_columns, single_values, table_of
from sqens_hpc.report.tables.lattice import TABLES
from sqens_hpc.report.tables.naming import in_own_names
from sqens_hpc.report.tables.table import Cell, Table, cell

if TYPE_CHECKING:
    from sqens_hpc.report.figures.sheets import Catalogue

CALORIC = (
    *("kappa", "temperature", "u", "beta", "c", "n_var"),
    *("u_peak", "beta_peak", "tau", "swap_rate"),
)
_ONE_SIZE = (
    "These values belong to this L. A finite lattice can also have a loop at or near a continuous "
    "transition. Only a barrier that grows as the interface's area shows a first-order one: give "
    "three or more sizes to sqens scale, or let sqens scan run them."
)


class LatticePresentation(Presentation[LatticeAnalysis]):
    tables = TABLES

    @property
    def squeezed(self) -> str:
        return self.analysis.variable.noun

    @property
    def points_name(self) -> str:
        return "the caloric table" if self.analysis.variable.is_energy else "the isotherm"

    @property
    def main_columns(self) -> dict[str, tuple[str, ...]]:
        return {self.points_name.capitalize(): CALORIC}

    def named(self, table: Table) -> Table:
        return in_own_names(table, self.analysis.variable)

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
            stage = STAGES[progress.stage]
            return f"{replicas}, {counted(progress.sweep, 'sweep')} into the {stage}"
        if not progress.finished and progress.goal > self.measured:
            return f"{replicas}, {self.measured:,} of {progress.goal:,} sweeps so far"
        return (
            f"{replicas}, {counted(self.measured, 'sweep')}{'' if progress.finished else ' so far'}"
        )

    @property
    def figures(self) -> "Catalogue":
        from sqens_hpc.report.figures.catalogue import LATTICE, TERM

        return LATTICE if self.analysis.variable.is_energy else TERM

    def answer(self) -> Answer:
        analysis = self.analysis
        words = energy_answer if analysis.variable.is_energy else term_answer
        remarks = [*words.remarks(analysis), *_last_remarks(analysis)]
        if found := analysis.transition:
            heading = f"Loop at L = {analysis.model.lattice.size_text}"
            return Answer(heading, words.facts(found), remarks)
        code = analysis.verdict.code
        heading = f"{'No transition' if code == 'none-seen' else 'Cannot tell'} ({code})"
        return Answer(heading, (), [sentence(analysis.verdict.message), *remarks])

    def health(self) -> list[Fact]:
        return health_facts(self.analysis)

    def methods(self) -> str:
        return " ".join(lattice_methods(self.analysis, self.system))

    def json_keys(self) -> dict[str, object]:
        analysis, peak = self.analysis, self.analysis.heat_peak
        found = analysis.transition
        return {
            "variable": None if analysis.variable.is_energy else asdict(analysis.variable),
            "verdict": asdict(analysis.verdict),
            "transition": found
            and {
                **self.select("transition").table.records()[0],
                "terms": self.select("terms").table.records(),
                **_energy_jump(analysis),
                "ranges": [self.named(single_values(part)).records()[0] for part in found.ranges],
                "histogram": self.named(table_of(found.histogram)).records(),
            },
            "heat_peak": self.named(single_values(peak)).records()[0] if peak else None,
            "ordering": analysis.ordering and asdict(analysis.ordering),
            "absolute": analysis.absolute,
            "resolution": cell(float(analysis.curve.resolution)),
            **single_values(analysis.health).records()[0],
        }

    def lattice(self, refusal: str) -> LatticeAnalysis:
        return self.analysis

    def chosen_ladder(self) -> str | None:
        result = self.analysis.result
        surveyed = result.state.survey is not None
        return ladder_table(result.settings, result.state.ladder) if surveyed else None

    def ensemble_keys(self) -> dict[str, object]:
        return ensemble_keys(self.analysis.result.settings, self.analysis.ladder)


def _slopes(variable: Variable, terms: Sequence[TermJump]) -> Iterator[str]:
    """The slope of the phase boundary in what the run finds."""
    if variable.is_energy:
        slopes = {f"dT/d(coupling of {term.name})": term.shift for term in terms}
    else:
        (own,) = (term for term in terms if term.name == variable.term)
        slopes = {f"d{variable.conjugate}/dT": own.slope.scaled(variable.sign)}
    if known := [f"{name} = {estimate(s)}" for name, s in slopes.items() if np.isfinite(s.error)]:
        yield f"Along the phase boundary, {' and '.join(known)}; --table terms has the jumps."


def _energy_jump(analysis: LatticeAnalysis) -> dict[str, Cell]:
    nothing = Estimate(np.asarray(np.nan), np.asarray(np.nan))
    jump = analysis.jumps.energy if analysis.jumps else nothing
    return named_columns({"energy_jump": jump}).records()[0]


def _last_remarks(analysis: LatticeAnalysis) -> Iterator[str]:
    if analysis.jumps and len(terms := analysis.jumps.terms) > 1:
        yield from _slopes(analysis.variable, terms)
    if not analysis.model.has_ordered_start:
        yield f"Note that {NO_ORDERED_START}."
    if order := analysis.ordering:
        k = wavevector_text(order.wavevector)
        yield (
            f"At kappa = {order.kappa:g} the structure factor peaks at k = {k} in reciprocal "
            f"vectors, with S/N = {order.share:.2f}."
        )
    if analysis.transition:
        yield _ONE_SIZE
