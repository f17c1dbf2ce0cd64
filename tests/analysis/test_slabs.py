"""The transition from two phases side by side, and each check that withholds it."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import sqens_hpc as sqens
from sqens_hpc.errors import InputError
from sqens_hpc.report.document import analysis_json
from sqens_hpc.report.page import render_page
from tests.answers.physics import LIMIT, codes
from tests.answers.potts import exact_magnetisation
from tests.answers.slabs import STRONG, potts_pulls, potts_values, slab_tables, slabs, strong_slabs


def test_the_potts_model_meets_the_exact_transition():
    analysis = strong_slabs()
    found = analysis.transition
    assert (found.rule, analysis.warnings) == ("slab", ())
    assert np.abs(potts_pulls(found, 20)).max() < LIMIT
    assert found.beta.error < 1e-3
    assert found.latent_heat.error < 0.01


def test_the_order_parameter_is_that_of_the_infinite_lattice():
    (order,) = strong_slabs().jumps.observables
    assert abs(order.low.value - exact_magnetisation(20)) < LIMIT * order.low.error < 0.05
    assert abs(order.high.value) < LIMIT * order.high.error < 0.3


def test_a_squeezed_magnetisation_meets_yang_and_onsager():
    ensemble = {"variable": "magnetisation", "temperature": 1.8}
    analysis = slabs({"name": "ising", "L": [24, 48]}, ensemble, sweeps=50_000)
    found, m = analysis.transition, (1 - math.sinh(2 / 1.8) ** -4) ** (1 / 8)
    for measured, exact in (found.coupling, 0), (found.x_low, -m), (found.x_high, m):
        assert abs(measured.value - exact) < LIMIT * measured.error < 0.006
    (bonds,) = (term for term in analysis.jumps.terms if term.name != "magnetisation")
    assert abs(bonds.jump.value) < LIMIT * bonds.jump.error < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "run", "expected"),
    [
        (
            {"name": "ising", "L": [24, 48]},
            {},
            {"narrow", "merged"},
        ),  # whose transition is continuous
        (STRONG, {"sweeps": 2000}, {"short"}),
        (STRONG | {"L": 40}, {"sweeps": 200_000}, {"shares"}),
    ],
)
def test_a_failed_check_withholds_the_transition(model, run, expected):
    analysis = slabs(model, **run)
    assert expected & codes(analysis)
    assert (analysis.transition, analysis.verdict.code) == (None, "vetoed")


def test_an_ensemble_that_hides_the_phases_fluctuations_withholds_the_transition():
    assert "stiff" in codes(slabs(STRONG, {"lambda": 20}, sweeps=40_000))


def test_a_droplet_is_no_slab():
    result = strong_slabs().result
    configurations = result.state.replicas.configurations.copy()
    across, along = np.indices((24, 72))
    is_inside = (np.abs(across - 12) < 7) & (np.abs(along - 36) < 25)
    configurations[1] = np.where(is_inside.ravel(), configurations[-1], configurations[0])
    replicas = replace(result.state.replicas, configurations=configurations)
    analysis = sqens.analyze(replace(result, state=replace(result.state, replicas=replicas)))
    assert codes(analysis) == {"broken"}


def test_nothing_is_reweighted_across_the_gaps():
    analysis = strong_slabs()
    (reason,) = analysis.canonical([1.7]).u.withheld
    assert reason.code == "slab"
    with pytest.raises(InputError, match="runs of slabs are not pooled"):
        sqens.analyze(analysis, analysis)


@pytest.mark.parametrize("name", ["curve", "canonical", "canonical_order", "legendre", "dos"])
def test_a_reweighted_table_says_why_it_is_blank_and_nothing_else(name):
    chosen = strong_slabs()._shown.select(name)
    assert {reason.code for reason in (*chosen.warnings, *chosen.table.notes())} == {"slab"}


def test_a_single_axes_gets_the_box():
    axes = Figure().subplots()
    sqens.plot(strong_slabs(), ax=axes)
    assert axes.images or axes.collections


@pytest.mark.slow
def test_the_text_the_json_and_the_page_give_the_transition():
    analysis = strong_slabs()
    assert "The infinite lattice, by slabs: T = 0.588" in repr(analysis)
    found = json.loads(analysis_json(analysis._shown))["transition"]
    assert (found["rule"], found["barrier"]) == ("slab", None)
    assert found["latent_heat"] == analysis.transition.latent_heat.value
    page = render_page(analysis._shown)
    assert "Two phases in their box" in page
    assert "Profile along the box" in page


@pytest.mark.slow
def test_a_scan_widens_the_box_until_two_widths_agree(tmp_path):
    tables = slab_tables({"name": "potts", "q": 20})
    (point,) = sqens.scan(tables, tmp_path, precision={"beta": 3e-4}).points
    scaling = point.scaling
    assert (point.verdict.code, scaling.method) == ("first-order", "slab")
    assert scaling.sizes[-1] >= 1.5 * scaling.sizes[-2]
    for name, exact in potts_values(20).items():
        limit = getattr(scaling, name).limit
        assert abs(limit.value - exact) < LIMIT * limit.error
    assert scaling.beta.limit.error < 3e-4
    assert sqens.scale(*sorted(tmp_path.glob("*.h5"))).beta.limit.value == scaling.beta.limit.value
