"""Potts transitions, each found from the model alone, against the infinite lattice's."""

import math

import pytest

import sqens_hpc as sqens
from tests.analysis.studies import equal_weight_beta
from tests.exact import table
from tests.physics import LIMIT

pytestmark = pytest.mark.validate


def extrapolated(sizes, **model):
    tables = ({"name": "potts", "L": size, **model} for size in sizes)
    scaling = sqens.scale(*(sqens.run(sqens.settings(t, run={"seed": 1})) for t in tables))
    print(f"\n{model}\n{scaling!r}")
    return scaling


@pytest.mark.parametrize(("q", "sizes"), [(10, (24, 32, 48, 64, 96)), (20, (16, 24, 32, 48, 64))])
def test_the_square_lattice(q, sizes):
    scaling, rows = extrapolated(sizes, q=q), table("potts_2d.csv")
    (exact,) = rows[rows["q"] == q]
    assert scaling.verdict.code == "first-order"
    for name, column, tolerance in (
        ("beta", "beta_c", 5e-4),
        ("latent_heat", "latent_heat", 0.02),
        ("two_sigma", "two_sigma", 0.1),
    ):
        limit = getattr(scaling, name).limit
        assert limit.value == pytest.approx(exact[column], rel=tolerance)
        assert abs(limit.value - exact[column]) < 3 * limit.error
        assert limit.error < tolerance * exact[column]


@pytest.mark.parametrize("sizes", [(16, 24, 32, 48), (16, 24, 32, 48, 64, 96)])
def test_eight_states_on_sizes_near_the_correlation_length(sizes):
    scaling, rows = extrapolated(sizes, q=8), table("potts_2d.csv")
    (exact,) = rows[rows["q"] == 8]
    assert "small-sizes" in [warning.code for warning in scaling.warnings]
    columns = {"beta": "beta_c", "u_low": "u_ordered", "u_high": "u_disordered"}
    caps = {"beta": 1e-3, "u_low": 0.05, "u_high": 0.05, "latent_heat": 0.05, "two_sigma": 0.015}
    for name, cap in caps.items():
        limit = getattr(scaling, name).limit
        assert abs(limit.value - exact[columns.get(name, name)]) < 3 * limit.error
        assert limit.error < cap


def test_the_cubic_lattice_with_three_states():
    """Janke and Villanova (1997) give 0.550565(10)."""
    beta = extrapolated((16, 20, 24, 32), q=3, dim=3).beta.limit
    assert abs(beta.value - 0.550565) < 3 * beta.error
    assert beta.error < 1e-4


@pytest.mark.parametrize("q", [50, 100, 200])
def test_the_strongest_transitions(q):
    """Their ordered phases lie at or next to the ground state."""
    runs = []
    for L in (8, 12, 16, 24):
        runs.append(
            sqens.analyze(
                sqens.run(sqens.settings({"name": "potts", "L": L, "q": q}, run={"seed": 1}))
            )
        )
        found = runs[-1].transition
        beta, exact = found.beta_equal_weight, equal_weight_beta(q, L, found.mean_latent_heat.value)
        print(
            f"\nq = {q}, L = {L}: {found.rule}, {beta}, expected {exact:.5f}; {runs[-1].warnings}",
            end="",
        )
        assert abs(beta.value - exact) < LIMIT * beta.error < 2e-3
    scaling = sqens.scale(*runs)
    print(f"\n{scaling!r}")
    assert scaling.verdict.code == "first-order"
    assert (
        abs(scaling.beta.limit.value - math.log1p(math.sqrt(q)))
        < 3 * scaling.beta.limit.error
        < 3e-3
    )
