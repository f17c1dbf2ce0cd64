"""The paper's weak transition at J2 = 0.6, on hand-made ladders and from the model alone.

Each hand-made run takes minutes, so one study makes every comparison that needs it.
"""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from sqens_hpc.analysis import analyze
from tests.analysis.studies import j1j2
from tests.answers.any_ensemble import between
from tests.answers.exact import simulate
from tests.validate.bounds import bound_errors, bound_pulls, capped_pull, judge, rms

pytestmark = pytest.mark.validate


def assert_the_model_alone_agrees(L, by_hand):
    analysis = analyze(simulate(model={"name": "j1j2", "L": L, "J2": 0.6}, run={"seed": 1}))
    print(f"\nL = {L}: {len(analysis.ladder.kappa)} kappas, {analysis.sweeps:,} sweeps")
    assert analysis.transition.beta.error < 1e-4 * analysis.transition.beta.value
    misses = []
    for name, cap in {"beta": 2e-4, "latent_heat": 0.03, "barrier": 0.02}.items():
        a, b = getattr(analysis.transition, name), getattr(by_hand, name)
        print(f"{name}: {a.value:.6f} +- {a.error:.6f}, by hand {b.value:.6f} +- {b.error:.6f}")
        bound_errors(name, np.hypot(a.error, b.error), cap)
        misses.append(between(a, b))
    bound_pulls("all", misses, independent=2)


def assert_the_correction_brings_a_soft_ensemble_closer(stiff):
    soft = j1j2(64, 0.6, 0.5, np.linspace(-3.14, -2.9, 9), 2e6, warmup=100_000).points
    raw, corrected = (
        rms(beta.value - CubicSpline(stiff.u_peak.value, stiff.beta_peak.value)(u.value))
        for u, beta in ((soft.u, soft.beta), (soft.u_peak, soft.beta_peak))
    )
    print(f"\nrms distance from the stiff curve: raw {raw:.1e}, corrected {corrected:.1e}")
    assert corrected < raw / 1.5
    assert max(stiff.beta.error.max(), soft.beta.error.max()) < 5e-4


def test_the_transition_at_32():
    found = j1j2(32, 0.6, 1.0, np.linspace(-2.2, -1.8, 9), 3e7, warmup=100_000).transition
    misses = [
        capped_pull("beta", found.beta, 1.0240, 4e-4, known_error=1e-4),
        capped_pull("barrier", found.barrier, 0.006, 0.008, known_error=0.002),
    ]
    bound_pulls("both", misses, worst=3)
    bound_errors("beta", found.beta.error, 9e-5)
    bound_errors("barrier", found.barrier.error, 1.8e-3)
    assert_the_model_alone_agrees(32, found)


def test_the_transition_at_64():
    """The paper gives three decimals, so the cap on the miss is the sharper bound."""
    stiff = j1j2(64, 0.6, 5.0, np.linspace(-1.28, -1.06, 16), 2e7, warmup=200_000)
    found = stiff.transition
    miss = capped_pull("beta", found.beta, 1.027, 3e-4, known_error=1e-3 / np.sqrt(12))
    judge("beta", miss, found.beta.error, 1e-4, worst=3)
    assert_the_correction_brings_a_soft_ensemble_closer(stiff.points)
    assert_the_model_alone_agrees(64, found)
