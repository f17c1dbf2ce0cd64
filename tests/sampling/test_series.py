"""`run.series` keeps the latest values, which agree with the streams."""

import csv
import io
import json

import numpy as np
import pytest
from typer.testing import CliRunner

import sqens_hpc as sqens
from sqens_hpc import limits
from sqens_hpc.cli.app import app
from sqens_hpc.errors import InputError
from sqens_hpc.kernels.kernel import ORDER_EVERY
from sqens_hpc.report.tables import table
from tests.answers.exact import simulate


def tables(**run):
    return {
        "model": {"name": "j1j2", "L": 16, "J2": 0.6},
        "ensemble": {"lambda": 5, "kappa": [-1.2, -1.0]},
        "run": {"sweeps": 500, "warmup": 64, "seed": 1, "copies": 2} | run,
        "observables": {"third": {"neighbours": 3}},
    }


def columns(analysis):
    """(copies, kappas, sweeps) of each column."""
    shape = -1, len(analysis.kappa), analysis.result.state.replicas.series.shape[1]
    return {each.name: each.values.reshape(shape) for each in analysis.table("series").columns}


def integrated_time(series):
    """By Sokal's window of six times itself, from the copies of one kappa."""
    deviations, length = series - series.mean(), series.shape[1]
    power = np.mean(np.abs(np.fft.rfft(deviations, 2 * length)) ** 2, axis=0)
    covariance = np.fft.irfft(power)[:length]
    times = np.cumsum(covariance / covariance[0]) - 0.5
    return times[np.argmax(np.arange(length) > 6 * times)]


def test_it_gives_the_means_and_the_autocorrelation_time_of_the_streams():
    analysis = sqens.analyze(simulate(**tables(sweeps=2**15, series=10**5)))
    raw, tau = columns(analysis), analysis.points.tau
    assert raw["u"].mean(axis=(0, 2)) == pytest.approx(analysis.points.u.value, rel=1e-12)
    assert raw["u"] == pytest.approx(0.6 * raw["diagonals"] - raw["bonds"], abs=1e-12)
    third = raw["third"][..., ::ORDER_EVERY].mean(axis=(0, 2))
    assert third == pytest.approx(analysis.mechanical.orders[-1].mean.value, rel=1e-12)
    times = [integrated_time(raw["u"][:, k]) for k in range(2)]
    assert np.all(np.abs(times - tau.value) < 3 * tau.error)
    assert np.all(tau.value - 3 * tau.error > 0.2 * tau.value)


@pytest.mark.parametrize(("before", "kept"), [(70, 70), (300, 70), (20, 20 + 30), (0, 30)])
def test_a_resume_keeps_the_latest_and_may_change_their_number(before, kept, tmp_path):
    whole = simulate(**tables(series=500)).state.replicas.series
    sqens.run(tables(series=before, sweeps=470), tmp_path / "a.h5")
    analysis = sqens.analyze(sqens.run(tables(series=70), tmp_path / "a.h5"))
    assert np.array_equal(analysis.result.state.replicas.series, whole[:, -kept:])
    assert columns(analysis)["sweep"][1, 1].tolist() == list(range(501 - kept, 501))


def test_a_ring_that_is_shorter_than_a_round():
    short, long = (simulate(**tables(series=n)).state.replicas.series for n in (3, 400))
    assert np.array_equal(short, long[:, -3:])


def test_pooled_runs_less_their_starts():
    runs = [simulate(**tables(series=1024, sweeps=1024, seed=seed)) for seed in (1, 2)]
    raw = sqens.analyze(*runs, discard=128).table("series").fields()
    assert (set(raw["copy"]), max(raw["sweep"])) == ({0, 1, 2, 3}, 896)
    assert raw["u"][-896:] == runs[1].state.replicas.series[-1, 128:, 0].tolist()


def test_the_command_prints_it_only_when_asked(tmp_path, monkeypatch):
    """The names of terms are the user's, so they are not read as those of other tables."""
    terms = {"beta": {"coupling": -1, "neighbours": 1}, "sweep": {"coupling": 0}}
    squeezed = {"variable": "sweep", "temperature": 3.0, "lambda": 1, "kappa": [0.0, 0.1]}
    given = tables(series=5) | {"model": {"L": 6, "terms": terms}, "ensemble": squeezed}
    result = sqens.run(given, path := str(tmp_path / "a.h5"))

    def printed(*flags):
        return CliRunner().invoke(app, ["analyze", path, *flags], catch_exceptions=False)

    monkeypatch.setattr(table, "_CSV_ROWS", 7)
    head, *rows = csv.reader(io.StringIO(printed("--table", "series", "--csv").stdout))
    assert head == ["copy", "kappa", "sweep", "x", "beta", "term sweep", "third"]
    assert np.array_equal(np.array(rows, float)[:, 3:], result.state.replicas.series.reshape(-1, 4))
    assert len(json.loads(printed("--table", "series", "--json").stdout)["series"]) == 20
    assert "series" not in json.loads(printed("--json").stdout)
    monkeypatch.setattr(limits, "PRINTED_ROWS", 19)
    with pytest.raises(InputError, match=r"20 rows are past the limit of 19 .* use --csv"):
        printed("--table", "series")
    sqens.run(tables(), path, overwrite=True)
    document = json.loads(printed("--table", "series", "--json").stdout)
    assert (document["series"], document["warnings"][-1]["code"]) == ([], "not-recorded")


def test_a_series_past_the_limit_is_refused_as_soon_as_the_ladder_is_known(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"^run\.series: .* 4 replicas .* lower it to 31,250,000"):
        sqens.run(tables(series=10**8, sweeps=10**9))
    monkeypatch.setattr(limits, "SERIES_VALUES", 4000)
    with pytest.raises(InputError, match=r"^run\.series: 500 sweeps of 4 values for \d\d replicas"):
        sqens.run(tables(series=500) | {"ensemble": {}})
    sqens.run(tables(series=250), tmp_path / "a.h5")
    with pytest.raises(InputError, match="lower it to 250"):
        sqens.run(tables(series=251, sweeps=600), tmp_path / "a.h5")
