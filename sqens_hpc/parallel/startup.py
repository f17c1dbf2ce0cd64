"""Start MPI in a process that a launcher has started, and refuse a launcher of another MPI."""

import os
import re
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.parallel import step
from sqens_hpc.parallel.environment import Launch
from sqens_hpc.parallel.launchers import find_launcher
from sqens_hpc.parallel.library import Library, load_library
from sqens_hpc.parallel.proc import memory_map

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def start_mpi(launch: Launch) -> "Intracomm":
    """The communicator of the processes that a launcher has started."""
    library = load_library()
    if _would_crash(library):
        raise _wrong_launcher(library, launch)
    from mpi4py import MPI

    with warnings.catch_warnings():  # mpi4py would warn of a wrong launcher on every rank
        warnings.simplefilter("ignore", RuntimeWarning)
        MPI.Init_thread(MPI.THREAD_FUNNELED)
    if MPI.COMM_WORLD.size == 1 and (launch.rank > 0 or (launch.size or 1) > 1):
        raise _wrong_launcher(library, launch)
    if library.vendor == "MPICH":
        MPI.COMM_WORLD.Barrier()
        _unlink_shared_memory()
    return MPI.COMM_WORLD


def _unlink_shared_memory() -> None:
    """MPICH 5 names its segment after the job, and leaves it behind when it is killed. The same
    job, requeued, would then crash as it starts. Ranks that have mapped it need no name."""
    for name in set(re.findall(r"/dev/shm/mpich_shm_\w+", memory_map())):
        with suppress(OSError):
            Path(name).unlink()


def has_joined() -> bool:
    """Whether this process has initialised MPI together with other ranks."""
    mpi = sys.modules.get("mpi4py.MPI")
    return bool(mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1)


def _would_crash(library: Library) -> bool:
    """Whether library and launcher are a pair known to crash in MPI_Init on every rank."""
    if "PMIX_RANK" in os.environ:
        return "PMI_RANK" not in os.environ and not library.may_support("pmix")
    return step.has_step() and not library.may_support("pmi2")


def _wrong_launcher(library: Library, launch: Launch) -> InputError:
    mpiexec = "" if library.is_cray else "its own mpiexec, "
    with suppress(SqensError):
        if (launcher := find_launcher(library)).name != "srun":
            mpiexec = f"{launcher}, "
    return InputError(
        f"wrong launcher: {launch.launcher} started these processes, but the MPI in use is "
        f"{library}, so each would be rank 0 of 1. Use {mpiexec}"
        f"`srun --mpi={library.usual_plugin}`, or `sqens run -n RANKS`; see `sqens doctor`"
    )
