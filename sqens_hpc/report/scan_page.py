"""The report of a scan: one HTML page that holds its own figures and data."""

import shlex
from collections.abc import Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from sqens_hpc.parallel import watchdog
from sqens_hpc.report import figures, notation
from sqens_hpc.report.figures.diagram import draw_fits
from sqens_hpc.report.figures.isotherm import draw_isotherms
from sqens_hpc.report.figures.marks import some
from sqens_hpc.report.figures.phase_diagram import diagram_phases
from sqens_hpc.report.methods import scan_methods
from sqens_hpc.report.page import data_address, page_template
from sqens_hpc.report.phase_diagram import diagram_text
from sqens_hpc.report.scaling import scaling_answer

if TYPE_CHECKING:
    from sqens_hpc.report.scan import Scan

_MOST_SHEETS = 24  # of fits; each takes a second to draw
_LAST_SECONDS = 2.0  # of a time limit, in which no further sheet is begun
_MOST_ISOTHERMS = 12  # each takes a quarter of a second
_DPI = 150


def render_scan(
    scan: "Scan", name: str, figure: bytes, run_file: str, options: Sequence[str] = ()
) -> str:
    """`figure` is the scan's own, as a PNG. The `options` are the words of its command."""
    is_line = scan.is_line
    fitted = [(point, point.found.scaling) for point in scan.points if point.found.scaling]
    shown = fitted if is_line else []  # a single point's own figure is its fits
    sheets = [
        (point, data_address("image/png", figures.encode(draw_fits(scaling), "png", _DPI)))
        for point, scaling in shown[: 0 if scan.chose_temperatures else _MOST_SHEETS]
        if not watchdog.stop_cause(within=_LAST_SECONDS)
    ]
    table, varied = scan.table(), list(scan.points[0].varied)
    has_brackets = any(diagram.special_points for diagram in scan.diagrams)
    return page_template("scan.html").render(
        name=notation.printable(name),
        scan=scan,
        is_line=is_line,
        answer=None
        if is_line or not fitted or fitted[0][1].parts
        else scaling_answer(fitted[0][1]),
        limits=table,
        limits_csv=data_address("text/csv", table.csv().encode()),
        summaries=[diagram_text(one) for one in scan.diagrams if not one.words],
        boundaries_csv=data_address("text/csv", scan.boundaries().csv().encode()),
        isotherms=_isotherms(scan) if is_line else None,
        figure=data_address("image/png", figure),
        sheets=sheets,
        unshown=len(shown) - len(sheets),
        paragraph=" ".join(scan_methods([one.found for one in scan.points], varied, has_brackets)),
        run_file=run_file,
        command=shlex.join(["sqens", "scan", "FILE", *options]),
        version=version("sqens-hpc"),
    )


def _isotherms(scan: "Scan") -> str | None:
    """The address of a figure of f(x), from each point's largest lattice that has it."""
    largest = {
        point.label: run
        for point in scan.points
        for run in point.found.runs
        if np.isfinite(run.isotherm.free_energy.value).any()
    }
    if not largest or watchdog.stop_cause(within=_LAST_SECONDS):
        return None
    runs = list(largest.items())
    phases = (phase for diagram in scan.diagrams for phase in diagram_phases(diagram))
    drawn = draw_isotherms([runs[k] for k in some(len(runs), _MOST_ISOTHERMS)], phases)
    return data_address("image/png", figures.encode(drawn, "png", _DPI))
