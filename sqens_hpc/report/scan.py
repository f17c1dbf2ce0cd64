"""The limits of a scan, as tables, as text, as JSON, as a figure and as a page."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sqens_hpc.analysis import Finding, Scaling, Transition
from sqens_hpc.analysis.boundaries import Boundary
from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.phase_diagram import phase_diagrams
from sqens_hpc.analysis.results import UNDEFINED
from sqens_hpc.analysis.slopes import line_slopes
from sqens_hpc.ensembles.variable import ENERGY, Variable
from sqens_hpc.phases.hull import Hull
from sqens_hpc.report import notation, text
from sqens_hpc.report.document import dump
from sqens_hpc.report.phase_diagram import NO_BOUNDARIES, Diagram, diagram_json, diagram_text
from sqens_hpc.report.scaling import (
    FITTED,
    Extrapolation,
    limits_of,
    scaling_details,
    scaling_text,
    transition_json,
)
from sqens_hpc.report.summary import sentence
from sqens_hpc.report.tables.columns import named_columns, stack
from sqens_hpc.report.tables.table import Column, Table
from sqens_hpc.report.wording import wording_of
from sqens_hpc.units import with_unit

if TYPE_CHECKING:
    from sqens_hpc.report.figures import Figure

_OF_A_RUN = ("beta_equal_weight", "beta_infinite", "mean_latent_heat", "barrier")
_IN_PROGRESS = {"slab": ("beta", "latent_heat"), "binder": ("beta",)}  # by the method


@dataclass(frozen=True)
class ScanPoint:
    """One combination of the varied keys."""

    varied: Mapping[str, Any]  # by short name, such as J2 or temperature
    found: DiagramPoint

    @property
    def verdict(self) -> Finding:
        """The code is "first-order", "continuous", "several", "no-transition" or "undecided"."""
        return self.found.verdict

    @property
    def scaling(self) -> Extrapolation | None:
        """What `scale` gives for its sizes; None unless two show a transition that may be real."""
        return Extrapolation(**vars(self.found.scaling)) if self.found.scaling else None

    @property
    def transitions(self) -> tuple[Extrapolation, ...]:
        """Each with its own limits, by rising u."""
        return tuple(Extrapolation(**vars(one)) for one in self.found.transitions)

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.varied.items())

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return self.found.warnings

    def __repr__(self) -> str:
        return f"<ScanPoint: {self.label + ', ' if self.label else ''}{self.verdict.code}>"


@dataclass(frozen=True, repr=False)
class Scan:
    """The limits at each point of a scan."""

    points: tuple[ScanPoint, ...]
    stopped_by: str | None  # a signal's name or a time limit, if the scan is not finished
    failed: tuple[str, ...]  # the result files of the runs that failed
    chose_temperatures: bool = False  # its answer is then the diagram, and not each point
    hull: Hull | None = None  # of the ground states, for that diagram

    @property
    def finished(self) -> bool:
        return not (self.stopped_by or self.failed)

    @property
    def variable(self) -> Variable:
        return next((run.model.variable for p in self.points for run in p.found.runs), ENERGY)

    @property
    def is_line(self) -> bool:
        """Whether it has a phase diagram to show, and not a single point."""
        return bool(self.diagrams) and (len(self.points) > 1 or self.chose_temperatures)

    @cached_property
    def diagrams(self) -> tuple[Diagram, ...]:
        """Along the key with the most values: one for each combination of the other keys."""
        placed = [(point.varied, point.found) for point in self.points]
        return tuple(Diagram(**vars(one)) for one in phase_diagrams(placed, self.hull))

    @property
    def diagram(self) -> Diagram | None:
        """The only one. None if there are several, or if no key is varied."""
        return self.diagrams[0] if len(self.diagrams) == 1 else None

    @property
    def warnings(self) -> tuple[Finding, ...]:
        """The warnings of all points, and of the lines through them."""
        of_points = (
            Finding(w.code, f"{point.label}: {w.message}" if point.label else w.message)
            for point in self.points
            for w in point.warnings
        )
        return (*of_points, *(w for diagram in self.diagrams for w in diagram.warnings))

    def boundaries(self) -> Table:
        """The points of each boundary of each diagram, in turn."""
        tables = [diagram.table() for diagram in self.diagrams]
        return stack(tables) if tables else NO_BOUNDARIES

    def table(self) -> Table:
        """The limits, a row for each point, or for each of its transitions."""
        return stack([row for rows in self._rows() for row in rows])

    def runs(self) -> Table:
        """The finite lattices, a row for each run or each of its loops. None is extrapolated."""
        rows = [
            self._run_row(run, found, length, point)
            for point in self.points
            for run, length in zip(point.found.runs, point.found.lengths, strict=True)
            for found in tuple(line.transition for line in run.tie_lines) or (None,)
        ]
        return stack(rows) if rows else named_columns({"file": np.empty(0, str)})

    def figure(self) -> "Figure":
        """The phase diagram; or, for a single point, the fits over its sizes."""
        from sqens_hpc.report.figures.diagram import draw_point, mark_unfinished
        from sqens_hpc.report.figures.phase_diagram import draw_diagram

        if self.is_line:
            figure = draw_diagram(self.diagrams, in_detail=not self.chose_temperatures)
        else:
            figure = draw_point(self.points[0].found)
        if not self.finished:
            mark_unfinished(figure)
        return figure

    def __repr__(self) -> str:
        return scan_text(self) + text.warning_lines(self.warnings)

    def _rows(self) -> list[list[Table]]:
        """For each point, a row for each of its boundaries."""
        slopes = line_slopes([(point.varied, point.found) for point in self.points])
        return [
            [self._row(point, *pair) for pair in zip(point.found.boundaries, own, strict=True)]
            for point, own in zip(self.points, slopes, strict=True)
        ]

    def _row(self, point: ScanPoint, boundary: Boundary, slopes: Mapping[str, Any]) -> Table:
        scaling, runs = boundary.scaling, point.found.runs
        unknown = dict.fromkeys(("temperature", *FITTED, "phases"), UNDEFINED)
        variable = scaling.variable if scaling else self.variable
        wording = wording_of(variable)
        measured = wording.named(named_columns(limits_of(scaling) if scaling else unknown))
        lines = [
            replace(
                column,
                heading=f"d{wording.control}/d{'T' if key == 'temperature' else key}",
                sign=variable.sign,
                unit=wording.unit("slope" if key == "temperature" else "shift"),
            )
            for key, slope in slopes.items()
            for column in named_columns({f"slope_{key}": slope}).columns
        ]
        largest = Column("largest_L", point.found.lengths[-1:] if runs else np.array([np.nan]))
        # A squeezed term's temperature is no measurement, and may be the varied key itself.
        limits = [column for column in measured.columns if column.name not in point.varied]
        own = self._observable_columns(scaling)
        keys = [
            Column(key, np.array([value]), unit=wording.key_unit(key, has_slope=key in slopes))
            for key, value in point.varied.items()
        ]
        verdict = Column("verdict", np.array([boundary.verdict.code]))
        named: tuple[Column, ...] = ()
        if any(len(other.found.boundaries) > 1 for other in self.points):
            found = boundary.limits
            low, high = (found.low.label, found.high.label) if found else ("", "")
            named = named_columns({"low": low, "high": high}).columns
        return Table((*keys, verdict, *named, *limits, *lines, *own, largest), keys=len(keys))

    def _observable_columns(self, scaling: Scaling | None) -> tuple[Column, ...]:
        """The same columns at every point, whether or not it has limits."""
        runs = (run for point in self.points for run in point.found.runs)
        names = dict.fromkeys(name for run in runs for name in run.model.observable_names)
        found = {one.name: one for one in scaling.observables} if scaling else {}
        limits = {
            f"{name}_{part}": getattr(found[name], part) if name in found else UNDEFINED
            for name in names
            for part in ("low", "high", "jump")
        }
        return named_columns(limits).columns

    def _run_row(
        self, run: LatticeSummary, found: Transition | None, length: float, point: ScanPoint
    ) -> Table:
        row = {"file": run.name, "L": length, "sweeps": run.sweeps}
        row |= {"verdict": run.verdict.code if run.sweeps else "unmeasured"}
        measured = {name: getattr(found, name) if found else UNDEFINED for name in _OF_A_RUN}
        if point.verdict.code == "no-transition":
            measured["beta_infinite"] = UNDEFINED
        return wording_of(run.model.variable).named(named_columns(row | measured))


def scan_text(scan: Scan) -> str:
    if scan.finished:
        return _limits_text(scan)
    causes = [f"it was stopped by {scan.stopped_by}"] if scan.stopped_by else []
    causes += [f"{notation.counted(len(scan.failed), 'run')} failed"] if scan.failed else []
    return f"The scan is not finished: {', and '.join(causes)}.\n\n{_limits_text(scan)}"


def _limits_text(scan: Scan) -> str:
    """The diagram and the limits, then why any is missing, and the runs last."""
    (first, *others), trust = scan.points, text.warning_codes(scan.warnings)
    if scan.chose_temperatures:
        return _whole_text(scan, trust)
    runs = text.titled("The runs; their values depend on L", scan.runs())
    if not others and first.found.scaling:
        scaling = replace(first.found.scaling, warnings=first.warnings)
        return f"{scaling_text(scaling)}\n{runs}\n"
    verdicts = [
        text.wrap(f"{p.label or 'Verdict'} ({p.verdict.code}): {sentence(p.verdict.message)}", 2)
        for p in scan.points
        if not all(one.is_settled for one in p.found.boundaries)
    ]
    is_long = others or len(first.found.boundaries) > 1
    table = [text.titled("Extrapolated to infinite size", scan.table())] if is_long else []
    diagrams = [diagram_text(one) for one in scan.diagrams if len(one.values) > 1 and not one.words]
    return text.paragraphs(*diagrams, *table, "\n".join([*verdicts, trust]), runs)


def _whole_text(scan: Scan, trust: str) -> str:
    summary = diagram_text(scan.diagram) if scan.diagram else "Nothing is measured yet."
    table, redundant = scan.boundaries(), ("low", "high", "jump")
    table = table.only([one.name for one in table.columns if one.name not in redundant])
    tables = [text.titled("The points of each boundary", table)] if len(table) else []
    rest = "limits.json has each isotherm's verdict, and its runs, whose values depend on L."
    return text.paragraphs(summary, trust, *tables, rest)


def _point_json(point: ScanPoint, rows: list[dict[str, Any]]) -> dict[str, object]:
    """`rows` are those of its boundaries. With several, the point has no limits of its own."""
    common, each = {*point.varied, "largest_L"}, zip(point.found.boundaries, rows, strict=True)
    flat = {
        key: value if len(rows) == 1 or key in common else None
        for key, value in rows[0].items()
        if key not in ("low", "high")
    }
    if len(rows) > 1 and (fixed := point.found.runs[0].model.variable.temperature):
        flat["temperature"] = fixed
    return {
        **flat,
        "verdict": asdict(point.verdict),
        "warnings": [asdict(warning) for warning in point.warnings],
        **(scaling_details(point.found.scaling) if point.found.scaling else {}),
        "transitions": [
            {key: row[key] for key in row if key not in common}
            | transition_json(boundary.limits_or_blank)
            for boundary, row in each
            if boundary.limits or len(rows) > 1
        ],
    }


def scan_json(scan: Scan) -> str:
    points = [
        _point_json(point, stack(rows).records())
        for point, rows in zip(scan.points, scan._rows(), strict=True)
    ]
    return _document(scan, points=points, runs=scan.runs().records())


def boundaries_json(scan: Scan) -> str:
    return _document(scan)


def _document(scan: Scan, **details: object) -> str:
    variable = wording_of(scan.variable).variable_json()
    if variable:
        del variable["temperature"]  # each point has its own
    return dump(
        {
            "finished": scan.finished,
            "failed": list(scan.failed),
            "variable": variable,
            "units": wording_of(scan.variable).units_json(),
            "varied": list(scan.points[0].varied),
            "diagrams": list(map(diagram_json, scan.diagrams)),
            **details,
            "program": "sqens-hpc",
        }
    )


def progress_line(point: DiagramPoint) -> str:
    """The limits so far, for a log."""
    return "; ".join(map(_progress, point.boundaries))


def _progress(boundary: Boundary) -> str:
    if (scaling := boundary.scaling) is None:
        return boundary.verdict.code
    names = _IN_PROGRESS.get(scaling.method, ("beta", "latent_heat", "two_sigma"))
    table = wording_of(scaling.variable).named(named_columns(limits_of(scaling)).only(names))
    values = zip(table.columns, table.rows()[0], strict=True)
    return ", ".join(f"{one.title} = {with_unit(value, one.unit)}" for one, value in values)
