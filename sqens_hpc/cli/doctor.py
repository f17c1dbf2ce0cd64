"""`sqens doctor`."""

from typing import Annotated

import typer

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel import environment


def doctor(
    srun_mpi: Annotated[
        bool, typer.Option("--srun-mpi", help="Print only the value that `srun --mpi` needs.")
    ] = False,
    ranks_only: Annotated[bool, typer.Option("--ranks-only", hidden=True)] = False,
) -> None:
    """Check MPI, its launcher, HDF5 and the CPU, and say what to do.

    Under mpiexec or srun, it checks that the launcher's ranks find each other.
    """
    from sqens_hpc.cli import diagnoses
    from sqens_hpc.parallel.launchers import srun_plugin
    from sqens_hpc.parallel.library import load_library

    if srun_mpi:
        try:
            print(srun_plugin(load_library()))
        except SqensError:  # one rank needs no MPI, and more will say that they do
            print("none")
        return

    launch = environment.launch()
    found = [] if launch.alone else [diagnoses.check_ranks(launch)]
    if launch.rank > 0:
        return
    if not ranks_only:
        found = [
            diagnoses.check_versions(),
            *diagnoses.check_mpi(launch),
            *found,
            diagnoses.check_hdf5(),
            diagnoses.check_cpu(),
            diagnoses.check_machine(),
            diagnoses.check_cache(),
        ]
    print("\n".join(map(str, found)))
    if any(diagnosis.verdict == "FAIL" for diagnosis in found):
        raise typer.Exit(1)
