"""The choices of a scan, on lattices whose samples are drawn and so cost little."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sqens_hpc.analysis import Finding
from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.lattice_summary import summarise
from sqens_hpc.analysis.results.check import Check, Checks, Harm
from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.errors import InputError
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.scanning import driver
from sqens_hpc.scanning.effort import FOR_A_TRANSITION
from sqens_hpc.scanning.planner import Refusal, runs_at, runs_due
from sqens_hpc.scanning.point import Point
from sqens_hpc.scanning.request import make_request
from sqens_hpc.scanning.results import PointResults
from sqens_hpc.spec.runfile import Draft
from tests.analysis.synthetic import analysis_of, pulls, smooth, two_phases

FOLDER = Path("scan")
FIRST_SWEEPS = FOR_A_TRANSITION.first_sweeps


def request(overrides=(), vary=(), largest=None, **precision):
    draft = Draft({"model": {"name": "potts", "q": 10}})
    return make_request(draft, overrides, vary, precision.items(), largest)


@functools.cache
def drawn(L, sweeps, tension=0.2):
    """With no tension there is one phase."""
    if tension:
        return summarise(two_phases(L, tension * L, sweeps), f"L{L}.h5")
    spectrum = smooth(L, lambda u: u - np.cosh(2 * u + 2), -2, 0)
    found = analysis_of(spectrum, gaussian(20.0), np.linspace(-1.3, -0.8, L), sweeps, blocks=32)
    return summarise(found, f"L{L}.h5")


def finished(own, run, **model):
    summary = drawn(run.settings.model.L, run.settings.run.sweeps or FIRST_SWEEPS, **model)
    return own.with_finished(replace(summary, name=run.path.name, settings=run.settings))


def follow(request, **model):
    """The point at the end, and whether each run was a new size or a longer one."""
    own, steps = PointResults(*request.points), []
    while due := list(runs_due(request, FOLDER, [own])):
        (run,) = due
        own = finished(own, run, **model)
        steps.append("longer" if run.made else "new")
    return driver._scan_point(request, FOLDER, own).found, steps


def after(summary, overrides=()):
    """The size and the sweeps of each run that is due after this one."""
    asked = request(overrides)
    (point,) = asked.points
    own = PointResults(point).with_finished(
        replace(summary, settings=point.settings(summary.model.size))
    )
    due = runs_due(asked, FOLDER, [own])
    return [(run.settings.model.L, run.settings.run.sweeps) for run in due]


def test_noise_calls_for_sweeps_and_finite_size_for_sizes():
    point, steps = follow(request(beta=0.01))
    assert (steps, point.scaling.sizes.tolist()) == (["new"] * 3, [16, 24, 32])

    error = float(point.scaling.beta.limit.error)
    point, steps = follow(request(beta=0.7 * error))
    assert set(steps[3:]) == {"longer"}
    assert 0.4 * error < point.scaling.beta.limit.error <= 0.7 * error
    assert abs(pulls(point.scaling.beta.limit, 1)) < 3

    point, steps = follow(request(latent_heat="0.15%"))
    assert steps[3] == "new"
    assert "imprecise" not in [warning.code for warning in point.warnings]
    assert point.scaling.latent_heat.limit.error < 0.0015 * 0.6


def test_sweeps_of_little_gain_are_spent_only_if_no_size_is_left(monkeypatch):
    target = 0.7 * float(follow(request(beta=0.01))[0].scaling.beta.limit.error)
    monkeypatch.setattr("sqens_hpc.scanning.steps.WORTHWHILE", 1)
    assert follow(request(beta=target))[1][3] == "new"
    point, steps = follow(request(largest=32, beta=target))
    assert set(steps[3:]) == {"longer"}
    assert point.scaling.beta.limit.error <= target


def test_a_scan_ends_where_nothing_helps():
    unreachable = request(largest=24, latent_heat=1e-9)
    point, _ = follow(unreachable)
    assert point.scaling.sizes.tolist() == [16, 20, 24]
    assert point.warnings[-1].code == "imprecise"
    point, steps = follow(unreachable, tension=0)
    assert (point.verdict.code, point.scaling, steps) == ("no-transition", None, ["new"] * 3)


def failing(summary, harm, sweeps):
    warning = Finding("short", "")
    check = Check(name="length", statistic=1, bound=0, warning=warning, harm=harm, sweeps=sweeps)
    return replace(summary, checks=Checks((check,)))


def test_a_run_gets_the_sweeps_that_its_check_asks_for_and_a_hopeless_one_ends_the_growth():
    first = drawn(16, FIRST_SWEEPS)
    short = failing(first, Harm.ERRORS, 300_000)
    assert after(short) == [(16, 300_000)]
    assert after(short, ["run.sweeps=100"]) == [(24, 100)]
    assert after(failing(first, Harm.ERRORS, 2**40)) == [(16, 2**24)]
    assert after(replace(short, sweeps=2**24)) == [(24, FIRST_SWEEPS)]
    stuck = replace(failing(first, Harm.VALUES, 0), tie_lines=(), verdict=Finding("vetoed", ""))
    assert after(stuck) == []


def test_a_short_run_that_shows_no_loop_decides_nothing_and_is_extended_a_little():
    sound = drawn(16, FIRST_SWEEPS, tension=0)
    assert diagram_point([sound]).verdict.code == "no-transition"
    short = failing(sound, Harm.ERRORS, 2**40)
    assert diagram_point([short]).verdict.code == "undecided"
    assert after(short) == after(replace(sound, verdict=Finding("too-noisy", ""))) == [(16, 2**18)]


def test_given_sizes_are_due_together_and_a_point_chooses_nothing_until_they_are_finished():
    asked = request(vary=[("q", [10, 12]), ("L", [16, 24])], beta=1e-9)
    one, other = map(PointResults, asked.points)

    def due(*results):
        return list(runs_at(asked, FOLDER, results))

    runs = due(one, other)
    assert [run.path.stem for run in runs] == ["q=10-L16", "q=10-L24", "q=12-L16", "q=12-L24"]
    begun = replace(runs[3], made=100)
    assert due(finished(one, runs[0]), other.with_begun(begun)) == [begun, runs[2], runs[1]]

    renamed = replace(begun, path=FOLDER / "Q=12-L24.h5")
    failed = other.with_begun(renamed).with_failure(renamed.path.name, "out of memory")
    assert due(failed) == [runs[2]]
    assert due(finished(failed, runs[2])) == []


def test_a_size_that_the_model_refuses_is_passed_over_and_a_point_with_none_is_refused(monkeypatch):
    monkeypatch.setattr(Point, "accepts", lambda point, side: side != 24)
    assert after(drawn(16, FIRST_SWEEPS)) == [(32, FIRST_SWEEPS)]

    monkeypatch.setattr(Point, "accepts", lambda point, side: side > 8 or point.prefix == "q=10-")
    asked = request(vary=[("q", [12, 10])], largest=8)
    refusal, run = runs_due(asked, FOLDER, map(PointResults, asked.points))
    assert (type(refusal), refusal.name, run.path.name) == (Refusal, "q=12-L*.h5", "q=10-L4.h5")


def test_a_long_line_begins_before_the_sizes_of_all_its_points_are_planned(monkeypatch):
    planned, fitting_sides = [], Point.fitting_sides
    monkeypatch.setattr(Point, "fitting_sides", lambda p: planned.append(p) or fitting_sides(p))
    asked = request(vary=[("q", range(5, 20))])
    results = {point.prefix: PointResults(point) for point in asked.points}
    runs, _ = driver._plan_round(SingleRank(), asked, FOLDER, results, [])
    assert ([run.settings.model.L for run in runs.values()], len(planned)) == ([16], 8)


def first_runs(asked):
    """The size and the replicas of each run with which a scan starts."""
    due = runs_due(asked, FOLDER, map(PointResults, asked.points))
    return [(run.settings.model.L, run.settings.run.replicas) for run in due]


def test_a_budget_starts_as_many_sizes_as_it_holds_and_gives_the_largest_most():
    assert first_runs(request(["run.replicas=40"])) == [(16, 40)]
    assert first_runs(request(["run.replicas=64"])) == [(16, 26), (20, 38)]
    assert first_runs(request(["run.replicas=1024"])) == [(16, 230), (20, 326), (24, 468)]
    assert first_runs(request(["run.replicas=81"], [("q", [10, 12])])) == [(16, 40)] * 2
    ladder = ["run.replicas=64", "ensemble.count=13"]
    assert first_runs(request(ladder)) == [(16, 13), (20, 13), (24, 38)]
    with pytest.raises(InputError, match="budget of the whole scan"):
        request(vary=[("run.replicas", [8, 16])])


def test_each_team_has_a_rank_for_every_replica_that_its_survey_may_choose():
    asked = request(["run.replicas=1024"])
    runs = list(runs_due(asked, FOLDER, map(PointResults, asked.points)))
    teams = [(ranks, run.settings.run.replicas) for ranks, (run,) in driver._teams(runs, 1024, [])]
    assert teams == [(468, 468), (326, 326), (230, 230)]


def test_given_sizes_divide_the_budget_unless_each_may_be_extended_alone():
    sizes = [("L", [16, 32, 64])]
    assert first_runs(request(["run.replicas=256"], sizes)) == [(16, 6), (32, 24), (64, 226)]
    assert {n for _, n in first_runs(request(["run.replicas=256"], sizes, beta=1e-5))} == {256}


def test_the_first_sizes_are_extended_together_whichever_of_them_was_saved():
    asked = request(["run.replicas=64"], beta=1e-9)

    def due(own):
        return list(runs_due(asked, FOLDER, [own]))

    def lengths(own):
        return sorted((run.path.stem, run.settings.run.sweeps) for run in due(own))

    own = PointResults(*asked.points)
    small, large = due(own)
    assert due(own.with_begun(large)) == [large, small]
    own = finished(finished(own, large), small)
    (third,) = due(own)
    assert (third.settings.model.L, third.load.replicas) == (32, 64)

    own = own.with_finished(failing(own.finished["L16.h5"], Harm.ERRORS, 2**17))
    both = [("L16", 2**17), ("L20", 2**17)]
    assert lengths(own) == both
    for run in due(own):
        assert lengths(own.with_begun(run)) == both
        assert lengths(finished(own, run)) == [one for one in both if one[0] != run.path.stem]


def test_a_budget_that_comes_later_holds_for_new_sizes_alone():
    (point,) = request().points
    old = PointResults(point)
    old = finished(old, next(runs_due(request(), FOLDER, [old])))
    asked = request(["run.replicas=1024"])
    (run,) = runs_due(asked, FOLDER, [replace(old, point=asked.points[0])])
    assert (run.settings.model.L, run.settings.run.replicas) == (24, 1024)
