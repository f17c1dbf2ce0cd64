"""`--dry-run`. How well it foretells times is for benchmarks/forecast.py to judge."""

import functools
import json
import math

import pytest
from typer.testing import CliRunner

from sqens_hpc import read_settings
from sqens_hpc.analysis import analyze
from sqens_hpc.cli.app import app
from sqens_hpc.methods.forecast import trial
from sqens_hpc.methods.forecast.costs import Allocation, Stint
from sqens_hpc.methods.forecast.run import needs_of
from sqens_hpc.sampling import timing
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.system import build_system
from sqens_hpc.spec.runfile import build_settings
from tests.answers.exact import simulate
from tests.processes.commands import ROOT

pytestmark = pytest.mark.slow

POTTS = {"name": "potts", "q": 10}


@pytest.fixture(autouse=True)
def small_trials(monkeypatch):
    """Of 256 sites, and never cut short by the clock."""
    monkeypatch.setattr(trial, "_TRIED_PACE", 2**14)
    monkeypatch.setattr(trial, "_TIMED_PACE", 2**14)
    monkeypatch.setattr(trial, "_SWEEPS", 2**14)
    monkeypatch.setattr(trial, "_SECONDS", 600)
    monkeypatch.setattr(timing, "_BATCH_SECONDS", 0.002)


def potts(L, **run):
    return {"model": POTTS | {"L": L}, "run": {"seed": 1} | run}


@functools.cache
def tried():
    return trial.make_trial(build_settings(potts(64)))


def needs(L, **run):
    return needs_of(build_settings(potts(L, **run)), tried())


def outcome(needs, ranks, seconds=math.inf):
    """On a machine where a sweep takes a microsecond, and nothing else takes any time."""
    system = build_system(needs.settings, build_model(needs.settings.model))
    machine = timing.Timing(system=system, sweep=1e-6, round=0.0)
    allocation = Allocation(timing=machine, analysis_seconds=1e-9, ranks=ranks, seconds=seconds)
    return allocation.carry_out([[Stint(needs, 0, needs.sweeps)]])


def dry_run(tmp_path, command, *flags, text='[model]\nname = "potts"\nq = 10\n'):
    run_file = tmp_path / "job.toml"
    run_file.write_text(text)
    done = CliRunner().invoke(
        app, [command, str(run_file), "--dry-run", *flags], catch_exceptions=False
    )
    assert list(tmp_path.iterdir()) == [run_file]
    return json.loads(done.stdout) if "--json" in flags else done.stdout


def test_a_small_lattice_foretells_the_errors_of_a_larger_one_with_copies():
    foretold = needs(32, sweeps=2**14, copies=3)
    real = analyze(simulate(**potts(32, sweeps=2**14, copies=3)))
    assert (tried().analysis.sites, tried().analysis.ladder.copies) == (256, 1)
    assert foretold.replicas == pytest.approx(real.ladder.replicas, rel=0.2)
    assert foretold.barrier == pytest.approx(real.transition.barrier.value, rel=0.2)
    for name, error in foretold.errors.items():
        assert 1 / 2 < error / 2**7 / getattr(real.transition, name).error < 2, name


@pytest.mark.parametrize("aim", [{"precision": {"beta": 1e-6}}, {"target_error": 1e-5}])
def test_copies_take_the_place_of_sweeps_but_not_of_the_warm_up(aim):
    one, many = needs(64, **aim), needs(64, copies=10, **aim)
    assert one.sweeps == pytest.approx(10 * many.sweeps)
    assert one.preparations[-1].sweeps == many.preparations[-1].sweeps > 64**2
    alone, together = outcome(one, one.replicas).cost, outcome(many, many.replicas).cost
    assert together.seconds == pytest.approx(alone.seconds / 10, rel=0.1)
    assert together.serial / together.seconds > 3 * alone.serial / alone.seconds


