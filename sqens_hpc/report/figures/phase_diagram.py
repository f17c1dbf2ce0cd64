"""The figure of a phase diagram: its key against u and against the control."""

import string
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure, SubplotParams
from matplotlib.transforms import Bbox, TransformedBbox
from numpy.typing import ArrayLike

from sqens_hpc.analysis import Estimate
from sqens_hpc.analysis.results import stacked
from sqens_hpc.analysis.results.phase_diagram import (
    BoundaryPoint,
    PhaseDiagram,
    Points,
    Range,
    Region,
    SpecialPoint,
    extent,
    overlap,
)
from sqens_hpc.arrays import Array
from sqens_hpc.phases.hull import Hull
from sqens_hpc.phases.phase import Phase
from sqens_hpc.report.figures import areas, marks, style
from sqens_hpc.report.figures.outlines import NEAR, Content, ControlPlane, Patch, Plane, box
from sqens_hpc.report.notation import labelled, literal, symbol
from sqens_hpc.report.phase_diagram import KINDS, key_unit
from sqens_hpc.report.wording import wording_of

_HEIGHT, _SHELF_HEIGHT, _JUMPS_HEIGHT = 3.1, 0.5, 2.1  # inches. The shelf has the ground states
_BEFORE_LAYOUT = SubplotParams(left=0.1, right=1, wspace=0.2)  # in which names find their room
_ABOVE_TOP = 1.1  # times the highest mark: where the axis of a whole diagram ends
# Of the axis: how far a name may reach from a ground state's x, and beyond its range of controls.
_NAME_REACH, _SPILL = 0.13, 0.01
_MARKER_DEPTH = 0.1  # of the shelf, which the ground states' markers take from the names
_STILL_ITS_OWN = 0.4  # of a patch in which a phase fades, as room for its name
_TANGENT = 0.3  # the half-length of a slope's line, in distances between the closest points
# The control's axis is at least so many kT and typical errors long, lest noise pass for a bend.
_LEAST_THERMAL, _LEAST_ERRORS = 0.05, 40
_SPECIAL_MARKERS = dict(zip(KINDS, "o*PXDvsph", strict=True))


class _Look(NamedTuple):
    label: str
    marker: str
    is_hollow: bool
    line: str


_FIRST = _Look("first order", "o", False, "-")
_CONTINUOUS = _Look("continuous", "D", False, "--")
_UNDECIDED = _Look("order undecided", "o", True, ":")
_FINITE = _Look("one finite $L$ only", "s", True, ":")


def _look(point: BoundaryPoint) -> _Look:
    known = {"first": _FIRST, "continuous": _CONTINUOUS}.get(point.order, _UNDECIDED)
    return known if point.is_limit else _FINITE


@dataclass(frozen=True)
class _Frame:
    """A panel with the key along one axis. A temperature stands upright, as the field draws it."""

    axes: Axes
    is_upright: bool
    shelf: Axes | None = None  # below it, at T = 0

    def xy(self, pairs: ArrayLike) -> Array:
        """From pairs of the quantity and the key, along the last axis."""
        return np.asarray(pairs, float)[..., :: 1 if self.is_upright else -1]

    def lines(self, lines: Sequence[ArrayLike], **look: Any) -> None:
        if len(lines):
            drawn = LineCollection([self.xy(line) for line in lines], **look)
            self.axes.add_collection(drawn, autolim=False)

    def mark(self, pairs: ArrayLike, **look: Any) -> None:
        self.axes.plot(*self.xy(np.reshape(pairs, (-1, 2))).T, linestyle="none", **look)

    def label(self, quantity: str, limits: Range, key: str, key_limits: Range) -> None:
        own, other = "xy" if self.is_upright else "yx"
        self.axes.set(**{f"{own}label": quantity, f"{own}lim": limits})
        self.axes.set(**{f"{other}label": key, f"{other}lim": key_limits})
        if self.shelf:
            self.shelf.set_xlabel(quantity)
            self.axes.set_xlabel("")


