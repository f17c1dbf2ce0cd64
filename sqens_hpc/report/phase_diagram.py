"""A phase diagram, as tables, as text and as JSON."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any

import numpy as np

from sqens_hpc.analysis.results import Estimate, stacked
from sqens_hpc.analysis.results.phase_diagram import (
    PhaseBoundary,
    PhaseDiagram,
    Range,
    Section,
    SpecialPoint,
)
from sqens_hpc.errors import InputError
from sqens_hpc.phases.hull import GroundState
from sqens_hpc.report import notation, text
from sqens_hpc.report.phases import is_wordy, phase_json
from sqens_hpc.report.tables.columns import column, no_rows, sides
from sqens_hpc.report.tables.table import Column, Table
from sqens_hpc.report.wording import wording_of
from sqens_hpc.spec import values
from sqens_hpc.units import with_unit

NO_BOUNDARIES = no_rows(*[("boundary", "extrapolated", "L")] * 2)

_ORDERS = {"first": "first order", "continuous": "continuous", "undecided": "undecided"}
KINDS = {
    "critical": "critical point",
    "tricritical": "tricritical point",
    "triple": "triple point",
    "critical-end": "critical end point",
    "bicritical": "bicritical point",
    "junction": "triple or critical end point",
    "congruent": "congruent point",
    "dome": "tip of a dome",
    "end": "end of a boundary",
}


class Diagram(PhaseDiagram):
    """The transitions of a scan, joined into boundaries."""

    def table(self, name: str = "boundaries") -> Table:
        if name not in _TABLES:
            advice = values.suggest(name, _TABLES)
            raise InputError(f"a phase diagram has no table {values.show(name)}; {advice}")
        return _TABLES[name](self)

    def __repr__(self) -> str:
        return text.paragraphs(diagram_text(self)) + text.warning_lines(self.warnings)


def _named(diagram: PhaseDiagram, name: str, data: Any) -> Column:
    """With the name, the sign and the unit that the variable gives to that quantity."""
    own, like = column(name, data), wording_of(diagram.variable).column(name)
    return replace(like, values=own.values, errors=own.errors)


def _control(diagram: PhaseDiagram, ending: str, data: Any) -> Column:
    if diagram.variable.term:
        return _named(diagram, f"beta{ending}", data)
    return replace(_named(diagram, "temperature", data), name=f"temperature{ending}")


def key_unit(diagram: PhaseDiagram) -> str:
    slopes = (point.slope.value for one in diagram.boundaries for point in one.points)
    return wording_of(diagram.variable).key_unit(diagram.key, any(map(math.isfinite, slopes)))


def _key(diagram: PhaseDiagram, at: Sequence[float], ending: str = "") -> Column:
    shown = [diagram.words[int(k)] for k in at] if diagram.words else at
    return Column(f"{diagram.key}{ending}", np.array(shown), unit=key_unit(diagram))


def _key_range(diagram: PhaseDiagram, ranges: Sequence[Range]) -> tuple[Column, Column]:
    low, high = np.reshape(ranges, (-1, 2)).T.tolist()
    return _key(diagram, low, "_from"), _key(diagram, high, "_to")


def _u_range(diagram: PhaseDiagram, ranges: Sequence[Range]) -> tuple[Column, Column]:
    low, high = np.reshape(ranges, (-1, 2)).T
    return _named(diagram, "u_from", low), _named(diagram, "u_to", high)


def _slope(diagram: PhaseDiagram, name: str, slopes: Sequence[Estimate]) -> Column:
    wording, is_thermal = wording_of(diagram.variable), diagram.key == "temperature"
    return replace(
        column(name, stacked(slopes)),
        sign=diagram.variable.sign,
        unit=wording.unit("slope" if is_thermal else "shift"),
    )


def _words(name: str, words: Sequence[str]) -> Column:
    return Column(name, np.array(words, str))


def _boundaries(diagram: PhaseDiagram) -> Table:
    """Its last two columns mark the values of a finite lattice."""
    rows = [(k, one, p) for k, one in enumerate(diagram.boundaries, 1) for p in one.points]
    points = [point for _, _, point in rows]

    def measured(name: str) -> Estimate:
        return stacked([getattr(point, name) for point in points])

    keys = (
        *(Column(key, np.full(len(rows), value)) for key, value in diagram.fixed.items()),
        Column("boundary", np.array([number for number, _, _ in rows], int)),
        _key(diagram, [point.at for point in points]),
    )
    columns = (
        _words("low", [one.low.label for _, one, _ in rows]),
        _words("high", [one.high.label for _, one, _ in rows]),
        _words("order", [point.order for point in points]),
        _control(diagram, "", measured("control")),
        _named(diagram, "u_low", measured("u_low")),
        _named(diagram, "u_high", measured("u_high")),
        _named(diagram, "latent_heat", measured("jump")),
        replace(
            _slope(diagram, f"slope_{diagram.key}", [point.slope for point in points]),
            heading=f"d{wording_of(diagram.variable).control}/d{_symbol(diagram)}",
        ),
        Column("extrapolated", np.array([p.is_limit for p in points], bool), show=_yes_or_no),
        Column("L", sides([point.size for point in points])),
    )
    return Table((*keys, *columns), keys=len(keys))


def _yes_or_no(is_so: bool) -> str:
    return "yes" if is_so else "no"


def _special_points(diagram: PhaseDiagram) -> Table:
    each = diagram.special_points
    seen_from, seen_to = _key_range(diagram, [one.seen for one in each])
    return Table(
        (
            _words("kind", [one.kind for one in each]),
            _words("phases", [" | ".join(phase.label for phase in one.phases) for one in each]),
            *_key_range(diagram, [one.at for one in each]),
            replace(seen_from, name="seen_from"),
            replace(seen_to, name="seen_to"),
            _named(diagram, "u_near", [np.mean(one.u) for one in each]),
            _control(diagram, "_near", [np.mean(one.control) for one in each]),
        ),
        keys=2,
    )


def _sections(diagram: PhaseDiagram, sections: Sequence[Section]) -> Table:
    at = _key(diagram, [one.at for one in sections])
    return Table((at, *_u_range(diagram, [one.u for one in sections])))


def _regions(diagram: PhaseDiagram) -> Table:
    rows = [(k, one) for k, one in enumerate(diagram.regions, 1) for _ in one.sections]
    sections = _sections(diagram, [section for one in diagram.regions for section in one.sections])
    numbers = Column("region", np.array([number for number, _ in rows], int))
    names = _words("phase", [one.phase.label for _, one in rows])
    return Table((numbers, names, *sections.columns), keys=3)


def _holes(diagram: PhaseDiagram) -> Table:
    holes = diagram.holes
    places = _key(diagram, [one.at for one in holes]), *_u_range(diagram, [one.u for one in holes])
    return Table((*places, _words("reason", [one.reason.code for one in holes])))


def _ground_states(diagram: PhaseDiagram) -> Table:
    """Each state holds up to the coupling at which it meets the next. These values are exact."""
    states = diagram.hull.states if diagram.hull else ()
    couplings = [*diagram.hull.couplings, math.nan] if diagram.hull else []
    return Table(
        (
            _words("phase", [_state_name(one) for one in states]),
            _named(diagram, "u", [one.x for one in states]),
            _named(diagram, "internal_energy", [one.energy for one in states]),
            _control(diagram, "_next", couplings),
        )
    )


def _state_name(state: GroundState) -> str:
    """A pure end is no disorder, and goes by its species if it has one."""
    phase = state.phase
    if phase.wavevectors and not is_wordy(phase):
        return phase.label
    return phase.formula or ("uniform" if phase.name else phase.label)


def _slope_checks(diagram: PhaseDiagram) -> Table:
    checks = diagram.slope_checks
    return Table(
        (
            Column("boundary", np.array([one.boundary + 1 for one in checks], int)),
            *_key_range(diagram, [one.at for one in checks]),
            _slope(diagram, "chord", [one.chord for one in checks]),
            _slope(diagram, "mean_slope", [one.slope for one in checks]),
            Column("curvature", np.array([one.curvature for one in checks]), show="{:.2g}".format),
            Column("sigmas", np.array([one.sigmas for one in checks]), show="{:.1f}".format),
        ),
        keys=3,
    )


_TABLES: dict[str, Callable[[PhaseDiagram], Table]] = {
    "boundaries": _boundaries,
    "special_points": _special_points,
    "regions": _regions,
    "holes": _holes,
    "ground_states": _ground_states,
    "slope_checks": _slope_checks,
}


def diagram_json(diagram: PhaseDiagram) -> dict[str, object]:
    rows, of_boundary = _boundaries(diagram).records(), {*diagram.fixed, "boundary", "low", "high"}
    special = zip(diagram.special_points, _special_points(diagram).records(), strict=True)
    holes = zip(diagram.holes, _holes(diagram).records(), strict=True)
    states = diagram.hull.states if diagram.hull else ()
    return {
        "key": diagram.key,
        "values": _key(diagram, diagram.values).values.tolist(),
        "fixed": dict(diagram.fixed),
        "boundaries": [
            {
                "boundary": number,
                "low": phase_json(boundary.low),
                "high": phase_json(boundary.high),
                "points": [
                    {key: value for key, value in row.items() if key not in of_boundary}
                    for row in rows
                    if row["boundary"] == number
                ],
            }
            for number, boundary in enumerate(diagram.boundaries, 1)
        ],
        "special_points": [
            {
                **row,
                "phases": list(map(phase_json, one.phases)),
                "boundaries": [index + 1 for index in one.boundaries],
            }
            for one, row in special
        ],
        "regions": [
            {"phase": phase_json(one.phase), "sections": _sections(diagram, one.sections).records()}
            for one in diagram.regions
        ],
        "holes": [{**row, "reason": asdict(hole.reason)} for hole, row in holes],
        "ground_states": [
            {
                **row,
                "phase": phase_json(state.phase),
                "period": list(state.period),
                "degeneracy": state.degeneracy,
            }
            for state, row in zip(states, _ground_states(diagram).records(), strict=True)
        ],
        "slope_checks": _slope_checks(diagram).records(),
        "warnings": [asdict(warning) for warning in diagram.warnings],
    }


def diagram_text(diagram: PhaseDiagram) -> str:
    """The phases, the boundaries, their special points, and what is not known."""
    fixed = "".join(f", at {key} = {value}" for key, value in diagram.fixed.items())
    count = notation.counted(len(diagram.values), "point")
    span = _span(diagram, diagram.values[0], diagram.values[-1])
    joined = (phase for one in diagram.boundaries for phase in (one.low, one.high))
    phases = (*(one.phase for one in diagram.regions), *joined)
    names = dict.fromkeys(phase.label for phase in phases if phase.name)
    numbered = enumerate(diagram.boundaries, 1)
    special = [one for one in diagram.special_points if not _is_lost(one)]
    parts = {
        "Boundaries": [f"{k}. {_boundary_text(diagram, one)}" for k, one in numbered] or ["none"],
        "Special points": [_special_text(diagram, one) for one in special],
        "Holes, where the runs tell nothing": _holes_text(diagram),
        "Ground states that were found": _hull_text(diagram),
    }
    lines = [
        text.wrap(f"Phase diagram from {count}, {span}{fixed}", 2),
        text.wrap(f"Phases: {', '.join(names) or 'none has a name'}", 2),
    ]
    for title, entries in parts.items():
        if entries:
            lines += [f"{title}:", *(text.wrap(f"  {entry}", 5) for entry in entries)]
    return "\n".join([*lines, *map(text.wrap, _trust(diagram))])


def _is_lost(point: SpecialPoint) -> bool:
    return point.kind == "end" and not all(map(math.isfinite, point.at))


def _symbol(diagram: PhaseDiagram) -> str:
    return "T" if diagram.key == "temperature" else diagram.key


def _value(diagram: PhaseDiagram, at: float) -> str:
    return diagram.words[int(at)] if diagram.words else notation.plain(at, 6)


def _span(diagram: PhaseDiagram, *ends: float) -> str:
    shown = " to ".join(_value(diagram, at) for at in dict.fromkeys(ends))
    return f"{_symbol(diagram)} = {with_unit(shown, key_unit(diagram))}"


def _roughly(diagram: PhaseDiagram, *u: float) -> str:
    """To about a hundredth of the range."""
    width = float(np.ptp(diagram.u_range)) or 1.0
    decimals = 2 - round(math.log10(width))
    return diagram.variable.text(*(round(one, decimals) for one in u), width=width)


def _boundary_text(diagram: PhaseDiagram, boundary: PhaseBoundary) -> str:
    runs = [list(run) for _, run in groupby(boundary.points, key=lambda point: point.order)]
    each = (f"{_ORDERS[run[0].order]} at {_span(diagram, run[0].at, run[-1].at)}" for run in runs)
    return f"{boundary.low.label} | {boundary.high.label}: {'; '.join(each)}"


def _special_text(diagram: PhaseDiagram, point: SpecialPoint) -> str:
    kind, variable = KINDS[point.kind], diagram.variable
    if point.kind == "triple" and variable.term and diagram.key == "temperature":
        is_warm = diagram.boundaries[point.boundaries[0]].points[-1].at >= point.seen[1]
        kind += " (eutectoid)" if is_warm else " (peritectoid)"
    names = " | ".join(phase.label for phase in point.phases)
    near = _roughly(diagram, sum(point.u) / 2)
    low, high = (_value(diagram, at) for at in point.at)
    symbol, unit = _symbol(diagram), key_unit(diagram)
    bracket = {
        (True, True): with_unit(f"{low} < {symbol} < {high}", unit),
        (True, False): with_unit(f"{symbol} > {low}", unit),
        (False, True): with_unit(f"{symbol} < {high}", unit),
        (False, False): "no bracket yet",
    }[math.isfinite(point.at[0]), math.isfinite(point.at[1])]
    if not all(map(math.isfinite, point.at)):
        kind = f"possible {kind}"
        bracket += f"; these sizes show it within {_span(diagram, *point.seen)}"
    return f"{kind}, {names}, near {variable.symbol} = {near}: {bracket}"


def _holes_text(diagram: PhaseDiagram) -> list[str]:
    """The reasons' codes alone, since the warnings have their messages."""
    variable, lines = diagram.variable, []
    for at, holes in groupby(diagram.holes, key=lambda hole: hole.at):
        each = (f"{_roughly(diagram, *hole.u)} ({hole.reason.code})" for hole in holes)
        lines.append(f"{_span(diagram, at)}: {variable.symbol} = {', '.join(each)}")
    return lines


