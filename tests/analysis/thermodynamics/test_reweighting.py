"""The density of states, its normalisation, and the ensembles that follow from it."""

import numpy as np
import pytest
from scipy.special import logsumexp

from sqens_hpc.ensembles.eta import canonical, gaussian, power, shell
from tests.analysis.studies import exact_log_g, pulls_on_whole_lattice
from tests.analysis.synthetic import analysis_of, codes, double_well, lattice, pulls, smooth

ETA = gaussian(2.0)
SIX = lattice(6, 0.6, 0.8)


def assert_right(missed):
    assert np.all(np.abs(missed) < 4.5)


@pytest.mark.parametrize(("L", "J2"), [(4, 0.0), (4, 0.5), (6, 0.6), (4, 0.5**0.5)])
def test_a_sampled_lattice_has_its_exact_thermodynamics(L, J2):
    analysis, missed = pulls_on_whole_lattice(L, J2, 3e4)
    assert analysis.absolute
    assert len(analysis.dos.energy) >= 12
    assert np.median(analysis.dos.log_g.error) < 0.06
    assert np.all(analysis.points.psi.error < 0.003)
    for each in missed.values():
        assert_right(each)


def test_reweighting_agrees_with_pymbar():
    import pymbar

    kappa = np.linspace(-1.8, -0.4, 6)
    analysis = analysis_of(SIX, ETA, kappa, 1280)
    streams = analysis.streams
    counts = streams.histogram.sum(axis=1)
    index = np.repeat((streams.first_bin[:, None] + np.arange(512)).ravel(), counts.ravel())
    u = (SIX.energies[0] + SIX.step * index) / 36
    theirs = pymbar.MBAR(36 * ETA(kappa[:, None], u), counts.sum(axis=1), relative_tolerance=1e-12)
    psi = analysis.points.psi.value
    assert 36 * (psi - psi[0]) == pytest.approx(theirs.f_k, abs=1e-6)
    mean = theirs.compute_expectations(u, 36 * 0.9 * u, compute_uncertainty=False)["mu"]
    assert analysis.canonical([0.9]).u.value == pytest.approx(mean, abs=1e-7)


@pytest.mark.parametrize(
    ("kappa", "absolute"),
    [
        (np.linspace(-0.9, 1.6, 12), True),  # spans the distribution at beta = 0
        (np.linspace(-2.2, -1.0, 8), True),  # samples the ground state
        (np.linspace(-0.5, -0.1, 4), False),
    ],
)
def test_counts_are_absolute_only_where_something_fixes_them(kappa, absolute):
    spectrum = lattice(8, 0.0, 4.0)
    analysis = analysis_of(spectrum, gaussian(4.0), kappa, 1e5)
    psi = spectrum.point(gaussian(4.0), kappa).psi
    assert analysis.absolute == absolute
    assert_right(pulls(analysis.points.psi, psi - psi[0] * (not absolute))[1:])
    assert np.all(analysis.points.psi.error < 1e-3)
    assert (analysis.points.psi.value[0] == 0) == (not absolute)


@pytest.mark.parametrize("step", [0.8, 2.0**-20])
def test_wide_bins_of_unlike_widths_count_their_states(step):
    levels = smooth(256, lambda u: u - (u + 1) ** 2 / 2 + 4 * (u + 1) ** 3, -1.06, -0.94, 0.8)
    spectrum = type(levels)(256, levels.energies, levels.log_g, step)
    kappa = np.linspace(-1.53, -1.47, 24)
    analysis = analysis_of(spectrum, ETA, kappa, 1e6)
    assert analysis.streams.bin_steps.min() > 1
    offset = spectrum.sites * spectrum.point(ETA, kappa[0]).psi
    missed = pulls(
        analysis.dos.log_g, exact_log_g(analysis.dos, spectrum.energies, spectrum.log_g) + offset
    )
    assert np.max(np.abs(missed)) < 5
    assert np.median(analysis.dos.log_g.error) < 0.02


