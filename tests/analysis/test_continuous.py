"""Crossings of Binder cumulants: on curves that follow a known scaling law, and on real runs."""

import functools
import json
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sqens_hpc as sqens
from sqens_hpc.analysis import Estimate, Finding
from sqens_hpc.analysis.continuous import _reservation
from sqens_hpc.analysis.crossings import critical_stretches, crossings
from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.lattice_summary import summarise
from sqens_hpc.analysis.thermodynamics.cumulants import Cumulants
from sqens_hpc.phases.phase import Phase, Signature, Stretch
from sqens_hpc.report.figures.diagram import draw_fits
from sqens_hpc.report.scaling import scaling_json, scaling_text
from sqens_hpc.scanning.ranges import around_onsets, next_range
from tests.analysis.synthetic import pulls
from tests.answers.critical import CRITICAL

SIZES, SQUARE, BINS = (8, 12, 16), CRITICAL["square"], 32


@functools.cache
def run(L):
    tables = {"model": SQUARE.model | {"L": L}, "run": {"seed": L, "sweeps": 30_000}}
    return sqens.analyze(sqens.run(tables))


def scaling_law(L, narrowing=0.5, correction=0.0, seed=0, side=1, shift=0.0):
    """Order sets in at beta = 1, within a width that falls as N^-narrowing."""
    rng, sites = np.random.default_rng([seed, L]), L**2
    steepness = side * 2 * sites**narrowing
    beta = 1 + np.linspace(-3, 3, 41) / abs(steepness)
    x = steepness * (beta - 1) + shift
    distance = 2 / 3 / (1 + 11 * np.exp(x)) * (1 + correction / L**0.8)
    moves = 0.003 * rng.normal(size=(BINS, 1))
    noise = np.vstack([[0], (moves - moves.mean()) / BINS**0.5, [0]]) + 0.003 * rng.normal()
    log_square = -0.125 * np.log(sites) - np.logaddexp(0, -x) + noise
    u = Estimate(-1 - sites ** (narrowing - 1) * np.tanh(x / 3) * side, np.full(41, 1e-4))
    return Cumulants(sites, beta, u, {"m": 2 / 3 - distance * (1 + noise)}, {"m": log_square})


@functools.cache
def summary(L):
    return summarise(run(L), f"L{L}.h5")


def point_of(curves):
    each = zip(map(summary, SIZES), curves, strict=False)
    return diagram_point(
        [replace(one, cumulants=own, orders={"m": one.disorder}) for one, own in each]
    )


def test_the_square_antiferromagnet_meets_onsager():
    scaling = sqens.scale(*map(run, SIZES))
    document = json.loads(scaling_json(scaling))
    (found,) = document["transitions"]
    assert (document["verdict"]["code"], found["order"]) == ("continuous", "continuous")
    assert (found["low"]["name"], found["high"]["name"]) == ("checkerboard", "disorder")
    assert (found["u_low"], found["latent_heat"]) == (found["u_high"], 0)
    assert (found["method"], found["order_parameter"]) == ("binder", "k=(1/2,1/2)")
    for name, exact, cap in (("beta", SQUARE.beta, 0.005), ("u_low", SQUARE.u, 0.05)):
        assert abs(document[name] - exact) < 4 * document[f"{name}_err"] < 4 * cap
    assert [size["beta_crossing"] is None for size in document["sizes"]] == [True, False, False]
    assert "Verdict (continuous)" in scaling_text(scaling)
    assert len(draw_fits(scaling).axes[0].get_legend().get_texts()) == len(SIZES)


def test_fewer_sizes_leave_the_order_open():
    one, two = (diagram_point([*map(summary, SIZES[-count:])]) for count in (1, 2))
    assert (one.verdict.code, one.transitions) == ("undecided", ())
    (found,) = two.transitions
    assert found.order == "undecided"
    assert abs(pulls(found.beta.limit, SQUARE.beta)) < 4
    assert np.isnan(found.latent_heat.limit.value)


@settings(max_examples=20)
@given(st.floats(0.4, 0.6), st.floats(-1, 1), st.integers(0, 999), st.sampled_from([-1, 1]))
def test_the_error_covers_noise_and_corrections(narrowing, correction, seed, side):
    point = point_of([scaling_law(L, narrowing, correction, seed, side) for L in SIZES])
    (found,) = point.transitions
    assert abs(pulls(found.beta.limit, 1)) < 4
    assert found.beta.limit.error < 0.02
    assert abs(pulls(found.u_low.limit, -1)) < 4


@pytest.mark.parametrize(("narrowing", "order"), [(0.5, "continuous"), (0.75, "undecided")])
def test_a_transition_that_narrows_too_fast_may_be_of_first_order(narrowing, order):
    (found,) = point_of([scaling_law(L, narrowing) for L in SIZES]).transitions
    assert found.order == order


def test_tiny_boxes_and_a_cubic_invariant_leave_the_order_open():
    def verdict(L, dim, name):
        model = replace(summary(16).model, sites=L**dim)
        return _reservation(replace(summary(16), model=model), dim, (Phase(name=name), disorder))

    disorder = summary(16).disorder
    assert "Landau" in verdict(16, 3, "L1_2")
    assert "too small" in verdict(8, 3, "B2")
    assert verdict(16, 3, "B2") is verdict(16, 2, "nematic") is None


def test_cumulants_that_only_fall_with_the_size_place_nothing():
    """As in the two-dimensional Heisenberg model, whose correlation length is long but finite."""
    curves = [scaling_law(L, narrowing=0.0, shift=-0.5 * np.log(L)) for L in SIZES]
    assert not crossings(curves)
    assert critical_stretches(curves)
    point = point_of(curves)
    assert (point.verdict.code, point.transitions) == ("undecided", ())


