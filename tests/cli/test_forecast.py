"""`sqens run --dry-run`. The times are for the benchmarks to judge."""

import functools
import re

import pytest

from sqens_hpc import read_settings
from sqens_hpc.analysis.precision import growth_needed
from sqens_hpc.methods import method_for
from sqens_hpc.sampling import forecast
from sqens_hpc.spec.runfile import build_settings
from tests.answers.exact import simulate
from tests.processes.commands import ROOT


@pytest.fixture(autouse=True)
def small_trials(monkeypatch):
    monkeypatch.setattr(forecast, "_TRIAL_SITES", 256)
    monkeypatch.setattr(forecast, "_TRIAL_SECONDS", 600)
    monkeypatch.setattr(forecast, "_BATCH_SECONDS", 0.002)


def potts(L, **run):
    return {"model": {"name": "potts", "q": 10, "L": L}, "run": {"seed": 1, "sweeps": 5000} | run}


@functools.cache
def foretold(L):
    return forecast.forecast(build_settings(potts(L)), growth_needed)


def test_a_small_lattice_is_tried_itself():
    found, state = foretold(16), simulate(**potts(16)).state
    assert (found.tried, found.complete, found.replicas) == (None, True, state.ladder.replicas)
    assert found.sweeps > 5000 + 2 * state.progress.warmup_sweeps


def test_a_large_lattice_is_extrapolated_and_keeps_the_lengths_that_are_given():
    small, large = foretold(16), foretold(64)
    assert (large.tried.extents, large.ladder) == ((16, 16), None)
    assert large.replicas == 2 * small.replicas
    assert large.sweeps - 5000 == pytest.approx(16 * (small.sweeps - 5000), rel=0.05)


def test_the_forecast_says_that_it_is_extrapolated():
    method = method_for(build_settings(potts([128, 32])))
    printed = "\n".join(method.describe_forecast(2))
    assert "extrapolated from 32 x 8 cells" in printed
    assert re.search(r"useful ranks  about \d+", printed)


def test_the_smaller_lattice_fits_the_ordered_states():
    settings = read_settings(ROOT / "examples/gallery/baxter_wu.toml", "model.L=96")
    assert forecast._smaller(settings).model.L == 18
