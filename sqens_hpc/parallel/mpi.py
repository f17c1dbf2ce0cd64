"""The world of an MPI communicator. Importing this file loads MPI.

No call here blocks inside MPI, where a rank would spin on a core that another needs, and would
never learn that a rank has failed. Each call starts nonblocking requests, which `_wait` polls.
"""

import os
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from sqens_hpc.parallel.failures import Watch
from sqens_hpc.parallel.peers import Rank, find_peers
from sqens_hpc.parallel.world import Meanwhile, Message

T = TypeVar("T")

PIECE_BYTES = 2**30  # before version 4, MPI counts in 32 bits
_EXCHANGE, _OBJECT = 1, 2  # tags
# A rank polls for a few time slices before it sleeps. Woken sooner, it often lands on the core of
# the neighbour that another process has delayed, and the two then share that core.
_BUSY_SECONDS = 0.02
_LONGEST_SLEEP = 0.002
_FAILURE_CHECK_SECONDS = 0.5
_all_done = MPI.Request.Testall


class MpiWorld:
    """Uses duplicates of the communicator, so that its messages cannot match the caller's."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.rank, self.size = comm.rank, comm.size
        self._watch: Watch | None = None
        self._shares_core = True  # until the peers are known
        (self.comm, first), (side, second) = comm.Idup(), comm.Idup()
        self._wait([first, second])
        self._watch = Watch(side)
        peers = self.scatter(find_peers(self.gather(Rank.current(self.rank, MPI.COMM_WORLD.rank))))
        self._watch.near, self._watch.far = peers.watched, peers.remote
        self.node, self._shares_core = peers.node, peers.ranks_per_core > 1

    def fail(self, error: BaseException) -> None:
        """Return if every rank fails. Otherwise report the cause once, and abort the job."""
        assert self._watch
        self._watch.report(error)

    def meet(self, meanwhile: Callable[[], None]) -> None:
        """Wait for ranks that have long work of their own, and call `meanwhile` now and then."""
        self._wait([self.comm.Ibarrier()], patient=True, meanwhile=meanwhile)

    def close(self) -> None:
        assert self._watch
        # A ping that nobody has received could turn up on a later communicator.
        self._watch.far = None
        self._wait([self._watch.ping])
        self._wait([self._watch.comm.Ibarrier()])
        self._watch.comm.Free()
        self.comm.Free()

    def exchange(
        self, below: Message | None, above: Message | None, meanwhile: Meanwhile | None = None
    ) -> None:
        comm, requests = self.comm, []
        for message, other in ((below, self.rank - 1), (above, self.rank + 1)):
            if message is not None:
                requests.append(comm.Irecv((message[1], MPI.BYTE), other, _EXCHANGE))
                requests.append(comm.Isend((message[0], MPI.BYTE), other, _EXCHANGE))
        while not _all_done(requests):
            if not (meanwhile and meanwhile()):
                self._wait(requests)

    def maximum(self, *values: int) -> list[int]:
        largest = np.array(values, np.int64)
        self._wait([self.comm.Iallreduce(MPI.IN_PLACE, largest, MPI.MAX)])
        return [int(value) for value in largest]

    def broadcast(self, value: T | None) -> T:
        data = _pack(value) if self.rank == 0 else b""
        size = np.array([len(data)], np.int64)
        # Rank 0 may be saving or analysing first.
        self._wait([self.comm.Iallreduce(MPI.IN_PLACE, size, MPI.MAX)], patient=True)
        buffer = data or bytearray(size[0])
        self._wait([self.comm.Ibcast(chunk) for chunk in _chunks(buffer)])
        shared: T = value if self.rank == 0 else _unpack(buffer)  # type: ignore[assignment]
        return shared

    def gather(self, value: T) -> list[T]:
        data = _pack(value) if self.rank > 0 else b""
        size, sizes = np.array([len(data)], np.int64), np.zeros(self.size, np.int64)
        self._wait([self.comm.Igather(size, sizes)])
        if self.rank > 0:
            self._wait(self._send(data, 0))
            return []
        buffers = {rank: bytearray(sizes[rank]) for rank in np.flatnonzero(sizes).tolist()}
        self._wait([request for rank in buffers for request in self._receive(buffers[rank], rank)])
        return [value, *(_unpack(buffers.pop(rank, b"")) for rank in range(1, self.size))]

    def scatter(self, values: Sequence[T]) -> T:
        parts = [b"", *map(_pack, values[1:])] if self.rank == 0 else []
        size, sizes = np.zeros(1, np.int64), np.array([len(part) for part in parts], np.int64)
        self._wait([self.comm.Iscatter(sizes if self.rank == 0 else None, size)])
        if self.rank == 0:
            self._wait([sent for rank, part in enumerate(parts) for sent in self._send(part, rank)])
            return values[0]
        buffer = bytearray(size[0])
        self._wait(self._receive(buffer, 0))
        own: T = _unpack(buffer)
        return own

    def _send(self, data: bytes, rank: int) -> list[MPI.Request]:
        return [self.comm.Isend(chunk, rank, _OBJECT) for chunk in _chunks(data)]

    def _receive(self, buffer: bytearray, rank: int) -> list[MPI.Request]:
        return [self.comm.Irecv(chunk, rank, _OBJECT) for chunk in _chunks(buffer)]

    def _wait(
        self,
        requests: list[MPI.Request],
        patient: bool = False,
        meanwhile: Callable[[], None] | None = None,
    ) -> None:
        start = checked = time.perf_counter()
        while not _all_done(requests):
            now = time.perf_counter()
            if now - start < _BUSY_SECONDS and not self._shares_core:
                os.sched_yield()
                continue
            time.sleep(min((now - start) / 16, _LONGEST_SLEEP))
            if meanwhile:
                meanwhile()
            if self._watch and now - checked > _FAILURE_CHECK_SECONDS:
                self._watch.look(patient)
                checked = now
        if checked > start and self._watch:
            self._watch.wait_ended()


def _pack(value: Any) -> bytes:
    """None takes no bytes, and so no message."""
    return b"" if value is None else pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def _unpack(data: bytes | bytearray) -> Any:
    return pickle.loads(data) if data else None


def _chunks(data: bytes | bytearray) -> Iterator[memoryview]:
    view = memoryview(data)
    return (view[start : start + PIECE_BYTES] for start in range(0, len(view), PIECE_BYTES))
