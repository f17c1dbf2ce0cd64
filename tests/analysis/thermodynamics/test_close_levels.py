"""Reweighting where levels share a histogram bin, and where its solver does not converge."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.statistics import mbar
from sqens_hpc.ensembles.eta import canonical, gaussian
from tests.analysis.studies import COLD_BETAS, COLD_LADDERS, exact_log_g, pulls_when_cold
from tests.analysis.synthetic import Spectrum, analysis_of, codes, draw, lattice, pulls
from tests.answers.enumeration import levels
from tests.answers.exact import point_from_levels, simulate

LIMIT = 5  # standard errors, for the largest of thousands


def assert_right_or_undefined(missed):
    for name, each in missed.items():
        assert not np.any(np.abs(each) > LIMIT), name


@pytest.mark.parametrize("J2", [0.501, 0.502, 0.503])
def test_close_levels_are_right_or_undefined(J2):
    ladder = {"kind": "canonical", "beta": [0, 0.3, 0.6, 1, 2, 3, 5]}
    analysis, missed = pulls_when_cold(4, J2, ladder, np.array([5.0, 30, 100]), 1, 5e4)
    assert_right_or_undefined(missed)
    assert analysis.canonical([5]).u.error < 1e-4


def test_a_level_whose_bursts_of_visits_were_missed_is_within_its_error():
    """At beta = 0 a level keeps its energy for eight sweeps. One here has 10 samples, not 47."""
    assert_right_or_undefined(pulls_when_cold(6, 0.357, COLD_LADDERS[2], COLD_BETAS, 270)[1])


@pytest.mark.slow
@settings(derandomize=True, max_examples=12, deadline=None)
@given(
    L=st.sampled_from([4, 6]),
    J2=st.floats(0.499, 0.501) | st.floats(0, 1),
    ensemble=st.sampled_from(COLD_LADDERS),
    beta=st.lists(st.floats(0.01, 200), max_size=5),
    seed=st.integers(0, 999),
)
def test_reweighting_is_right_or_undefined_for_any_coupling_and_beta(L, J2, ensemble, beta, seed):
    assert_right_or_undefined(
        pulls_when_cold(L, J2, ensemble, np.append(COLD_BETAS, beta), seed)[1]
    )


def test_close_levels_of_the_blume_capel_model():
    model, beta = {"name": "blume-capel", "L": 3, "Delta": 1.9955}, np.array([3.0, 5, 30, 100])
    run = {"sweeps": 5e4, "warmup": 1000, "seed": 1, "swap_every": 4}
    ours = analyze(simulate(model=model, ensemble=COLD_LADDERS[1], run=run)).canonical(beta)
    exact = point_from_levels(*levels(model), 9, canonical(), beta)
    assert_right_or_undefined(
        {"u": pulls(ours.u, exact.u), "c": pulls(ours.c, beta**2 * exact.n_var)}
    )
    assert np.all(ours.u.error[:2] < 1e-3)


def test_a_bin_that_clusters_of_levels_fill_unevenly_counts_its_states():
    energies = np.add.outer(2.0 * np.arange(1000), [0, 0.04, 0.08]).ravel()
    spectrum = Spectrum(64, energies, energies - (energies - 1000) ** 2 / 2e4, 0.04)
    analysis = analysis_of(spectrum, canonical(), [0.99, 1, 1.01], 1e7)
    offset = spectrum.sites * spectrum.point(canonical(), 0.99).psi
    missed = pulls(analysis.dos.log_g, exact_log_g(analysis.dos, energies, spectrum.log_g) + offset)
    assert analysis.streams.bin_steps.min() > 16
    assert np.abs(missed).max() < LIMIT
    assert np.median(analysis.dos.log_g.error) < 0.1


KAPPA = np.linspace(-1.8, -0.4, 6)


def test_a_solver_that_does_not_converge_gives_no_numbers(monkeypatch):
    monkeypatch.setattr(mbar, "_MOST_STEPS", 1)
    analysis = analysis_of(lattice(6, 0.6, 0.8), gaussian(2.0), KAPPA, 1e4)
    assert "gap" in codes(analysis)
    assert np.isnan(analysis.points.psi.value).sum() >= len(KAPPA) - 2


def test_rows_of_the_jackknife_that_converge_slowly_are_solved_on_their_own(monkeypatch):
    result = draw(lattice(6, 0.6, 0.8), gaussian(2.0), KAPPA, 1280)
    usual = analyze(result).points.psi.error
    monkeypatch.setattr(mbar, "_MOST_RESAMPLED_STEPS", 1)
    assert analyze(result).points.psi.error == pytest.approx(usual, rel=1e-6)


@pytest.mark.parametrize("J2", [0.51, 0.55])
def test_a_survey_of_a_tiny_lattice_keeps_its_replicas_moving(J2):
    analysis, missed = pulls_when_cold(4, J2, {}, np.array([2.5, 5, 10]), 2, 3e4)
    assert_right_or_undefined(missed)
    assert np.isfinite(missed["u"][0])
    assert analysis.ladder.eta.derivative(0, 0, 2) < 10


def test_a_ladder_that_traps_its_replicas_gives_no_reweighted_values():
    ensemble = {"lambda": 2000, "kappa": {"from": -1.03, "to": -0.7, "count": 30}}
    run = {"sweeps": 5000, "warmup": 1000, "seed": 2}
    analysis = analyze(
        simulate(model={"name": "j1j2", "L": 4, "J2": 0.51}, ensemble=ensemble, run=run)
    )
    assert "frozen" in codes(analysis)
    assert np.all(np.isnan(analysis.canonical([2.5, 5, 10]).u.value))


def test_levels_whose_spacing_the_model_does_not_know_are_no_transition():
    """A chain has none. Beside the hard core, its levels of 0.09 are recorded as continuous."""
    formula = "1e6*delta(s1,3)*delta(s2,3) - 0.09*delta(s1,s2)*(1-delta(s1,3))"
    terms = {"b": {"coupling": 1, "neighbours": 1, "formula": formula}}
    result = simulate(
        model={"lattice": "chain", "L": 32, "q": 4, "terms": terms},
        ensemble={"kind": "canonical", "beta": [5, 6]},
        run={"seed": 1, "sweeps": 1000},
    )
    analysis = analyze(result)
    assert analysis.model.energy_grain == 0
    assert analysis.transition is None
    assert "peaks" not in codes(analysis)
