"""Which ranks share a node, how many share a core, and which rank watches which."""

import os
import socket
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from sqens_hpc.parallel import machine, proc

T = TypeVar("T")

_STATE = 3  # a field of a process's stat


@dataclass(frozen=True)
class Rank:
    """Where a rank runs."""

    index: int  # in its communicator
    number: int  # in the whole job, as messages name it
    host: str
    pid: int
    pid_namespace: int  # containers on one host may not see each other's processes
    cores: frozenset[int]
    core_quota: float

    @classmethod
    def current(cls, index: int, number: int) -> "Rank":
        path = Path("/proc/self/ns/pid")
        namespace = path.stat().st_ino if path.exists() else 0
        return cls(
            index=index,
            number=number,
            host=socket.gethostname(),
            pid=os.getpid(),
            pid_namespace=namespace,
            cores=machine.cores(),
            core_quota=machine.core_quota(),
        )

    def __str__(self) -> str:
        return f"rank {self.number} (process {self.pid} on {self.host})"

    def is_suspended(self) -> bool:
        """Whether a signal or a debugger has stopped the process."""
        return proc.stat_fields(self.pid).get(_STATE) in ("T", "t")

    def is_gone(self) -> bool:
        try:
            os.kill(self.pid, 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
        return False


@dataclass(frozen=True, kw_only=True)
class Peers:
    """What a rank knows of the others on its machine."""

    node: tuple[int, ...]
    ranks_per_core: float  # above 1 on an oversubscribed node
    watched: Rank | None  # the rank whose death or suspension this one reports
    remote: Rank | None = None  # a rank that it cannot see, and whose silence it reports


def find_peers(ranks: Sequence[Rank]) -> list[Peers]:
    """The peers of each rank. The ranks of a node monitor each other in a ring, as do the nodes."""
    hosts, containers = defaultdict(list), defaultdict(list)
    for rank in ranks:
        hosts[rank.host].append(rank)
        containers[rank.host, rank.pid_namespace].append(rank)
    watched: dict[Rank, Rank] = {}
    remote: dict[Rank, Rank] = {}
    for members in containers.values():
        watched.update(_ring(members))
    for members, following in _ring(list(containers.values())):
        remote[members[0]] = following[-1]  # the first rank of a node has long work of its own
    peers = {}
    for members in hosts.values():
        node = tuple(rank.index for rank in members)
        cores = len(frozenset[int]().union(*(rank.cores for rank in members)))
        ranks_per_core = len(members) / min(cores, members[0].core_quota)
        for rank in members:
            peers[rank] = Peers(
                node=node,
                ranks_per_core=ranks_per_core,
                watched=watched.get(rank),
                remote=remote.get(rank),
            )
    return [peers[rank] for rank in ranks]


def _ring(members: list[T]) -> list[tuple[T, T]]:
    """Each member with the next one. A lone member has none."""
    return list(zip(members, members[1:] + members[:1], strict=True)) if len(members) > 1 else []
