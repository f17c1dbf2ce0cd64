"""How results show in a notebook."""

from collections.abc import Iterable
from html import escape

from sqens_hpc.analysis import Finding, LatticeAnalysis, QuantumAnalysis
from sqens_hpc.report import quantum, summary, tables
from sqens_hpc.report.table import Table


def analysis_html(analysis: LatticeAnalysis) -> str:
    answer = f"No transition: {summary.sentence(analysis.verdict.message)}"
    if found := analysis.transition:
        facts = summary.transition_facts(found)
        answer = "Transition: " + ", ".join(f"{fact.name} = {fact.value}" for fact in facts)
    heading = (summary.system(analysis), summary.ensemble(analysis), summary.extent(analysis))
    return _html(heading, answer, analysis.warnings, tables.points(analysis).only(tables.CALORIC))


def ring_html(analysis: QuantumAnalysis) -> str:
    heading = (quantum.system(analysis), quantum.ensemble(analysis), quantum.extent(analysis))
    return _html(heading, "", analysis.warnings, quantum.points(analysis).only(quantum.SHOWN))


def _html(heading: Iterable[str], answer: str, warnings: Iterable[Finding], table: Table) -> str:
    notes = (f"<p><b>Warning ({w.code}):</b> {escape(w.message)}</p>" for w in warnings)
    top = f"<p>{escape('; '.join(heading))}</p><p><b>{escape(answer)}</b></p>"
    return top + "".join(notes) + table._repr_html_()
