"""Panels of an isotherm at fixed x: its free energy with the common tangents, and its entropy."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sqens_hpc.analysis import Estimate, Transition
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results import Isotherm
from sqens_hpc.arrays import Array
from sqens_hpc.phases.phase import Phase, Stretch
from sqens_hpc.report.figures import areas, marks, style
from sqens_hpc.report.figures.outlines import box
from sqens_hpc.report.figures.sheets import blank_sheet
from sqens_hpc.report.figures.subject import Subject
from sqens_hpc.report.notation import literal
from sqens_hpc.report.wording import Wording, wording_of

_NAME_ROOM = 0.3  # above the curve, as a share of its range
_NARROWEST = 0.12  # of the axis: the room for an upright name, which a line compound also gets
_PANEL_WIDTH = 3.2  # inches


def free_energy(axes: Axes, subject: Subject) -> None:
    each = [one.analysis.isotherm for one in subject.layers]
    for one, found, f in zip(subject.layers, each, _curves(each), strict=True):
        colour = style.INK if subject.alone else one.colour
        marks.band(axes, found.u, f, colour, subject.legend(one))
        _tangents(axes, found, f, one.analysis.transitions)
    _need_data(axes, subject, [found.free_energy for found in each])
    _label(axes, each, subject.wording)
    if subject.alone:
        analysis = subject.layers[0].analysis
        seen = list(_phases(analysis.isotherm.u, analysis.transitions, analysis.stretches))
        _shade(axes, seen, analysis.transitions, areas.tints(one.phase for one in seen))
    marks.legend(axes)


def draw_isotherms(runs: Sequence[tuple[str, LatticeSummary]], phases: Iterable[Phase]) -> Figure:
    """The free energy of each run, under its title. The tints are those of a diagram's phases."""
    tints = areas.tints(phases)
    with style.styled():
        figure, grid = blank_sheet(len(runs), _PANEL_WIDTH * min(len(runs), 3))
        for axes, (title, run) in zip(grid, runs, strict=True):
            found, transitions = run.isotherm, [line.transition for line in run.tie_lines]
            f, words = _less_chord(found), wording_of(run.model.variable)
            marks.band(axes, found.u, f, style.INK)
            _tangents(axes, found, f, transitions)
            _label(axes, [found], words)
            if not _of_mixing([found]):
                axes.set_ylabel(words.axis("$f$ less its chord", "free_energy"))
            seen = list(_phases(found.u, transitions, run.stretches))
            _shade(axes, seen, transitions, areas.tints(one.phase for one in seen) | tints)
            axes.set_title(literal(f"{title}, L = {run.model.lattice.size_text}"))
    return figure


def mixing_entropy(axes: Axes, subject: Subject) -> None:
    each = [one.analysis.isotherm for one in subject.layers]
    for one, found in zip(subject.layers, each, strict=True):
        marks.band(axes, found.u, found.mixing_entropy, one.colour, subject.legend(one))
    _need_data(axes, subject, [found.mixing_entropy for found in each])
    axes.set(xlabel=subject.wording.x_axis, ylabel="mixing entropy per site $s/k$")
    marks.legend(axes)


def _of_mixing(each: Sequence[Isotherm]) -> bool:
    """That of mixing is drawn if all have it, since a steep f(x) hides its bends."""
    return all(np.isfinite(found.mixing_free_energy.value).any() for found in each)


def _curves(each: Sequence[Isotherm]) -> list[Estimate]:
    return [one.mixing_free_energy if _of_mixing(each) else one.free_energy for one in each]


def _less_chord(found: Isotherm) -> Estimate:
    """A ladder that covers only a transition would else show a straight line."""
    if _of_mixing([found]):
        return found.mixing_free_energy
    f = found.free_energy
    ends = np.flatnonzero(np.isfinite(f.value))[[0, -1]]
    return Estimate(f.value - np.interp(found.u, found.u[ends], f.value[ends]), f.error)


def _label(axes: Axes, each: Sequence[Isotherm], words: Wording) -> None:
    label = r"free energy of mixing $\Delta f$" if _of_mixing(each) else "free energy $f$"
    label = words.axis(label, "free_energy")
    is_absolute = all(found.free_energy.absolute for found in each)
    axes.set(xlabel=words.x_axis, ylabel=label if is_absolute else f"{label} (relative)")


def _tangents(axes: Axes, found: Isotherm, f: Estimate, transitions: Sequence[Transition]) -> None:
    """Each has the slope of its transition, and touches the curve from below."""
    chord = f.value - found.free_energy.value
    for transition in transitions if np.isfinite(f.value).any() else ():
        coupling = transition.variable.coupling_per_beta * transition.beta.value
        tilt, (first, last) = chord - coupling * found.u, transition.span
        line = tilt + np.min((f.value - tilt)[(first <= found.u) & (found.u <= last)])
        phases = np.array([transition.u_low.value, transition.u_high.value])
        touching = np.interp(phases, found.u, line)
        look = {"color": style.VERMILION, "linewidth": 0.9, **style.PHASE}
        axes.plot(phases, touching, label="common tangent", **look)


def _phases(
    u: Array, transitions: Sequence[Transition], stretches: Sequence[Stretch]
) -> Iterator[Stretch]:
    """A phase reaches up to its tie lines, or as far as it was seen where another follows it."""
    for below, above in zip([None, *transitions], [*transitions, None], strict=True):
        low = float(below.u_high.value if below else u[0])
        high = float(above.u_low.value if above else u[-1])
        seen = [Stretch(below.high, low, low)] if below else []
        seen += [one for one in stretches if low < (one.u_from + one.u_to) / 2 < high]
        seen += [Stretch(above.low, high, high)] if above else []
        joined: list[Stretch] = []
        for one in (one for one in seen if one.phase.name):
            if joined and joined[-1].phase.may_be(one.phase):
                joined[-1] = joined[-1]._replace(u_to=one.u_to)
            else:
                joined.append(one)
        for one in joined:
            first = low if one is joined[0] else max(one.u_from, low)
            yield Stretch(one.phase, first, high if one is joined[-1] else min(one.u_to, high))


def _shade(
    axes: Axes,
    seen: Sequence[Stretch],
    transitions: Sequence[Transition],
    tints: Mapping[str, areas.Colour],
) -> None:
    """As in a phase diagram, with the names clear of the curve."""
    axes.margins(x=0)
    marks.headroom(axes, _NAME_ROOM if seen else 0)
    axes.set_xlim(axes.get_xlim())
    height, least = axes.get_ylim(), _NARROWEST * np.ptp(axes.get_xlim())
    for found in transitions:
        ends = float(found.u_low.value), float(found.u_high.value)
        areas.fill(axes, [box(ends, height)], areas.TWO_PHASES, "two phases")
    named: list[tuple[Phase, list[Array]]] = []
    for phase, low, high in seen:
        areas.fill(axes, [box((low, high), height)], tints[phase.label])
        half, (first, last) = max(high - low, least) / 2, axes.get_xlim()
        middle = np.clip((low + high) / 2, first + half, last - half)
        named.append((phase, [box((middle - half, middle + half), height)]))
    areas.name(axes, named, beside=False)


def _need_data(axes: Axes, subject: Subject, drawn: list[Estimate]) -> None:
    reasons = (reason.message for values in drawn for reason in values.withheld)
    subject.need_data(axes, next(reasons, "the ladder resolves too few values of the term"))
