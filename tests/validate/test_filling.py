"""Real jobs of 64 ranks, which `run.replicas` fills.

The ranks share a few cores, so their times say nothing. Their own counts of sweeps tell how long
the job would take with a core for each, and what share of the ranks would be at work meanwhile.
"""

import json
import sys
from collections import Counter, defaultdict

import pytest

from sqens_hpc.scanning.teams import work
from sqens_hpc.storage.file import load
from tests.answers.potts import exact_transition
from tests.processes.commands import HERE, PATIENCE, ROOT, bits, execute, sqens, started, unbroken

pytestmark = pytest.mark.validate

RANKS = 64
FILLED = f'[model]\nname = "potts"\nq = 10\n[run]\nseed = 1\nreplicas = {RANKS}\n'


def counted_job(folder, *arguments):
    """The log, and the counts of all ranks."""
    counting = [sys.executable, "-m", "tests.processes.counting_ranks", folder]
    job = execute(*HERE.mpiexec(RANKS), *counting, *arguments, cwd=ROOT, timeout=3600)
    assert job.returncode == 0, job.stderr
    lines = [line for path in folder.glob("*.jsonl") for line in path.read_text().splitlines()]
    return job.stderr, list(map(json.loads, lines))


def bits_in(folder):
    return {path.name: bits(path) for path in folder.glob("*.h5")}


def working_share(counts, cost=lambda count: count["sweeps"]):
    """Each step of a team waits for its busiest rank, and each round for its slowest team."""
    steps, teams = Counter(), defaultdict(Counter)
    for count in counts:
        step = count["round"], count["team"], count["sites"], count["step"]
        steps[step] = max(steps[step], cost(count))
    for (number, team, *_), longest in steps.items():
        teams[number][team] += longest
    duration = sum(max(of_round.values()) for of_round in teams.values())
    return sum(map(cost, counts)) / (RANKS * duration)


def test_a_filled_run_has_the_bits_of_one_rank_and_keeps_the_ranks_at_work(tmp_path):
    run_file, overrides = tmp_path / "run.toml", ["L=24", "run.sweeps=2e4"]
    run_file.write_text(FILLED)
    log, counts = counted_job(tmp_path, "run", run_file, *(f"--set={key}" for key in overrides))
    result = load(tmp_path / "run.h5")
    measured = [count for count in counts if count["stage"] == "measure"]
    ladder, share = result.state.ladder, working_share(measured)
    print(f"{ladder.copies} copies of {len(ladder.kappa)} kappas; at work: {share:.0%}", end=" ")
    print(f"in the measurement, {working_share(counts):.0%} over the run")
    assert sum(count["sweeps"] for count in measured) == ladder.replicas * result.sweeps
    assert share >= 0.85
    assert "idle" not in log
    assert bits(result) == unbroken(run_file, *overrides)


def test_a_filled_scan_has_the_bits_of_one_rank_and_keeps_the_ranks_at_work(tmp_path):
    run_file, options = tmp_path / "run.toml", ["--largest", 32, "--precision", "beta=8e-5"]
    run_file.write_text(FILLED)
    log, counts = counted_job(tmp_path, "scan", run_file, *options)
    by_sweeps = working_share(counts)
    by_work = working_share(counts, lambda count: work(count["sweeps"], 1, count["sites"]))
    print(f"{log}at work: {by_sweeps:.0%} by sweeps, {by_work:.0%} if each counts by its cost")
    assert min(by_sweeps, by_work) >= 0.7
    assert len({count["team"] for count in counts if count["round"] == 1}) > 1

    (point,) = json.loads((tmp_path / "run/limits.json").read_text())["points"]
    assert abs(point["beta"] - exact_transition(10).beta) < 4 * point["beta_err"] < 4 * 8e-5
    assert sqens("scan", run_file, *options, "-o", tmp_path / "alone", timeout=3600).returncode == 0
    assert bits_in(tmp_path / "run") == bits_in(tmp_path / "alone")


def test_sizes_that_are_extended_together_keep_their_bits_through_stops(tmp_path):
    run_file = tmp_path / "run.toml"
    run_file.write_text(FILLED)
    scan = ["scan", run_file, "--set=run.replicas=72", "--largest=24", "--precision=beta=1e-4"]
    whole = sqens(*scan, "-o", tmp_path / "whole", timeout=3600)
    assert "in step with the other first sizes" in whole.stderr

    for stop in range(3):  # each time in the first extension that it finds
        with started(*HERE.sqens, *scan, "-n", 2 + stop % 2) as process:
            if next((line for line in process.stdout if "in step with" in line), None):
                process.terminate()
            said = process.communicate(timeout=PATIENCE)[0]
        assert process.returncode in ((0, 75) if stop else (75,)), said
    assert sqens(*scan, timeout=3600).returncode == 0
    assert bits_in(tmp_path / "run") == bits_in(tmp_path / "whole")
    assert len({load(path).sweeps for path in tmp_path.glob("run/*.h5")}) == 1
