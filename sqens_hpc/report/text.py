"""What a terminal shows."""

import shutil
import textwrap
from collections.abc import Iterable, Sequence

from sqens_hpc.analysis import Finding, LatticeAnalysis, Scaling
from sqens_hpc.report import notation, summary, tables
from sqens_hpc.report.health import health_facts
from sqens_hpc.report.summary import Fact
from sqens_hpc.report.table import Table

_WIDEST_PROSE = 100
_RELATIVE = ("log_g", "psi", "sigma", "free_energy", "entropy")  # how such columns' names begin
_FIT_COLUMNS = ("name", "limit", "systematic", "smallest_size", "chi2", "dof", "quality", "form")


def analysis_text(analysis: LatticeAnalysis, chosen: Table | None = None) -> str:
    """The chosen table, or else the caloric table and the answer, last so that it stays in view."""
    heading = "\n".join(
        wrap(line)
        for line in (
            summary.system(analysis),
            f"{summary.ensemble(analysis)}; {summary.extent(analysis)}",
        )
    )
    if not analysis.sweeps:
        return paragraphs(heading, "Nothing is measured yet.")
    if chosen is None:
        caloric = tables.points(analysis).only(tables.CALORIC)
        return paragraphs(
            heading, caloric.text(terminal_width()), _health(analysis), _answer(analysis)
        )
    if not len(chosen):
        return paragraphs(heading, "The run gives this table no rows.")
    parts = [heading, chosen.text(terminal_width())]
    relative = [column.name for column in chosen.columns if column.name.startswith(_RELATIVE)]
    if relative and not analysis.absolute:
        parts.append(wrap(f"Relative, so that only differences count: {', '.join(relative)}."))
    return paragraphs(*parts)


def scaling_text(scaling: Scaling) -> str:
    means = "; the energies are the phases' means" * ("means" in scaling.latent_heat.form)
    return paragraphs(
        f"The values that are fitted{means}",
        tables.sizes(scaling).text(terminal_width()),
        "Extrapolated to infinite size, each by its own fit; the errors include the systematic",
        tables.limits(scaling).only(_FIT_COLUMNS).text(terminal_width()),
        wrap(f"Verdict ({scaling.verdict.code}): {summary.sentence(scaling.verdict.message)}"),
    )


def warning_lines(warnings: Iterable[Finding], where: str = "") -> str:
    """One unbroken line each, so that a search of a log finds the whole of it."""
    prefix = f"{where}: " if where else ""
    lines = (f"warning: {prefix}{warning.message} [{warning.code}]" for warning in warnings)
    return "".join(f"{notation.printable(line)}\n" for line in lines)


def _health(analysis: LatticeAnalysis) -> str:
    facts = health_facts(analysis)
    names = max(len(fact.name) for fact in facts)
    lines = (wrap(f"  {fact.name:{names}}  {fact.value}", names + 4) for fact in facts)
    return "\n".join(["Health", *lines])


def _answer(analysis: LatticeAnalysis) -> str:
    if found := analysis.transition:
        bend = f"beta(u) bends back, with a significance of {found.significance:.1f} errors"
        lines = [wrap(f"Transition at L = {analysis.model.size}: {bend}.")]
        lines += _aligned(summary.transition_facts(found))
    else:
        verdict = analysis.verdict
        lines = [wrap(f"No transition ({verdict.code}): {summary.sentence(verdict.message)}")]
    return "\n".join([*lines, *map(wrap, summary.remarks(analysis))])


def _aligned(facts: Sequence[Fact]) -> list[str]:
    values = [fact.value if fact.value.startswith("-") else f" {fact.value}" for fact in facts]
    names, widest = max(len(fact.name) for fact in facts), max(map(len, values))
    return [
        f"  {fact.name:{names}} {value:{widest}}  {fact.meaning}"
        for fact, value in zip(facts, values, strict=True)
    ]


def terminal_width() -> int:
    return shutil.get_terminal_size(fallback=(120, 24)).columns


def wrap(prose: str, hanging: int = 0) -> str:
    return textwrap.fill(
        notation.printable(prose),
        max(min(terminal_width(), _WIDEST_PROSE), 40),
        subsequent_indent=" " * hanging,
        break_long_words=False,
        break_on_hyphens=False,
    )


def paragraphs(*parts: str) -> str:
    return "\n\n".join(parts) + "\n"
