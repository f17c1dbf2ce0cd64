"""The sampler against every exact and reference value, and one kernel against the other."""

import numpy as np
import pytest

from tests.answers.exact import table
from tests.answers.physics import (
    caloric,
    pulls,
    pulls_between_kernels,
    pulls_on_exact_lattice,
    pulls_on_ising,
)
from tests.validate.bounds import judge_ladder

pytestmark = pytest.mark.validate


@pytest.mark.parametrize("L", [4, 6, 8])
@pytest.mark.parametrize(("J2", "stiffness"), [(0, 5), (0.5, 20), (0.6, 0.5), (0.6, 5), (1, 2)])
def test_exact_lattices(L, J2, stiffness):
    misses, analysis = pulls_on_exact_lattice(L, J2, stiffness, np.linspace(-0.3, 1.1, 8), 3e5)
    judge_ladder(f"L = {L}, J2 = {J2}, lambda = {stiffness}", misses, analysis, 3e-3)


@pytest.mark.parametrize(
    ("L", "stiffness"), [(16, 0.5), (16, 5)] + [(L, x) for L in (64, 256) for x in (0.5, 5, 50)]
)
def test_ising_model(L, stiffness):
    sweeps = {16: 4e6, 64: 4e6, 256: 2.4e6}[L]
    misses, analysis = pulls_on_ising(L, stiffness, sweeps, warmup=2**16)
    judge_ladder(f"Ising, L = {L}, lambda = {stiffness}", misses, analysis, 0.005 / L)


def test_the_papers_caloric_curve():
    rows = table("j1j2_L64_lambda5.csv")
    analysis = caloric(64, 0.6, 5, rows["kappa"], 5e6, warmup=2**17)
    misses = pulls(analysis, rows["u"], rows["n_var"], rows["u_err"], rows["n_var_err"])
    judge_ladder("J2 = 0.6, L = 64, lambda = 5", misses, analysis, 5e-5)


@pytest.mark.parametrize("start", ["ordered", "random"])
@pytest.mark.parametrize("stiffness", [0.5, 5, 50, 500])
@pytest.mark.parametrize("L", [18, 34, 50, 130])
def test_one_kernel_against_the_other(L, stiffness, start):
    """In the ordered phase, above the transition, and near beta = 0."""
    u, beta = np.array([-1.12, -0.78, 0.0]), np.array([1.1, 0.92, 0.0])
    if (stiffness, start) == (500, "random"):  # a deeper quench freezes on either kernel
        u[0], beta[0] = -1.03, 1.03
    sweeps, kappa = max(5e7 / L**2, 1e4), u - beta / stiffness
    warmup = 16 * L**2  # a random start must coarsen into one domain
    misses, block = pulls_between_kernels(L, 0.6, stiffness, kappa, sweeps, start, warmup=warmup)
    judge_ladder(f"L = {L}, lambda = {stiffness}, {start}", misses, block, 0.02 / L)
