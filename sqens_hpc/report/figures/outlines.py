"""The shapes of a phase diagram in one of its planes: the key against u, or against the control.

An outline has a row for each corner, with the plane's quantity first and then the key. Only the
values of the key are measured, so each patch between two of them says what lies along both edges.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from sqens_hpc.analysis import Estimate
from sqens_hpc.analysis.results.phase_diagram import (
    BoundaryPoint,
    Hole,
    PhaseDiagram,
    Points,
    Range,
    Region,
    Section,
    SpecialPoint,
    extent,
)
from sqens_hpc.arrays import Array
from sqens_hpc.phases.hull import Hull

NEAR = 0.03  # of an axis: the thickness of one value of the key, and the gap to an end of u

Content = Region | Literal["two phases"] | None  # None if it is not known
_Row = Sequence[tuple[Range, Content]]


class Patch(NamedTuple):
    outline: Array  # as `box` orders the corners
    below: Content
    above: Content

    def part(self, first: float, last: float) -> Array:
        """The outline between two shares of its height."""
        lower, upper = self.outline[:2], self.outline[:1:-1]
        return np.vstack([lower + first * (upper - lower), (lower + last * (upper - lower))[::-1]])


@dataclass(frozen=True)
class Plane:
    """That of u. The limits are those of the panel's axes."""

    diagram: PhaseDiagram
    limits: Range
    key_limits: Range

    def ends(self, point: BoundaryPoint) -> tuple[Estimate, Estimate]:
        return point.u_low, point.u_high

    def span(self, part: Section | SpecialPoint) -> Range:
        return part.u

    def sides(self, points: Points) -> Array:
        """(points, 2) where the two lines of a boundary pass.

        An undecided crossing tells no width. The lines pass it by if it lies between tie lines, and
        beside one they close no further than its error.
        """
        at = np.array([point.at for point in points])
        sides = np.array([[end.value for end in self.ends(point)] for point in points], float)
        wide = np.flatnonzero(sides[:, 0] < sides[:, 1])
        for k, point in enumerate(points if wide.size else ()):
            if k not in wide and not point.is_settled:
                passing = np.array([np.interp(at[k], at[wide], side) for side in sides[wide].T])
                half = np.fmin(np.ptp(passing) / 2, self.ends(point)[0].error)
                sides[k] = passing if wide[0] < k < wide[-1] else sides[k] + [-half, half]
        return sides

    def patches(self) -> Iterator[Patch]:
        """An outermost value of the key has a thickness, unless boundaries end there."""
        values, thickness = self.diagram.values, NEAR * np.ptp(self.key_limits)
        for step in pairwise(values):
            yield from self._strip(step)
        for at, way in ((values[0], -1), (values[-1], 1)):
            if len(values) == 1 or not self._points_at(at):
                for span, content in self._row(at):
                    yield Patch(box(span, extent([at, at + way * thickness])), content, content)

    def hole(self, hole: Hole) -> Array:
        """It reaches at most halfway to the next value of the key."""
        steps = np.abs(np.subtract(self.diagram.values, hole.at))
        half = np.min(steps[steps > 0] / 2, initial=NEAR * np.ptp(self.key_limits))
        return box(self._hole_span(hole), (hole.at - half, hole.at + half))

    def ground_spans(self, hull: Hull) -> list[Range]:
        """Where each ground state holds."""
        return [(state.x, state.x) for state in hull.states]

    def _hole_span(self, hole: Hole) -> Range:
        return hole.u

    def _is_placed(self, section: Section) -> bool:
        return True

    def _reach(self, row: _Row) -> Range:
        return extent([span for span, _ in row] or self.limits)

    def _points_at(self, at: float) -> list[BoundaryPoint]:
        points = (point for boundary in self.diagram.boundaries for point in boundary.points)
        return sorted((one for one in points if one.at == at), key=lambda one: one.middle)

    def _row(self, at: float) -> _Row:
        """What lies at one value of the key. No ladder quite reaches the ends of u."""
        row: list[tuple[Range, Content]] = [
            (extent([end.value for end in self.ends(point)]), _within(point))
            for point in self._points_at(at)
        ]
        row += [(self._hole_span(hole), None) for hole in self.diagram.holes if hole.at == at]
        for region in self.diagram.regions:
            own = (one for one in region.sections if one.at == at and self._is_placed(one))
            row += [(self.span(section), region) for section in own]
        for end, limit in zip(self._reach(row), self.limits, strict=True):
            gap, there = extent([end, limit]), [content for span, content in row if end in span]
            if end != limit and self._fills(there[-1], gap):
                row.append((gap, there[-1]))
        return row

    def _fills(self, content: Content, gap: Range) -> bool:
        """A gap to the frame that is slight, or in which no other phase has a ground state."""
        states = self.diagram.hull.states if self.diagram.hull else ()
        phases = [state.phase for state in states if gap[0] <= state.x <= gap[1]]
        if isinstance(content, Region) and {one.label for one in phases} == {content.phase.label}:
            return True
        return bool(np.ptp(gap) < NEAR * np.ptp(self.limits))

    def _strip(self, step: Range) -> Iterator[Patch]:
        """Between two neighbouring values. The boundaries that join them part it into cells."""
        rows = [self._row(at) for at in step]
        walls = [
            (np.sort(self.sides(run)[k : k + 2]).T, pair)
            for boundary in self.diagram.boundaries
            for run in boundary.segments
            for k, pair in enumerate(pairwise(run))
            if pair[0].at == step[0]
        ]
        # Each has the place below and that above.
        left, right = np.transpose([self._reach(row) for row in rows])
        for sides, (below, above) in sorted(walls, key=lambda wall: wall[0].sum()):
            first, last = np.maximum(sides, left)
            yield from _cell(left, first, rows, step)
            if np.any(first < last):
                yield Patch(_trapezium(first, last, step), _within(below), _within(above))
            left = last
        yield from _cell(left, np.maximum(left, right), rows, step)


