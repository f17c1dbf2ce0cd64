import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.simulation import Simulation
from sqens_hpc.spec.runfile import build_settings
from tests.answers.exact import finish, simulate
from tests.models.built_in import j1j2
from tests.storage.bits import differences


def tables(L, J2=0.6, **run):
    return {
        "model": {"name": "j1j2", "L": L, "J2": J2},
        "ensemble": {"kind": "gaussian", "lambda": 5, "kappa": [-1.2, -1.1, -1.0]},
        "run": {"sweeps": 700, "warmup": 300, "seed": 3, "swap_every": 6} | run,
    }


@pytest.mark.slow
@settings(deadline=None, derandomize=True, max_examples=12)
@given(st.sampled_from([5, 18]), st.sampled_from([0, 20, 300]), st.lists(st.integers(1, 300)))
def test_stopping_resuming_and_extending_change_no_bit(L, warmup, legs):
    whole = simulate(**tables(L, warmup=warmup)).state
    saved = None
    for leg in legs[:5]:
        simulation = Simulation(
            build_settings(tables(L, warmup=warmup, sweeps=450)), SingleRank(), saved
        )
        simulation.advance(leg)
        saved = simulation.state()
    resumed = Simulation(build_settings(tables(L, warmup=warmup)), SingleRank(), saved)
    assert differences(finish(resumed, leg=77), whole) == []


@pytest.mark.parametrize(
    ("L", "kernel", "used"),
    [
        (14, "auto", "reference"),
        (16, "auto", "block"),
        (17, "auto", "reference"),
        (16, "reference", "reference"),
        (50, "auto", "block"),
    ],
)
def test_the_energy_that_a_kernel_keeps_is_that_of_its_spins(L, kernel, used):
    result = simulate(**tables(L, J2=0.5**0.5, kernel=kernel, start="random"))
    assert result.state.kernel.startswith(used)
    for row, terms in enumerate(result.state.replicas.terms):
        assert tuple(terms) == j1j2(L, 0.0).terms(result.spins(row))


@pytest.mark.parametrize("L", [6, 18])
def test_the_order_parameters_are_those_of_the_spins(L):
    result = simulate(**tables(L, warmup=320, sweeps=1, swap_every=1000))
    spins, sign = result.spins(0), (-1) ** np.arange(L)
    stripe = np.hypot((spins * sign).mean(), (spins * sign[:, None]).mean())
    expected = np.abs([spins.mean(), (spins * np.outer(sign, sign)).mean(), stripe])
    assert result.state.streams.order[0, 0] == pytest.approx(expected[:, None] ** [1, 2, 4])


def test_seeds_and_copies_differ_and_a_drawn_seed_repeats_its_run():
    drawn = tables(6, copies=2)
    del drawn["run"]["seed"]
    first, second = simulate(**drawn).state, simulate(**drawn).state
    assert first.seed != second.seed
    assert not np.array_equal(first.streams.moments[:3], first.streams.moments[3:])
    assert differences(simulate(**tables(6, copies=2, seed=first.seed)).state, first) == []


def test_swaps_stay_within_a_copy_and_walkers_go_round():
    streams = simulate(**tables(4, copies=2, sweeps=6000)).state.streams
    tried, accepted = streams.swaps.sum(axis=1).T
    assert tried.tolist() == [500, 500, 0] * 2
    assert np.all(accepted[[0, 1, 3, 4]] > 100)
    assert (streams.round_trips > 20).tolist() == [True, False, False] * 2


def test_a_short_run_has_correlations():
    run = {"sweeps": 4096, "warmup": 64, "seed": 1}
    ensemble = {"lambda": 5, "kappa": [-1.5]}
    result = simulate(model={"name": "ising", "L": 16}, ensemble=ensemble, run=run)
    assert result.state.streams.pattern_samples.sum() == 12