def _hull_text(diagram: PhaseDiagram) -> list[str]:
    if not (diagram.hull and diagram.hull.is_polygon):
        return []
    symbol = diagram.variable.symbol
    return [
        ", ".join(f"{_state_name(one)} at {symbol} = {one.x:z.4g}" for one in diagram.hull.states)
    ]


def _trust(diagram: PhaseDiagram) -> list[str]:
    points, lines = [point for one in diagram.boundaries for point in one.points], []
    lost = {one.boundaries[0] + 1 for one in diagram.special_points if _is_lost(one)}
    if lost:
        lines.append(
            f"Where boundary {' or '.join(map(str, sorted(lost)))} stops, the runs may only "
            "have missed it."
        )
    if finite := sum(not point.is_limit for point in points):
        count = f"{finite} of {notation.counted(len(points), 'transition')}"
        lines.append(
            f"For {count} the diagram keeps the values of one finite lattice, which depend on L. "
            "Any extrapolation of those assumes first order."
        )
    if checks := diagram.slope_checks:
        lines.append(
            f"Over {notation.counted(len(checks), 'step')}, the slopes differ from "
            f"Clausius-Clapeyron by {max(one.sigmas for one in checks):.1f} standard errors at the "
            "most, beyond what the curvature allows."
        )
    return lines
