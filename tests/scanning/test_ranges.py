"""What the larger sizes of an isotherm are spared."""

from dataclasses import replace

import pytest

from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.phase_diagram.cuts import cut_of
from sqens_hpc.analysis.results import Finding
from sqens_hpc.scanning.isotherm import is_blank
from sqens_hpc.scanning.ranges import covering, sparing
from sqens_hpc.scanning.steps import wants_larger
from tests.analysis.test_transitions import summaries, three_phases
from tests.scanning.test_whole_diagram import request

WEAK, GAP = (0.2, 0.25), (0.45, 0.99)


@pytest.mark.parametrize(
    ("seen", "known", "expected"),
    [
        ([WEAK, GAP], [], (0.1, 1)),
        ([WEAK, GAP], [GAP], (0.1, 0.35)),
        ([WEAK, (0.4, 0.41), GAP], [GAP], (0.1, 0.45)),  # the margin stays out of the gap
        ([(0.3, 0.44), GAP], [GAP], (0.2, 1)),  # a narrow phase needs both its sides
        ([WEAK, (0.7, 0.8)], [(0.4, 0.5)], (0.1, 0.9)),
        ([GAP], [GAP], (0.35, 1)),
    ],
)
def test_a_range_leaves_out_known_tie_lines_at_its_ends(seen, known, expected):
    assert sparing(seen, known, (0, 1), 0.1) == pytest.approx(expected)


def test_a_spared_transition_keeps_its_limits_and_gets_no_warning():
    smaller = summaries(*(three_phases(L) for L in (16, 20, 24)))
    (part,) = summaries(three_phases(28, last=-0.93))
    chosen = replace(part, settings=covering(part.settings, (-1.7, -0.93)))
    before = diagram_point(smaller).boundaries[1]
    for last in (chosen, replace(chosen, tie_lines=(), verdict=Finding("none-seen", ""))):
        spared = diagram_point([*smaller, last]).boundaries[-1]
        assert (spared.verdict, spared.warnings) == (before.verdict, before.warnings)
        assert spared.scaling.beta.limit.value == before.scaling.beta.limit.value
    too_few = diagram_point([*smaller[1:], chosen]).boundaries[1]
    assert "left-out" in [one.code for one in too_few.warnings]


def test_a_poor_fit_asks_for_no_size_once_the_largest_agree_within_the_targets():
    scaling, _ = diagram_point(summaries(*(three_phases(L) for L in (16, 20, 24)))).transitions
    poor, asked = replace(scaling, wants_larger=True), request()
    assert not wants_larger(asked, poor)
    assert wants_larger(request(x=1e-6), poor)
    assert wants_larger(asked, replace(poor, loops=poor.loops[1:]))
    assert wants_larger(replace(asked, diagram=None), poor)


def test_a_flat_curve_ends_an_isotherm_once_it_has_had_its_sweeps():
    flat = {"tie_lines": (), "stretches": (), "verdict": Finding("too-noisy", "")}
    runs = [replace(run, **flat) for run in summaries(three_phases(16), three_phases(20))]
    point, sweeps = diagram_point(runs), runs[-1].sweeps
    assert is_blank(point, ample_sweeps=sweeps)
    assert not is_blank(point, ample_sweeps=2 * sweeps)
    assert not is_blank(diagram_point(runs[1:]), ample_sweeps=sweeps)
    assert cut_of(point, 1.0, 0, [{}], "temperature").searches[0].loops == ()


def test_a_frozen_size_leaves_no_hole_in_a_tie_line_that_is_settled():
    def holes(*runs):
        point = diagram_point(runs)
        return cut_of(point, 1.0, 0, [{}] * len(point.boundaries), "temperature").holes

    *smaller, frozen = summaries(*map(three_phases, (16, 20, 24)), three_phases(28, drifting=-0.7))
    assert holes(smaller[0], frozen)
    assert not holes(*smaller, frozen)
    (lone,) = summaries(three_phases(20, drifting=-1.0))
    assert [hole.u for hole in holes(lone)] == [lone.reach]