def draw_diagram(diagrams: Sequence[PhaseDiagram], in_detail: bool) -> Figure:
    """Several diagrams are overlaid as lines, each in its colour. One has its areas too.

    The details are the slopes from Clausius-Clapeyron, the jumps and the interface tensions.
    """
    first, words = diagrams[0], wording_of(diagrams[0].variable)
    points = [point for one in diagrams for line in one.boundaries for point in line.points]
    jumps = {"jump": words.jump_axis, "two_sigma": words.tension_axis} if in_detail else {}
    jumps = {name: label for name, label in jumps.items() if _known(points, name).any()}
    hull = _hull(first)
    key_limits, u_limits, control_limits = _limits(diagrams, points, hull)
    key = labelled(symbol(first.key), key_unit(first))
    key = words.temperature_axis if first.key == "temperature" else key
    with style.styled():
        figure, frames = _sheet(len(jumps), first, has_shelf=bool(hull))
        frames[0].label(words.x_axis, u_limits, key, key_limits)
        frames[1].label(words.control_axis, control_limits, key, key_limits)
        for frame, (name, label) in zip(frames[2:], jumps.items(), strict=True):
            frame.label(label, (0, 1.1 * _known(points, name).max()), key, key_limits)
        colours = cycle(style.COLOURS if len(diagrams) > 1 else [style.INK])
        for diagram, colour in zip(diagrams, colours, strict=False):
            planes = (
                Plane(diagram, u_limits, key_limits),
                ControlPlane(diagram, control_limits, key_limits),
            )
            for frame, plane in zip(frames, planes, strict=False):
                _boundaries(frame, diagram, plane.ends, colour, plane.sides)
                _special_points(frame, plane)
                if len(diagrams) == 1:
                    _areas(frame, plane)
                if hull and frame.shelf:
                    _ground_states(frame.shelf, plane, hull)
            for frame, name in zip(frames[2:], jumps, strict=True):
                _boundaries(frame, diagram, attrgetter(name, name), colour)
            if in_detail:
                _slopes(frames[1], diagram)
            if len(diagrams) > 1:
                frames[0].axes.plot([], [], color=colour, label=_distinction(diagram, diagrams))
        _legend(figure, frames, points)
    return figure


def diagram_phases(diagram: PhaseDiagram) -> list[Phase]:
    """In the order in which they take their tints."""
    states = diagram.hull.states if diagram.hull else ()
    return [*(state.phase for state in states), *(region.phase for region in diagram.regions)]


def _known(points: Sequence[BoundaryPoint], name: str) -> Array:
    values = np.array([getattr(point, name).value for point in points])
    return np.asarray(values[np.isfinite(values)])


def _limits(
    diagrams: Sequence[PhaseDiagram], points: Sequence[BoundaryPoint], hull: Hull | None
) -> tuple[Range, Range, Range]:
    """Of the key, of u and of the control."""
    variable = diagrams[0].variable
    keys = np.concatenate([one.values for one in diagrams])
    u = np.ravel([one.u_range for one in diagrams])
    controls = variable.sign * _known(points, "control")
    errors = np.nan_to_num([float(point.control.error) for point in points] or [0])
    thermal = variable.coupling_per_beta if variable.term else 0
    key_limits, u_limits = _widened(keys, NEAR), _widened(u, 0.015)
    if diagrams[0].hull:  # the search for the top leaves isotherms far above it
        key_limits = _widened(np.minimum(keys, _ABOVE_TOP * _top(diagrams[0])), NEAR)
    if hull:  # the axis ends at a pure phase, if the runs come near it
        x, near = hull.points[0], NEAR * np.ptp(u)
        u_limits = extent(
            [x[k] if abs(x[k] - u_limits[k]) < 2 * near else u_limits[k] for k in (0, -1)]
        )
        changes = zip(hull.couplings, pairwise(x), strict=True)
        shown = [coupling for coupling, edge in changes if overlap(edge, extent(u))]
        controls = np.append(controls, variable.sign * np.array(shown))
    narrowest = max(_LEAST_THERMAL * thermal, _LEAST_ERRORS * float(np.median(errors)))
    return key_limits, u_limits, _widened(controls, 0.15, narrowest)


def _top(diagram: PhaseDiagram) -> float:
    """The highest temperature at which anything is marked, if a boundary is."""
    marked = [boundary.points[-1].at for boundary in diagram.boundaries] or [np.inf]
    marked += [hole.at for hole in diagram.holes]
    return max(marked + [_bracket(point)[1] for point in diagram.special_points])


def _bracket(point: SpecialPoint) -> Range:
    """One that is open spans only where the change shows."""
    return point.at if np.isfinite(point.at).all() else point.seen


def _hull(diagram: PhaseDiagram) -> Hull | None:
    """Continuous spins have a ground state at every x, and no corners to show."""
    return (
        diagram.hull if diagram.hull and diagram.hull.is_polygon and diagram.hull.states else None
    )


