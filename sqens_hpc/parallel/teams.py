"""Ranks that part into teams for a while, each team to make runs of its own."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np

from sqens_hpc.parallel import machine, signals
from sqens_hpc.parallel.joining import Ranks
from sqens_hpc.parallel.world import World

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_RELAY = 3  # a tag that `MpiWorld` does not use


class Membership(NamedTuple):
    ranks: Ranks  # of this rank's team
    relay: Callable[[], None]  # to be called often on each team's first rank


class NodeMemory(NamedTuple):
    ranks: Sequence[int]
    available: int  # bytes


def list_nodes(world: World) -> list[NodeMemory]:
    """The machines of all ranks, on rank 0. All ranks call this together."""
    own = NodeMemory(world.node, machine.memory()) if world.rank == world.node[0] else None
    return [node for node in world.gather(own) if node]


def fit_together(teams: Sequence[tuple[int, tuple[int, int]]], nodes: Sequence[NodeMemory]) -> bool:
    """Whether teams of consecutive ranks can all run at once.

    Each team is its number of ranks, and the bytes for its first rank and for any other.
    """
    needs = [need for ranks, (first, other) in teams for need in [first] + [other] * (ranks - 1)]
    return all(
        sum(needs[rank] for rank in node.ranks if rank < len(needs)) <= node.available
        for node in nodes
    )


@contextmanager
def parted(world: World, team: int) -> Iterator[Membership]:
    """All ranks enter together, and those that give the same number form a team.

    A stop signal may reach rank 0 alone, as under `-n`. `relay` passes it on to the other teams.
    """
    if world.size == 1:
        yield Membership(None, lambda: None)
        return
    from sqens_hpc.parallel.mpi import MpiWorld

    assert isinstance(world, MpiWorld)
    world.maximum(0)  # MPI can only split in a blocking call, so the ranks first meet here
    comm, own = world.comm, cast("Intracomm", world.comm.Split(team, world.rank))
    # Rank 0 sends each rank exactly one message: 1 to stop, or else 0 when all have finished.
    stop = np.zeros(1, np.int64)
    requests = [comm.Irecv(stop, 0, _RELAY)] if world.rank else []

    def relay(finished: bool = False) -> None:
        if world.rank == 0 and not requests and (finished or signals.received()):
            stop[0] = not finished
            requests.extend(comm.Isend(stop, rank, _RELAY) for rank in range(1, world.size))
        elif world.rank and requests[0].Test() and stop[0]:
            signals.note(signal.SIGUSR1)

    yield Membership(own, relay)
    world.meet(relay)
    relay(finished=True)
    for request in requests:
        request.Wait()
    own.Free()
