"""The smooth curve and the equal-area rule, on entropies whose barrier is known."""

import functools
from dataclasses import replace

import numpy as np
import pytest

from sqens_hpc.analysis import analyze
from sqens_hpc.ensembles.eta import canonical, gaussian
from tests.analysis.studies import TRANSITION, scatter_over_error
from tests.analysis.synthetic import (
    analysis_of,
    codes,
    double_well,
    lattice,
    pulls,
    slow_mode,
    smooth,
)
from tests.answers.exact import simulate


def across(spectrum, stiffness, low, high, count, sweeps, seed=0, **options):
    """A ladder whose peaks are evenly spaced between two values of u."""
    u = np.linspace(low, high, count)
    slope = np.gradient(spectrum.log_g, spectrum.energies)
    kappa = u - np.interp(u, spectrum.energies / spectrum.sites, slope) / stiffness
    return analysis_of(spectrum, gaussian(stiffness), kappa, sweeps, seed, **options)


@functools.cache
def strong():
    return across(double_well(64, 20.0, 0.3), 5.0, -1.45, -0.55, 60, 1e5)


@pytest.mark.parametrize(
    ("L", "barrier", "half_width", "stiffness", "sweeps"),
    [(32, 0.006, 0.05, 5.0, 1e8), (32, 0.006, 0.05, 50.0, 1e9), (64, 20.0, 0.3, 5.0, 1e5)],
)
def test_smoothing_keeps_a_barrier_whole(L, barrier, half_width, stiffness, sweeps):
    reach = half_width + 0.12
    spectrum = double_well(L, barrier, half_width)
    analysis = across(spectrum, stiffness, -1 - reach, -1 + reach, 50, sweeps)
    found, pole = analysis.transition, half_width / np.sqrt(3)
    exact = {
        "beta": 1.0,
        "u_low": -1 - half_width,
        "u_high": -1 + half_width,
        "latent_heat": 2 * half_width,
        "barrier": barrier,
        "two_sigma": barrier / L,
        "spinodal_low": -1 - pole,
        "spinodal_high": -1 + pole,
    }
    for name, value in exact.items():
        assert abs(pulls(getattr(found, name), value)) < 4, name
    assert found.barrier.error < 0.05 * barrier
    assert analysis.verdict.code == "found"


def test_the_curve_has_negative_specific_heat_between_its_poles():
    curve, found = strong().curve, strong().transition
    x = (curve.u + 1) / 0.3
    assert np.all(np.abs(pulls(curve.beta, 1 - 80 * x * (x**2 - 1) / (0.3 * 4096))) < 5)
    assert np.all(curve.c.value[np.abs(x) < 0.4] < 0)
    assert np.all(curve.c.value[np.abs(x) > 0.75] > 0)
    kinds = [each.kind for each in found.ranges]
    assert kinds == ["stable", "metastable", "unstable", "metastable", "stable"]
    assert found.ranges[2].u_from == found.spinodal_low.value
    assert np.nanmax(found.depth.value[np.abs(x) < 1]) == pytest.approx(20, abs=0.1)
    density = found.histogram.density.value
    assert density[x < 0].max() == pytest.approx(density[x > 0].max(), rel=0.02)


def test_c_has_no_error_bar_at_a_pole():
    flat = smooth(32, lambda u: u, -1.5, -0.5)
    points = analysis_of(flat, gaussian(5.0), np.linspace(-1.3, -1.1, 9), 1e5).points
    assert np.isnan(points.c.error).sum() >= 7
    assert np.all(np.abs(pulls(points.inverse_c, 0)) < 4.5)
    assert np.all(np.isnan(points.u_can.value))


def test_the_legendre_transforms_return_sigma_and_psi():
    analysis = strong()
    bound = 5 / 4096  # log(N) / 2N and the like
    assert np.nanmax(np.abs(analysis.legendre.entropy.value - analysis.curve.sigma.value)) < bound
    assert np.nanmax(np.abs(analysis.legendre.psi.value - analysis.points.psi.value)) < bound
    assert np.isfinite(analysis.legendre.psi.value).sum() >= 56


@pytest.mark.slow
def test_errors_of_the_transition_match_its_scatter():
    spectrum = double_well(32, 1.0, 0.15)
    found = [across(spectrum, 5.0, -1.3, -0.7, 16, 3e4, s, blocks=64).transition for s in range(25)]
    for name in TRANSITION:
        assert 0.55 < scatter_over_error([getattr(each, name) for each in found]) < 1.45, name


