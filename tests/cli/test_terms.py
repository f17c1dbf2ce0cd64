"""What the commands show of a squeezed term, and of the canonical order parameters."""

import json
import re
import shlex
import shutil
import sys

import pytest
from matplotlib.text import Text

import sqens_hpc
from sqens_hpc import cli
from sqens_hpc.analysis import analyze
from sqens_hpc.report.figures.catalogue import PANELS, lattice_catalogue
from tests.answers.exact import DATA, simulate
from tests.report.results import draw_figure, found, report_only, sampled, saved

OF_THE_ENERGY = re.compile(r"\bu\b|\bu_|beta|β|[Cc]aloric|[Ll]atent|[Ss]pecific heat|\$c\$")


@pytest.fixture(scope="module")
def field():
    return simulate(
        model={"name": "ising", "L": 6},
        ensemble={"variable": "magnetisation", "temperature": 2.0},
        run={"sweeps": 20_000, "seed": 1, "swap_every": 16},
    )


@pytest.fixture
def sqens(field, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "field.h5", field)
    saved(tmp_path / "energy.h5", sampled())
    shutil.copy(DATA / "kept/format-1-potts.h5", "old.h5")

    def command(line, status=0):
        monkeypatch.setattr(sys, "argv", ["sqens", *shlex.split(line)])
        with pytest.raises(SystemExit) as end:
            cli.main()
        printed = capfd.readouterr()
        assert end.value.code == status, printed.err
        return printed

    return command


def test_people_read_m_and_h(field, sqens, tmp_path, monkeypatch):
    tables = ("transition", "curve", "canonical", "canonical_order", "order", "dos", "histograms")
    printed = [sqens(f"analyze field.h5 --table {name}").out for name in tables]
    printed += sqens("analyze field.h5")
    assert "Loop at L = 6: T = 2, h = " in printed[-2]
    panels = lattice_catalogue(field.state.model.variable).panels.values()
    report_only(monkeypatch, PANELS, "caloric")
    sqens("report field.h5")
    page = re.sub(
        r'"data:[^"]*"|<style>.*</style>', "", (tmp_path / "field.html").read_text(), flags=re.S
    )
    captions = [f"{panel.title} {panel.caption}" for panel in panels if panel.in_report]
    assert OF_THE_ENERGY.findall(" ".join([*printed, page, *captions])) == []


def test_the_figures_are_of_m_and_h(field):
    sheets = ["overview", "entropy", "canonical", "canonical-order", "stability", "dos"]
    analysis = analyze(field)
    figure = draw_figure([analysis], sheets)
    assert OF_THE_ENERGY.findall(" ".join(t.get_text() for t in figure.findobj(Text))) == []
    isotherm = figure.axes[0]
    assert (isotherm.get_xlabel()[-3:], isotherm.get_ylabel()) == ("$m$", "field $h$")
    h = isotherm.containers[0].lines[0].get_ydata()
    assert h == pytest.approx(-2 * analysis.caloric.beta.value)


def test_programs_read_x_and_the_coupling_which_is_minus_h(sqens):
    document = json.loads(sqens("analyze field.h5 --json").out)
    transition = document["transition"]
    assert {"coupling", "x_low", "x_high", "mean_low", "two_sigma"} <= set(transition)
    assert {"beta", "u"}.isdisjoint([*transition, *document["points"][0]])
    assert abs(transition["coupling"]) < 4.5 * transition["coupling_err"] < 0.01
    assert [term["name"] for term in transition["terms"]] == ["bonds", "magnetisation"]
    assert transition["terms"][0]["slope"] is None  # the bonds do not jump

    rows = [
        json.loads(sqens(f"analyze field.h5 --json --coupling={given}").out)["canonical"][0]
        for given in ("h=0.05", "-0.05")
    ]
    assert rows[0] == rows[1]
    assert (rows[0]["coupling"], rows[0]["x"] > 0.5) == (-0.05, True)
    assert sqens("analyze field.h5 --coupling h=0.05").out.count("\n0.05 ") == 1


def test_the_canonical_order_at_chosen_betas(sqens):
    out, err = sqens("analyze energy.h5 --beta 0.9,-9 --table order --json")
    rows = json.loads(out)["canonical_order"]
    stripe = found().canonical_order([0.9]).orders[2]
    assert (rows[4]["order"], rows[4]["beta"]) == ("stripe", 0.9)
    expected = [*stripe.binder.value, *stripe.mean.error]
    assert [rows[4]["binder"], rows[4]["mean_err"]] == pytest.approx(expected, rel=1e-12)
    assert (rows[5]["mean"], "[uncovered]" in err) == (None, True)
    (axes,) = draw_figure([found()], "canonical-mean", order="stripe").axes
    temperature, mean = axes.lines[0].get_data()
    assert mean[abs(temperature - 1 / 0.9).argmin()] == pytest.approx(
        stripe.mean.value[0], abs=0.02
    )


def test_an_older_file_says_that_it_lacks_the_data(sqens):
    for options in ("--beta 1.4 --table order", "--table terms"):
        assert "did not record" in sqens(f"analyze old.h5 {options}").err
    assert "did not record" in sqens("plot old.h5 --figure canonical-order", status=2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analyze field.h5 --beta 1", "with --coupling"),
        ("plot field.h5 --temperature 1", "with --coupling"),
        ("analyze energy.h5 --coupling 1", "takes no --coupling"),
        ("analyze field.h5 --coupling Delta=1", "write h=LIST"),
        ("analyze field.h5 --convert lambda=2,variable=bonds", "takes no variable"),
        ("plot field.h5 energy.h5 -o both.png", "share no axis"),
    ],
)
def test_what_is_refused(sqens, line, message):
    assert message in sqens(line, status=2).err


def test_a_canonical_ladder_shows_its_temperatures():
    ensemble = {"kind": "canonical", "temperature": [1.3, 2.6]}
    run = {"sweeps": 64, "warmup": 8, "seed": 1}
    result = simulate(model={"name": "ising", "L": 4}, ensemble=ensemble, run=run)
    for name in ("points", "order"):
        rows = sqens_hpc.analyze(result).table(name).records()
        assert [row["temperature"] for row in rows[:2]] == pytest.approx([2.6, 1.3])
