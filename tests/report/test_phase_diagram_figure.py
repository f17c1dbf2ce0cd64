"""The figure of a phase diagram draws what is known, in every state of a scan, and no more."""

from dataclasses import replace
from itertools import combinations, cycle

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.path import Path

from sqens_hpc.analysis import Estimate
from sqens_hpc.analysis.phase_diagram.cuts import Search
from sqens_hpc.ensembles.variable import ENERGY
from sqens_hpc.phases.hull import GroundState, Hull
from sqens_hpc.phases.phase import Phase
from sqens_hpc.report.figures import areas
from sqens_hpc.report.figures.phase_diagram import draw_diagram
from tests.analysis.diagrams import (
    DISORDER,
    ERROR,
    L10,
    L12,
    copper_gold,
    diagram,
    isotherm,
    ordered,
    transition,
)

TINTS = areas.tints([L12, L10]) | {"two": areas.TWO_PHASES}


def drawn(isotherms, in_detail=False):
    return draw_diagram([diagram(isotherms)], in_detail)


def legend(figure):
    return [text.get_text() for one in figure.legends for text in one.get_texts()]


def colours_at(axes, *place):
    return [
        colour[:3]
        for part in axes.collections
        if isinstance(part, PolyCollection)
        for path, colour in zip(part.get_paths(), cycle(part.get_facecolor()))
        if path.contains_point(place)
    ]


def shown_at(axes, *place):
    """The phases whose full tint covers that place."""
    colours = colours_at(axes, *place)
    return {name for name in TINTS if any(np.allclose(TINTS[name], one) for one in colours)}


def lines(axes):
    """The boundaries, by their kind of line, and then the tie lines."""
    return [part.get_segments() for part in axes.collections if isinstance(part, LineCollection)]


def test_each_phase_fills_its_region_and_holds_its_name():
    figure = drawn(copper_gold())
    against_x, against_mu = figure.axes
    expected = {
        (0.05, 1): {"disorder"},
        (0.17, 1): {"two"},
        (0.25, 1): {"L1_2"},
        (0.5, 1.75): {"L1_0"},
        (0.27, 1.95): {"disorder"},
        (0.27, 1.85): set(),  # the dome closes somewhere below 1.9
        (0.5, 0.75): set(),  # between the hole and the coldest isotherm
    }
    assert {place: shown_at(against_x, *place) for place in expected} == expected
    assert [shown_at(against_mu, mu, 1) for mu in (-0.4, -0.2, 0)] == [
        {"disorder"},
        {"L1_2"},
        {"L1_0"},
    ]
    halfway = np.mean([TINTS["L1_2"], TINTS["disorder"]], axis=0)
    assert colours_at(against_x, 0.27, 1.851) == [pytest.approx(halfway, abs=0.01)]
    for axes in figure.axes:
        names = {areas.typeset(phase): phase.name for phase in (DISORDER, L12, L10)}
        assert len(axes.texts) == 4
        for text in axes.texts:
            assert shown_at(axes, *text.get_position()) == {names[text.get_text()]}
    assert {"triple point", "congruent point", "hole: no answer"} < set(legend(figure))


def test_the_control_has_the_sign_of_mu():
    cut = isotherm(transition(DISORDER, 0.2, 0.4, L12, coupling=0.3))
    _, axes = drawn({1: cut, 2: cut}).axes
    assert axes.containers[0].lines[0].get_xdata() == pytest.approx(-0.3)
    assert (shown_at(axes, -0.31, 1.5), shown_at(axes, -0.29, 1.5)) == ({"disorder"}, {"L1_2"})


def test_the_ground_states_have_a_panel_of_their_own():
    corners = (0, 0, Phase(name="disorder", formula="Cu")), (0.25, -0.1, L12), (1, 0.2, DISORDER)
    states = tuple(
        GroundState(x=x, energy=energy, period=(1,), degeneracy=1, spins=None, phase=phase)
        for x, energy, phase in corners
    )
    found = replace(diagram({1: isotherm(), 2: isotherm()}), hull=Hull(states))
    isotherms, against_x, _, against_mu = draw_diagram([found], in_detail=False).axes
    assert (isotherms.get_xlim(), isotherms.get_ylim()[0]) == ((0, 1), pytest.approx(0.97))
    for axes, expected in ((against_x, [0, 0.25, 1]), (against_mu, [-0.4, 0.4])):
        handles, labels = axes.get_legend_handles_labels()
        assert handles[labels.index("ground states")].get_xdata() == pytest.approx(expected)
        assert "Cu" in [text.get_text() for text in axes.texts]
    assert shown_at(against_mu, 0, -0.5) == {"L1_2"}


def test_a_whole_diagram_ends_above_its_top_and_at_its_pure_phases():
    ends = (
        GroundState(x=x, energy=0, period=(1,), degeneracy=1, spins=None, phase=phase)
        for x, phase in ((0, DISORDER), (1, L12))
    )
    short = {"searches": (Search((0.1, 0.9), 16.0, ()),), "seen": [(DISORDER, 0.1, 0.9)]}
    cold = isotherm(transition(DISORDER, 0.2, 0.8, DISORDER))
    found = diagram({1: cold, 2: isotherm(**short), 3: isotherm(**short), 8: isotherm()})
    axes = draw_diagram([replace(found, hull=Hull(tuple(ends)))], in_detail=False).axes[0]
    assert 2.2 < axes.get_ylim()[1] < 2.3
    assert (shown_at(axes, 0.05, 2.1), shown_at(axes, 0.95, 2.1)) == ({"disorder"}, set())


