"""Runs that tune themselves, against exact values."""

import numpy as np
import pytest

from sqens_hpc.analysis import analyze
from tests.analysis.studies import grounded_run
from tests.answers.exact import simulate
from tests.answers.physics import codes, healthy_run, pulls_at_target
from tests.validate.bounds import bound_pulls, judge

pytestmark = pytest.mark.validate


def unaided(**model):
    return analyze(simulate(model=model, run={"seed": 1}))


@pytest.mark.parametrize("L", [32, 64])
@pytest.mark.parametrize(("J2", "critical"), [(0, 0.44069), (1, 1 / 2.081)])
def test_a_continuous_transition_is_a_peak_and_no_more(L, J2, critical):
    peaks = []
    for scale in (1, 0.01, 100):
        analysis = unaided(name="j1j2", L=L, J1=scale, J2=J2 * scale)
        assert analysis.verdict.code == "none-seen"
        peak = analysis.heat_peak.beta
        peaks.append((scale * peak.value, scale * peak.error))
        print(f"\nL = {L}, J2 = {J2} x {scale}: {peaks[-1][0]:.5f} +- {peaks[-1][1]:.5f}", end="")
    beta, error = np.array(peaks).T
    misses = (beta[1:] - beta[0]) / np.hypot(error[1:], error[0])
    judge("\nthe scaled peaks", misses, error / beta, 1e-3)
    assert np.all(np.abs(beta / critical - 1) < 0.6 / L)  # the peak's shift at this size


def test_stopping_on_the_errors_brings_no_bias():
    misses = np.array([pulls_at_target(seed, 0.005) for seed in range(100)])
    within, bias = np.mean(np.abs(misses) < 1), misses.mean(axis=0)
    print(f"\nwithin one error: {within:.1%}; mean miss at each kappa, in errors: {bias.round(2)}")
    bound_pulls("beta", misses)  # the target caps the errors
    assert abs(within - 0.68) < 0.08
    assert np.abs(bias).max() < 0.35


def test_few_healthy_runs_get_a_warning():
    warned = [found for seed in range(100) if (found := codes(healthy_run(seed)))]
    print(f"\n{len(warned)} of 100 healthy runs were warned: {warned}")
    assert len(warned) <= 5


@pytest.mark.parametrize(
    "tables",
    [
        {"run": {"seed": 1}},
        {
            "ensemble": {"lambda": 5, "kappa": {"from": -0.42, "to": -0.22, "count": 13}},
            "run": {"seed": 1, "sweeps": 4e5, "warmup": 4e4},
        },
    ],
)
def test_overlapping_phases_never_give_a_wrong_temperature(tables):
    model = {"name": "blume-capel", "L": 32, "Delta": 1.987886}
    analysis = analyze(simulate(model=model, **tables))
    print(f"\n{analysis.verdict.code}, warnings {codes(analysis)}")
    if found := analysis.transition:
        assert found.beta.value == pytest.approx(2.0, rel=0.01)
        assert found.beta.error < 0.01
    else:
        assert codes(analysis) & {"unequilibrated", "mixing"}
        assert analysis.heat_peak is None


def test_few_healthy_runs_that_reach_the_ground_state_get_a_warning():
    warned = [found for seed in range(100) if (found := codes(grounded_run(seed)) - {"frozen"})]
    print(f"\n{len(warned)} of 100 healthy runs that reach the ground state were warned: {warned}")
    assert len(warned) <= 5
