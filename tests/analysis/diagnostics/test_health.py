"""Each way to spoil a run gets its own warning."""

import numpy as np
import pytest

from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.diagnostics import length
from sqens_hpc.sampling import replicas
from tests.analysis.studies import COLD_BETAS, COLD_LADDERS, pulls_when_cold
from tests.answers.exact import simulate
from tests.answers.physics import LIMIT, caloric, codes, healthy_run

KAPPA = np.linspace(-1.26, -1.1, 5)


def test_healthy_runs_get_no_warning():
    assert [codes(healthy_run(seed)) for seed in range(4)] == [set()] * 4


def test_a_run_far_too_short():
    assert "short" in codes(caloric(32, 0.6, 5, KAPPA, 500))


def test_no_warm_up():
    """Just below the transition. A deeper quench may keep a domain wall, which does not drift."""
    found = codes(caloric(64, 0.6, 5, [-1.25, -1.24], 2e4, warmup=0, start="random"))
    assert "unequilibrated" in found


def test_a_gap_in_the_ladder():
    assert "gap" in codes(caloric(32, 0.0, 5, [-1.0, -0.98, -0.8, -0.78], 2e4))


def test_a_quench_that_freezes_above_its_energy():
    analysis = caloric(34, 0.6, 500, [-1.122], 2000, start="random", warmup=1000)
    assert analysis.caloric.u.value[0] > -1.1
    assert "frozen" in codes(analysis)


def test_too_small_a_lambda():
    result = simulate(
        model={"name": "potts", "L": 12, "q": 20},
        ensemble={"lambda": 0.05, "kappa": {"from": -35.2, "to": -33.8, "count": 4}},
        run={"sweeps": 2e5, "warmup": 2e4, "seed": 1},
    )
    assert "peaks" in codes(analyze(result))


def test_a_sampler_broken_on_purpose(monkeypatch):
    """Every replica is squeezed a tenth less than its result says."""
    weigh = replicas.weigh

    def slack(eta, kappa, sites):
        weights = weigh(eta, kappa, sites)
        return weights._replace(slope=0.9 * weights.slope, curvature=0.9 * weights.curvature)

    monkeypatch.setattr(replicas, "weigh", slack)
    analysis = healthy_run(0)
    assert codes(analysis) == {"weights"}
    tilt = analysis.health.tilt[:-1]
    assert np.all(np.abs(np.abs(tilt.value) - 0.1) < 4.5 * tilt.error + 0.005)


def test_phases_that_do_not_mix():
    """Blume-Capel's phases overlap in energy, so swaps succeed while no configuration changes."""
    result = simulate(
        model={"name": "blume-capel", "L": 24, "Delta": 1.987886},
        ensemble={"lambda": 3, "kappa": {"from": -0.75, "to": -0.3, "count": 9}},
        run={"sweeps": 3e4, "warmup": 5e3, "seed": 1, "swap_every": 4},
    )
    analysis = analyze(result)
    assert "mixing" in codes(analysis)
    assert analysis.transition is None


@pytest.mark.slow
def test_few_round_trips_are_judged_by_the_time_that_an_interface_needs(monkeypatch):
    """A healthy run, as if it had made no round trip. It lasted 128 L^2 sweeps."""
    run = {"seed": 1, "sweeps": 2**15, "swap_every": 4}
    result = simulate(model={"name": "potts", "L": 16, "q": 10}, run=run)
    assert codes(analyze(result)) == set()
    result.state.streams.round_trips[:] = 0
    assert codes(analyze(result)) == set()
    monkeypatch.setattr(length, "_FEWEST_CROSSINGS", 200)
    assert codes(analyze(result)) == {"short"}
    assert analyze(result).checks.needing_sweeps.sweeps == 4 * 2**15
    monkeypatch.setattr(length, "_CROSSINGS_PER_TRIP", 10)
    assert codes(analyze(result)) == {"short", "mixing"}


def test_a_passing_domain_wall_is_no_drift():
    """The stripe order drops for one block, a tenth of the way in; and then from the start."""
    analysis = healthy_run(0)
    order = analysis.result.state.streams.order
    order[0, 10, 2, 0] *= 0.5
    assert "unequilibrated" not in codes(analyze(analysis.result))
    order[0, :10, 2, 0] *= 0.5
    assert "unequilibrated" in codes(analyze(analysis.result))


def test_a_domain_wall_that_passes_in_the_first_time_bin_is_no_drift():
    analysis = healthy_run(80)
    stripes = analysis.streams.order[0, :, 2, 0] / analysis.streams.order_samples[0]
    assert stripes[0] < 0.5 * stripes[1:4].min()
    assert codes(analysis) == set()


def test_neighbours_that_swap_the_same_few_states_do_not_contradict_their_weights():
    """The ground states differ by 1e-5, so no swap between the cold replicas is ever refused."""
    analysis, missed = pulls_when_cold(4, 0.49999967131755085, COLD_LADDERS[2], COLD_BETAS, 38)
    assert analysis.veto is None
    assert np.nanmax(np.abs(missed["u"])) < LIMIT
