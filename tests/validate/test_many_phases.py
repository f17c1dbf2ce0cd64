"""The limit of a transition whose ratio of phases lies beyond floating point."""

from dataclasses import replace

import numpy as np
import pytest

from sqens_hpc.analysis import analyze, scale
from sqens_hpc.ensembles.eta import gaussian
from tests.analysis.synthetic import codes, draw, smooth
from tests.validate.bounds import bound_pulls, capped_pull

pytestmark = pytest.mark.validate


def lopsided(L):
    """Two phases of one shape, whose log ratio at beta = 1 is 24 L."""

    def sigma(u):
        x = (u + 1) / 0.3
        below = (1 - np.tanh(4 * x) / np.tanh(4)) / 2
        return u - 2 * (x**2 - 1) ** 2 + 24 * below / L

    kappa = np.linspace(-1.38, -0.62, 7 * L)
    spectrum = smooth(L, sigma, -1.5, -0.5, step=0.5)
    result = draw(spectrum, gaussian(500.0), kappa, 1e5, L, blocks=32)
    model = replace(result.state.model, energy_grain=0.5)
    return analyze(replace(result, state=replace(result.state, model=model)))


def test_a_log_ratio_of_768_gives_the_limit_and_refutes_a_stated_ratio():
    scaling = scale([lopsided(L) for L in (20, 24, 28, 32)], phases=6)
    assert (scaling.method, "phases" in codes(scaling)) == ("exponential", True)
    misses = [
        capped_pull("beta", scaling.beta.limit, 1, 0.03),
        capped_pull("growth", scaling.laws[-1].growth, 24, 1),
        capped_pull("log ratio", scaling.log_phases, 24 * 32, 32),
    ]
    bound_pulls("all three", misses, worst=3, independent=1)
