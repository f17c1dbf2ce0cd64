"""Potts transitions, each found from the model alone, against the infinite lattice's."""

import math

import pytest

import sqens_hpc as sqens
from tests.analysis.studies import equal_weight_beta
from tests.answers.exact import table
from tests.answers.physics import LIMIT
from tests.answers.potts import exact_transition
from tests.processes.commands import sqens as command
from tests.validate.bounds import bound_pulls, capped_pull, judge

pytestmark = pytest.mark.validate


def extrapolated(sizes, **model):
    tables = ({"name": "potts", "L": size, **model} for size in sizes)
    scaling = sqens.scale(*(sqens.run(sqens.settings(t, run={"seed": 1})) for t in tables))
    print(f"\n{model}\n{scaling!r}")
    return scaling


def test_a_large_lattice(tmp_path):
    (run_file := tmp_path / "large.toml").write_text('[model]\nname = "potts"\nq = 10\nL = 256\n')
    done = command("run", run_file, "--set", "run.seed=1", timeout=4 * 3600)
    analysis, exact = sqens.analyze(tmp_path / "large.h5"), exact_transition(10)
    found = analysis.transition
    print(f"\n{done.stderr}\n{found.beta_infinite}, {found.mean_latent_heat}, {found.two_sigma}")
    assert analysis.warnings == ()
    beta, jump = found.beta_infinite, found.mean_latent_heat
    judge("beta", capped_pull("beta", beta, exact.beta, 1e-4), beta.error, 1e-4 / 3, worst=3)
    miss = capped_pull("latent heat", jump, exact.latent_heat, 2e-3)
    judge("latent heat", miss, jump.error, 2e-3 / LIMIT)


def test_eight_states_on_sizes_near_the_correlation_length():
    scaling, rows = extrapolated((16, 24, 32, 48), q=8), table("potts_2d.csv")
    (exact,) = rows[rows["q"] == 8]
    columns = {"beta": "beta_c", "u_low": "u_ordered", "u_high": "u_disordered"}
    caps = {"beta": 1e-3, "u_low": 0.05, "u_high": 0.05, "latent_heat": 0.05, "two_sigma": 0.015}
    misses = [
        capped_pull(name, getattr(scaling, name).limit, exact[columns.get(name, name)], cap)
        for name, cap in caps.items()
    ]
    bound_pulls("the limits", misses, worst=3, independent=3)


def test_the_cubic_lattice_with_three_states():
    """Janke and Villanova (1997) give 0.550565(10)."""
    beta = extrapolated((16, 20, 24, 32), q=3, dim=3).beta.limit
    judge("beta", capped_pull("beta", beta, 0.550565, 3e-4), beta.error, 1e-4, worst=3)


@pytest.mark.parametrize("q", [50, 100, 200])
def test_the_strongest_transitions(q):
    """Their ordered phases lie at or next to the ground state."""
    runs, misses = [], []
    for L in (8, 12, 16, 24):
        settings = sqens.settings({"name": "potts", "L": L, "q": q}, run={"seed": 1})
        runs.append(sqens.analyze(sqens.run(settings)))
        found = runs[-1].transition
        exact = equal_weight_beta(q, L, found.mean_latent_heat.value)
        misses.append(capped_pull(f"L = {L}, {found.rule}", found.beta_equal_weight, exact, 2e-3))
    errors = [run.transition.beta_equal_weight.error for run in runs]
    judge("each size", misses, errors, 2e-3 / LIMIT)
    scaling = sqens.scale(*runs)
    assert scaling.verdict.code == "first-order"
    miss = capped_pull("the limit", scaling.beta.limit, math.log1p(math.sqrt(q)), 3e-3)
    judge("the limit", miss, scaling.beta.limit.error, 1e-3, worst=3)
