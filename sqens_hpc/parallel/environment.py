"""The launcher, rank and size of this process, read from the environment without loading MPI."""

import os
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sqens_hpc.parallel import step

_PARENT = "SQENS_PARENT"  # holds the parent's start time and the width of its terminal
_CALL = "SQENS_CALL"  # holds the folder through which a program passes a call to its ranks
_START = time.time()
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)

# A launcher's name, its variable for the rank and its variable for the size. The innermost comes
# first, since an mpiexec in a SLURM job passes SLURM's variables on. SLURM_NTASKS will not do:
# the batch shell has it too.
_LAUNCHERS = (
    ("Open MPI's mpiexec", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpiexec, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("Cray's mpiexec", "PALS_RANKID", "PALS_RANKID"),
    ("a PMIx launcher", "PMIX_RANK", "PMIX_RANK"),
)


@dataclass(frozen=True)
class Launch:
    """How this process was started."""

    launcher: str | None = None
    rank: int = 0
    size: int | None = 1  # None where the launcher does not tell

    @property
    def alone(self) -> bool:
        return self.size == 1


def launch(variables: Mapping[str, str] = os.environ) -> Launch:
    for launcher, rank_name, size_name in _LAUNCHERS:
        rank, size = variables.get(rank_name, ""), variables.get(size_name, "")
        if not (rank.isdecimal() and size.isdecimal()):
            continue
        if rank_name == "PMI_RANK" and _srun_set_pmi(variables):
            continue
        if launcher == "srun" and step.is_shell_command(variables):
            break
        return Launch(launcher, int(rank), None if size_name == rank_name else int(size))
    return Launch()


def _srun_set_pmi(variables: Mapping[str, str]) -> bool:
    """Whether PMI_RANK comes from srun, perhaps from an earlier step, and not from mpiexec."""
    from_step = "PMI_JOBID" in variables and "SLURM_STEP_NUM_TASKS" in variables
    return from_step and "MPI_LOCALRANKID" not in variables


def is_beside_rank_zero() -> bool:
    """Whether MPICH's mpiexec says that this rank is on the machine of rank 0."""
    return os.environ.get("MPI_LOCALRANKID") == str(launch().rank)


def keep_to_one_thread() -> None:
    """All parallelism is by ranks. Libraries read these as they load, so call this first."""
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))


def for_ranks() -> dict[str, str]:
    """The environment of the ranks that `sqens run -n` starts. They cannot see the terminal."""
    return step.for_nested_launcher(os.environ) | {_PARENT: f"{_START} {terminal_columns()}"}


def for_call(folder: str) -> dict[str, str]:
    """The environment of the ranks that a program starts. They find the modules that it finds."""
    path = os.pathsep.join(os.fspath(Path(entry).absolute()) for entry in sys.path)
    return for_ranks() | {_CALL: folder, "PYTHONPATH": path}


def call_folder() -> str | None:
    return os.environ.get(_CALL)


def has_parent() -> bool:
    """Whether `sqens run -n`, or a call with `ranks`, has started this process."""
    return _PARENT in os.environ


def terminal_columns() -> int:
    """The width of the user's terminal, or 0 if messages go to a log."""
    if has_parent():
        return int(os.environ[_PARENT].split()[1])
    if os.environ.get("TERM") == "dumb" or not os.isatty(2):
        return 0
    return os.get_terminal_size(2).columns or 80


def command_start() -> float:
    """When the user's command began, by `time.time`."""
    return float(os.environ[_PARENT].split()[0]) if has_parent() else _START


def command_seconds() -> float:
    return time.time() - command_start()


def spans_nodes() -> bool:
    """Whether mpiexec may spread ranks over the nodes of a SLURM job."""
    return os.environ.get("SLURM_JOB_NUM_NODES", "1") != "1"