def test_a_gap_leaves_the_far_side_undefined():
    spectrum = smooth(32, lambda u: u - (u + 1) ** 2 / 2, -1.6, -0.4)
    kappa = np.r_[np.linspace(-1.45, -1.35, 6), np.linspace(-1.1, -1.05, 4)]
    analysis = analysis_of(spectrum, gaussian(5.0), kappa, 1e5)
    psi = spectrum.point(gaussian(5.0), kappa).psi
    assert codes(analysis) == ["gap"]
    assert "-1.35 and -1.1" in analysis.warnings[0].message
    assert np.array_equal(np.isnan(analysis.points.psi.value), kappa > -1.2)
    assert_right(pulls(analysis.points.psi_integral, psi - psi[0])[1:])
    assert np.isnan(analysis.curve.beta.value).sum() == 1
    assert np.all(np.diff(analysis.curve.u) > 0)
    assert np.isnan(analysis.canonical([1.02]).u.value)


@pytest.mark.parametrize(
    ("eta", "kappa"),
    [
        (canonical(), np.linspace(-0.3, 1.2, 14)),
        (power(4.0), np.linspace(-0.6, 3.0, 14)),
        (shell(0.5, 2), np.linspace(-1.4, 0.5, 14)),
    ],
)
def test_any_ensemble_converts_to_any_other(eta, kappa):
    analysis = analysis_of(SIX, eta, kappa, 1e5)
    target = np.linspace(-1.4, -0.4, 5)
    ours, exact = analysis.convert(ETA, target), SIX.point(ETA, target)
    for name in ("u", "n_var", "psi"):
        assert_right(pulls(getattr(ours, name), getattr(exact, name)))
    assert np.all(ours.u.error < 1e-3)
    assert analysis.convert(eta).kappa == pytest.approx(kappa)


def test_nothing_is_extrapolated():
    spectrum = smooth(32, lambda u: u - (u + 1) ** 2 / 2, -1.6, -0.4)
    analysis = analysis_of(spectrum, gaussian(5.0), np.linspace(-1.35, -1.05, 12), 1e5)
    beta = np.linspace(0.5, 1.5, 101)
    ours, exact = analysis.canonical(beta), spectrum.point(canonical(), beta)
    covered = np.isfinite(ours.u.value)
    assert 0.85 < beta[covered].min() < 0.97
    assert 1.03 < beta[covered].max() < 1.15
    assert_right(pulls(ours.c, beta**2 * exact.n_var)[covered])
    assert analysis.canonical_histogram(1.4) is None
    assert np.all(np.isfinite(analysis.canonical().u.value))


def test_a_metastable_phase_is_not_taken_for_the_canonical_ensemble():
    spectrum = double_well(64, 30.0, 0.3)
    u = np.linspace(-1.45, -1.05, 30)
    beta = np.interp(u, spectrum.energies / 4096, np.gradient(spectrum.log_g, spectrum.energies))
    analysis = analysis_of(spectrum, gaussian(5.0), u - beta / 5, 1e4)
    assert np.isfinite(analysis.canonical([1.04]).u.value)
    assert np.isnan(analysis.canonical([0.995]).u.value)


def test_histograms_are_densities_of_u():
    analysis = analysis_of(SIX, ETA, np.linspace(-2.0, 1.5, 14), 1e5)
    for histogram in (*analysis.histograms, analysis.canonical_histogram(0.5)):
        assert histogram.density.value.sum() * np.diff(histogram.u)[0] == pytest.approx(1)
    ours = analysis.canonical_histogram(0.5)
    p = np.exp(SIX.log_g - 0.5 * SIX.energies - logsumexp(SIX.log_g - 0.5 * SIX.energies))
    exact = np.interp(36 * ours.u, SIX.energies, p) * 36 / 0.8
    assert_right(pulls(ours.density[ours.density.value > 0.01], exact[ours.density.value > 0.01]))