class ControlPlane(Plane):
    """The control has the sign with which people read it."""

    def ends(self, point: BoundaryPoint) -> tuple[Estimate, Estimate]:
        control = point.control.scaled(self.diagram.variable.sign)
        return control, control

    def span(self, part: Section | SpecialPoint) -> Range:
        return extent(np.clip(self.diagram.variable.sign * np.array(part.control), *self.limits))

    def ground_spans(self, hull: Hull) -> list[Range]:
        controls = self.diagram.variable.sign * np.array([np.inf, *hull.couplings, -np.inf])
        return [extent(pair) for pair in pairwise(controls)]

    def _hole_span(self, hole: Hole) -> Range:
        """From the transition before it to the one after it."""
        variable = self.diagram.variable
        first, last = self.limits[::-1] if variable.term and variable.sign > 0 else self.limits
        for point in self._points_at(hole.at):
            control = float(self.ends(point)[0].value)
            if point.middle > hole.u[1]:
                return extent([first, control])
            if point.middle < hole.u[0]:
                first = control
        return extent([first, last])

    def _reach(self, row: _Row) -> Range:
        return self.limits

    def _is_placed(self, section: Section) -> bool:
        """An open side reaches the frame only if nothing lies beyond it."""
        parts: list[Section | Hole] = [*self.diagram.holes]
        parts += [part for region in self.diagram.regions for part in region.sections]
        low, high = extent([part.u for part in parts if part.at == section.at])
        outermost = (section.u[0] <= low) + (section.u[1] >= high)
        return bool(np.isinf(section.control).sum() <= outermost)


def box(span: Range, at: Range) -> Array:
    return _trapezium(np.full(2, span[0]), np.full(2, span[1]), at)


def _trapezium(left: Array, right: Array, at: Range) -> Array:
    return np.array([(left[0], at[0]), (right[0], at[0]), (right[1], at[1]), (left[1], at[1])])


def _within(point: BoundaryPoint) -> Content:
    return "two phases" if point.order == "first" else None


def _cell(left: Array, right: Array, rows: Sequence[_Row], step: Range) -> Iterator[Patch]:
    """Places that divide its two edges alike are joined."""
    widths, shares = right - left, {0.0, 1.0}
    for row, start, width in zip(rows, left, widths, strict=True):
        ends = (end - start for span, _ in row for end in span)
        shares |= {end / width for end in ends if 0 < end < width}
    for first, last in pairwise(sorted(shares)):
        below, above = map(_content_at, rows, left + (first + last) / 2 * widths)
        yield Patch(_trapezium(left + first * widths, left + last * widths, step), below, above)


def _content_at(row: _Row, place: float) -> Content:
    """A phase comes before a tie line that ends there, since a line compound has no width."""
    return next((content for (low, high), content in row[::-1] if low <= place <= high), None)
