"""Linux's /proc and /sys. A file that is missing or hidden, as on other systems, reads as empty."""

import os
from pathlib import Path


def read(path: str | Path) -> str:
    try:
        return os.fsdecode(Path(path).read_bytes())
    except OSError:
        return ""


def memory_map() -> str:
    return read("/proc/self/maps")


def stat_fields(pid: int | str) -> dict[int, str]:
    """The fields of a process's stat by their numbers in proc(5). The name may hold a ")"."""
    return dict(enumerate(read(f"/proc/{pid}/stat").rpartition(")")[2].split(), start=3))
