"""Do chains agree? The one comparison of binned means: of starts, halves, copies and runs.

A gap between two means is divided by its standard error, which comes from the scatter of long bins
and from the autocorrelation that remains between them. Student's t is then stated in sigma: as the
normal deviate that is just as rare, so that errors from few bins and from many share one bound.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.arrays import Array

_LONG_BINS = 16  # of each chain. With 8, a short transient hides in the uncertainty of its error
_CORRELATIONS = np.linspace(0, 0.99, 100)  # among which that of neighbouring bins is sought


@dataclass(frozen=True)
class Standard:
    """How readily a gap counts as a disagreement."""

    false_alarm_rate: float  # of all the gaps of one check together (Bonferroni)
    allows_slow_modes: bool  # whether an autocorrelation beyond the long bins widens the errors

    def bound(self, gaps: int) -> float:
        """The sigmas that the largest of so many gaps may reach."""
        from scipy.special import ndtri  # SciPy is slow to load, and a run may not need it

        return float(-ndtri(self.false_alarm_rate / (2 * max(gaps, 1))))


# A false alarm only doubles the warm-up. Nor is it false if a slow mode raises it: a gap that still
# closes looks like such a mode, and would widen its own error.
WARMUP = Standard(false_alarm_rate=0.05, allows_slow_modes=False)
# Rare excursions make the tails heavier than Student's, so the true rate is higher than this.
VETO = Standard(false_alarm_rate=1e-4, allows_slow_modes=True)


@dataclass(frozen=True)
class Noise:
    """How S series fluctuate in one chain, as an autoregressive process of long bins."""

    means: Array  # (chains, long bins, S)
    bin_length: int  # in time bins
    variance: Array  # (S,) of one long bin
    correlation: Array  # (S,) of neighbouring long bins
    freedom: Array  # (S,) the degrees of freedom of the variance

    def of_mean(self, time_bins: int) -> Array:
        """The variance of one chain's mean over so many time bins."""
        return self.variance * _variance_of_mean(self.correlation, time_bins // self.bin_length)


@np.errstate(divide="ignore", invalid="ignore")
def measure_noise(series: Array, standard: Standard, longest_bin: int | None = None) -> Noise:
    """The noise of series (chains, time bins, S), each chain about its own mean.

    A gap between the chains therefore cannot widen the error that it is judged by.
    """
    chains, time_bins, count = series.shape
    length = max(min(time_bins // _LONG_BINS, longest_bin or time_bins), 1)
    bins = time_bins // length
    means = series[:, -bins * length :].reshape(chains, bins, length, count).mean(axis=2)
    scatter = means.var(axis=1).mean(axis=0)
    correlation = _correlation(means, scatter) if standard.allows_slow_modes else np.zeros(count)
    # More and shorter bins have heavier tails, so they earn no more degrees of freedom.
    independent = (bins - 1) * (1 - correlation**2) / (1 + correlation**2)
    return Noise(
        means=means,
        bin_length=length,
        variance=scatter / (1 - _variance_of_mean(correlation, bins)),
        correlation=correlation,
        freedom=np.maximum(chains * np.minimum(independent, _LONG_BINS), 1),
    )


@np.errstate(divide="ignore", invalid="ignore")
def sigmas(gap: Array, variance: Array, freedom: ArrayLike) -> Array:
    """The significance of each gap, with its sign. A gap of zero has none, even without noise."""
    from scipy.special import ndtri, stdtr

    tail = stdtr(np.asarray(freedom, float), -np.abs(gap) / np.sqrt(variance))
    deviate = -ndtri(np.maximum(tail, np.finfo(float).tiny))
    return np.where(gap == 0, 0.0, np.sign(gap) * deviate)


def _correlation(means: Array, scatter: Array) -> Array:
    """The correlation of neighbouring bins, from von Neumann's ratio less its standard error.

    A slow mode moves a short chain's own mean along, and so hides from the plain estimate.
    Matching the ratio that a chain of this length is expected to show removes that bias.
    """
    chains, bins, _ = means.shape
    ratio = np.mean(np.diff(means, axis=1) ** 2, axis=(0, 1)) / (2 * scatter)
    lowered = np.nan_to_num(ratio, nan=1.0) * np.exp(-1 / np.sqrt(chains * bins))
    expected = (1 - _CORRELATIONS) / (1 - _variance_of_mean(_CORRELATIONS, bins))  # it falls
    return np.asarray(np.interp(-lowered, -expected, _CORRELATIONS))


def _variance_of_mean(correlation: Array, bins: int) -> Array:
    """The variance of the mean of so many bins, over that of one."""
    lags = np.arange(1, bins)
    covariances = np.sum((1 - lags / bins) * correlation[:, None] ** lags, axis=1)
    return np.asarray((1 + 2 * covariances) / bins)
