"""The one comparison of binned means, on chains whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from sqens_hpc.comparison import VETO, WARMUP, measure_noise, sigmas
from tests.analysis.synthetic import slow_mode


def test_for_the_warm_up_it_is_students_test_on_long_bins():
    series = np.random.default_rng(0).normal(0.2, 1, (1, 128, 50))
    noise = measure_noise(series, WARMUP)
    found = sigmas(series[0].mean(axis=0), noise.of_mean(128), noise.freedom)
    expected = stats.ttest_1samp(series[0].reshape(16, 8, 50).mean(axis=1), 0)
    assert 2 * stats.norm.sf(np.abs(found)) == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("memory", [0.1, 4, 16, 64])
def test_the_error_of_a_short_chains_mean_allows_for_its_autocorrelation(memory):
    """Each chain has 128 time bins. The scatter of its long bins alone misses the slow modes."""
    series = slow_mode(np.random.default_rng(1), (32, 100, 128), memory).swapaxes(1, 2)
    scatter = series.mean(axis=1).std()
    allowed, plain = (np.sqrt(measure_noise(series, s).of_mean(128).mean()) for s in (VETO, WARMUP))
    assert allowed > 0.9 * scatter
    if memory <= 4:  # of a slower mode, so short a chain gives only an upper bound
        assert allowed < 1.3 * scatter
    assert (plain / scatter < 0.6) == (memory >= 16)


def test_a_gap_without_noise_is_finite_and_beyond_any_bound():
    found = sigmas(np.array([0.0, -1.0]), np.zeros(2), 15)
    assert found[0] == 0
    assert np.isfinite(found[1])
    assert -found[1] > VETO.bound(10**9)
