"""Records with one row a replica, cut up for the ranks and put together again."""

from dataclasses import replace
from typing import TypeVar

from sqens_hpc.arrays import Counts
from sqens_hpc.parallel.world import World, gather_rows, share
from sqens_hpc.storage.records import Replicas, State, Streams

Rows = TypeVar("Rows", Streams, Replicas)


def take(record: Rows, rows: slice | Counts) -> Rows:
    return type(record)(**{name: array[rows] for name, array in vars(record).items()})


def gather(record: Rows, world: World) -> Rows:
    """All rows on rank 0; the other ranks keep their own."""
    return replace(record, **gather_rows(vars(record), world))


def scatter_rows(record: Rows | None, count: int, world: World) -> Rows:
    """Each rank's share of the first `count` rows of rank 0's record."""
    if record is None or world.rank:
        return world.scatter([])
    shares = (share(count, rank, world.size) for rank in range(world.size))
    return world.scatter([take(record, slice(rows.start, rows.stop)) for rows in shares])


def scatter(state: State | None, world: World) -> State:
    """Each rank's rows of rank 0's state."""
    none = slice(0)
    frame = world.broadcast(
        state
        and replace(state, streams=take(state.streams, none), replicas=take(state.replicas, none))
    )
    streams = scatter_rows(state.streams if state else None, frame.ladder.replicas, world)
    replicas = scatter_rows(state.replicas if state else None, frame.ladder.replicas, world)
    return replace(frame, streams=streams, replicas=replicas)
