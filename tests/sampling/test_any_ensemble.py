"""A small version of the comparison of ensembles in tests/validate/test_models.py."""

import numpy as np
import pytest

from sqens_hpc.ensembles.eta import canonical
from tests.answers.any_ensemble import between, potts_canonical, potts_ladder, pulls_on_levels
from tests.answers.enumeration import levels
from tests.answers.physics import LIMIT

BETAS = [1.3, 1.38, 1.45]


@pytest.fixture(scope="module")
def direct():
    return potts_canonical(6, BETAS, 2e5).caloric


def test_the_canonical_ensemble_is_plain_parallel_tempering(direct):
    assert direct.beta.value.tolist() == BETAS
    assert direct.c.value == pytest.approx(np.square(BETAS) * direct.n_var.value)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["gaussian", "power", "shell"])
def test_reweighting_any_ensemble_gives_the_direct_canonical_run(kind, direct):
    reweighted = potts_ladder(kind, 6, 7, 1.2e5, 1).convert(canonical(), BETAS)
    assert np.abs(between(reweighted.u, direct.u)).max() < LIMIT
    assert np.abs(between(reweighted.n_var, direct.n_var)).max() < LIMIT
    assert np.hypot(reweighted.u.error, direct.u.error).max() < 0.02


@pytest.mark.parametrize("kind", ["gaussian", "canonical"])
def test_proposals_that_favour_the_neighbours_keep_the_weights(kind):
    model = {"name": "potts", "L": 2, "q": 32}
    misses, analysis = pulls_on_levels(model, levels(model), kind, [0, 0.8, 1.2, 1.6], 4e4, 0.5)
    assert analysis.result.state.kernel == "neighbours-1"
    assert np.abs(misses).max() < LIMIT
