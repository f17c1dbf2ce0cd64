"""Extrapolates by a power of 1/L, for sizes that are too small for the exponential fit."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from sqens_hpc.analysis.results import Estimate, Fit, Outlook
from sqens_hpc.arrays import Array

GOOD_QUALITY = 0.05


class _Solution(NamedTuple):
    coefficients: Array
    covariance: Array
    shares: Array  # of each size in the variance of the limit
    chi2: float
    dof: int

    @property
    def quality(self) -> float:
        return float(chdtrc(self.dof, self.chi2)) if self.dof else math.nan


def extrapolate(name: str, sizes: Array, measured: Estimate, power: int, subleading: int) -> Fit:
    """Fit a + b / L^power, leaving out small sizes until the fit is good.

    The systematic error is the shift of the limit when one more size is left out, or when a
    correction in 1 / L^subleading joins the fit. With two sizes, it is the whole extrapolation.
    """
    scaled = sizes[-1] / sizes  # keeps the fit well conditioned

    def fit(first: int, *powers: int) -> _Solution:
        return _least_squares(scaled[first:, None] ** np.array([0, *powers]), measured[first:])

    last = max(len(sizes) - 3, 0)
    first = next((k for k in range(last) if fit(k, power).quality >= GOOD_QUALITY), last)
    best = fit(first, power)
    if best.dof and best.quality < GOOD_QUALITY:  # only the largest sizes come near the limit
        limit, alternatives = fit(first + 1, power), [best, fit(first, power, subleading)]
        first += 1
    else:
        limit = best
        alternatives = [fit(first + 1, power), fit(first, power, subleading)] if best.dof else []
    others = [other.coefficients[0] for other in alternatives] or [measured.value[-1]]
    systematic = float(np.max(np.abs(np.subtract(others, limit.coefficients[0]))))

    variance = limit.covariance[0, 0]
    # The other fits are noisier, and their noise counts in the systematic error.
    floor = max(systematic - 2 * math.sqrt(variance), 0.0)
    gain = np.pad(limit.shares, (first, 0)) / 2 * (1 - floor**2 / (variance + systematic**2))
    return Fit(
        name=name,
        power=power,
        sizes=sizes,
        measured=measured,
        limit=Estimate(limit.coefficients[0], np.sqrt(variance + systematic**2)),
        statistical=math.sqrt(variance),
        slope=float(limit.coefficients[1] * sizes[-1] ** power),
        quality=best.quality,
        outlook=Outlook(floor, gain),
    )


def with_systematic(fit: Fit, least: float) -> Fit:
    """The same fit, with a systematic error of at least that size."""
    error = np.hypot(fit.statistical, max(fit.systematic, least))
    limit, floor = Estimate(fit.limit.value, error), max(fit.outlook.floor, least)
    gain = fit.outlook.gain * (fit.limit.error / limit.error) ** 2
    gain *= (limit.error**2 - floor**2) / (fit.limit.error**2 - fit.outlook.floor**2)
    return replace(fit, limit=limit, outlook=Outlook(floor, gain))


def _least_squares(design: Array, measured: Estimate) -> _Solution:
    weighted, target = design / measured.error[:, None], measured.value / measured.error
    inverse = np.linalg.pinv(weighted)
    coefficients = inverse @ target
    dof = len(target) - len(coefficients)
    chi2 = float(np.sum((weighted @ coefficients - target) ** 2)) if dof else 0.0
    shares = inverse[0] ** 2 / np.sum(inverse[0] ** 2)
    return _Solution(coefficients, inverse @ inverse.T, shares, chi2, dof)
