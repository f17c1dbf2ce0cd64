"""A stop is answered even by a job that is stuck. tests/validate/test_stops.py has more cases."""

import signal

import pytest

from sqens_hpc.storage.file import load
from tests.processes.commands import (
    FOR_EVER,
    HERE,
    PATIENCE,
    is_alive,
    started,
    wait_until,
    write_run_file,
)
from tests.processes.stopping import rank_pids, read_until, suspended, write_endless_start

pytestmark = pytest.mark.slow


def test_a_start_that_never_ends_shows_that_it_is_alive_and_ends_on_term(tmp_path):
    with started(*HERE.sqens, "run", write_endless_start(tmp_path)) as process:
        read_until(process, "s so far")
        wait_until((tmp_path / "stuck").exists)
        process.send_signal(signal.SIGTERM)
        said = process.communicate(timeout=PATIENCE)[0]
    assert (process.returncode, said.count("Stopped by SIGTERM while")) == (75, 1), said
    assert not list(tmp_path.glob(".*"))  # no lock


def test_a_suspended_rank_is_named_and_a_stop_ends_the_job(tmp_path):
    run_file, output = write_run_file(tmp_path, sweeps=FOR_EVER), tmp_path / "run.h5"
    with started(*HERE.sqens, "run", run_file, "-n", 2) as process:
        first, second = rank_pids(process, output)
        with suspended(second):
            assert f"rank 1 (process {second} on " in read_until(process, "is suspended")
            saved = output.read_bytes()
            process.terminate()
            said = process.communicate(timeout=PATIENCE)[0]
            wait_until(lambda: not (is_alive(first) or is_alive(second)))
    assert (process.returncode, said.count("resumes from the last save")) == (1, 1), said
    assert output.read_bytes() == saved
    assert load(output).state.progress.sweep > 0
