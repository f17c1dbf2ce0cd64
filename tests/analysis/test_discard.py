"""Leaving out the start of a run."""

import numpy as np
import pytest

import sqens_hpc as sqens
from sqens_hpc.ensembles.eta import gaussian
from tests.analysis.synthetic import codes, double_well, draw, pulls
from tests.answers.exact import simulate


def test_a_transient_vetoes_the_transition_until_it_is_discarded():
    tilt = np.zeros((16, 128))
    tilt[:8, :10] = 12
    result = draw(
        double_well(32, 3.0), gaussian(20.0), np.linspace(-1.2, -0.9, 16), 128e3, tilt=tilt
    )
    whole = sqens.analyze(result)
    assert (whole.transition, codes(whole)[0]) == (None, "unequilibrated")
    assert "--discard" in whole.warnings[0].message
    for amount in (0.075, "7.5%", 9001, "1e4"):
        rest = sqens.analyze(result, discard=amount)
        assert (rest.sweeps, codes(rest)) == (118_000, [])
    assert abs(pulls(rest.transition.beta, 1)) < 3
    assert rest.transition.beta.error < 3e-4


def test_the_rest_of_a_real_run_is_the_whole_less_its_start():
    def run(sweeps):
        ensemble = {"lambda": 0.1, "kappa": [-5.6, -5.5]}
        length = {"sweeps": sweeps, "warmup": 100, "seed": 1}
        return simulate(model={"name": "j1j2", "L": 16, "J2": 0.61}, ensemble=ensemble, run=length)

    whole, start = sqens.analyze(run(4096)), sqens.analyze(run(1024))
    rest = sqens.analyze(whole, discard=1024)
    expected = (4 * whole.caloric.u.value - start.caloric.u.value) / 3
    assert rest.caloric.u.value == pytest.approx(expected, abs=1e-12)
    assert rest.result.state.progress.warmup_sweeps == 1124
    assert np.all(np.abs(pulls(rest.canonical([0.45]).u, whole.canonical([0.45]).u.value)) < 3)
    for amount, message in [
        (4000, "cannot discard 4,000 of its 4,096 measured sweeps.*at most 3,072"),
        (-1, "discard: give a number of sweeps"),
        ("100%", "discard: give a number of sweeps"),
        ("half", "discard: must be a number"),
    ]:
        with pytest.raises(sqens.InputError, match=message):
            sqens.analyze(whole, discard=amount)
