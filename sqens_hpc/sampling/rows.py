"""Records with one row a replica, cut up for the ranks and put together again."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sqens_hpc.arrays import Counts
from sqens_hpc.parallel.world import World, share
from sqens_hpc.storage.records import Replicas, State, Streams

Rows = TypeVar("Rows", Streams, Replicas)


def take(record: Rows, rows: slice | Counts) -> Rows:
    return type(record)(**{name: array[rows] for name, array in vars(record).items()})


def join(records: Sequence[Rows]) -> Rows:
    if len(records) == 1:
        return records[0]
    names = vars(records[0])
    return type(records[0])(**{n: np.concatenate([vars(r)[n] for r in records]) for n in names})


def gather(record: Rows, world: World) -> Rows:
    """All rows on rank 0; the other ranks keep their own."""
    return join(world.gather(record) or [record])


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
