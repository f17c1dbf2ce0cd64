"""Small versions of the studies in tests/validate/test_sampler.py."""

import numpy as np
import pytest
from scipy.special import softmax

from sqens_hpc.kernels.block import kernel as block_kernel
from sqens_hpc.sampling import replicas
from tests.answers.exact import exact_levels, table
from tests.answers.physics import (
    LIMIT,
    caloric,
    pulls,
    pulls_between_kernels,
    pulls_on_exact_lattice,
    pulls_on_ising,
)

BETAS = np.linspace(-0.3, 0.9, 13)  # close enough for swaps to matter


@pytest.mark.parametrize(
    ("L", "J1", "J2", "stiffness"), [(4, 1, 0.6, 5), (6, -1, 0.3, 0.5), (8, 1, 0.5**0.5, 20)]
)
def test_the_reference_kernel_meets_the_exact_lattices(L, J1, J2, stiffness):
    misses, analysis = pulls_on_exact_lattice(L, J2, stiffness, BETAS, 2e4, J1)
    assert np.abs(misses).max() < LIMIT
    assert analysis.caloric.u.error.max() < 1e-2


@pytest.mark.parametrize(
    ("L", "stiffness", "J1", "sign"),
    [(16, 5, 1, 1), (16, 5, -1, -1), (64, 5, 1, 1), (64, 50, -1, 1)],
)
def test_the_block_sweep_meets_the_exact_ising_model(L, stiffness, J1, sign):
    """The row at L = 64, lambda = 5, kappa = -1 is one where blocks have been seen to jam."""
    misses, analysis = pulls_on_ising(L, stiffness, 1e5, J1, sign)
    assert np.abs(misses).max() < LIMIT
    assert analysis.caloric.u.error.max() < 4e-4
    mean, worst = analysis.result.state.streams.acceptance.T
    assert np.all(mean > 0.38)
    assert np.all(worst > 0.9 * mean)


def test_the_block_sweep_meets_the_frustrated_model_outside_its_transition():
    rows = table("j1j2_L64_lambda5.csv")[[0, 1, -2, -1]]
    analysis = caloric(64, 0.6, 5, rows["kappa"], 1e5)
    misses = pulls(analysis, rows["u"], rows["n_var"], rows["u_err"], rows["n_var_err"])
    assert np.abs(misses).max() < LIMIT
    assert analysis.caloric.u.error.max() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("L", "J1", "J2", "stiffness", "kappa", "start"),
    [
        (18, 1, 0.6, 500, [-0.8, -0.3, 0.0, 0.5], "ordered"),
        (18, -1, -0.3, 0.5, [-1.0, 0.0, 1.0], "random"),
        (34, 0.4, 1, 20, [-0.7, 0.0, 0.7], "random"),
        (34, 0, -1, 5, [-0.9, 0.0], "ordered"),
    ],
)
def test_the_kernels_agree_for_any_sign_of_coupling_and_beta(L, J1, J2, stiffness, kappa, start):
    misses, block = pulls_between_kernels(L, J2, stiffness, kappa, 8e3, start, J1, warmup=1024)
    assert np.abs(misses).max() < LIMIT
    assert block.caloric.u.error.max() < 0.02 / L


def test_blocks_far_too_large_for_the_window_still_move(monkeypatch):
    """With the tuning disabled nearly every block is refused, and the thinned passes carry on."""
    retune = block_kernel.BlockSweep._retune
    monkeypatch.setattr(block_kernel, "_HOT", 0)
    monkeypatch.setattr(
        block_kernel.BlockSweep, "_retune", lambda self, u, halvings: retune(self, u, 0 * halvings)
    )
    monkeypatch.setattr(block_kernel, "derivatives", lambda eta, kappa, u, order: 0 * u)
    misses, analysis = pulls_on_ising(64, 50, 5e5, warmup=2**17)
    assert analysis.result.state.streams.acceptance.max() < 1e-3
    assert np.abs(misses[0]).max() < LIMIT
    assert analysis.caloric.u.error.max() < 2e-4


def swap_rate_pulls(analysis):
    """On the 4 x 4 lattice, against the sum over all pairs of levels."""
    energies, log_g = exact_levels(4, 1, 0.6)
    cost = 16 * analysis.ladder.eta(analysis.ladder.kappa[:, None], energies / 16)
    p = softmax(log_g - cost, axis=1)
    pairs = p[:-1, :, None] * p[1:, None, :]
    exact = np.minimum(pairs, pairs.swapaxes(1, 2)).sum(axis=(1, 2))
    rate = analysis.health.swap_rate[:-1]
    return (rate.value - exact) / rate.error


def test_swaps_succeed_at_the_exact_rate():
    _, analysis = pulls_on_exact_lattice(4, 0.6, 5, BETAS, 2e4)
    assert np.abs(swap_rate_pulls(analysis)).max() < LIMIT
    assert np.nanmax(analysis.health.swap_rate.error) < 0.012


@pytest.mark.parametrize("share", [0.8, 0.0])
def test_a_broken_swap_rule_is_caught(monkeypatch, share):
    """Swaps are charged only a share of their cost. Rates show a slight fault, u a gross one."""
    exchange = replicas.exchange

    def lenient(span, *rest):
        weights = span.weights
        weights = weights._replace(slope=share * weights.slope, curvature=share * weights.curvature)
        return exchange(span._replace(weights=weights), *rest)

    monkeypatch.setattr(replicas, "exchange", lenient)
    misses, analysis = pulls_on_exact_lattice(4, 0.6, 5, BETAS, 2e4)
    assert np.abs(swap_rate_pulls(analysis) if share else misses).max() > LIMIT


def test_a_broken_block_acceptance_is_caught(monkeypatch):
    """The flips are made at a beta that is 1% off the one that the acceptance assumes."""
    set_probabilities = block_kernel.set_probabilities
    monkeypatch.setattr(
        block_kernel,
        "set_probabilities",
        lambda *arrays: set_probabilities(*arrays[:-1], 1.01 * arrays[-1]),
    )
    misses, _ = pulls_on_ising(16, 5, 1e5)
    assert np.abs(misses).max() > LIMIT
