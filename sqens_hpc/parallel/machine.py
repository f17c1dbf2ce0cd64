"""The cores and the memory that this process may use."""

import math
import os
import resource
from collections.abc import Iterator, Sequence
from pathlib import Path

from sqens_hpc.errors import InputError
from sqens_hpc.parallel import proc

PROGRAM_BYTES = 300 * 2**20  # Python, Numba and the other libraries
_ROOT = Path("/")
# A limit on each process, its flag of ulimit, and what it counts beyond the memory in use. A lone
# run maps about 600 MiB, most of them for libraries, and touches 220.
_PROCESS_LIMITS = ((resource.RLIMIT_AS, "-v", 300 * 2**20), (resource.RLIMIT_DATA, "-d", 0))


def cores() -> frozenset[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return frozenset(os.sched_getaffinity(0))
    return frozenset(range(os.cpu_count() or 1))


def core_quota(root: Path = _ROOT) -> float:
    """How many cores' worth of time the control group grants, as `docker --cpus` sets it."""
    quotas = [math.inf]
    for folder in _control_groups("cpu", root):
        quota = _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        if len(quota) == 2:
            quotas.append(quota[0] / quota[1])
    return min(quotas)


def memory(root: Path = _ROOT) -> int:
    """The bytes of the machine, or what a batch system or a container grants, if that is less."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for folder in _control_groups("memory", root):
        limits += _numbers(folder, "memory.max", "memory.limit_in_bytes")
    return min(limits)


def check_room(needs: tuple[int, int], node: Sequence[int], way_out: str) -> None:
    """Refuse a run whose ranks in `node` do not fit. `needs` is in bytes: rank 0, any other."""
    first, other = needs
    by_rank = [other if rank else first for rank in node]
    check_process(by_rank[0], way_out)
    needed = sum(by_rank)
    if needed > (available := memory()):
        where = f" for the {len(node)} ranks on one machine" if len(node) > 1 else ""
        raise InputError(
            f"the run needs {needed / 2**30:,.1f} GiB of memory{where}, and may use "
            f"{available / 2**30:,.1f} GiB. {way_out}"
        )


def check_process(need: int = PROGRAM_BYTES, way_out: str = "") -> None:
    """Refuse a run whose largest process, of so many bytes, exceeds what `ulimit` allows."""
    for kind, flag, untouched in _PROCESS_LIMITS:
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY and need + untouched > limit:
            raise InputError(
                f"the run needs {(need + untouched) / 2**30:,.2f} GiB of memory in one process, "
                f"and `ulimit {flag}` allows {limit / 2**30:,.2f} GiB. "
                f"Raise that limit. {way_out}".rstrip()
            )


def _control_groups(controller: str, root: Path) -> Iterator[Path]:
    """This process's cgroups, of version 1 or 2, and their ancestors, whose limits also apply."""
    for line in proc.read(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(name.lstrip("/"))
            for ancestor in (group, *group.parents):
                yield root / "sys/fs/cgroup" / controllers / ancestor


def _numbers(folder: Path, *names: str) -> list[int]:
    """The limits in these files. "max" and -1, which mean none, are left out."""
    words = (word for name in names for word in proc.read(folder / name).split())
    return [int(word) for word in words if word.isdecimal()]
