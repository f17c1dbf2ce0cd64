"""However a run is cut, stopped or extended, it gives the same bits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc import runner
from sqens_hpc.analysis.quantum import QuantumAnalysis, is_short
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.quantum.simulation import QuantumSimulation
from sqens_hpc.quantum.tally import add_samples, empty_tally
from sqens_hpc.storage.records import TIME_BINS
from tests.quantum.rings import ring_settings
from tests.storage.bits import differences

quickly = settings(derandomize=True, deadline=None, max_examples=15, database=None)


def finish(run, saved=None):
    simulation = QuantumSimulation(run, SingleRank(), saved)
    while not simulation.progress.finished:
        simulation.advance(10**6)
    return simulation.state()


@quickly
@given(st.lists(st.tuples(st.integers(1, 3), st.booleans()), max_size=8))
def test_any_strides_and_restarts(legs):
    run = ring_settings(17, [0.25, 0.5], 3)
    simulation = QuantumSimulation(run, SingleRank())
    for stride, restart in legs:
        before = simulation.progress
        simulation.advance(stride)
        assert (
            simulation.progress.finished
            or 0 <= simulation.progress.sweep - before.sweep - stride <= 1
        )
        if restart:
            simulation = QuantumSimulation(run, SingleRank(), simulation.state())
    assert not differences(finish(run, simulation.state()), finish(run))


def test_a_save_within_a_sample_keeps_its_finished_sectors():
    simulation = QuantumSimulation(ring_settings(18, 2.0, 2), SingleRank())
    simulation.advance(simulation.progress.sample_sweeps * 3 // 4)
    state = simulation.state()
    assert (state.tally.count, state.open.sectors.tolist()) == (0, [2])
    assert state.progress.sample_sweeps / 2 < state.progress.sweep < simulation.progress.sweep


@pytest.mark.parametrize("first", [1, 127, 128, 300])
def test_more_samples_extend_a_run(first):
    short, long = ring_settings(6, 1.0, first), ring_settings(6, 1.0, 700)
    assert not differences(finish(long, finish(short)), finish(long))


def test_fewer_samples_end_a_stopped_run():
    simulation = QuantumSimulation(ring_settings(18, 1.0, 5), SingleRank())
    simulation.advance(simulation.progress.sample_sweeps * 7 // 4)
    one = ring_settings(18, 1.0, 1)
    assert len(simulation.state().open.sectors) == 1
    assert not differences(finish(one, simulation.state()), finish(one))


def test_by_default_a_run_samples_until_it_is_not_short(tmp_path):
    cold, path = ring_settings(10, [1, 8], None, -1), tmp_path / "ring.h5"
    whole = runner.run(cold).result
    assert "short" not in [warning.code for warning in QuantumAnalysis(whole).warnings]
    assert runner.run(ring_settings(10, [1, 8], whole.samples // 2, -1), path).result.finished
    assert not differences(runner.run(cold, path).result.state, whole.state)
    assert runner.run(cold, path).done_already
    assert runner.run(ring_settings(10, 0.5, None)).result.samples == 32


@pytest.mark.parametrize("stride", [1, 7, 32])
def test_the_default_ends_at_one_place_however_the_run_is_cut(stride):
    cold, state = ring_settings(6, 8.0, None, -1), None
    while not (state and state.progress.finished):
        simulation = QuantumSimulation(cold, SingleRank(), state, is_short)
        simulation.advance(stride)
        state = simulation.state()
    assert state.tally.count > 32
    assert not differences(state, runner.run(cold).result.state)


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    drawn = finish(ring_settings(6, 1.0, 3, seed=None))
    assert not differences(finish(ring_settings(6, 1.0, 3, seed=drawn.seed)), drawn)
    assert finish(ring_settings(6, 1.0, 3, seed=None)).seed != drawn.seed


@quickly
@given(st.integers(1, 1500), st.lists(st.integers(0, 1500), max_size=6))
def test_the_tally_does_not_depend_on_how_samples_arrive(count, cuts):
    sums = np.random.default_rng(count).lognormal(0, 5, (count, 1, 1))
    tally = empty_tally((1, 1))
    for part in np.split(sums, sorted(cuts)):
        tally = add_samples(tally, part)
    assert not differences(tally, add_samples(empty_tally((1, 1)), sums))
    assert min(count, TIME_BINS // 2) <= len(tally.samples) <= TIME_BINS
    assert tally.count == count
    assert np.allclose(tally.sums, np.add.reduceat(sums, np.cumsum(tally.samples) - tally.samples))
