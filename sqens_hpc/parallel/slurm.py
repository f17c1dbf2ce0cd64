"""The SLURM job that this process runs in."""

import math
import os
import re
import subprocess
import time

_SQUEUE_SECONDS = 5.0  # a busy controller must not hold up the run
_MEMORY_MARGIN = 1.25  # over the estimate, for the MPI library and the compiler
_USUAL_CORE_BYTES = 2 * 2**30  # what the nodes of most clusters have for each core
_USUAL_NODE_CORES = 16  # few nodes have fewer


def seconds_left() -> float | None:
    """The time until SLURM ends the job. None outside a job, or if its end is not known."""
    job = os.environ.get("SLURM_JOB_ID", "")
    if not job.isdecimal():
        return None
    # squeue comes first, since it knows of a limit that was changed after the job began.
    if found := re.search(rf"^{job} (\S+)$", _ask_squeue(job), re.MULTILINE):
        return parse_time(found[1])
    end = os.environ.get("SLURM_JOB_END_TIME", "")  # from SLURM 23.02 on
    return int(end) - time.time() if end.isdecimal() else None


def parse_time(text: str) -> float | None:
    """Seconds from squeue's [[days-]hours:]minutes:seconds. None for UNLIMITED and the like."""
    found = re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", text)
    if not found:
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return float(((days * 24 + hours) * 60 + minutes) * 60 + seconds)


def format_time(minutes: int) -> str:
    """A time limit as sbatch reads it."""
    days = f"{minutes // 1440}-" if minutes >= 1440 else ""
    return f"{days}{minutes // 60 % 24:02}:{minutes % 60:02}:00"


def memory_options(needs: tuple[int, int], ranks: int) -> tuple[str, ...]:
    """Options of sbatch for the bytes that rank 0 and any other need, however SLURM places them.

    Every core requests the memory of rank 0. If that is unusually large, every node must instead
    give several cores, and the cores on the node of rank 0 share its excess.
    """
    first, other = (_MEMORY_MARGIN * need for need in needs)
    excess = max(first - other, 0)
    cores = math.ceil(excess / max(_USUAL_CORE_BYTES - other, other))
    cores = max(1, min(cores, ranks, _USUAL_NODE_CORES))
    each = f"--mem-per-cpu={100 * math.ceil((other + excess / cores) / 2**20 / 100)}M"
    return (each, f"--mincpus={cores}") if cores > 1 else (each,)


def _ask_squeue(job: str) -> str:
    command = ["squeue", "--noheader", "--jobs", job, "--format", "%A %L"]
    unfiltered = {k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")}
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            env=unfiltered,
            timeout=_SQUEUE_SECONDS,
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""