def test_only_settled_tie_lines_make_a_two_phase_region():
    first = transition(DISORDER, 0.2, 0.4, L12)
    undecided = replace(first, order="undecided")
    finite = replace(undecided, is_limit=False)
    continuous = transition(DISORDER, 0.3, 0.3, L12, "continuous")
    points = first, first, undecided, finite, continuous, continuous
    figure = drawn({at: isotherm(point) for at, point in enumerate(points, 1)})
    axes = figure.axes[0]
    assert [shown_at(axes, 0.3, at) for at in (1.5, 2.5, 3.5)] == [{"two"}, set(), set()]
    hollow = [bars.lines[0].get_markerfacecolor() == "white" for bars in axes.containers]
    assert hollow == [False, True, True, False]
    assert list(map(len, lines(axes)[:3])) == [2, 6, 1]  # solid, dotted, dashed
    assert legend(figure)[:4] == [
        "first order",
        "continuous",
        "order undecided",
        "one finite $L$ only",
    ]


def test_an_undecided_crossing_does_not_pinch_a_first_order_line():
    first = transition(DISORDER, 0.2, 0.4, L12)
    crossing = transition(DISORDER, 0.33, 0.33, L12, "undecided")
    vague = replace(crossing, u_low=Estimate(np.array(0.33), np.array(0.5)))
    points = vague, first, crossing, first, crossing
    axes = drawn({at: isotherm(point) for at, point in enumerate(points, 1)}).axes[0]
    x, at = np.concatenate(lines(axes)[0]).T
    widths = [np.ptp(x[at == k]) for k in range(1, 6)]
    assert widths == pytest.approx([0.2, 0.2, 0.2, 0.2, 2 * ERROR])


def test_the_name_of_a_line_compound_stands_clear_of_its_points():
    cut = isotherm(transition(DISORDER, 0.1, 0.5, L10), transition(L10, 0.5, 0.9, DISORDER))
    figure = drawn(dict.fromkeys(range(1, 5), cut))
    figure.draw_without_rendering()
    axes = figure.axes[0]
    (name,) = (text for text in axes.texts if text.get_text() == areas.typeset(L10))
    box = name.get_window_extent().transformed(axes.transData.inverted())
    assert not any(Path(line).intersects_bbox(box, False) for one in lines(axes) for line in one)
    leaders = [line.get_xdata()[-1] for line in axes.lines if len(line.get_xdata()) == 2]
    assert pytest.approx(0.5, abs=0.01) in leaders


def test_the_name_of_a_sliver_at_the_frame_has_a_line_to_it():
    cut = isotherm(transition(L10, 0.5, 0.99, DISORDER))
    axes = drawn({1: cut, 2: cut}).axes[0]
    (leader,) = (line for line in axes.lines if line.get_linewidth() == 0.4)
    start, end = axes.transLimits.transform(leader.get_xydata())
    assert leader.get_xdata()[-1] > 0.98
    assert np.hypot(*(end - start)) > 0.05


def test_a_hole_hides_the_controls_between_its_neighbours():
    point = transition(DISORDER, 0.2, 0.3, L12)
    cut = isotherm(point, frozen=[(0.6, 1)], seen=[(DISORDER, 0, 0.2), (L12, 0.3, 0.5)])
    against_x, against_mu = drawn({1: cut, 2: cut}).axes
    assert (shown_at(against_x, 0.5, 1.5), shown_at(against_x, 0.8, 1.5)) == ({"L1_2"}, set())
    assert (shown_at(against_mu, -0.26, 1.5), shown_at(against_mu, -0.24, 1.5)) == (
        {"disorder"},
        set(),
    )


def test_the_names_of_crowded_line_compounds_do_not_touch():
    phases = [ordered(f"compound {k}", k) for k in range(12)]
    x = np.linspace(0.4, 0.6, 12)
    cut = isotherm(*map(transition, phases, x, x[1:], phases[1:]))
    figure = drawn({1: cut, 2: cut})
    figure.draw_without_rendering()
    for axes in figure.axes:
        boxes = [text.get_window_extent() for text in axes.texts]
        assert len(boxes) > 6
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
        assert all(axes.bbox.count_contains(box.corners()) == 4 for box in boxes)


@pytest.mark.parametrize(
    ("cut", "entries"),
    [
        (isotherm(), []),
        (isotherm(frozen=[(0, 1)], seen=[]), ["hole: no answer"]),
        (isotherm(transition(DISORDER, 0.2, 0.4, L12, slope=1)), ["first order", "two phases"]),
    ],
)
def test_a_single_isotherm_can_be_drawn(cut, entries):
    assert legend(drawn({1: cut}, in_detail=True)) == entries


def test_several_diagrams_are_lines_along_a_key_that_is_no_temperature():
    cut = isotherm(transition(L12, 0.2, 0.4, DISORDER, slope=0))
    one = replace(diagram({0: cut, 1: cut}, ENERGY), key="lattice", words=("square", "$x"))
    figure = draw_diagram([replace(one, fixed={"q": q, "J": 1}) for q in (8, 9)], in_detail=True)
    figure.draw_without_rendering()
    labels = ["energy per site $u$", "temperature $T$", "latent heat"]
    assert [axes.get_ylabel() for axes in figure.axes] == labels
    assert legend(figure) == ["first order", "$q$ = 8", "$q$ = 9", "Clausius-Clapeyron slope"]
    assert not figure.axes[0].texts


def test_a_name_has_its_subscripts_and_a_users_text_stays_text():
    assert areas.typeset(replace(L12, formula="Cu3Au")) == r"L1$_\mathrm{2}$ (Cu$_{3}$Au)"
    assert areas.typeset(Phase(name="$a_b")) == r"\$a_b"