def test_a_small_size_that_crosses_far_off_adds_no_second_onset():
    curves = [scaling_law(8, shift=0.8), scaling_law(12), scaling_law(16)]
    curves = [replace(one, u=one.u.scaled(25)) for one in curves]  # which parts the crossings
    (near,), (far,) = crossings(curves[1:]), crossings(curves[::2])
    assert not near.is_at(far)
    assert crossings(curves) == [near]


def two_domes(L):
    """The order barely sets in, from beta = 1 to 1.5 and from 2 to 2.5. There u is -beta / 2."""
    beta = np.linspace(0.75, 2.75, 161)
    x = 0.02 * L * np.sin(2 * np.pi * beta)
    noise = np.vstack([[0], 1e-6 * np.random.default_rng(L).normal(size=(BINS, 1)), [0]])
    binder = 2 / 3 - 2 / 3 / (1 + 11 * np.exp(x)) + noise
    log_square = -0.4 * np.log(L) - np.logaddexp(0, -x) + noise
    u = Estimate(-beta / 2, np.full(len(beta), 1e-4))
    return Cumulants(L**2, beta, u, {"m": binder}, {"m": log_square})


@pytest.mark.parametrize(("k", "name"), [(0.5, "order at {1/2, 1/2}"), (0.0, "first")])
def test_a_dome_that_only_the_cumulants_show_is_kept_and_borrows_no_name(k, name):
    """As the second L1_2 of the fcc antiferromagnet is, just below its tip.

    An order that keeps the lattice's period has no wavevector to be named by.
    """
    stars = ((k, k),)
    seen = Phase(name="first", wavevectors=stars, signature=Signature(stars, 0.1, (1,)))
    stretches = (Stretch(seen, -0.65, -0.6),)
    order = {"orders": {"m": seen}, "cold_orders": (seen,), "stretches": stretches}
    point = diagram_point([replace(summary(L), cumulants=two_domes(L), **order) for L in SIZES])
    betas = [float(one.beta.limit.value) for one in point.transitions]
    assert betas == pytest.approx([2.5, 2, 1.5, 1], abs=0.01)
    ordered = [one.high if k % 2 == 0 else one.low for k, one in enumerate(point.transitions)]
    assert [phase.name for phase in ordered] == [name] * 2 + ["first"] * 2
    low, high = next_range(SimpleNamespace(diagram=SimpleNamespace(whole_range=(-2, 0))), point)
    assert -2 < low < -1.25 < -0.5 < high < 0


def test_a_size_that_is_vetoed_at_the_crossing_is_left_out():
    *sound, last = (scaling_law(L) for L in SIZES)
    vetoed = np.where(np.abs(last.beta - 1) < 0.02, np.nan, last.binder["m"])
    (found,) = point_of([*sound, replace(last, binder={"m": vetoed})]).transitions
    assert (found.sizes.tolist(), found.order) == ([8, 12], "undecided")


def with_hole(u):
    veto = Finding("unequilibrated", "the hot and cold starts disagree")
    vetoed = Finding("vetoed", "a warning makes the curve unreliable")
    last = replace(summary(SIZES[-1]), verdict=vetoed, holes=((u, veto),))
    return diagram_point([*map(summary, SIZES[:-1]), last])


def test_a_crossing_does_not_answer_for_a_veto_elsewhere_on_the_ladder():
    point = with_hole((-1.99, -1.9))
    assert [one.verdict.code for one in point.boundaries] == ["undecided", "continuous"]
    assert point.verdict.code == "undecided"
    assert "L16.h5 may hide a transition there: the hot and cold" in point.verdict.message
    assert np.isnan(point.scaling.beta.limit.value)
    assert abs(pulls(point.transitions[0].beta.limit, SQUARE.beta)) < 4


def test_a_veto_at_a_crossing_leaves_its_order_open():
    (boundary,) = with_hole((SQUARE.u - 0.05, SQUARE.u + 0.05)).boundaries
    assert boundary.verdict.code == "undecided"
    assert "may hide a loop there" in boundary.verdict.message


def test_an_order_that_no_order_parameter_measures_is_no_lack_of_a_transition():
    runs = [replace(summary(L), cumulants=None, orders={}, cold_orders=()) for L in SIZES]
    point = diagram_point(runs)
    assert point.verdict.code == "undecided"
    assert "shows checkerboard, but has no order parameter" in point.verdict.message


def test_an_order_below_the_ladders_counts_as_a_further_transition():
    stripes = Phase(name="stripes", wavevectors=((0.5, 0),), signature=Signature(((0.5, 0),), 0.1))
    assert all(summary(L).cold_orders for L in SIZES)
    point = diagram_point([replace(summary(L), cold_orders=(stripes,)) for L in SIZES])
    document = json.loads(scaling_json(point.scaling))
    assert (document["beta"], document["verdict"]["code"]) == (None, "undecided")
    assert [one["order"] for one in document["transitions"]] == ["undecided", "continuous"]
    assert "stripes, that L16.h5 does not show" in " ".join(scaling_text(point.scaling).split())
    assert around_onsets(point)[0] < summary(SIZES[0]).reach[0]


def test_nothing_is_interpolated_where_the_grid_leaps():
    curves = scaling_law(16)
    leaping = replace(curves, beta=np.append(curves.beta[:-1], 2.0))
    assert leaping.covers("m", 1.0)
    assert not leaping.covers("m", 1.5)
