"""A scan that chooses its temperatures."""

import json
import shutil
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sqens_hpc as sqens
from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.ensembles.variable import ENERGY
from sqens_hpc.errors import InputError
from sqens_hpc.sampling.tuning.survey import step_length, step_unit
from sqens_hpc.scanning import driver, effort
from sqens_hpc.scanning.request import make_request
from sqens_hpc.scanning.results import PointResults
from sqens_hpc.scanning.steps import next_step
from sqens_hpc.scanning.temperatures import Temperatures, _dead_ends, exact
from sqens_hpc.spec.runfile import Draft
from tests.analysis.diagrams import DISORDER, L10, diagram, isotherm, transition
from tests.answers.diagrams import GAS_T_C, LATTICE_GAS, gas_density
from tests.processes.commands import bits
from tests.test_api_ranks import interrupt, once

QUICK = LATTICE_GAS | {"run": {"seed": 1, "sweeps": 4000}}
COARSE = {"vary": {"T": "480:720"}, "largest": 12, "precision": {"temperature": 80}}


def request(tables=LATTICE_GAS, overrides=(), vary=(), **precision):
    return make_request(Draft(tables), overrides, vary, precision.items())


def temperatures(asked):
    return [point.temperature for point in asked.points]


def test_the_first_temperatures_follow_the_model_and_its_units():
    assert temperatures(request()) == [800, 1200]
    assert temperatures(request(overrides=["units=meV", "bonds=-1000"])) == [8000, 12000]
    spins = {"model": {"name": "blume-capel"}, "ensemble": {"variable": "occupation"}}
    assert temperatures(request(spins)) == [1.6, 2.4]
    assert request(spins).points[0].prefix == "temperature=1.6-"


def test_a_range_without_a_count_bounds_the_diagram_whatever_the_file_says():
    asked = request(overrides=["T=1"], vary=[("T", ["700:333"])])
    assert temperatures(asked) == [333, 400, 480, 560, 640, 700]
    assert not request(overrides=["T=500"]).diagram
    assert request(overrides=["bonds=0"], vary=[("T", ["1:2"])]).diagram  # it has no scale
    assert request(overrides=["bonds=100"], vary=[("T", ["300:600"])]).diagram  # a hard core


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.integers(1, 9999), st.integers(1, 9999), st.integers(-6, 3))
def test_any_bounds_give_a_few_temperatures_that_keep_their_names(low, width, power):
    bounds = tuple(float(n * Fraction(10) ** power) for n in (low, low + width))
    first = Temperatures.between(bounds, None).first
    assert 4 <= len(first) <= 8
    assert (float(first[0]), float(first[-1])) == bounds
    assert all(cold < hot and exact(float(hot)) == hot for cold, hot in pairwise(first))


def test_a_finer_precision_buys_more_work_and_a_given_range_is_kept():
    usual, finer = (request(x=error).effort for error in (0.005, 0.0005))
    assert finer.run_work == pytest.approx(100 * usual.run_work)
    assert finer.sweeps_for_precision == pytest.approx(100 * usual.sweeps_for_precision)
    assert request(temperature=10).precision == request().precision
    assert request(T=10).diagram.temperatures == request(temperature=10).diagram.temperatures
    assert request().diagram.whole_range == (0, 1)
    own = request(overrides=["ensemble.range={from=0.5,to=1}"])
    assert own.diagram.whole_range is None
    assert own.first_settings(own.points[0]).ensemble.energy.ends == (0.5, 1)


def test_a_slow_model_begins_with_fewer_sweeps_but_gains_no_size_by_that(monkeypatch):
    usual = request().effort
    monkeypatch.setattr(effort, "_DEAR_CLUSTERS", 1)
    slow = request()
    assert slow.effort.first_sweeps == usual.first_sweeps // 4
    run = slow.first_settings(slow.points[0]).run
    assert run.longest_warmup == 8192
    assert step_unit(run, side=8) * step_length(4, 32, ENERGY) == 8192  # the third trial
    same_work = replace(slow.effort, run_work=usual.run_work)
    for sites in (2**k for k in range(10, 20)):
        assert same_work.affords(2048, 32, sites, 3) == usual.affords(8192, 32, sites, 3)


def test_an_isotherm_is_no_dead_end_if_only_its_fourth_size_freezes():
    undecided = transition(DISORDER, 0.5, 0.5, L10, "undecided")
    points = {1: replace(undecided, sizes=(8.0, 12.0)), 2: undecided}
    found = diagram({T: isotherm(point, frozen=[(0.4, 0.6)]) for T, point in points.items()})
    assert _dead_ends(found, {}) == {1}


