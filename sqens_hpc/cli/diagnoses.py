"""What `sqens doctor` examines."""

import os
import platform
import re
import shutil
import socket
import subprocess
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel import machine, step
from sqens_hpc.parallel.environment import Launch
from sqens_hpc.parallel.joining import joined
from sqens_hpc.parallel.launchers import belongs, launcher_command, srun_plugin
from sqens_hpc.parallel.library import Library, load_library
from sqens_hpc.parallel.parent import own_command
from sqens_hpc.parallel.startup import start_mpi
from sqens_hpc.report.notation import counted

_TRIAL_SECONDS = 60
_VECTOR_UNITS = {"avx512f": "AVX-512", "avx2": "AVX2", "sve": "SVE", "neon": "NEON", "sse2": "SSE2"}


@dataclass(frozen=True)
class Diagnosis:
    subject: str
    verdict: Literal["ok", "note", "FAIL"]
    finding: str
    advice: str = ""

    def __str__(self) -> str:
        advice = textwrap.wrap(self.advice, 84, break_on_hyphens=False, break_long_words=False)
        lines = [f"{self.verdict:6}{self.subject:10}{self.finding}", *advice]
        return f"\n{'':16}".join(lines)


def check_versions() -> Diagnosis:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "mpi4py"))
    python = platform.python_version()
    return Diagnosis("sqens", "ok", f"{version('sqens-hpc')}, with Python {python}, {libraries}")


def check_mpi(launch: Launch) -> Iterator[Diagnosis]:
    try:
        library = load_library()
    except SqensError as error:
        yield Diagnosis("MPI", "note", "no library, so runs keep to one rank", _sentence(error))
        return
    yield Diagnosis("MPI", "ok", f"{library}{f', {library.path}' if library.path else ''}")
    if launch.alone:
        yield _try_launcher(library)
        if (mpiexec := shutil.which("mpiexec")) and not belongs(Path(mpiexec), library):
            finding = f"{mpiexec}, the first mpiexec on PATH, is not that of {library}"
            advice = "Start ranks with `sqens run -n`, or put that MPI's library in MPI4PY_LIBMPI."
            yield Diagnosis("PATH", "note", finding, advice)
        if shutil.which("srun"):
            yield _check_srun(library)


def check_ranks(launch: Launch) -> Diagnosis:
    """All ranks of a launcher call this together."""
    with joined(start_mpi(launch)) as world:
        hosts = len(set(world.gather(socket.gethostname())))
    finding = f"{counted(world.size, 'rank')} on {counted(hosts, 'node')} found each other"
    return Diagnosis("ranks", "ok", finding)


def check_hdf5() -> Diagnosis:
    from sqens_hpc.storage.library import describe_library, has_mpio

    if has_mpio():
        return Diagnosis("HDF5", "ok", f"{describe_library()}, with mpio: all ranks write together")
    return Diagnosis("HDF5", "ok", f"{describe_library()}, without mpio: rank 0 writes it all")


def check_cpu() -> Diagnosis:
    import numba

    from sqens_hpc.kernels.compiling.numba_internals import get_host_cpu_features

    features = get_host_cpu_features().split(",")
    unit = next((unit for flag, unit in _VECTOR_UNITS.items() if f"+{flag}" in features), None)
    finding = f"{platform.machine()}, with {unit or 'no known vector unit'}"
    if name := numba.config.CPU_NAME:
        advice = "Unset it for full speed. The results are the same."
        return Diagnosis("CPU", "note", f"NUMBA_CPU_NAME holds the kernels to {name}", advice)
    if unit in (None, "SSE2"):
        advice = "Nodes with AVX2 or AVX-512 sweep several times faster, with the same results."
        return Diagnosis("CPU", "note", finding, advice)
    return Diagnosis("CPU", "ok", finding)


def check_machine() -> Diagnosis:
    cores = min(len(machine.cores()), machine.core_quota())
    memory = machine.memory() / 2**30
    noun = "core" if cores == 1 else "cores"
    return Diagnosis("machine", "ok", f"{cores:g} {noun} and {memory:.1f} GiB to use")


def check_cache() -> Diagnosis:
    from sqens_hpc.kernels.compiling.cache import cache_folder

    folder = cache_folder()
    if folder is None:
        advice = (
            "Every start will compile. Set NUMBA_CACHE_DIR to a folder of your own, in which "
            "sqens-hpc/ is no link, and only you can write."
        )
        return Diagnosis("cache", "note", "no private folder for compiled kernels", advice)
    return Diagnosis("cache", "ok", str(folder))


def _try_launcher(library: Library) -> Diagnosis:
    try:
        launcher = launcher_command(library, 2)
    except SqensError as error:
        if shutil.which("srun"):  # as on a Cray's login node
            advice = "Inside a job, `sqens run -n` uses srun, and `sqens doctor` tries it."
            return Diagnosis("launcher", "note", f"{library} has no mpiexec here", advice)
        return Diagnosis("launcher", "FAIL", "none found", _sentence(error))
    said = _output([*launcher, *own_command(), "doctor", "--ranks-only"])
    if "2 ranks on" in said:
        return Diagnosis("launcher", "ok", f"{launcher[0]} started 2 ranks, which found each other")
    cause = next((line for line in said.splitlines() if line.strip("- ")), "it said nothing")
    advice = f"({cause.strip()}) Name the mpiexec of {library} in SQENS_MPIEXEC."
    return Diagnosis("launcher", "FAIL", f"{launcher[0]} cannot start 2 ranks", advice)


def _check_srun(library: Library) -> Diagnosis:
    needed = srun_plugin(library)
    # With no configuration at all, srun would search the network for one.
    configuration = Path(os.environ.get("SLURM_CONF", "/etc/slurm/slurm.conf"))
    said = _output(["srun", "--mpi=list"]) if configuration.exists() else ""
    offered = set(re.findall(r"\b(?:none|pmi2|pmix(?:_v\d+)?|cray_shasta)\b", said))
    if not offered or needed in offered:
        return Diagnosis("SLURM", "ok", f"start ranks with `srun --mpi={needed}`")
    advice = "In a job, use `sqens run -n $SLURM_NTASKS`, or set SLURM_MPI_TYPE as your site says."
    return Diagnosis("SLURM", "note", f"srun lacks --mpi={needed}, which {library} needs", advice)


def _output(command: list[str]) -> str:
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=step.for_nested_launcher(os.environ),
            timeout=_TRIAL_SECONDS,
        ).stdout.decode(errors="replace")
    except OSError as error:
        return str(error.strerror)
    except subprocess.TimeoutExpired:
        return f"no answer in {_TRIAL_SECONDS} s"


def _sentence(error: SqensError) -> str:
    text = str(error)
    return f"{text[0].upper()}{text[1:]}."
