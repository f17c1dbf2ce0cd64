import shutil
from pathlib import Path

import pytest

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel.launchers import launcher_command
from sqens_hpc.parallel.library import Library
from tests.processes.commands import HERE, sqens, write_run_file

CRAY = Library("Cray MPICH", "8.1.28", None)


def program(folder, name):
    folder.mkdir(parents=True)
    return shutil.copy("/bin/true", folder / name)


def test_a_cray_takes_the_mpiexec_of_pals_or_the_srun_of_its_job(tmp_path, monkeypatch):
    srun, pals = program(tmp_path / "bin", "srun"), program(tmp_path / "pals/1.8/bin", "mpiexec")
    monkeypatch.delenv("SLURM_MPI_TYPE", raising=False)
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    monkeypatch.setenv("PATH", f"{HERE.python.parent}:{srun.parent}")
    with pytest.raises(SqensError, match="no mpiexec of Cray MPICH"):
        launcher_command(CRAY, 4)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert launcher_command(CRAY, 4)[:2] == [str(srun), "--mpi=cray_shasta"]
    monkeypatch.setenv("PATH", f"{HERE.python.parent}:{pals.parent}")
    assert launcher_command(CRAY, 4) == [str(pals), "-n", "4"]


def test_the_library_is_found_under_a_name_like_crays(tmp_path):
    real = HERE.python.parents[1] / "lib/libmpi.so.12"
    renamed = Path(shutil.copy(real, tmp_path / "libmpi_gnu_123.so.12.0.0"))
    # Its run path is relative to its folder.
    for entry in real.parent.iterdir():
        (tmp_path / entry.name).symlink_to(entry)
    run = sqens("doctor", env={"MPI4PY_LIBMPI": str(renamed), "SQENS_MPIEXEC": "/bin/false"})
    assert f", {renamed}\n" in run.stdout


def test_a_cray_whose_library_does_not_load_is_told_where_it_lies(tmp_path):
    env = {"MPI4PY_LIBMPI": "/no/such/libmpi.so", "CRAY_MPICH_DIR": "/opt/cray/pe/mpich"}
    run = sqens("run", write_run_file(tmp_path), "-n", 2, env=env)
    assert run.returncode == 1
    assert "put /opt/cray/pe/mpich/lib-abi-mpich on LD_LIBRARY_PATH" in run.stderr
