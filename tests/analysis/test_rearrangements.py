"""One order that gives way to another with the same wavevectors, and has no loop."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.phase_diagram.cuts import cut_of
from sqens_hpc.phases.phase import Stretch
from sqens_hpc.phases.snapshots import Snapshots
from tests.analysis.diagrams import DISORDER, L10, L12, ordered
from tests.analysis.test_continuous import SIZES, scaling_law, summary

MIXED = ordered("a box with both", 47)
BESIDE_THE_PEAK = (Stretch(L12, -1.3, -1.02), Stretch(L10, -0.97, -0.7))


def point_with(*stretches):
    """Its sizes have a peak of the specific heat at beta = 1 and u = -1, and no cumulant."""
    runs = []
    for L, own in zip(SIZES, stretches, strict=False):
        curve = replace(scaling_law(L), binder={}, log_square={})
        orders = {"m": L12.by_stars}
        runs.append(
            replace(summary(L), cumulants=curve, stretches=own, orders=orders, cold_orders=())
        )
    return diagram_point(runs)


@pytest.mark.parametrize(
    "larger",
    [
        BESIDE_THE_PEAK,
        (BESIDE_THE_PEAK[0], Stretch(MIXED, -1, -1), BESIDE_THE_PEAK[1]),
        (Stretch(L12, -1.3, -0.92), Stretch(L10, -0.9, -0.7)),
    ],
)
def test_it_is_undecided_and_placed_at_the_peak(larger):
    point = point_with(BESIDE_THE_PEAK, larger)
    assert point.verdict.code == "undecided"
    assert "L1_2 gives way to L1_0" in point.verdict.message
    (found,) = cut_of(point, 1.0, 0, [{}], "J").points
    assert (found.order, found.is_limit, found.size) == ("undecided", False, 12)
    assert (found.low, found.high) == (L12, L10)
    assert (found.beta.value, found.middle) == pytest.approx((1, -1))
    assert found.beta.error == pytest.approx((12**2 * 2 / 3) ** -0.5, rel=0.01)  # 1/sqrt(N chi)


@pytest.mark.parametrize(
    "smaller",
    [(Stretch(L12, -1.3, -0.7),), (Stretch(L12, -1.3, -1.02), Stretch(DISORDER, -0.97, -0.7))],
)
def test_the_configurations_of_one_size_are_not_enough(smaller):
    assert point_with(smaller, BESIDE_THE_PEAK).verdict.code == "no-transition"


def test_a_blurred_phase_does_not_join_two_that_differ():
    blurred = L10.by_stars
    seen = SimpleNamespace(sample=[(0, L10), (1, L10), (2, MIXED), (3, L12)])
    agreed = {0: L10, 1: L10, 2: blurred, 3: L12}
    assert Snapshots.stretches(seen, agreed.get) == (Stretch(L10, 0, 1), Stretch(L12, 3, 3))
