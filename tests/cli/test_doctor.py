from sqens_hpc.cli import diagnoses
from sqens_hpc.parallel.environment import Launch
from tests.processes.commands import HERE, sqens


def test_doctor_finds_the_librarys_launcher_though_another_is_first_on_path(tmp_path):
    (tmp_path / "mpiexec").write_text("#!/bin/sh\necho 'mpiexec (OpenRTE) 4.1.4'\n")
    (tmp_path / "mpiexec").chmod(0o755)
    run = sqens("doctor", env={"PATH": str(tmp_path)})
    assert run.returncode == 0, run.stdout
    lines = {line[6:16].strip(): line for line in run.stdout.splitlines()}
    assert "MPICH" in lines["MPI"]
    assert f"{HERE.launcher[0]}.hydra started 2 ranks" in lines["launcher"]
    assert lines["PATH"].startswith("note")
    assert {"HDF5", "CPU", "cache"} < set(lines)


def test_a_launcher_that_does_not_work_fails_the_check(monkeypatch):
    monkeypatch.setattr(diagnoses, "load_library", lambda: diagnoses.Library("MPICH", "5", None))
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("SQENS_MPIEXEC", "/bin/false")
    launcher = list(diagnoses.check_mpi(Launch()))[1]
    assert (launcher.verdict, launcher.finding) == ("FAIL", "/bin/false cannot start 2 ranks")
