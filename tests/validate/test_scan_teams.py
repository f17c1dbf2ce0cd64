"""The teams of a scan share one job."""

import signal
import sys

import pytest

from sqens_hpc.storage.file import load
from tests.processes.commands import (
    FOR_EVER,
    HERE,
    PATIENCE,
    ROOT,
    execute,
    started,
    wait_until,
    write_run_file,
)
from tests.processes.stopping import rank_pids, suspended

pytestmark = pytest.mark.validate

SCAN = ["--vary", "J2=0.6,0.61"]


def test_a_failure_names_the_rank_in_the_job_and_not_in_its_team(tmp_path):
    run_file = write_run_file(tmp_path, sweeps=FOR_EVER)
    faulty = [sys.executable, "-m", "tests.processes.faulty_ranks", "raise", "3"]
    run = execute(*HERE.mpiexec(4), *faulty, "scan", run_file, *SCAN, cwd=ROOT)
    assert (run.returncode, run.stderr.count("rank 3 failed")) == (1, 1), run.stderr


def test_a_suspended_team_is_named_and_a_stop_ends_the_scan(tmp_path):
    run_file = write_run_file(tmp_path, sweeps=FOR_EVER)
    with started(*HERE.sqens, "scan", run_file, *SCAN, "-n", 2) as process:
        wait_until(lambda: len(list(tmp_path.glob("run/*.h5"))) == 2)
        _, second = rank_pids(process, run_file)
        with suspended(second):
            process.send_signal(signal.SIGTERM)
            said = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 1, said
    assert f"rank 1 (process {second} on " in said
    assert max(load(path).state.progress.sweep for path in tmp_path.glob("run/*.h5")) > 1


def test_runs_that_fit_only_one_at_a_time_take_turns_on_all_ranks(tmp_path):
    cramped = (
        "from sqens_hpc.cli import main\n"
        "from sqens_hpc.parallel import machine\n"
        "from sqens_hpc.scanning import driver\n"
        "driver.memory_needed = lambda *_, **__: (machine.memory() // 2 + 1, 0)\n"
        "main()"
    )
    command = [sys.executable, "-c", cramped, "scan", write_run_file(tmp_path), *SCAN]
    run = execute(*HERE.mpiexec(2), *command)
    assert run.returncode == 0, run.stderr
    assert [load(path).history[0].ranks for path in tmp_path.glob("run/*.h5")] == [2, 2]
