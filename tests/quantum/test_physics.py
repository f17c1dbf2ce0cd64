"""Whole runs against exact answers. tests/validate/test_heisenberg.py goes further."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline

from sqens_hpc.analysis import QuantumAnalysis
from sqens_hpc.storage.quantum_records import Tally
from tests.quantum.rings import (
    exact_pulls,
    exact_ring,
    measure,
    pulls,
    reference,
    reference_pulls,
    worst,
)

KAPPAS = [0.5, 1.0, 1.5, 1.75, 2.0]


def codes(analysis):
    return [warning.code for warning in analysis.warnings]


@pytest.mark.parametrize("size", [8, 10, 12])
def test_every_row_of_the_reference_rings(size):
    analysis = measure(size, KAPPAS, {8: 4000, 10: 1500, 12: 700}[size])
    assert worst(reference_pulls(analysis)) < 4.5
    assert np.all(analysis.points.psi.error < 1e-3)
    assert np.all(analysis.points.n2_m3.error < 0.02 * analysis.points.n2_m3.value)
    assert not analysis.warnings


@pytest.mark.parametrize(
    ("size", "coupling", "ceiling"),
    [(2, 1, 1), (3, 1, 1), (8, -1, 1), (9, 1, 0.45), (9, -1, 1), (7, -2.5, 4), (6, 0.01, 1)],
)
def test_odd_and_even_powers_against_diagonalisation(size, coupling, ceiling):
    kappas = np.array([0, 1, 6, 17, 30]) / (2 * size)
    analysis = measure(size, kappas, 2000, coupling, l=ceiling)
    assert worst(exact_pulls(analysis)) < 4.5
    assert np.all(analysis.points.u.error < 8e-3 * abs(coupling))
    assert np.all(analysis.correlation.error < 1e-2)


def test_the_mean_of_logarithms_would_fail():
    analysis = measure(6, 3.0, 128, -1)
    result, exact = analysis.result, exact_ring(6, 3.0, -1)["psi"]
    singles = (Tally(np.ones(1, np.int64), sums[None]) for sums in result.state.tally.sums)
    alone = (
        QuantumAnalysis(replace(result, state=replace(result.state, tally=one))) for one in singles
    )
    biased = np.mean([one.resampled[1] for one in alone])
    assert abs(pulls(analysis.points.psi, exact)) < 3
    assert abs(biased - exact) > 4.5 * analysis.points.psi.error


def test_the_correction_brings_a_short_ring_nearer_to_the_chain():
    chain, points = reference("chain"), measure(12, 0.5, 3000).points
    exact = CubicHermiteSpline(chain["beta"], chain["beta_f"], chain["u"])
    raw = points.psi_can_raw.value - exact(points.beta.value)
    corrected = points.psi_can.value - exact(points.beta_peak.value)
    assert abs(corrected) + 4 * points.psi_can.error < abs(raw) / 2
    raw = points.u.value - exact(points.beta.value, 1)
    corrected = points.u_can.value - exact(points.beta_peak.value, 1)
    assert abs(corrected) + 4 * points.u_can.error < abs(raw) / 2


@pytest.mark.parametrize(("size", "coupling", "ceiling"), [(5, 1, 1), (6, -1, 1), (4, 1e-3, 1e-3)])
def test_powers_far_past_the_range_of_a_double(size, coupling, ceiling):
    analysis = measure(size, 500, 64, coupling, l=ceiling)
    assert worst(exact_pulls(analysis)) < 4.5
    assert analysis.points.psi.error < 0.06
    assert np.isnan(analysis.points.psi_can.value)
    assert "cold" in codes(analysis)


def test_too_few_samples_are_warned_of():
    single = measure(8, 1.0, 1)
    assert codes(single) == ["short"]
    assert np.isfinite(single.points.u.value) & np.isnan(single.points.u.error)
    # These twelve happen to lie close together, so their scatter alone would give no warning.
    assert "carry most of the norm" in measure(8, 2.0, 12, -1).warnings[0].message
