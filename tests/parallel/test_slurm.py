import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.parallel import slurm


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("0:59", 59), ("1:02:03", 3723), ("2-00:00:01", 172801), ("UNLIMITED", None), ("", None)],
)
def test_squeue_times(text, seconds):
    assert slurm.parse_time(text) == seconds


@settings(derandomize=True)
@given(st.integers(1, 10**6))
def test_a_written_limit_reads_back(minutes):
    assert slurm.parse_time(slurm.format_time(minutes)) == 60 * minutes


def test_squeue_is_asked_first_and_other_tasks_of_an_array_are_passed_over(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 1000))
    assert slurm.seconds_left() is None
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert 900 < slurm.seconds_left() <= 1000

    squeue = tmp_path / "squeue"
    squeue.write_text("#!/bin/sh\necho 17 9:00; echo 7 2:00\n")
    squeue.chmod(0o755)
    assert slurm.seconds_left() == 120


@settings(derandomize=True)
@given(st.integers(1, 2**36), st.integers(0, 2**38), st.integers(1, 5000))
def test_the_memory_request_holds_rank_zero_on_any_node_that_slurm_may_give(other, excess, ranks):
    asked = dict(
        option.split("=") for option in slurm.memory_options((other + excess, other), ranks)
    )
    each, fewest = int(asked["--mem-per-cpu"][:-1]) * 2**20, int(asked.get("--mincpus", 1))
    assert fewest <= min(ranks, 16)
    assert all(cores * each >= cores * other + excess for cores in (fewest, ranks))


def test_thousands_of_ranks_do_not_each_ask_for_the_memory_of_rank_zero():
    assert slurm.memory_options((8 * 2**30, 2**28), 4096) == ("--mem-per-cpu=2000M", "--mincpus=6")
