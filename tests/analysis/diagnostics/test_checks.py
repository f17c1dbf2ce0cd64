"""Each fault gets its own warning, and a sound run gets none."""

import re
from dataclasses import replace

import numpy as np
import pytest

from sqens_hpc.analysis import analyze
from sqens_hpc.ensembles.eta import gaussian
from tests.analysis.studies import j1j2
from tests.analysis.synthetic import analysis_of, codes, double_well, draw, slow_mode, smooth

GENTLE = smooth(32, lambda u: u - (u + 1) ** 2 / 2, -1.5, -0.5)
ETA, KAPPA = gaussian(5.0), np.linspace(-1.26, -1.14, 6)


def test_sound_runs_get_no_warning():
    runs = [analysis_of(GENTLE, ETA, KAPPA, 1e4, seed, 1 + seed % 2) for seed in range(20)]
    assert sum(bool(run.warnings) for run in runs) <= 1


def test_a_slow_mode_under_fast_noise_is_a_short_run():
    tilt = np.tile(0.7 * slow_mode(np.random.default_rng(1), (128,), 8), (6, 1))
    analysis = analysis_of(GENTLE, ETA, KAPPA, 1e6, tilt=tilt)
    assert codes(analysis) == ["short"]
    assert np.all(analysis.health.effective_samples > 1e4)  # which alone would look ample
    assert "run.sweeps" in analysis.warnings[0].message


def test_a_few_thousand_sweeps_at_the_critical_point_are_a_short_run():
    assert "short" in codes(j1j2(64, 0.0, 5.0, [-1.52, -1.5, -1.48], 2500))


def test_no_warm_up_shows_as_drift():
    kappa = [-1.22, -1.2, -1.18]
    analysis = j1j2(64, 0.6, 5.0, kappa, 4096, warmup=0, start="random")
    assert "unequilibrated" in codes(analysis)


def test_copies_that_disagree_are_named():
    tilt = np.zeros((18, 128))
    tilt[6:12] = 0.5
    assert codes(analysis_of(GENTLE, ETA, KAPPA, 1e5, copies=3, tilt=tilt)) == ["copies"]


@pytest.mark.parametrize("seed", range(3))
def test_many_short_copies_may_scatter_as_their_slow_mode_does_but_no_further(seed):
    """The mode lasts an eighth of each chain. Then one copy is held far from the others."""
    mode = 2 * slow_mode(np.random.default_rng(seed), (32, 64), 8)

    def vetoes():
        tilt = np.repeat(mode, len(KAPPA), axis=0)
        analysis = analysis_of(GENTLE, ETA, KAPPA, 64e3, seed, copies=32, blocks=64, tilt=tilt)
        return [check.warning.code for check in analysis.checks.vetoes]

    assert vetoes() == []
    mode[5] = 8
    assert vetoes() == ["copies"]


def test_a_jammed_block_is_named():
    result = draw(GENTLE, ETA, KAPPA, 1e4)
    acceptance = np.tile([0.6, 0.55], (6, 1))
    acceptance[2] = 0.45, 0.0
    streams = replace(result.state.streams, acceptance=acceptance)
    (warning,) = analyze(replace(result, state=replace(result.state, streams=streams))).warnings
    assert warning.code == "jammed"
    assert f"kappa = {KAPPA[2]:g} " in warning.message


@pytest.mark.parametrize(("barrier", "count"), [(3.0, 25), (40.0, 24), (40.0, 25)])
def test_the_lambda_that_the_warning_names_gives_single_peaks(barrier, count):
    spectrum = double_well(32, barrier, 0.2)
    weak = analysis_of(spectrum, gaussian(0.1), np.linspace(-12, -10, count), 1e5)
    (message,) = [warning.message for warning in weak.warnings if warning.code == "peaks"]
    stiffness = float(re.search(r"lambda to ([\d.]+),", message)[1])
    needed = 4 * barrier / (1024 * 0.2**2)
    assert needed < stiffness < 20 * needed


def test_a_replica_in_the_ground_state_gets_sound_output_and_a_warning():
    analysis = j1j2(4, 0.0, 5.0, [-6.0, -1.8, -1.6, -1.4], 4096, swap_every=4)
    points = analysis.points
    assert "frozen" in codes(analysis)
    assert any(
        "kappa = -6 the replica is stuck in the ground" in w.message for w in analysis.warnings
    )
    assert (points.u.value[0], points.n_var.value[0]) == (-2, 0)
    assert np.isnan([points.c.value[0], points.u_peak.value[0], points.tau.value[0]]).all()
    assert points.psi.value[0] == pytest.approx(40 - np.log(2) / 16)
    assert np.all(np.isfinite(points.psi.error[1:]))


def test_a_single_kappa_gets_sound_output_and_a_warning():
    analysis = analysis_of(GENTLE, ETA, [-1.2], 1e5)
    assert codes(analysis) == ["single"]
    assert analysis.verdict.code == "not-covered"
    assert analysis.points.beta.value == pytest.approx(1, abs=1e-3)
    assert np.interp(-1, analysis.curve.u, analysis.curve.beta.value) == pytest.approx(1, abs=3e-3)
