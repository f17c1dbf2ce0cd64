"""What the survey makes of a pilot curve."""

import numpy as np
import pytest

from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.ensembles.variable import ENERGY
from sqens_hpc.sampling.tuning.pilot import PilotCurve
from sqens_hpc.sampling.tuning.spacing import space_ladder


def curve(u, beta):
    return PilotCurve.through(np.column_stack([u, beta, np.ones(len(u))]), 4096, ENERGY)


def test_noise_between_two_close_points_is_no_back_bending():
    assert curve([0, 0.5, 0.505, 1], [3, 2, 2.03, 1]).steepest_back_bending() == 0
    loop = curve([0, 0.4, 0.6, 1], [3, 2, 2.03, 1])
    assert loop.steepest_back_bending() == pytest.approx(0.15, rel=0.02)


def test_a_loop_is_a_narrow_peak_and_a_hump_is_none():
    loops = curve([-0.1, 0, 0.1, 0.8, 1, 1.1], [9, 8, 8.02, 4, 4.02, 3])
    assert 0.1 < loops.narrowest_peak(-0.1, 1.1) < 0.2 < loops.narrowest_peak(0.5, 1.1) < 0.3
    assert loops.narrowest_peak(0.3, 0.6) == np.inf
    assert curve([0, 0.5, 1], [9, 8.55, 8]).narrowest_peak(0, 1) > 0.9


def test_a_long_plain_stretch_takes_no_replicas_from_the_transitions():
    pilot = curve([-0.1, 0, 0.1, 0.9, 1, 1.1], [9, 8, 8.02, 4, 4.02, 3])
    window, leverage = pilot.coverage()
    kappa = space_ladder(pilot, gaussian(2.0), window, None, leverage)
    u = pilot.distribution(-gaussian(2.0)(kappa[:, None], pilot.u)) @ pilot.u
    assert np.histogram(u, [0, 0.1, 0.9, 1])[0][[0, 2]].min() >= 15