@pytest.mark.slow
def test_the_second_size_is_smaller_if_the_long_periods_have_melted(tmp_path):
    """The triangular antiferromagnet orders with a period of three, and only below T = 1.5."""
    terms = {"bonds": {"coupling": 1, "neighbours": 1}, "magnetisation": {}}
    tables = {"model": {"lattice": "triangular", "terms": terms}, "run": QUICK["run"]}
    asked = request(tables, ["variable=magnetisation"], vary=[("T", ["4:5"])])
    (point,) = driver.scan(replace(asked, points=asked.points[:1]), tmp_path).points
    assert point.found.lengths.tolist() == [8, 12]
    assert point.found.runs[0].settings.run.start_from == "temperature=4-L12.h5"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": [("bonds", [-1, -2])]}, "draws one diagram"),
        ({"overrides": ["ensemble.method=slab"]}, '"slab" holds one transition'),
        ({"overrides": ["L=16"]}, "leave out L"),
        ({"vary": [("T", ["0:5"])]}, "two different temperatures above zero"),
        ({"vary": [("T", ["1:hot"])]}, "vary T: must be a number"),
        ({"vary": [("T", ["0.02:0.05"])]}, "0.02 to 0.05 K is far below .* in kelvin"),
        ({"vary": [("T", ["300-600"])]}, "as in 300:600$"),
        ({"vary": [("bonds", ["1-2"])]}, "as in 1:2:COUNT"),
        ({"vary": [("bonds", ["1:2"])]}, "FROM:TO:COUNT"),
        ({"overrides": ["bonds=0"]}, "no term sets a scale"),
        ({"overrides": ["run.warmup=9", "run.longest_warmup=9"]}, "keep one of the two"),
    ],
)
def test_what_cannot_give_a_diagram_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        request(**options)


def results(folder):
    return {path.name: bits(path) for path in folder.glob("*.h5")}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gas")
    return folder, sqens.scan(QUICK, folder, **COARSE)


@pytest.mark.slow
def test_the_scan_adds_temperatures_where_the_gap_ends(unbroken):
    _, scan = unbroken
    assert set(scan.diagram.values) >= {480, 560, 600, 640, 720}
    (region,) = (one for line in scan.diagram.boundaries for one in line.two_phase_regions)
    assert 560 <= region[-1].at < GAS_T_C
    for point in region:
        assert abs(point.u_low.value - gas_density(point.at)) < 4 * point.u_low.error < 0.04


@pytest.mark.slow
def test_without_bounds_it_finds_the_top_first_and_stops_at_a_dead_end(unbroken):
    found = {exact(point.varied["temperature"]): point.found for point in unbroken[1].points}
    free = request().diagram.temperatures
    assert free.following({T: found[T] for T in (480, 600)}) == [800, 1200]
    assert free.following(dict.fromkeys(free.first, found[720])) == [400]
    assert free.following({400: found[480], 800: found[720]}) == [600]
    capped = replace(free, bounds=(1, 720))
    assert capped.following(found)[0] == 400
    assert min(capped.following(found | {480: diagram_point(found[480].runs[:1])})) > 480


@pytest.mark.slow
def test_a_stop_and_two_ranks_change_no_bit(unbroken, tmp_path):
    """It goes on from the first temperatures, and is stopped among the later ones."""
    folder, whole = unbroken
    for path in folder.glob("*.h5"):
        if path.name.startswith(tuple(f"temperature={T}-" for T in (480, 560, 640, 720))):
            shutil.copy(path, tmp_path)
    once(lambda: list(tmp_path.glob("temperature=600-*.h5")), interrupt)
    assert not sqens.scan(QUICK, tmp_path, **COARSE).finished
    resumed = sqens.scan(QUICK, tmp_path, ranks=2, **COARSE)
    assert results(tmp_path) == results(folder)
    assert resumed.boundaries().csv() == whole.boundaries().csv()


@pytest.mark.slow
def test_the_log_names_an_isotherms_limits_as_the_user_does(unbroken):
    asked = make_request(Draft(QUICK), vary=[("T", [480])], precision=[("mu", 1e-9)])
    runs = {run.name: run for run in unbroken[1].points[0].found.runs}
    assert next_step(asked, PointResults(asked.points[0], runs)).reason.endswith(" limits mu")


@pytest.mark.slow
def test_the_diagram_is_drawn_once_it_shows_a_transition(unbroken, tmp_path, monkeypatch):
    class Watcher(driver.ScanObserver):
        def starting(self, runs, working):
            drawn.append((tmp_path / "limits.png").exists())
            if drawn[-1]:
                assert not json.loads((tmp_path / "boundaries.json").read_text())["finished"]
                interrupt()

    drawn = []
    shutil.copy(unbroken[0] / "temperature=480-L8.h5", tmp_path)
    monkeypatch.setattr(driver, "_SKETCH_SECONDS", 0)
    asked = make_request(Draft(QUICK), vary=[("T", ["480:720"])])
    driver.scan(asked, tmp_path, observer=Watcher())
    assert drawn == [False, True]  # not before the saved result is analysed

    drawn.clear()
    (tmp_path := tmp_path / "hot").mkdir()
    hot = make_request(Draft(QUICK), vary=[("T", ["4000:5000"])], largest=8)
    driver.scan(replace(hot, points=hot.points[:1]), tmp_path, observer=Watcher())
    assert set(drawn) == {False}
