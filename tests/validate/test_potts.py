"""Potts transitions, each found from the model alone, against the infinite lattice's."""

import math

import pytest

import sqens_hpc as sqens
from tests.analysis.studies import equal_weight_beta
from tests.commands import sqens as command
from tests.physics import LIMIT
from tests.potts import exact_transition

pytestmark = pytest.mark.validate


def extrapolated(sizes, **model):
    tables = ({"name": "potts", "L": size, **model} for size in sizes)
    scaling = sqens.scale(*(sqens.run(sqens.settings(t, run={"seed": 1})) for t in tables))
    print(f"\n{model}\n{scaling!r}")
    return scaling


def test_a_large_lattice(tmp_path):
    (run_file := tmp_path / "large.toml").write_text('[model]\nname = "potts"\nq = 10\nL = 256\n')
    done = command("run", run_file, "-n", 2, "--set", "run.seed=1", timeout=4 * 3600)
    analysis, exact = sqens.analyze(tmp_path / "large.h5"), exact_transition(10)
    found = analysis.transition
    print(f"\n{done.stderr}\n{found.beta_infinite}, {found.mean_latent_heat}, {found.two_sigma}")
    assert analysis.warnings == ()
    assert abs(found.beta_infinite.value - exact.beta) < 3 * found.beta_infinite.error < 1e-4
    jump = found.mean_latent_heat
    assert abs(jump.value - exact.latent_heat) < LIMIT * jump.error < 2e-3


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