def _widened(values: Array, margin: float, narrowest: float = 0) -> Range:
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    middle = (low + high) / 2
    half = max((high - low) * (0.5 + margin), narrowest / 2) or 0.1 * abs(middle) or 1
    return float(middle - half), float(middle + half)


def _sheet(jumps: int, diagram: PhaseDiagram, has_shelf: bool) -> tuple[Figure, list[_Frame]]:
    heights = [_HEIGHT, *[_SHELF_HEIGHT] * has_shelf, *[_JUMPS_HEIGHT] * bool(jumps)]
    size = style.PAGE, sum(heights) + 0.8
    figure = style.StyledFigure(size, layout="constrained", subplotpars=_BEFORE_LAYOUT)
    grid, frames = figure.add_gridspec(len(heights), 2, height_ratios=heights, hspace=0), []
    for index, cell in enumerate([(0, 0), (0, 1), (-1, 0), (-1, 1)][: 2 + jumps]):
        axes, shelf = figure.add_subplot(grid[cell]), None
        axes.locator_params(steps=[1, 2, 5, 10], nbins=7)
        axes.set_title(f"({string.ascii_lowercase[index]})")
        if diagram.words:
            axes.set_xticks(range(len(diagram.words)), list(map(literal, diagram.words)))
            axes.set_xticks([], minor=True)
        if has_shelf and index < 2:
            shelf = figure.add_subplot(grid[1, index], sharex=axes, ylim=(-1, 0), yticks=[])
            axes.tick_params(labelbottom=False)
        frames.append(_Frame(axes, diagram.key == "temperature", shelf))
    return figure, frames


def _boundaries(
    frame: _Frame,
    diagram: PhaseDiagram,
    ends: Callable[[BoundaryPoint], tuple[Estimate, Estimate]],
    colour: str,
    sides_of: Callable[[Points], Array] | None = None,
) -> None:
    """A line is only as certain as both its points. Each point's two ends have their tie line."""
    points = [point for boundary in diagram.boundaries for point in boundary.points]
    lines: dict[str, list[Array]] = {}
    for run in (run for boundary in diagram.boundaries for run in boundary.segments):
        sides = sides_of(run) if sides_of else [[end.value for end in ends(one)] for one in run]
        for k, pair in enumerate(pairwise(run)):
            below, above = map(_look, pair)
            own = lines.setdefault(below.line if below == above else _UNDECIDED.line, [])
            for side in np.unique(np.transpose(sides[k : k + 2]), axis=0):  # twice, dashes blur
                own.append(np.column_stack([side, [point.at for point in pair]]))
    for dashes, own in lines.items():
        frame.lines(own, color=colour, linewidth=0.9, linestyle=dashes)
    for look in dict.fromkeys(map(_look, points)):
        chosen = [point for point in points if _look(point) == look]
        values = stacked([end for point in chosen for end in ends(point)])
        at = np.repeat([point.at for point in chosen], 2)
        ties = np.column_stack([values.value, at]).reshape(-1, 2, 2)
        frame.lines(list(ties), color=style.GREY, linewidth=0.4, linestyle=look.line, zorder=1)
        marks.points(
            frame.axes, at, values, colour, look.marker, None, look.is_hollow, frame.is_upright
        )
    _over_the_frame(frame.axes)


def _over_the_frame(axes: Axes, height: float = 1.03) -> None:
    """The markers of pure and of dilute phases lie on it."""
    clip = TransformedBbox(Bbox.unit().expanded(1.03, height), axes.transAxes)
    for markers in axes.lines:
        markers.set(clip_box=clip, clip_path=None, in_layout=False)


def _areas(frame: _Frame, plane: Plane) -> None:
    diagram, axes = plane.diagram, frame.axes
    tints = areas.tints(diagram_phases(diagram))

    def tint(content: Content) -> areas.Colour:
        if isinstance(content, Region):
            return tints[content.phase.label]
        return areas.TWO_PHASES if content else areas.UNKNOWN

    patches = [patch._replace(outline=frame.xy(patch.outline)) for patch in plane.patches()]
    areas.fade(axes, [(patch, tint(patch.below), tint(patch.above)) for patch in patches])
    if any(patch.below == patch.above == "two phases" for patch in patches):
        axes.fill([], [], color=areas.TWO_PHASES, label="two phases")
    if holes := [frame.xy(plane.hole(hole)) for hole in diagram.holes]:
        look: dict[str, Any] = {"facecolor": "white", "edgecolor": style.GREY, "linewidth": 0}
        hatched = PolyCollection(holes, hatch="xxxxx", label="hole: no answer", zorder=0.8, **look)
        axes.add_collection(hatched, autolim=False)
    areas.name(axes, [(one.phase, list(_room(one, patches))) for one in diagram.regions])


