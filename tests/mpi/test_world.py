import numpy as np
import pytest

from sqens_hpc import runner
from sqens_hpc.errors import InputError
from sqens_hpc.parallel.joining import joined
from sqens_hpc.parallel.world import on_rank_zero
from sqens_hpc.spec.runfile import read_run_file
from tests.processes.commands import bits, write_run_file

pytestmark = pytest.mark.mpi(min_size=3)


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def world(comm):
    with joined(comm) as world:
        yield world


@pytest.mark.parametrize("words", [1, 300_000])
def test_exchange_joins_neighbours(world, words):
    rows = np.full((3, words), world.rank, np.uint64)
    first, last = world.rank == 0, world.rank == world.size - 1
    world.exchange(None if first else (rows[1], rows[0]), None if last else (rows[1], rows[2]))
    assert ([world.rank - (not first), world.rank, world.rank + (not last)] == rows.T).all()


@pytest.mark.parametrize("piece", [7, 2**30])
def test_objects_travel_whole_in_any_number_of_pieces(world, piece, monkeypatch):
    monkeypatch.setattr("sqens_hpc.parallel.mpi.PIECE_BYTES", piece)
    values = [None, *(list(range(40 * rank)) for rank in range(1, world.size))]
    root = world.rank == 0
    assert world.broadcast(values if root else None) == values
    assert world.gather(values[world.rank]) == (values if root else [])
    assert world.scatter(values if root else []) == values[world.rank]
    assert world.maximum(world.rank, -world.rank, 2**62) == [world.size - 1, 0, 2**62]
    assert list(world.node) == list(range(world.size))


def test_a_refusal_on_rank_zero_is_raised_on_all(comm):
    def refuse():
        raise InputError("no")

    with pytest.raises(InputError, match="no"), joined(comm) as world:
        on_rank_zero(world, refuse)


def test_a_run_on_part_of_the_world_gives_the_bits_of_one_rank(comm, tmp_path):
    settings = read_run_file(write_run_file(tmp_path, sweeps=500), ["run.copies=2"]).settings
    expected = comm.bcast(bits(runner.run(settings).result) if comm.rank == 0 else None)
    part = comm.Split(color=comm.rank > 0)
    result = runner.run(settings, comm=part).result
    if part.rank == 0:
        assert bits(result) == expected
        assert result.history[0].ranks == part.size
    else:
        assert result is None
