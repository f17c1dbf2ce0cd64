"""The MPI library: loading it, and identifying its vendor and version."""

import ctypes
import os
import re
from dataclasses import dataclass
from pathlib import Path

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel.proc import memory_map

_CRAY = "Cray MPICH"


@dataclass(frozen=True)
class Library:
    vendor: str
    version: str
    path: Path | None

    @property
    def is_open_mpi(self) -> bool:
        """Nearly every other MPI derives from MPICH, and all but Cray's share its launcher."""
        return self.vendor == "Open MPI"

    @property
    def is_cray(self) -> bool:
        return self.vendor == _CRAY

    @property
    def usual_plugin(self) -> str:
        """The value of `srun --mpi` that goes with this library."""
        if self.is_cray:  # before version 8, on Cray XC, it needed no plugin
            return "cray_shasta" if self._major >= 8 else "none"
        return "pmix" if self.is_open_mpi else "pmi2"

    def may_support(self, plugin: str) -> bool:
        """False where this library is known to fail with that value of `srun --mpi`."""
        if plugin.startswith("pmix"):
            return self.vendor != "MPICH" or _has_pmix()
        if plugin == "pmi2":
            return not self.is_open_mpi or (self._major < 5 and self._may_have_slurm_pmi())
        if plugin == "cray_shasta":
            return self.is_cray or "/libpals." in memory_map()
        return True

    @property
    def _major(self) -> int:
        return int(self.version.partition(".")[0])

    def _may_have_slurm_pmi(self) -> bool:
        """Up to version 4, Open MPI has it in a plugin, unless all its plugins are built in."""
        plugins = self.path.parent.glob("openmpi*/**/mca_pmix_*.so") if self.path else ()
        names = {plugin.stem.removeprefix("mca_pmix_") for plugin in plugins}
        return not names or bool(names & {"s1", "s2", "cray"})

    def __str__(self) -> str:
        return f"{self.vendor} {self.version}"


def load_library() -> Library:
    """The MPI that mpi4py finds. It is loaded but not started."""
    import mpi4py

    mpi4py.rc.initialize = False
    mpi4py.rc.finalize = True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise _no_library() from None
    path = _file_of(MPI.__file__, "MPI_Get_library_version")
    # An mpi4py that was built from source may name the MPICH that Cray's was derived from.
    if cray := re.search(r"CRAY MPICH version (\d+(\.\d+){0,2})", MPI.Get_library_version(), re.I):
        return Library(_CRAY, cray[1], path)
    vendor, version = MPI.get_vendor()
    return Library(vendor, ".".join(map(str, version)), path)


def _no_library() -> SqensError:
    chosen = [name for name in ("MPI4PY_LIBMPI", "MPI4PY_MPIABI") if name in os.environ]
    way_out = "load your site's MPI module, or `pip install mpich`"
    if cray := os.environ.get("CRAY_MPICH_DIR"):
        # The wheel of mpi4py asks for libmpi.so.12, and Cray names its libraries by compiler.
        way_out = f"for Cray MPICH, put {cray}/lib-abi-mpich on LD_LIBRARY_PATH"
    return SqensError(
        "more than one rank needs an MPI library, and none can be loaded"
        + (f" as {' and '.join(chosen)} asks" if chosen else "")
        + f"; {way_out}, or run on one rank"
    )


def _has_pmix() -> bool:
    from mpi4py import MPI

    build = MPI.Get_library_version().lower()
    return "pmix" in build or "cray" in build or "libpmix" in memory_map()


def _file_of(extension: str, function: str) -> Path | None:
    """The library in which an extension module finds a function, whatever its name."""
    try:
        address = ctypes.cast(ctypes.CDLL(extension)[function], ctypes.c_void_p).value or 0
    except (OSError, AttributeError):
        return None
    for start, end, name in re.findall(r"^(\w+)-(\w+) [^/\n]*(/.*)$", memory_map(), re.MULTILINE):
        if int(start, 16) <= address < int(end, 16):
            return Path(name)
    return None
