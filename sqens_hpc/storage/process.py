"""Identifies a process, so that another, perhaps on another host, can test whether it runs."""

import os
import socket
from dataclasses import dataclass
from pathlib import Path

from sqens_hpc.parallel import proc

_STATE, _START_TIME = 3, 22  # fields of a process's stat


@dataclass(frozen=True)
class Process:
    host: str
    pid: int
    system: str  # the boot and the container within which `pid` has its meaning
    birth: str | None  # the start time, which tells the process from a later one with its pid

    @staticmethod
    def current() -> "Process":
        birth = proc.stat_fields(os.getpid()).get(_START_TIME)
        return Process(socket.gethostname(), os.getpid(), _system(), birth)

    def is_alive(self) -> bool | None:
        """None if that cannot be determined from this host or container."""
        if (self.host, self.system) != (socket.gethostname(), _system()) or self.pid <= 0:
            return None
        if _START_TIME in (fields := proc.stat_fields(self.pid)):  # a zombie counts as dead
            return fields[_STATE] not in "ZX" and fields[_START_TIME] == self.birth
        try:
            os.kill(self.pid, 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
        return None  # some process has the pid, but there is no /proc to say which


def _system() -> str:
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""
