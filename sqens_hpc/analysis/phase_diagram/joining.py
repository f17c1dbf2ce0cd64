"""Which transitions of neighbouring cuts lie on one boundary.

They are known by the phases on their two sides and by their place in u, never by their strength.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.analysis.phase_diagram.cuts import Cut
from sqens_hpc.analysis.results.phase_diagram import (
    BoundaryPoint,
    PhaseBoundary,
    Range,
    overlap,
)
from sqens_hpc.arrays import Array
from sqens_hpc.phases.phase import UNNAMED, Phase

# How far a boundary may move between two cuts, as a share of the range of u. Even with both names
# it stays below 1/2, which parts the like boundaries of two domes at x = 1/4 and 3/4.
_FARTHEST, _FARTHER_FOR_A_NAME = 0.25, 0.1

_Place = tuple[int, int]  # of a cut, and of a point in it


def join(cuts: Sequence[Cut], u_range: Range | None) -> tuple[PhaseBoundary, ...]:
    """Neighbours are joined first, and then loose ends across the cuts that cannot tell.

    Without a common `u_range`, a transition's place refers to the reach of its own cut.
    """
    following: dict[_Place, _Place] = {}
    preceding: dict[_Place, _Place] = {}
    ends = {(k, i) for k, cut in enumerate(cuts) for i in range(len(cut.points))}

    def chain(place: _Place, links: dict[_Place, _Place]) -> PhaseBoundary:
        places = [place]
        while places[-1] in links:
            places.append(links[places[-1]])
        return boundary_of([cuts[k].points[i] for k, i in places])

    for stride in range(1, len(cuts)):
        for k in sorted({k for k, _ in ends if k + stride < len(cuts)}):
            one, other = cuts[k], cuts[k + stride]
            scores = _scores(one, other, u_range)
            for i, j in np.argwhere(scores > 0).tolist():
                pair = boundary_of([one.points[i], other.points[j]])
                is_free = (k, i) in ends and (k + stride, j) not in preceding
                # A point without a name must not bridge two boundaries whose names differ.
                before, after = chain((k, i), preceding), chain((k + stride, j), following)
                is_alike = before.low.may_be(after.low) and before.high.may_be(after.high)
                between = cuts[k + 1 : k + stride]
                if not (is_free and is_alike) or any(_parts(cut, pair) for cut in between):
                    scores[i, j] = 0
            for i, j in _aligned(scores):
                following[k, i], preceding[k + stride, j] = (k + stride, j), (k, i)
                ends.remove((k, i))
    firsts = sorted((ends | set(following)) - set(preceding))
    boundaries = [chain(place, following) for place in firsts]
    return tuple(sorted(boundaries, key=lambda one: np.mean([p.middle for p in one.points])))


def boundary_of(points: Sequence[BoundaryPoint]) -> PhaseBoundary:
    low, high = commonest(p.low for p in points), commonest(p.high for p in points)
    return PhaseBoundary(low, high, tuple(points))


def commonest(phases: Iterable[Phase]) -> Phase:
    """Of those that have a name."""
    each = list(phases)
    counts = Counter(phase.label for phase in each if phase.name)
    return max(each, key=lambda one: (counts[one.label], bool(one.formula)), default=UNNAMED)


def _parts(cut: Cut, pair: PhaseBoundary) -> bool:
    """Whether a cut between two points shows that no boundary joins them."""
    is_taken = any(overlap(one.u, end.u) for one in cut.points for end in pair.points)
    return is_taken or all(cut.rules_out(pair, end, end.u) for end in pair.points)


def _scores(one: Cut, other: Cut, u_range: Range | None) -> Array:
    """(points of one, points of the other): positive where the two may lie on one boundary."""
    scores = np.zeros((len(one.points), len(other.points)))
    merging = _merging(one, other) | _merging(other, one).T
    for i, j in np.argwhere(~merging).tolist():
        a, b = one.points[i], other.points[j]
        is_hidden = other.hides(a.u) and one.hides(b.u) and not overlap(a.u, b.u)
        if _may_be_same(a, b) and not is_hidden:
            names = bool(a.low.name and b.low.name) + bool(a.high.name and b.high.name)
            step = abs(_share(a, u_range or one.reach) - _share(b, u_range or other.reach))
            scores[i, j] = _FARTHEST + names * _FARTHER_FOR_A_NAME - step
    return scores


def _share(point: BoundaryPoint, u: Range) -> float:
    return (point.middle - u[0]) / (u[1] - u[0]) if u[1] > u[0] else 0.5


def _may_be_same(a: BoundaryPoint, b: BoundaryPoint) -> bool:
    """With half the names, the two sides of one ordered phase must not pass for one boundary."""

    def are_two_sides(left: BoundaryPoint, right: BoundaryPoint) -> bool:
        is_between = left.high.wavevectors and right.low.name and left.high.may_be(right.low)
        return bool(is_between and not (left.low.name or right.high.name))

    is_alike = a.low.may_be(b.low) and a.high.may_be(b.high)
    return is_alike and not (are_two_sides(a, b) or are_two_sides(b, a))


def _merging(one: Cut, other: Cut) -> NDArray[np.bool_]:
    """Where two neighbours of one cut become a single tie line of the other, which is neither."""
    merging = np.zeros((len(one.points), len(other.points)), bool)
    for i, (left, right) in enumerate(pairwise(one.points)):
        near = [p for p in other.points if overlap(p.u, left.u) or overlap(p.u, right.u)]
        for j, whole in enumerate(other.points):
            covers = len(near) == 1 and overlap(whole.u, left.u) and overlap(whole.u, right.u)
            if covers and whole.low.may_be(left.low) and whole.high.may_be(right.high):
                merging[i : i + 2, :] = merging[:, j] = True
    return merging


def _aligned(scores: Array) -> list[tuple[int, int]]:
    """The pairs with the highest sum of scores, of those that keep their order in u."""
    best = np.zeros(np.add(scores.shape, 1))
    for i, j in np.ndindex(*scores.shape):
        best[i + 1, j + 1] = max(best[i, j + 1], best[i + 1, j], best[i, j] + scores[i, j])
    pairs, (i, j) = [], scores.shape
    while i and j:
        if best[i, j] == best[i - 1, j]:
            i -= 1
        elif best[i, j] == best[i, j - 1]:
            j -= 1
        else:
            i, j = i - 1, j - 1
            pairs.append((i, j))
    return pairs
