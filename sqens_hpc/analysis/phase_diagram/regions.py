"""The single-phase regions, which lie between the boundaries and the holes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations, dropwhile, pairwise, product
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from sqens_hpc.analysis.phase_diagram.cuts import EVERYWHERE, Cut, have_one_order
from sqens_hpc.analysis.phase_diagram.joining import commonest
from sqens_hpc.analysis.results.phase_diagram import (
    PhaseBoundary,
    Range,
    Region,
    Section,
    extent,
    overlap,
)
from sqens_hpc.phases.phase import UNNAMED, Phase, Stretch


class _Wall(NamedTuple):
    """A transition, a hole, or an end of a cut's reach."""

    u: Range
    low: Phase = UNNAMED
    high: Phase = UNNAMED
    control: float | None = None
    boundary: int | None = None


class _Piece(NamedTuple):
    section: Section
    phase: Phase
    sides: frozenset[tuple[str, int]]  # the boundaries that it touches, and from which side


def regions(
    cuts: Sequence[Cut], boundaries: Sequence[PhaseBoundary], control_falls: bool
) -> tuple[Region, ...]:
    """A phase that no boundary touches counts only if two cuts show it."""
    numbers = {id(point): k for k, one in enumerate(boundaries) for point in one.points}
    rows = [list(_pieces(cut, numbers, control_falls)) for cut in cuts]
    joined = DisjointSet((k, i) for k, row in enumerate(rows) for i in range(len(row)))
    for k, (row, above) in enumerate(pairwise(rows)):
        for (i, one), (j, other) in product(enumerate(row), enumerate(above)):
            if _is_one_region(one, other):
                joined.merge((k, i), (k + 1, j))
    groups = ([rows[k][i] for k, i in sorted(group)] for group in joined.subsets())
    found = (
        Region(commonest(piece.phase for piece in own), tuple(piece.section for piece in own))
        for own in groups
        if len(own) > 1 or own[0].sides
    )
    return tuple(sorted(found, key=lambda region: (region.sections[0].u, region.sections[0].at)))


def _pieces(cut: Cut, numbers: Mapping[int, int], control_falls: bool) -> Iterator[_Piece]:
    """Where a transition between two walls was missed, only the configurations place the phases.

    Those of a first, small lattice do not count, since its fluctuations pass for order.
    """
    inner = [_Wall(u) for u in cut.unknown]
    inner += [_Wall(p.u, p.low, p.high, float(p.control.value), numbers[id(p)]) for p in cut.points]
    is_sure = any(search.size for search in cut.searches)
    left = _Wall((-math.inf, cut.reach[0]))
    outer = EVERYWHERE[::-1] if control_falls else EVERYWHERE
    for right in (*sorted(inner, key=lambda wall: wall.u), _Wall((cut.reach[1], math.inf))):
        low, high = left.u[1], right.u[0]
        inside = [one for one in cut.stretches if low < (one.u_from + one.u_to) / 2 < high]
        inside = list(dropwhile(partial(_spills_over, left, left.low), inside))
        inside = list(dropwhile(partial(_spills_over, right, right.high), inside[::-1]))[::-1]
        phases = [left.high, right.low, *(one.phase for one in inside)]
        sides = {("above", left.boundary), ("below", right.boundary)}
        touched = frozenset((side, k) for side, k in sides if k is not None)
        has_room = low < high or not cut.unknown  # a line compound has no width
        if not all(a.may_be(b) for a, b in combinations(phases, 2)):
            for one in inside if is_sure else ():
                u = max(one.u_from, low), min(one.u_to, high)
                yield _Piece(Section(cut.at, u, EVERYWHERE), one.phase, frozenset())
        elif inside or (touched and has_room):
            walls = zip((left, right), outer, strict=True)
            control = extent([far if wall.control is None else wall.control for wall, far in walls])
            yield _Piece(Section(cut.at, extent([low, high]), control), commonest(phases), touched)
        left = max(left, right, key=lambda wall: wall.u[1])


def _spills_over(wall: _Wall, beyond: Phase, seen: Stretch) -> bool:
    """Near a continuous transition, configurations on one side may show the phase `beyond` it."""
    return wall.u[0] == wall.u[1] and have_one_order(beyond, seen.phase)


def _is_one_region(one: _Piece, other: _Piece) -> bool:
    is_named = bool(one.phase.name and other.phase.name)
    meet = bool(one.sides & other.sides) or (is_named and overlap(one.section.u, other.section.u))
    return meet and one.phase.may_be(other.phase)
