"""Where the formulas of the squeezed ensemble hold.

They are the first terms of Laplace's series in 1/N. That takes u to be continuous, eta to be nearly
quadratic across the distribution of u, and that distribution to be nearly Gaussian. Each test here
takes resampled moments, and answers for each kappa. Moments that are not yet measured pass.
"""

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.analysis.results import Estimate, Finding
from sqens_hpc.analysis.statistics.jackknife import allowing_nan, jackknife
from sqens_hpc.analysis.statistics.significance import CERTAIN, LIKELY, SIGNIFICANT
from sqens_hpc.analysis.thermodynamics import formulas
from sqens_hpc.analysis.thermodynamics.formulas import EnsembleMoments
from sqens_hpc.arrays import Array

Holds = NDArray[np.bool_]

# The second difference s of N eta from level to level. By Poisson's summation, the levels leave a
# ripple of exp(-2 pi^2 / s) in the moments: 4e-4 here, and 20 times that at s = 4.
_STIFFEST = 2.5
# Of N eta from its parabola, two standard deviations from the mean. A shell with n = 2 reaches it
# where eta'(mean) misses the mean of eta' by 7%.
_MOST_DEPARTURE = 0.5
_MOST_SKEWNESS = 2.0  # that of an exponential distribution, whose peak lies at its end


def at_mean(estimate: Estimate, e: EnsembleMoments) -> Estimate:
    """A value that takes eta' at the mean for beta, withheld where that fails."""
    variable = e.variable
    narrow = Finding(
        "narrow",
        f"blank where the ensemble is too narrow for the levels of the {variable.noun}, or has "
        f"walls too steep for eta'({variable.symbol}) to give {variable.conjugate}; widen the "
        "ensemble, or raise model.L",
    )
    return estimate.where(spans_levels(e) & is_quadratic(e), narrow)


def at_peak(estimate: Estimate, e: EnsembleMoments) -> Estimate:
    """A value that rests on the peak of the distribution, withheld where the series misses it."""
    skewed = Finding(
        "not-gaussian",
        f"blank where the distribution of {e.variable.symbol} is too far from a Gaussian for the "
        "expansion in 1/N, as near an end of the spectrum or between two phases",
    )
    fails_already = ~(spans_levels(e) & is_quadratic(e))
    return at_mean(estimate, e).where(finds_peak(e) | fails_already, skewed)


def in_heat_bath(estimate: Estimate, e: EnsembleMoments) -> Estimate:
    """A canonical value at the peak's beta, withheld unless that ensemble too has a clear peak."""
    unstable = Finding(
        "not-concave",
        "blank where the entropy is not clearly concave, so that the canonical ensemble has no "
        "single peak there to expand about",
    )
    fails_already = ~(spans_levels(e) & is_quadratic(e) & finds_peak(e))
    return at_peak(estimate, e).where(has_canonical_peak(e) | fails_already, unstable)


@allowing_nan
def spans_levels(e: EnsembleMoments) -> Holds:
    """Whether the ensemble does not feel that u is discrete.

    A stiff one may still be sound, where weaker terms fill in the levels of the strongest. It is
    then Gaussian, whereas a ripple shows most in the higher cumulants.
    """
    below, at, above = (e.eta(e.moments.mean[0] + k * e.spacing) for k in (-1, 0, 1))
    stiff: Holds = e.sites * (below - 2 * at + above) > _STIFFEST
    shape = jackknife(np.stack([e.moments.skewness, e.moments.excess_kurtosis], axis=1))
    return np.asarray(~stiff | np.all(np.abs(shape.value) < SIGNIFICANT * shape.error, axis=0))


@allowing_nan
def is_quadratic(e: EnsembleMoments) -> Holds:
    """Whether eta follows its parabola about the mean, across the distribution."""
    u = e.moments.mean[0]
    step = np.array([[-2], [2]]) * np.sqrt(e.moments.second[0])
    parabola = e.eta(u) + e.slope(u) * step + e.slope(u, 2) * step**2 / 2
    departure = e.sites * np.abs(e.eta(u + step) - parabola)
    return ~np.asarray(np.any(departure > _MOST_DEPARTURE, axis=0))


@allowing_nan
def finds_peak(e: EnsembleMoments) -> Holds:
    """Whether the skewness alone places the peak, as `formulas.peak_energy` has it.

    The Pearson curve with the same four moments gives the next order. In standard deviations x,
    its logarithm has the slope -(2 b x + skewness a) / Q(x), so its peak lies a / b times as far
    from the mean as ours. That factor must be between 1/2 and 2, and Q must be positive there:
    otherwise the curve rises up to its end.
    """
    m = e.moments
    skewness, excess = m.skewness, m.excess_kurtosis
    a, b = excess + 6, 5 * excess + 6 - 6 * skewness**2
    x = -skewness * a / (2 * b)
    q = 4 * excess + 12 - 3 * skewness**2 + skewness * a * x
    q += (2 * excess - 3 * skewness**2) * x**2
    fails = _clearly_positive(a - 2 * b) | _clearly_positive(b - 2 * a)
    fails |= _clearly_positive(-q * b**2)  # the factor removes the pole of x

    low, high = e.spectrum or _least_spectrum(e)
    peak = formulas.peak_energy(m)[0]
    inside = (low < peak) & (peak < high)
    return np.asarray((inside & ~fails) | np.isnan(m.mean[0]))


@allowing_nan
def has_canonical_peak(e: EnsembleMoments) -> Holds:
    concavity = jackknife(formulas.concavity(e))
    concave = concavity.value > CERTAIN * concavity.error  # the formulas divide by its square
    skewed = _clearly_positive(np.abs(formulas.canonical_skewness(e)) - _MOST_SKEWNESS)
    holds: Holds = (concave & ~skewed) | np.isnan(e.moments.mean[0])
    return holds


def _least_spectrum(e: EnsembleMoments) -> tuple[Array, Array]:
    """Two values of u that the spectrum is sure to reach: the nodes of Gauss's two-point rule.

    The peak lies between them while the skewness is below 2 / sqrt(3).
    """
    m = e.moments
    shift = m.third[0] / (2 * m.second[0])
    reach = np.sqrt(m.second[0] + shift**2)
    return m.mean[0] + shift - reach, m.mean[0] + shift + reach


def _clearly_positive(resampled: Array) -> Holds:
    """A bound must be broken by more than noise, so that noise selects no values."""
    found = jackknife(resampled)
    positive: Holds = found.value > LIKELY * np.nan_to_num(found.error)
    return positive
