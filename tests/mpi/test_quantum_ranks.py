"""A ring gives the same bits on any number of ranks."""

import pytest

from sqens_hpc import runner
from sqens_hpc.parallel.joining import joined
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.quantum.simulation import QuantumSimulation
from sqens_hpc.storage.file import load
from tests.quantum.rings import ring_settings
from tests.storage.bits import differences

pytestmark = pytest.mark.mpi


@pytest.fixture
def world():
    from mpi4py import MPI

    with joined(MPI.COMM_WORLD) as world:
        yield world


def unbroken(settings):
    simulation = QuantumSimulation(settings, SingleRank())
    while not simulation.progress.finished:
        simulation.advance(10**6)
    return simulation.state()


def test_many_small_samples_are_saved_and_extended(world, tmp_path):
    path = world.broadcast(tmp_path / "ring.h5")
    for samples in (100, 101, 1000):
        settings = ring_settings(7, [0.5, 1.0], samples)
        outcome = runner.run(settings, path, comm=world)
    found = differences(load(path).state, unbroken(settings))
    assert world.maximum(len(found)) == [0]
    assert (outcome.result is None) == (world.rank > 0)


def test_a_run_without_a_number_of_samples_ends_where_one_rank_does(world):
    settings = ring_settings(8, [1.0, 8.0], None, -1)
    found = runner.run(settings, comm=world).result
    if world.rank == 0:
        assert found.samples > 32
        assert not differences(found.state, runner.run(settings).result.state)


def test_open_samples_pass_between_one_rank_and_several(world):
    settings, state, most_open = ring_settings(18, [0.25, 0.5], 7), None, 0
    while not world.broadcast(state is not None and state.progress.finished):
        together = QuantumSimulation(settings, world, state)
        together.advance(together.progress.sample_sweeps * world.size // 2)
        if world.rank == 0:
            most_open = max(most_open, len(together.state().open.sectors))
            alone = QuantumSimulation(settings, SingleRank(), together.state())
            alone.advance(alone.progress.sample_sweeps // 2)
            state = alone.state()
    if world.rank == 0:
        assert most_open >= world.size
        assert not differences(state, unbroken(settings))