def test_the_busiest_rank_sets_the_time():
    fixed = needs(64, sweeps=10**7, warmup=0)
    costs = {ranks: outcome(fixed, ranks).cost for ranks in (1, fixed.replicas - 1, 1000)}
    assert costs[1].seconds == pytest.approx(10 * fixed.replicas, rel=0.01)
    assert costs[fixed.replicas - 1].seconds == pytest.approx(2 * costs[1000].seconds, rel=0.01)
    assert costs[1000].work / costs[1000].seconds == pytest.approx(fixed.replicas, rel=0.01)


def test_a_time_limit_may_end_the_warm_up():
    cost, (run,), finishes = outcome(needs(512), ranks=1, seconds=10)
    assert (cost.seconds, run.last, finishes) == (pytest.approx(7), 0, False)
    assert "droplets seldom turn into strips" in run.needs.notes[-1]


def test_the_json_of_a_run_that_its_time_limit_stops(tmp_path):
    keys = ("L=4096", "run.replicas=1024", "run.warmup=0", "run.precision.beta=1e-12")
    flags = [word for key in keys for word in ("--set", key)]
    found = dry_run(tmp_path, "run", *flags, "-n", "1024", "--time-limit", "200d", "--json")
    assert (found["seconds"], found["finishes"]) == (pytest.approx(200 * 86400), False)
    assert 800 < found["ranks_used"] <= 1024
    assert 0 < found["serial_share"] <= 1
    assert found["memory"] > 4096**2
    assert found["error"] > 1e-12


def test_the_text_of_a_run_tells_of_idle_ranks(tmp_path):
    printed = dry_run(
        tmp_path, "run", "--set", "L=[128, 32]", "--set", "run.precision.beta=1e-6", "-n", "512"
    )
    assert "error    about 1.0e-06 in beta" in printed
    assert "trial at L = 32 x 8 found a transition" in printed
    assert "ranks will idle" in printed


def test_a_scan_adds_sizes_and_sweeps_until_it_is_precise_enough(tmp_path):
    printed = dry_run(tmp_path, "scan", "--precision", "beta=1e-5", "--set", "run.replicas=100")
    assert "sizes    L = 16, 20, 24, 32, 48\n" in printed
    assert 6e-6 < float(printed.split("error    about ")[1].split()[0]) <= 1e-5


def test_a_scan_of_given_sizes_runs_them_side_by_side(tmp_path):
    flags = ("--vary", "L=16,24,32", "--set", "run.sweeps=1e10", "-n", "1000", "--json")
    found = dry_run(tmp_path, "scan", *flags)
    assert 40 < found["ranks_used"] < 80
    assert 1 / 2 < found["error"] / 4.5e-5 < 2  # the systematic error of real runs at these sizes


def test_a_ratio_of_phases_that_can_be_counted_lowers_the_error(tmp_path):
    """The error is that of a real scan, and would be ten times as large without the count."""
    text = """
        model.lattice = "square"
        model.species = ["A", "B"]
        model.terms.bonds = { coupling = -1, neighbours = 1, table = [[0, 0], [0, 1]] }
        ensemble = { variable = "B", temperature = 0.4826 }
    """
    flags = ("--vary", "L=8,10,12", "--set", "run.sweeps=8192", "--json")
    assert 1 / 2 < dry_run(tmp_path, "scan", *flags, text=text)["error"] / 7.6e-4 < 2


def test_a_scan_that_cannot_reach_its_precision_says_so(tmp_path):
    found = dry_run(tmp_path, "scan", "--precision", "beta=1e-6", "--largest", "24", "--json")
    assert "will not reach the precision" in found["notes"][-1]


def test_a_stand_in_fits_the_ordered_states_and_keeps_the_kernel():
    settings = read_settings(ROOT / "examples/gallery/baxter_wu.toml", "model.L=96")
    assert timing.stand_in(settings, 256).model.L == 18
    assert timing.stand_in(build_settings(potts(1009)), 256).model.L == 17


def test_a_stand_in_has_the_observables_that_fit_into_it():
    def observables(distance):
        far = {"sites": [[[0, 0], [distance, 0]]], "formula": "delta(s1, s2)"}
        settings = build_settings(potts(64) | {"observables": {"far": far}})
        return list(timing.stand_in(settings, 256).observables)

    assert (observables(3), observables(16)) == (["far"], [])
