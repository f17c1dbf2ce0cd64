"""The placement of the ranks: which of them share a node, and how many share a core."""

import os
import socket
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from sqens_hpc.parallel import machine


@dataclass(frozen=True)
class Rank:
    """Where a rank runs."""

    number: int
    host: str
    pid: int
    pid_namespace: int  # containers on one host may not see each other's processes
    cores: frozenset[int]
    core_quota: float

    @classmethod
    def current(cls, number: int) -> "Rank":
        path = Path("/proc/self/ns/pid")
        namespace = path.stat().st_ino if path.exists() else 0
        host = socket.gethostname()
        return cls(number, host, os.getpid(), namespace, machine.cores(), machine.core_quota())

    def is_gone(self) -> bool:
        try:
            os.kill(self.pid, 0)
        except OSError as error:
            return isinstance(error, ProcessLookupError)
        return False


@dataclass(frozen=True)
class Placement:
    """What a rank knows of the others on its machine."""

    node: tuple[int, ...]
    ranks_per_core: float  # above 1 on an oversubscribed node
    watched: Rank | None  # the rank whose death this one reports


def place_ranks(ranks: Sequence[Rank]) -> list[Placement]:
    """Each rank's placement. The ranks of a node monitor each other in a ring."""
    hosts = defaultdict(list)
    for rank in ranks:
        hosts[rank.host].append(rank)
    placements = {}
    for members in hosts.values():
        node = tuple(rank.number for rank in members)
        cores = len(frozenset[int]().union(*(rank.cores for rank in members)))
        ranks_per_core = len(members) / min(cores, members[0].core_quota)
        for rank, other in zip(members, members[1:] + members[:1], strict=True):
            visible = other is not rank and other.pid_namespace == rank.pid_namespace
            placements[rank.number] = Placement(node, ranks_per_core, other if visible else None)
    return [placements[rank.number] for rank in ranks]
