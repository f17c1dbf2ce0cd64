"""`make test-cluster` runs these tests in an environment with Open MPI and parallel HDF5."""

import os
import sys
from pathlib import Path

import pytest

from tests.cluster.slurm import local_slurm
from tests.processes.commands import Install, with_mpich

OPEN_MPI = ("mpiexec.openmpi", "--oversubscribe", "--allow-run-as-root")


@pytest.fixture(scope="session")
def mpich():
    assert "MPICH_PYTHON" in os.environ, "use `make test-cluster`"
    return with_mpich(os.environ["MPICH_PYTHON"])


@pytest.fixture(scope="session")
def open_mpi():
    return Install(Path(sys.executable), OPEN_MPI, "pmix")


@pytest.fixture(params=["mpich", "open_mpi"])
def install(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def slurm():
    with local_slurm() as configuration, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(configuration))
        yield
