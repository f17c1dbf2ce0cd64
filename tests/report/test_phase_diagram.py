"""A phase diagram as text, CSV and JSON."""

import csv
import json
from dataclasses import replace

import pytest

from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.errors import InputError
from sqens_hpc.phases.phase import Phase
from sqens_hpc.report.document import dump
from sqens_hpc.report.phase_diagram import diagram_json
from sqens_hpc.report.scan import Scan, ScanPoint
from sqens_hpc.report.scan_files import check_files, write_files
from sqens_hpc.report.wording import wording_of
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.ground import ground_states
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.units import Units
from tests.analysis.diagrams import ALLOY, DISORDER, copper_gold, diagram, isotherm, transition
from tests.analysis.test_transitions import summaries, three_phases


def prose(found):
    return " ".join(repr(found).split())


def test_the_text_gives_phases_boundaries_brackets_and_holes():
    shown = prose(diagram(copper_gold(), replace(ALLOY, units=Units("eV"))))
    for part in (
        "from 8 points, T = 0.6 to 2 K",
        "3. L1_2 | L1_0: first order at T = 0.9 to 1.5 K",
        "triple point (eutectoid), L1_2 | disorder | L1_0, near x = 0.3",
        "congruent point, disorder | L1_0, near x = 0.5: 1.9 < T < 2 K",
        "T = 0.6 K: x = 0 to 1 (mixing)",
    ):
        assert part in shown


def test_the_unit_of_a_tension_holds_in_any_dimension():
    words = wording_of(replace(ALLOY, units=Units("eV")))
    assert words.unit("two_sigma") == "kT/length^(d-1)"
    assert words.tension_axis.endswith("($kT$/length$^{d-1}$)")


def test_the_ground_states_are_listed_with_the_couplings_between_them():
    model = {
        "lattice": "square",
        "L": 4,
        "terms": {"nn": {"coupling": 1, "neighbours": 1}, "m": {"coupling": 0}},
    }
    hull = ground_states(build_model(build_settings({"model": model}).model), "m")
    found = replace(diagram({1: isotherm()}), hull=hull)
    assert "uniform at x = -1, checkerboard (AB) at x = 0," in prose(found)
    rows = json.loads(dump(diagram_json(found)))["ground_states"]
    assert [(one["x"], one["internal_energy"], one["coupling_next"]) for one in rows] == [
        (-1, 2, 4),
        (0, -2, -4),
        (1, 2, None),
    ]


def test_an_open_bracket_is_no_answer():
    loop = replace(transition(DISORDER, 0.2, 0.8, DISORDER, "undecided"), is_limit=False)
    sure = isotherm(transition(DISORDER, 0.1, 0.9, DISORDER))
    found = diagram({1: sure, 2: isotherm(loop), 3: isotherm(size=0)})
    assert "possible critical point" in prose(found)
    assert "T > 1; these sizes show it within T = 2 to 3" in prose(found)
    assert "For 1 of 2 transitions the diagram keeps the values of one finite lattice" in prose(
        found
    )
    document = json.loads(dump(diagram_json(found)))
    (point,) = document["special_points"]
    assert (point["temperature_from"], point["temperature_to"]) == (1, None)
    assert [one["extrapolated"] for one in document["boundaries"][0]["points"]] == [True, False]


def test_the_csv_has_the_names_of_the_limits_and_keeps_text_inert():
    odd = Phase(name="=cmd\x1b[2J")
    found = diagram({1: isotherm(transition(odd, 0.1, 0.3, DISORDER, coupling=2, slope=3))})
    (row,) = csv.DictReader(found.table().csv().splitlines())
    assert row["low"].startswith("'=")
    assert "\x1b" not in repr(found) + repr(found.table())
    numbers = {"coupling": 2, "mu": -2, "x_low": 0.1, "x_high": 0.3, "slope_temperature": 3}
    assert {name: float(row[name]) for name in numbers} == numbers
    assert all(float(row[f"{name}_err"]) > 0 for name in numbers)
    assert row["L"].isdigit()


def test_a_diagram_without_transitions_has_empty_tables():
    found = diagram({1: isotherm(), 2: isotherm()})
    assert "Phases: disorder Boundaries: none" in prose(found)
    for name in ("boundaries", "special_points", "holes", "slope_checks"):
        assert found.table(name).csv().count("\n") == 1
    with pytest.raises(InputError, match='did you mean "holes"'):
        found.table("hole")


@pytest.mark.parametrize(
    ("stopped_by", "failed", "cause"),
    [
        ("SIGINT", (), "it was stopped by SIGINT"),
        (None, ("L8.h5",), "1 run failed"),
        (None, (), ""),
    ],
)
def test_the_text_and_the_figure_of_an_unfinished_scan_say_so(stopped_by, failed, cause):
    scan = Scan((ScanPoint({}, diagram_point([])),), stopped_by, failed)
    assert repr(scan).startswith(f"The scan is not finished: {cause}") == bool(cause)
    assert ("not finished" in scan.figure().get_suptitle()) == bool(cause)


def test_the_files_of_a_scan_give_one_name_one_value(tmp_path):
    runs = summaries(*(three_phases(L) for L in (16, 20, 24)))
    point = ScanPoint({"n": 1}, diagram_point(runs))
    write_files(Scan((point,), None, (), chose_temperatures=True), tmp_path, "")
    check_files(tmp_path)
    assert (tmp_path / "limits.txt").read_text().startswith("Phase diagram from 1 point")
    limits, brief = (
        json.loads((tmp_path / f"{x}.json").read_text()) for x in ("limits", "boundaries")
    )
    assert brief == {key: limits[key] for key in limits if key not in ("points", "runs")}
    rows = list(csv.DictReader((tmp_path / "boundaries.csv").read_text().splitlines()))
    each = zip(
        rows, brief["diagrams"][0]["boundaries"], limits["points"][0]["transitions"], strict=True
    )
    for row, boundary, limit in each:
        for name in ("temperature", "temperature_err", "u_low", "u_high", "latent_heat"):
            assert float(row[name]) == boundary["points"][0][name] == limit[name]
