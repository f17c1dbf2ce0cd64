"""A value of the expansion in 1/N is near the exact one, or it is withheld with the reason."""

import numpy as np
import pytest
from scipy.special import digamma, gammaln

from sqens_hpc.ensembles.eta import canonical, gaussian, shell
from tests.analysis.synthetic import Spectrum, analysis_of, double_well, lattice, smooth
from tests.quantum.rings import eigenstates, measure
from tests.report.results import draw_figure, shown

AT_PEAK = ("u_peak", "beta_peak", "sigma", "u_can", "psi_can")
N = 64
UP = np.arange(N + 1)
FREE_SPINS = Spectrum(8, 4.0 * UP, -gammaln(UP + 1) - gammaln(N - UP + 1), 4.0)


def free_spins_beta(u):
    return (digamma(N - N * u / 4 + 1) - digamma(N * u / 4 + 1)) / 4


def reasons(estimate):
    return [reason.code for reason in estimate.withheld]


def test_a_cold_lattice_has_no_peak_below_its_ground_state():
    betas = 1 / np.array([3.0, 2.1, 1.5, 1.2])
    analysis = analysis_of(lattice(8, 0.0, 4.0), canonical(), betas, 1e6)
    points = analysis.points
    for name in AT_PEAK:
        assert np.isnan(getattr(points, name).value).tolist() == [False, False, True, True]
        assert reasons(getattr(points, name)) == ["not-gaussian"]
    assert np.isfinite([points.u.error, points.c.error, points.psi.error]).all()
    table = shown(analysis).select("points").table
    for words in (repr(table), table._repr_html_(), repr(points.u_peak)):
        assert "too far from a Gaussian" in " ".join(words.split())
    assert table.records()[-1]["u_peak"] is None


def test_every_peak_that_is_given_is_nearer_to_the_true_one_than_the_mean_is():
    points = analysis_of(FREE_SPINS, canonical(), np.linspace(0.2, 1.6, 15), 1e7).points
    u = np.linspace(0, 2, 20001)
    true = np.interp(-points.kappa, -free_spins_beta(u), u)
    given = np.isfinite(points.u_peak.value)
    assert 5 < given.sum() < 15
    assert np.all((np.abs(points.u_peak.value - true) < np.abs(points.u.value - true) / 4)[given])


def test_the_valley_between_two_phases_is_no_peak():
    points = analysis_of(double_well(32, 3.0), canonical(), [0.999, 1.0, 1.001], 1e6).points
    assert np.isnan(points.u_peak.value).all()


@pytest.mark.parametrize(("size", "coupling"), [(10, -1), (9, -1), (10, 1), (4, 1)])
def test_a_cold_ring_has_no_energy_below_its_ground_state(size, coupling):
    points = measure(size, [0.25, 1, 2, 4, 8], 500, coupling).points
    ground = np.min(-coupling * eigenstates(size)[:, 1])
    assert not np.any(np.array([points.u_peak.value, points.u_can.value]) < ground)
    assert np.isfinite(points.u_peak.value[0]) or size == 4
    for name in AT_PEAK:
        assert np.isnan(getattr(points, name).value[-1])


@pytest.mark.parametrize(
    "eta", [shell(4 / N, 2), shell(8 / N, 4), shell(24 / N, 10), gaussian(40.0)], ids=repr
)
def test_an_ensemble_of_a_few_levels_or_with_a_flat_top_gives_no_beta(eta):
    analysis = analysis_of(FREE_SPINS, eta, np.linspace(1.5, 1.75, 7), 1e6)
    points = analysis.points
    for name in ("beta", "c", "inverse_c", *AT_PEAK):
        assert np.isnan(getattr(points, name).value).all()
        assert reasons(getattr(points, name)) == ["narrow"]
    assert np.isfinite(points.u.error).all()
    drawn = draw_figure([analysis], "caloric").axes[0]
    assert "7 replicas left out (narrow)" in [text.get_text() for text in drawn.texts]


def test_wider_ensembles_keep_their_beta_and_a_conversion_follows_the_same_rule():
    analysis = analysis_of(FREE_SPINS, gaussian(8.0), np.linspace(1, 2, 13), 1e6)
    points = analysis.points
    assert points.beta.value == pytest.approx(free_spins_beta(points.u.value), abs=2e-3)
    narrow = analysis.convert(shell(4 / N, 2), [1.53])
    assert np.isfinite(narrow.u.value)
    assert reasons(narrow.beta) == ["narrow"]


def test_a_stiff_ensemble_keeps_its_beta_where_a_weaker_term_fills_in_the_levels():
    points = analysis_of(lattice(8, 0.6, 0.8), gaussian(30.0), [-0.6, -0.55], 1e5).points
    assert np.isfinite(points.beta.value).all()


def test_noise_on_a_flat_curve_gives_no_specific_heat():
    """Here 1/c is zero, so any c with an error bar is wrong."""
    flat, lifted = smooth(32, lambda u: u, -1.5, -0.5), 0
    for seed in range(3):
        analysis = analysis_of(
            flat, gaussian(20.0), np.linspace(-1.25, -0.85, 40), 1e5, seed, 1, 32
        )
        inverse = analysis.curve.inverse_c
        lifted += np.sum(np.abs(inverse.value) > 2 * inverse.error)
        assert np.isnan(analysis.caloric.c.error).all()
        assert np.isnan(analysis.curve.c.value).all()
        assert reasons(analysis.curve.c) == ["pole"]
    assert lifted > 3
