"""The jackknife, its bins, and whether the standard errors are right."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.statistics.jackknife import (
    even_binning,
    jackknife,
    leave_out,
    second_order_error,
)
from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.ensembles.ladder import Ladder
from tests.analysis.studies import j1j2, scatter_over_error
from tests.analysis.synthetic import analysis_of, fold, lattice, pulls, slow_mode, smooth
from tests.answers.exact import exact_point

FLAT = smooth(32, lambda u: u, -1.5, -0.5)
KAPPA = np.linspace(-1.1, -1.04, 4)


def test_the_jackknife_of_a_mean_is_its_standard_error():
    x = np.random.default_rng(1).normal(size=20)
    estimate = jackknife(leave_out(x) / leave_out(np.ones(20)))
    assert estimate.value == pytest.approx(x.mean())
    assert estimate.error == pytest.approx(x.std(ddof=1) / np.sqrt(20))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(1, 127), st.integers(0, 7), st.integers(1, 100), st.sampled_from([8, 16, 32]))
def test_jackknife_bins_hold_every_sweep_once_and_are_nearly_even(whole, rest, copies, count):
    samples = np.array([8] * whole + [rest] * (rest > 0))
    sizes = even_binning(samples, copies, count).merge(np.tile(samples, (2 * copies, 1)))
    assert np.all(sizes.sum(axis=0) == copies * samples.sum())
    assert sizes.max() <= 2 * sizes.min()
    assert min(count, whole * copies) <= len(sizes) <= 64


@pytest.mark.slow
def test_errors_cover_the_exact_value_68_times_in_100():
    kappa = [-1.9, -1.5, -1.1]
    exact = exact_point(4, 1.0, 0.6, gaussian(2.0), kappa)
    runs = [j1j2(4, 0.6, 2.0, kappa, 3000, warmup=256, swap_every=8, seed=s) for s in range(100)]
    for name in ("u", "n_var"):
        missed = np.abs([pulls(getattr(run.caloric, name), getattr(exact, name)) for run in runs])
        assert np.mean(missed < 1) == pytest.approx(0.68, abs=0.08)  # three standard errors


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 3])
def test_errors_include_a_mode_that_all_replicas_of_a_copy_share(copies):
    """Left out of one replica at a time, it would cancel from psi as if by chance."""
    runs = []
    for seed in range(40):
        mode = 3 * np.random.default_rng(seed).normal(size=(copies, 64))
        tilt = np.repeat(mode, len(KAPPA), axis=0)
        runs.append(analysis_of(FLAT, gaussian(20.0), KAPPA, 1e5, seed, copies, 64, tilt))
    assert scatter_over_error([run.points.psi[1:] for run in runs]) == pytest.approx(1, abs=0.3)


def test_jackknife_bins_grow_when_neighbours_are_correlated():
    def blocks(remembered):
        tilt = np.repeat(3 * slow_mode(np.random.default_rng(1), (1, 128), remembered), 4, axis=0)
        return analysis_of(FLAT, gaussian(20.0), KAPPA, 1e5, tilt=tilt).health.blocks

    assert [blocks(0.1), blocks(1), blocks(5)] == [32, 16, 8]


def test_copies_pool_into_one_smaller_error():
    spectrum, kappa = lattice(6, 0.6, 0.8), np.linspace(-1.5, 0, 12)
    one, nine = (analysis_of(spectrum, gaussian(2.0), kappa, 1e5, copies=k) for k in (1, 9))
    exact = spectrum.point(gaussian(2.0), kappa)
    assert np.mean(one.caloric.u.error / nine.caloric.u.error) == pytest.approx(3, rel=0.15)
    assert np.all(np.abs(pulls(nine.caloric.n_var, exact.n_var)) < 4.5)
    assert np.mean(nine.health.tau.value) == pytest.approx(0.5, rel=0.2)


def test_errors_and_tau_agree_with_pyerrors():
    import pyerrors

    keep, replicas, sweeps = 0.8, 16, 2**15
    noise = np.random.default_rng(1).normal(size=(replicas, sweeps))
    levels = np.rint(512 + 8 * lfilter([1], [1, -keep], noise)).astype(int)
    rows = (
        (np.arange(1024), np.array([np.bincount(block, minlength=1024) for block in blocks]))
        for blocks in levels.reshape(replicas, 128, -1)
    )
    ladder = Ladder(gaussian(5.0), -1.2 + 1e-9 * np.arange(replicas), 1)
    ours = analyze(fold(FLAT, ladder, rows, 128))
    theirs = [pyerrors.Obs([FLAT.energies[row] / FLAT.sites], ["run"]) for row in levels]
    for each in theirs:
        each.gamma_method()
    assert ours.caloric.u.value == pytest.approx([each.value for each in theirs], abs=1e-12)
    ratios = ours.caloric.u.error / [each.dvalue for each in theirs]
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)
    assert np.mean(ours.health.tau.value) == pytest.approx((1 + keep) / (1 - keep) / 2, rel=0.2)


def test_a_function_at_its_maximum_keeps_an_error():
    """The square of a mean whose true value is zero, as p (1 - p) is at equal weights."""
    bins = np.random.default_rng(1).normal(size=(32, 2000))
    squares = (leave_out(bins) / leave_out(np.ones_like(bins))) ** 2
    first_order = jackknife(squares)
    assert first_order.error.min() < 0.25 * np.std(squares[0])
    added = second_order_error(squares)
    assert np.mean(added) == pytest.approx(np.std(squares[0]), rel=0.1)
