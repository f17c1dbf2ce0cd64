import os
import subprocess

from tests.processes.commands import HERE, sqens


def test_help_loads_no_heavy_library():
    run = sqens("--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "mpi4py", "h5py", "matplotlib"}
    assert "doctor" in run.stdout


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*HERE.sqens, "--version"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (1, b"")


def test_a_full_disk_under_the_output_is_one_line():
    run = subprocess.run(
        ["sh", "-c", '"$0" --version >/dev/full', *HERE.sqens], capture_output=True
    )
    assert (run.returncode, run.stderr) == (1, b"sqens: No space left on device\n")