def _room(region: Region, patches: Sequence[Patch]) -> Iterator[Array]:
    for patch in patches:
        if patch.below is region:
            yield patch.part(0, 1 if patch.above is region else _STILL_ITS_OWN)
        elif patch.above is region:
            yield patch.part(1 - _STILL_ITS_OWN, 1)


def _ground_states(shelf: Axes, plane: Plane, hull: Hull) -> None:
    """They have a panel of their own, since nothing is known between it and the isotherms."""
    tints, spans = areas.tints(diagram_phases(plane.diagram)), plane.ground_spans(hull)
    first, last = plane.limits
    shelf.set_ylabel("$T = 0$", rotation=0, ha="right", va="center", size="medium")
    shelf.tick_params(which="both", top=False, left=False, right=False)
    apart = np.diff([-np.inf, *hull.points[0], np.inf])
    reaches = np.minimum(0.75 * np.minimum(apart[:-1], apart[1:]), _NAME_REACH * (last - first))
    named = []
    for state, (low, high), reach in zip(hull.states, spans, reaches, strict=True):
        if not overlap((low, high), plane.limits):
            continue
        if low < high:
            low, high = max(low, first), min(high, last)
            areas.fill(shelf, [box((low, high), (-1, 0))], tints[state.phase.label])
            reach = _SPILL * (last - first)
        elif state.phase.wavevectors:  # at an end of the axis, its name moves inwards
            low = high = np.clip(low, first + reach, last - reach)
        # A pure end goes by its species, if it has one.
        phase = state.phase if state.phase.wavevectors else Phase(name=state.phase.formula)
        named.append((phase, [box((low - reach, high + reach), (-1, -_MARKER_DEPTH))]))
    edges = [edge for edge in np.unique(spans) if first <= edge <= last]
    shelf.plot(edges, [0] * len(edges), "^", ms=4, c=style.INK, label="ground states", zorder=4)
    _over_the_frame(shelf, height=1.2)
    areas.name(shelf, named, beside=False)


def _special_points(frame: _Frame, plane: Plane) -> None:
    """A bracket has a cap at each sure end."""
    for point in plane.diagram.special_points:
        is_sure = np.isfinite(point.at)
        if point.kind == "end" and not is_sure.all():
            continue
        low, high = _bracket(point)
        bracket = np.array([(np.mean(plane.span(point)), at) for at in (low, high)])
        look: dict[str, Any] = {"color": style.VERMILION, "zorder": 5}
        frame.lines([bracket], linewidth=0.9, **look)
        caps = bracket[np.equal(point.at, (low, high))]
        frame.mark(caps, marker="_" if frame.is_upright else "|", ms=6, mew=0.9, **look)
        frame.mark(
            bracket.mean(axis=0),
            marker=_SPECIAL_MARKERS[point.kind],
            markersize=4.5,
            markerfacecolor=style.VERMILION if is_sure.all() else "white",
            label=KINDS[point.kind] if is_sure.all() else f"possible {KINDS[point.kind]}",
            **look,
        )


def _slopes(frame: _Frame, diagram: PhaseDiagram) -> None:
    steps = _TANGENT * min(np.diff(diagram.values), default=np.nan) * np.array([-1, 1])
    points = (point for boundary in diagram.boundaries for point in boundary.points)
    tangents = [
        np.column_stack(
            [diagram.variable.sign * (one.control.value + one.slope.value * steps), one.at + steps]
        )
        for one in points
        if np.isfinite([one.slope.value, *steps]).all()
    ]
    frame.lines(tangents, color=style.BLUE, linewidth=1.2, label="Clausius-Clapeyron slope")


def _distinction(diagram: PhaseDiagram, among: Sequence[PhaseDiagram]) -> str:
    return ", ".join(
        f"{symbol(key)} = {literal(str(value))}"
        for key, value in diagram.fixed.items()
        if any(other.fixed[key] != value for other in among)
    )


def _legend(figure: Figure, frames: Sequence[_Frame], points: Sequence[BoundaryPoint]) -> None:
    entries: dict[str, Artist] = {}
    for look in (_FIRST, _CONTINUOUS, _UNDECIDED, _FINITE):
        if look in map(_look, points):
            face = "white" if look.is_hollow else style.INK
            pattern = look.marker + look.line
            (entries[look.label],) = frames[0].axes.plot([], [], pattern, c=style.INK, mfc=face)
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=4, handlelength=2.4
        )
