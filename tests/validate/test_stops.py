"""Jobs that are stuck end by their limit, and those that are only slow or suspended do not."""

import signal
import sys
import time

import pytest

from sqens_hpc.storage.file import load
from tests.processes.commands import (
    FOR_EVER,
    HERE,
    PATIENCE,
    execute,
    started,
    wait_until,
    write_run_file,
)
from tests.processes.stopping import rank_pids, read_until, suspended, write_endless_start

pytestmark = pytest.mark.validate

# Each rank takes itself for the only one on its machine, and each save takes long.
APART = """
import os, socket, time
from sqens_hpc.cli import main
from sqens_hpc.parallel.library import load_library
from sqens_hpc.storage import disk

load_library()
from sqens_hpc.parallel import failures

socket.gethostname = lambda: "node" + os.environ["PMI_RANK"]
failures.SILENT_SECONDS = 1.5
publish = disk.publish
disk.publish = lambda *paths: (time.sleep(4), publish(*paths))
main()
"""


def test_the_time_limit_ends_the_start_of_all_ranks_with_one_message(tmp_path):
    command = [*HERE.sqens, "run", write_endless_start(tmp_path), "--time-limit", "6s"]
    run = execute(*HERE.mpiexec(2), *command)
    said = run.stdout + run.stderr
    assert (run.returncode, said.count("Stopped by the time limit while")) == (75, 1), said
    assert "killed" not in said


def test_term_ends_a_script_at_once_while_it_has_nothing_to_save(tmp_path):
    script = (
        "import os, signal, sys, time, sqens_hpc as sqens\n"
        "from sqens_hpc.methods.monte_carlo import MonteCarlo\n"
        "MonteCarlo.start = lambda *_: (os.kill(os.getpid(), signal.SIGTERM), time.sleep(1000))\n"
        "sqens.run(sqens.read_settings(sys.argv[1]))"
    )
    run = execute(sys.executable, "-c", script, write_run_file(tmp_path))
    assert run.returncode == -signal.SIGTERM


def test_a_suspended_job_goes_on_in_silence_and_a_suspended_rank_0_ends_it_by_the_limit(tmp_path):
    run_file, output = write_run_file(tmp_path, sweeps=FOR_EVER), tmp_path / "run.h5"
    command = [*HERE.sqens, "run", run_file, "--time-limit", "25s", "--save-every", "0.2s"]
    with started(*HERE.mpiexec(2), *command) as process:
        first, second = rank_pids(process, output)
        with suspended(second):
            time.sleep(1)  # rank 0 is now waiting
            with suspended(first):
                time.sleep(4)
        sweep = load(output).state.progress.sweep
        wait_until(lambda: load(output).state.progress.sweep != sweep, pause=0.2)
        with suspended(first):
            said = process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 1, said
    assert "rank 1 (" not in said
    assert f"rank 0 (process {first} on " in said
    assert said.count("is suspended, so the run cannot save for the time limit") == 1
    assert load(output).state.progress.sweep > 0


def test_a_rank_on_another_machine_is_named_if_it_stalls_and_not_if_it_saves_slowly(tmp_path):
    run_file, output = write_run_file(tmp_path, sweeps=FOR_EVER), tmp_path / "run.h5"
    with started(*HERE.mpiexec(2), sys.executable, "-c", APART, "run", run_file) as process:
        _, second = rank_pids(process, output)
        with suspended(second):
            said = read_until(process, "has not answered")
        assert f"rank 1 (process {second} on node1) has not answered" in said
        read_until(process, "node1) goes on")
        process.send_signal(signal.SIGUSR1)
        said = process.stdout.read()
        assert (process.wait(), said.count("and saved")) == (75, 1), said
    assert "rank 0 (" not in said
