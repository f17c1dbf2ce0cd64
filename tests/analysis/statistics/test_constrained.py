"""A fit with priors on its corrections, and the average of several."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.analysis.statistics.averaging import Average, candidates
from sqens_hpc.analysis.statistics.constrained import ConstrainedFit, joint_samples, sampled
from sqens_hpc.analysis.statistics.jackknife import jackknife, leave_out

SHAPE = np.exp(-np.arange(4.0))


def fit(values, errors, width=0.2):
    return ConstrainedFit(
        design=np.ones((4, 1)),
        measured=np.vstack([values, values + np.diag(errors)]),
        expected=0.5 * SHAPE,
        spread=width**2 * np.outer(SHAPE, SHAPE),
    )


def averaged(values, errors):
    return Average(candidates({"constant": fit(values, errors)})).estimate()


def test_joint_samples_keep_each_runs_errors_and_correlations():
    rng = np.random.default_rng(1)
    runs = [leave_out(rng.normal(size=(bins, 2)) @ [[1, 1], [0, 0.1]]) for bins in (8, 32)]
    first, second = (joint_samples([rows[:, k] for rows in runs]) for k in (0, 1))
    differences = [float(jackknife(rows[:, 1] - rows[:, 0]).error) for rows in runs]
    assert sampled(second - first).error == pytest.approx(differences)
    assert sampled(first.sum(axis=1)).error == pytest.approx(np.hypot(*sampled(first).error))


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.floats(1e-3, 1), min_size=4, max_size=4), st.floats(-5, 5))
def test_it_is_exact_without_noise_and_a_prior_of_no_width_gives_the_weighted_mean(errors, limit):
    errors = np.array(errors)
    exact = fit(limit + 0.5 * SHAPE, errors)
    found = Average(candidates({"constant": exact})).record("u", SHAPE, None, None)
    assert found.limit.value == pytest.approx(limit, abs=1e-9)
    assert 0 < found.statistical <= found.limit.error * (1 + 1e-9)
    assert 0 < found.outlook.gain.sum() < 0.5 + 1e-9
    certain = fit(limit + 0.5 * SHAPE, errors, width=0)
    assert certain.variance[0] == pytest.approx(1 / np.sum(errors**-2))


def test_its_error_covers_corrections_that_are_drawn_from_the_prior():
    rng, errors, pulls = np.random.default_rng(1), np.full(4, 0.05), []
    for _ in range(400):
        found = averaged(rng.normal(0.5, 0.2) * SHAPE + errors * rng.normal(size=4), errors)
        pulls.append(found.value / found.error)
    assert 0.62 < np.mean(np.abs(pulls) < 1) < 0.76


def test_a_small_size_that_strays_loses_its_weight_and_a_large_one_widens_the_error():
    errors = np.full(4, 0.01)
    sound = averaged(0.5 * SHAPE, errors).error
    small = averaged(0.5 * SHAPE + [0.5, 0, 0, 0], errors)
    assert abs(small.value) < 1e-6
    assert small.error < 1.5 * sound
    assert averaged(0.5 * SHAPE + [0, 0, 0, 0.2], errors).error > 5 * sound


def test_laws_that_fit_alike_share_the_weight_and_their_spread_is_the_error():
    one = fit(0.5 * SHAPE, np.full(4, 1e-4), width=0)
    average = Average(candidates({"one": one, "other": replace(one, expected=one.expected - 2)}))
    assert average.weight("one") == pytest.approx(0.5)
    assert (average.estimate().value, average.estimate().error) == pytest.approx((1, 1))


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.floats(-0.2, 0.2), st.integers(0, 3))
def test_the_average_has_no_threshold(stray, size):
    """A small change in the data makes a small change in the limit and in its error."""
    errors = np.full(4, 0.01)
    one, other = (
        averaged(0.5 * SHAPE + (stray + step) * np.eye(4)[size], errors) for step in (0, 1e-4)
    )
    assert abs(one.value - other.value) < 0.05 * one.error
    assert abs(one.error - other.error) < 0.05 * one.error
