"""The launchers that go with an MPI library: its own mpiexec, and srun with the right plugin."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel import step
from sqens_hpc.parallel.library import Library


def launcher_command(library: Library, ranks: int) -> list[str]:
    """The start of a command line that runs a program on that many ranks."""
    launcher = find_launcher(library)
    flags = []
    if launcher.name == "srun":
        # Without --unbuffered, srun holds back a progress bar until its line ends.
        flags = [f"--mpi={srun_plugin(library)}", "--kill-on-bad-exit=1", "--unbuffered"]
    elif library.is_open_mpi:
        flags = ["--oversubscribe", "--bind-to", "none"]  # or two runs would share their cores
        if os.geteuid() == 0:
            flags.append("--allow-run-as-root")
    return [str(launcher), *flags, "-n", str(ranks)]


def find_launcher(library: Library) -> Path:
    """The mpiexec of this library, wherever PATH may point, or else the srun of this job."""
    if chosen := os.environ.get("SQENS_MPIEXEC"):
        return Path(chosen)
    for candidate in _candidates(library):
        if os.access(candidate, os.X_OK) and belongs(candidate, library):
            return candidate
    # Outside a job, srun would ask the queue for nodes.
    if "SLURM_JOB_ID" in os.environ and (srun := shutil.which("srun")):
        return Path(srun)
    raise SqensError(
        f"no mpiexec of {library} lies beside the library or on PATH; "
        "name it in SQENS_MPIEXEC, or start `sqens run` inside a SLURM job"
    )


def belongs(launcher: Path, library: Library) -> bool:
    try:
        said = subprocess.run([launcher, "--version"], capture_output=True, timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return False
    if library.is_cray:  # its mpiexec is that of PALS, on machines that have no SLURM
        return bool(re.search(r"/(cray-)?pals/", str(launcher.resolve())))
    if library.is_open_mpi:
        return b"Open MPI" in said or b"OpenRTE" in said
    return b"HYDRA" in said or b"Intel(R) MPI" in said


def srun_plugin(library: Library) -> str:
    """The value for `srun --mpi`: that of SLURM_MPI_TYPE, or else the library's usual one.

    srun itself exports its plugin under that name. A value that may have come from there is
    therefore taken only if the library can use it, and `none` is never taken.
    """
    named = os.environ.get("SLURM_MPI_TYPE") or "none"
    if named == "none" or (step.has_step() and not library.may_support(named)):
        return library.usual_plugin
    return named


def _candidates(library: Library) -> Iterator[Path]:
    beside = [folder / "bin" for folder in library.path.parents[1:4]] if library.path else []
    own_name = "mpiexec.openmpi" if library.is_open_mpi else "mpiexec.hydra"
    for folder in (*beside, Path(sys.prefix, "bin"), *map(Path, os.get_exec_path())):
        for name in (own_name, "mpiexec", "mpirun"):
            yield folder / name
