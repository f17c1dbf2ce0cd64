"""What the API makes of NumPy's numbers, of `~`, and of options that cannot take effect."""

import tomllib

import numpy as np
import pytest
from matplotlib.figure import Figure

import sqens_hpc as sqens
from sqens_hpc import runner
from tests.processes.commands import write_run_file
from tests.report.results import coexisting, sampled
from tests.user_models.own_models import write_model


@pytest.fixture
def brief(tmp_path):
    return sqens.read_settings(write_run_file(tmp_path, sweeps=10, warmup=0))


@pytest.mark.parametrize("seconds", [np.int64(500), np.uint8(255), np.float32(500), np.array(500)])
def test_a_time_may_be_any_number_of_numpy(brief, tmp_path, seconds):
    assert sqens.run(brief, tmp_path / "out.h5", time_limit=seconds, save_every=seconds).finished


@pytest.mark.parametrize("seconds", [np.int64(0), np.nan, np.array([5, 6]), np.timedelta64(5, "m")])
def test_what_is_no_number_of_seconds_is_refused(brief, seconds):
    with pytest.raises(sqens.InputError, match="time_limit: must be a number of seconds"):
        sqens.run(brief, time_limit=seconds)


@pytest.mark.parametrize(("whole", "real"), [(np.int16, np.float32), (np.array, np.array)])
def test_settings_take_the_numbers_of_numpy(tmp_path, whole, real):
    file = write_model(tmp_path).with_suffix(".py")

    def both(whole, real, truth):
        kappa = {"from": real(-1.3), "to": real(-1.1), "count": whole(3)}
        return [
            sqens.settings(model, {"lambda": real(2.1), "kappa": kappa}, {"seed": whole(7)})
            for model in (
                {"name": "j1j2", "L": whole(16), "J2": real(0.6)},
                {"file": file, "L": whole(6), "q": whole(3), "h": [real(0.1)], "on": truth},
            )
        ]

    ours, plain = both(whole, real, np.True_), both(int, float, True)
    assert [one.model_dump_json() for one in ours] == [one.model_dump_json() for one in plain]


def test_a_figure_takes_the_numbers_of_numpy():
    analysis = sqens.analyze(coexisting(32))
    beta = analysis.transition.beta.value
    for betas, count in ((np.float32(beta), 1), (np.array([beta, beta + 1e-4]), 2)):
        drawn = sqens.plot(analysis, figure="canonical-histogram", betas=betas, width=np.array(4))
        assert len(drawn.axes[0].get_legend().get_texts()) == count
        assert drawn.get_figwidth() == 4
    drawn = sqens.plot(analysis, analysis, figure="sigma", labels=np.array([24, 32]))
    assert {"24", "32"} <= {text.get_text() for text in drawn.axes[0].get_legend().get_texts()}


def test_panels_are_drawn_in_the_users_own_axes_and_nothing_else_changes():
    sizes = [sqens.analyze(coexisting(size)) for size in (24, 32)]
    figure = Figure((8, 5))
    left, right, other = figure.subfigures(1, 2)[1].subplots(1, 3)
    left.plot([-1], [1], label="theory")
    assert sqens.plot(*sizes, ax=left) is figure
    assert [text.get_text() for text in left.get_legend().texts] == [
        "$L$ = 24",
        "$L$ = 32",
        "theory",
    ]
    np.testing.assert_array_equal(left.containers[1][0].get_ydata(), sizes[1].points.beta.value)
    assert left.xaxis.label.get_fontfamily() == other.xaxis.label.get_fontfamily()
    assert [right.has_data(), other.has_data()] == [False, False]
    with pytest.warns(UserWarning, match="width has no effect"):
        sqens.plot(sizes[0], figure="entropy", ax=np.array([[right], [other]]), width=3)
    assert right.has_data()
    assert other.has_data()
    assert (*figure.get_size_inches(), figure.get_suptitle()) == (8, 5, "")


@pytest.mark.parametrize(
    ("name", "count", "message"),
    [
        ("overview", 1, r"holds 1 axes, and the figure has 4 panels \(caloric, close-up"),
        ("snapshots", 1, "a figure of their own"),
        ("caloric,tangent", 2, "needs a transition"),
        ("caloric", 0, "ax: must be Matplotlib's Axes"),
    ],
)
def test_a_refusal_leaves_the_users_axes_empty(name, count, message):
    figure = Figure()
    with pytest.raises(sqens.InputError, match=message):
        sqens.plot(sampled(), figure=name, ax=figure.subplots(count) if count else figure)
    assert not any(axes.has_data() for axes in figure.axes)


def test_a_figure_takes_its_options_as_the_command_does():
    analysis = sqens.analyze(coexisting(32))
    drawn = sqens.plot(analysis, figure="caloric, sigma", width="column")
    assert (len(drawn.axes), drawn.get_figwidth()) == (2, 3.4)
    assert sqens.plot(analysis, figure="sigma", width="127 mm").get_figwidth() == pytest.approx(5)
    with pytest.raises(sqens.InputError, match="width: write column, page, or a length"):
        sqens.plot(analysis, width="wide")


def test_a_run_takes_a_run_file_or_its_tables_as_a_scan_does(brief, tmp_path):
    path = tmp_path / "run.toml"
    for source in (path, str(path), tomllib.loads(path.read_text())):
        assert sqens.run(source).settings == brief
    with pytest.raises(sqens.InputError, match=r"run\(\) takes .* a run file, or its tables"):
        sqens.run(["model"])


def test_every_path_may_start_from_the_home_folder(brief, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert sqens.read_settings("~/run.toml") == brief
    sqens.run(brief, "~/out.h5")
    assert (tmp_path / "out.h5").exists()
    assert sqens.load("~/out.h5").sweeps == sqens.analyze("~/out.h5").sweeps == 10


def test_resuming_keeps_the_run_file_and_starting_anew_does_not(brief, tmp_path):
    output, longer = (
        tmp_path / "out.h5",
        sqens.read_settings(tmp_path / "run.toml", "run.sweeps=20"),
    )
    runner.run(brief, output, run_file="the text")
    assert sqens.run(longer, output).run_file == sqens.load(output).run_file == "the text"
    assert sqens.run(brief, output, overwrite=True).run_file == ""


@pytest.mark.parametrize("option", ["save_every", "overwrite"])
def test_an_option_of_saving_warns_where_nothing_is_saved(brief, option):
    with pytest.warns(UserWarning, match=f"{option} has no effect without an output") as caught:
        assert sqens.run(brief, **{option: 5}).finished
    assert caught[0].filename == __file__


def test_an_option_that_no_panel_uses_warns():
    with pytest.warns(UserWarning, match="betas has no effect.*canonical-histogram") as caught:
        sqens.plot(coexisting(32), figure="c", betas=[1.0], canonical=True)
    assert [warning.filename for warning in caught] == [__file__]
