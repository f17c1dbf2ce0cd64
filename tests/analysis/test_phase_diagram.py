"""Transitions joined into boundaries, with their special points, regions and holes."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.analysis.diagnostics.hull import Sample
from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.phase_diagram import phase_diagrams
from sqens_hpc.analysis.phase_diagram.cuts import Search, barrier_falls
from sqens_hpc.analysis.results import Estimate, Finding
from sqens_hpc.phases.hull import GroundState, Hull
from sqens_hpc.phases.phase import UNNAMED, agreed
from tests.analysis.diagrams import (
    ALLOY,
    DISORDER,
    ERROR,
    L10,
    L12,
    copper_gold,
    diagram,
    dome,
    isotherm,
    transition,
)
from tests.analysis.synthetic import two_phases
from tests.analysis.test_transitions import summaries, three_phases

quickly = settings(max_examples=40, deadline=None, derandomize=True)


def brackets(found):
    return [(one.kind, *one.at) for one in found.special_points]


def tracks(found):
    """Each boundary, as the temperature and the place of each of its points."""
    return {tuple((p.at, round(p.middle, 6)) for p in one.points) for one in found.boundaries}


def gap(width, order="first", **others):
    return transition(DISORDER, 0.5 - width, 0.5 + width, DISORDER, order, **others)


def test_three_domes_have_their_boundaries_brackets_and_regions():
    found = diagram(copper_gold())
    assert [(one.low.name, one.high.name, len(one.points)) for one in found.boundaries] == [
        *(("disorder", "L1_2", 5), ("L1_2", "disorder", 2), ("L1_2", "L1_0", 3)),
        *(("disorder", "L1_0", 3), ("L1_0", "disorder", 3)),
        *(("L1_0", "L1_2", 3), ("disorder", "L1_2", 2), ("L1_2", "disorder", 5)),
    ]
    assert brackets(found) == [
        *[("triple", 1.5, 1.7)] * 2,
        *[("congruent", 1.8, 1.9)] * 2,
        ("congruent", 1.9, 2.0),
    ]
    assert sorted(one.phase.name for one in found.regions) == ["L1_0", "L1_2", "L1_2", "disorder"]
    assert [(hole.at, hole.u) for hole in found.holes] == [(0.6, (0, 1))]
    assert [one.at[0] for one in found.intervals if one.differs] == [1.5, 1.8, 1.9]


def test_a_loop_alone_makes_no_two_phase_region_and_bounds_no_critical_point():
    found = diagram(
        {
            1.0: isotherm(gap(0.45)),
            1.1: isotherm(gap(0.35)),
            1.2: isotherm(gap(0.25, "undecided")),
            1.3: isotherm(loops=((0.3, 0.7),)),
            1.4: isotherm(size=6.0),
            1.5: isotherm(loops=((0.4, 0.6),), fading=((0.4, 0.6),)),
            1.6: isotherm(),
        }
    )
    ((*tie_lines,),) = found.boundaries[0].two_phase_regions
    assert [point.at for point in tie_lines] == [1.0, 1.1]
    assert brackets(found) == [("critical", 1.1, 1.5)]
    assert found.special_points[0].seen == (1.2, 1.3)
    assert len(found.regions) == 1


def test_a_barrier_that_nears_its_critical_value_from_above_closes_no_bracket():
    """Ising lattices: the honeycomb 0.1% below T_c, and the square 1.4% above it."""
    below = Estimate(np.array([3.36, 3.43, 3.27, 2.95]), np.array([0.03, 0.07, 0.1, 0.13]))
    above = Estimate(np.array([2.54, 2.28, 1.95]), np.full(3, 0.05))
    assert not barrier_falls([below[k] for k in range(4)], [6, 8, 12, 16])
    assert barrier_falls([above[k] for k in range(3)], [16, 24, 32])
    assert not barrier_falls([above[0]], [16])


def test_the_configurations_of_one_size_alone_place_no_phase():
    def tinted(size):
        seen = [(DISORDER, 0, 0.4), (L10, 0.48, 0.65), (DISORDER, 0.7, 1)]
        found = diagram({1.0: isotherm(*dome(L10, 0.5, 0.1)), 1.1: isotherm(seen=seen, size=size)})
        return max(one.at for region in found.regions for one in region.sections)

    assert (tinted(size=0), tinted(size=16)) == (1.0, 1.1)


def test_a_dome_lasts_as_long_as_its_order_is_seen():
    still_ordered = isotherm(seen=[(DISORDER, 0, 0.4), (L10, 0.48, 0.52), (DISORDER, 0.6, 1)])
    unclear = isotherm(seen=[(DISORDER, 0, 0.4), (DISORDER, 0.6, 1)])
    isotherms = {1.0: isotherm(*dome(L10, 0.5, 0.1)), 1.1: still_ordered, 1.15: unclear}
    assert brackets(diagram(isotherms)) == [("congruent", 1.0, math.inf)]
    assert brackets(diagram(isotherms | {1.2: isotherm()})) == [("congruent", 1.0, 1.2)]


def test_a_stretch_that_no_ladder_covers_is_neither_a_phase_nor_the_end_of_one():
    flanks = isotherm(
        seen=[(DISORDER, 0, 0.3), (DISORDER, 0.7, 1)],
        searches=(Search((0, 0.3), 16, ()), Search((0.7, 1), 12, ())),
    )
    found = diagram({1.0: isotherm(*dome(L10, 0.5, 0.1)), 1.1: flanks})
    assert brackets(found) == [("congruent", 1.0, math.inf)]
    sections = [one.u for region in found.regions for one in region.sections if one.at == 1.1]
    assert sections == [(0, 0.3), (0.7, 1)]


def test_a_dome_closes_round_a_pocket_of_another_phase():
    left, right = dome(L10, 0.5, 0.2)
    pocket = transition(L10, 0.48, 0.48, DISORDER), transition(DISORDER, 0.52, 0.52, L10)
    found = diagram(
        {1: isotherm(left, *pocket, right), 2: isotherm(*dome(L10, 0.5, 0.15)), 3: isotherm()}
    )
    assert [(one.boundaries, one.seen) for one in found.special_points] == [
        ((1, 2), (1, 2)),
        ((0, 3), (2, 3)),
    ]


def test_a_phase_is_not_surely_stable_unless_its_boundaries_lie_apart():
    close = (replace(one, beta=gap(0).beta) for one in dome(L10, 0.5, 0.02))
    found = diagram({1.0: isotherm(*dome(L10, 0.5, 0.1)), 1.1: isotherm(*close), 1.2: isotherm()})
    assert brackets(found) == [("congruent", 1.0, 1.2)]


def test_undecided_points_lie_inside_a_tricritical_bracket():
    orders = {0.5: "first", 0.55: "first", 0.6: "undecided", 0.65: "continuous", 0.8: "continuous"}
    widths = {at: max(0.62 - at, 0) for at in orders}
    found = diagram(
        {
            at: isotherm(transition(DISORDER, at - widths[at], at + widths[at], L10, order))
            for at, order in orders.items()
        }
    )
    assert len(found.boundaries) == 1
    assert brackets(found) == [("tricritical", 0.55, 0.65)]
    assert [one.differs for one in found.intervals] == [False, True, True, False]


@pytest.mark.parametrize(("order", "kind"), [("continuous", "critical-end"), ("first", "triple")])
def test_a_tie_line_that_swallows_two_transitions_continues_neither(order, kind):
    """Its phases are those of the left one, since the other two have the same order."""
    warm = transition(DISORDER, 0.3, 0.3, L10, order), transition(L10, 0.35, 0.7, L10)
    found = diagram({1.0: isotherm(transition(DISORDER, 0.2, 0.8, L10)), 1.2: isotherm(*warm)})
    assert brackets(found) == [(kind, 1.0, 1.2)]


def test_a_gap_that_goes_on_with_another_phase_has_no_critical_point():
    found = diagram({1: isotherm(transition(L10, 0.2, 0.9, DISORDER)), 2: isotherm(gap(0.3))})
    assert brackets(found) == [("junction", -math.inf, math.inf)]
    assert found.special_points[0].seen == (1, 2)


def test_a_point_without_a_name_joins_no_two_boundaries_that_differ():
    lows = {1.0: L10, 1.1: L10, 1.2: UNNAMED, 1.3: DISORDER, 1.4: DISORDER}
    found = diagram({T: isotherm(transition(low, 0.5, 0.9, DISORDER)) for T, low in lows.items()})
    assert sorted(one.low.name for one in found.boundaries) == ["L1_0", "disorder"]


def test_a_small_size_names_a_phase_unless_a_larger_one_disputes_it():
    scaling = diagram_point(summaries(three_phases(16), three_phases(20))).transitions[0]

    def name(*lows):
        loops = (replace(scaling.loops[-1], low=low) for low in lows)
        return replace(scaling, loops=tuple(loops)).low.name

    assert name(L10, UNNAMED) == "L1_0"
    assert name(L10, agreed([L10, DISORDER] * 3)) is None


def test_order_that_shows_just_beyond_a_continuous_line_makes_no_region():
    onset = transition(L10, 0.5, 0.5, DISORDER, "continuous")
    seen = [(L10, 0, 0.4), (L10, 0.52, 0.55), (DISORDER, 0.7, 1)]
    found = diagram({1: isotherm(onset), 2: isotherm(onset, seen=seen)})
    assert [[one.u for one in region.sections] for region in found.regions] == [
        [(0, 0.5)] * 2,
        [(0.5, 1)] * 2,
    ]


def test_a_boundary_crosses_a_hole_but_its_regions_do_not():
    found = diagram(
        {1: isotherm(gap(0.4)), 2: isotherm(frozen=[(0.3, 0.6)]), 3: isotherm(gap(0.3))}
    )
    (boundary,) = found.boundaries
    assert len(boundary.segments) == len(boundary.two_phase_regions) == 2
    assert not found.special_points
    sections = (section for region in found.regions for section in region.sections)
    assert not any(one.at == 2 and one.u[0] < 0.5 < one.u[1] for one in sections)


def test_two_domes_of_one_phase_are_not_joined_when_each_is_seen_alone():
    found = diagram({1: isotherm(*dome(L12, 0.27, 0.1)), 2: isotherm(*dome(L12, 0.73, 0.1))})
    assert [len(one.points) for one in found.boundaries] == [1] * 4


def rebuilt(isotherms, change):
    return {
        at: isotherm(*change(cut.points), frozen=cut.unknown, size=0)
        for at, cut in isotherms.items()
    }


@quickly
@given(st.randoms(use_true_random=False), st.floats(0, 1))
def test_points_without_names_stay_on_their_boundaries(random, share):
    def forgetful(points):
        lost = (
            {side: UNNAMED for side in ("low", "high") if random.random() < share} for _ in points
        )
        return [replace(point, **own) for point, own in zip(points, lost, strict=True)]

    assert tracks(diagram(rebuilt(copper_gold(), forgetful))) == tracks(diagram(copper_gold()))


@quickly
@given(st.randoms(use_true_random=False))
def test_missed_transitions_join_no_two_boundaries_and_a_mirror_changes_nothing(random):
    def mirrored(points):
        return [transition(p.high, 1 - p.u[1], 1 - p.u[0], p.low) for p in reversed(points)]

    sparse = rebuilt(copper_gold(), lambda points: [p for p in points if random.random() < 0.7])
    found, true = diagram(sparse), tracks(diagram(copper_gold()))
    assert all(any(set(track) <= set(one) for one in true) for track in tracks(found))
    image = tracks(diagram(rebuilt(sparse, mirrored)))
    assert {tuple((at, round(1 - x, 6)) for at, x in track) for track in image} == tracks(found)
    upside_down = tracks(diagram({-at: cut for at, cut in sparse.items()}))
    assert {tuple((-at, x) for at, x in track[::-1]) for track in upside_down} == tracks(found)


def parabola(temperatures, bias=0.0):
    return diagram({T: isotherm(gap(0.3, coupling=T**2, slope=2 * T + bias)) for T in temperatures})


def test_the_bend_is_the_distance_of_the_boundary_from_its_chord():
    found = parabola([0.0, 0.5, 1.0])
    for interval in found.intervals:
        low, high = interval.at
        exact = (high - low) ** 2 / 4 / math.hypot(1, low + high)
        assert interval.bend == pytest.approx(exact, abs=2 * ERROR)
    straight = diagram({T: isotherm(gap(0.4 - T / 10, coupling=T)) for T in (0, 1, 3)})
    assert [one.bend for one in straight.intervals] == [0, 0]


def test_slopes_are_checked_against_the_neighbours():
    temperatures = [1.0, 1.01, 1.1]
    assert [one.sigmas for one in parabola(temperatures).slope_checks] == [0, 0]
    wrong = parabola(temperatures, bias=0.08)  # which the curvature of the longer step could give
    assert wrong.slope_checks[0].sigmas == pytest.approx(0.07 / (2**0.5 * ERROR / 0.01), rel=1e-3)
    (warning,) = wrong.warnings
    assert warning.code == "slope"
    assert "from temperature = 1 to 1.01, boundary 1 misses" in warning.message


def test_an_inflection_is_no_wrong_slope():
    cubic = {T: isotherm(gap(0.3, coupling=T**3, slope=3 * T**2)) for T in (-1, 1, 2)}
    assert diagram(cubic).slope_checks[0].sigmas == pytest.approx(0, abs=1e-6)


def test_real_points_give_one_diagram_in_any_order_with_their_holes():
    runs = summaries(*(three_phases(L) for L in (16, 20, 24)))
    failed = replace(diagram_point([]), warnings=(Finding("failed", "no memory"),))
    found = [runs[:1], summaries(three_phases(20, drifting=-0.7)), runs, []]
    points = [({"n": n}, one) for n, one in enumerate([*map(diagram_point, found), failed])]
    for order in ([0, 1, 2, 3, 4], [3, 2, 4, 0, 1]):
        (whole,) = phase_diagrams([points[k] for k in order])
        assert whole.values == (0, 1, 2, 4)
        cold, hot = whole.boundaries
        assert [(p.at, p.is_limit, p.order) for p in hot.points] == [
            (0, False, "undecided"),
            (2, True, "first"),
        ]
        assert np.allclose([p.control.value for p in cold.points], 1 / 1.2, atol=0.02)
        vetoed, lost = whole.holes
        assert (vetoed.at, lost.at, lost.u, lost.reason.code) == (1, 4, whole.u_range, "failed")
        assert -1.1 < vetoed.u[0] < -0.7 < vetoed.u[1]
        assert not whole.special_points


@pytest.mark.slow
def test_only_a_barrier_that_falls_with_the_size_is_surely_above_a_critical_point():
    def point(barriers):
        runs = summaries(*(two_phases(L, barrier, 1e5) for L, barrier in barriers.items()))
        lines = (run.tie_lines[0] for run in runs)
        loops = (replace(line.transition, low=DISORDER, high=DISORDER) for line in lines)
        return diagram_point(
            [
                run.with_only(run.tie_lines[0]._replace(transition=loop))
                for run, loop in zip(runs, loops, strict=True)
            ]
        )

    barriers = {
        1: {16: 4, 24: 6, 32: 8},
        2: {16: 3, 24: 3},
        3: {16: 3, 24: 3, 32: 3},
        4: {16: 3, 24: 2.5, 32: 2},
    }
    (found,) = phase_diagrams([({"n": n}, point(own)) for n, own in barriers.items()])
    assert brackets(found) == [("critical", 1, 4)]
    assert [(p.order, p.is_limit) for p in found.boundaries[0].points] == [
        ("first", True),
        ("undecided", False),
    ]


def test_the_hull_stands_apart_and_a_state_below_it_is_a_warning():
    (run,) = summaries(three_phases(16))
    states = (
        GroundState(x=x, energy=0, period=(1,), degeneracy=1, spins=np.ones(1)) for x in (0, 1)
    )
    hull = Hull(tuple(states))
    for energy, codes in ((0.1, []), (-0.1, ["below-hull"])):
        lowest = (Sample(0.5, energy, 1e-9, run.name, ALLOY),)
        (found,) = phase_diagrams([({"n": 1}, diagram_point([replace(run, lowest=lowest)]))], hull)
        assert (found.hull, found.values) == (hull, (1,))
        assert [warning.code for warning in found.warnings] == codes