def test_noise_on_a_flat_curve_is_no_transition():
    flat = smooth(32, lambda u: u, -1.5, -0.5)
    runs = [across(flat, 20.0, -1.1, -0.9, 12, 1e5, seed, blocks=64) for seed in range(20)]
    assert {run.verdict.code for run in runs} == {"too-noisy"}
    assert all(run.transition is None for run in runs)


@pytest.mark.parametrize(("J2", "step"), [(0.0, 4.0), (0.3, 0.4), (1.0, 4.0), (2**0.5, 2.0**-20)])
def test_jagged_levels_are_no_transition(J2, step):
    analysis = analysis_of(lattice(8, J2, step), gaussian(2.0), np.linspace(-3.4, 0.4, 24), 1e9)
    assert analysis.verdict.code in ("none-seen", "not-covered")
    assert "peaks" not in codes(analysis)
    assert len(analysis.curve.u) > 10


def test_the_verdict_says_why_there_is_no_transition():
    gentle = smooth(32, lambda u: u - 0.05 * (u + 1) ** 2 - 3 * (u + 1) ** 4, -1.5, -0.5)
    assert across(gentle, 5.0, -1.2, -0.8, 20, 1e6).verdict.code == "none-seen"
    assert across(gentle, 5.0, -1.3, -1.1, 12, 1e6).verdict.code == "not-covered"
    spectrum = double_well(64, 20.0, 0.3)
    one_phase = across(spectrum, 5.0, -1.45, -0.8, 45, 1e4)
    assert one_phase.verdict.code == "not-covered"
    assert "both phases" in one_phase.verdict.message
    sparse = across(spectrum, 5.0, -1.45, -0.55, 10, 1e4)
    assert sparse.verdict.code == "not-covered"
    assert "gaps" in sparse.verdict.message


def test_a_drifting_run_reports_no_transition():
    tilt = np.tile(40 * np.exp(-np.arange(128) / 2), (16, 1))
    analysis = across(double_well(32, 1.0, 0.15), 5.0, -1.3, -0.7, 16, 1e6, tilt=tilt)
    assert analysis.transition is None
    assert analysis.verdict.code == "vetoed"
    assert "unequilibrated" in analysis.verdict.message


@pytest.mark.parametrize(("starts_met", "verdict"), [(None, "vetoed"), (True, "found")])
def test_a_short_run_has_a_transition_only_if_both_starts_met(starts_met, verdict):
    tilt = 3 * slow_mode(np.random.default_rng(0), (16, 128), 8)
    result = across(double_well(32, 1.0, 0.15), 5.0, -1.3, -0.7, 16, 1e6, tilt=tilt).result
    progress = replace(result.state.progress, starts_met=starts_met)
    analysis = analyze(replace(result, state=replace(result.state, progress=progress)))
    assert codes(analysis) == ["short"] + ["mixing"] * (not starts_met)
    assert analysis.verdict.code == verdict


def test_a_canonical_ladder_in_three_dimensions_finds_the_barrier_and_names_a_lambda():
    spectrum = smooth(12, lambda u: -u - 2 * ((u / 0.1) ** 2 - 1) ** 2 / 1728, -0.5, 0.5, dim=3)
    analysis = analysis_of(spectrum, canonical(), np.linspace(-1.12, -0.88, 25), 1e6)
    assert abs(pulls(analysis.transition.beta, -1.0)) < 4
    assert abs(pulls(analysis.transition.two_sigma, 2 / 144)) < 4
    assert codes(analysis) == ["peaks"]
    assert "lambda = 2," in analysis.warnings[0].message  # sigma'' reaches 0.46


def test_the_curve_does_not_ring_with_the_cost_of_a_spin_near_the_ground_state():
    result = simulate(
        model={"name": "potts", "L": 10, "q": 10},
        ensemble={"lambda": 2.0, "kappa": list(np.linspace(-2.8, -1.2, 12))},
        run={"sweeps": 30_000, "warmup": 2000, "seed": 1, "swap_every": 8},
    )
    analysis = analyze(result)
    curve, found = analysis.curve, analysis.transition
    convex = curve.u[pulls(curve.inverse_c, 0) < -4]
    assert found.spinodal_low.value < convex.min() < convex.max() < found.spinodal_high.value
    assert found.beta.value == pytest.approx(1.40, abs=0.01)
    assert "peaks" not in codes(analysis)
