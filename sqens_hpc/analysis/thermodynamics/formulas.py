"""The formulas of the squeezed ensemble, as pure functions of the moments of the energy.

Kappa runs along the last axis, and any axes before it are carried along. With
xi = sigma - eta, the distribution of u is proportional to exp(N xi).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import convolve1d

from sqens_hpc.analysis.statistics.ensembles import EnsembleList
from sqens_hpc.analysis.statistics.jackknife import allowing_nan
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.variable import ENERGY, Variable


@dataclass(frozen=True)
class Moments:
    """The mean and the central moments of u."""

    mean: Array
    second: Array
    third: Array
    fourth: Array

    @property
    def skewness(self) -> Array:
        return self.third / self.second**1.5

    @property
    def excess_kurtosis(self) -> Array:
        return self.fourth / self.second**2 - 3


@allowing_nan
def central_moments(centre: Array, power_sums: Array) -> Moments:
    """From weighted sums of (u - centre)^0..4, which lie along the last axis."""
    d1, d2, d3, d4 = np.moveaxis(power_sums[..., 1:] / power_sums[..., :1], -1, 0)
    second = d2 - d1**2
    frozen = second <= 1e-11 * d2  # what is left is the rounding of the sums
    return Moments(
        mean=centre + d1,
        second=np.where(frozen, 0.0, second),
        third=np.where(frozen, 0.0, d3 - 3 * d1 * d2 + 2 * d1**3),
        fourth=np.where(frozen, 0.0, d4 - 4 * d1 * d3 + 6 * d1**2 * d2 - 3 * d1**4),
    )


@dataclass(frozen=True)
class EnsembleMoments:
    """Squeezed ensembles of N sites, and the moments of u in each."""

    ensembles: EnsembleList
    sites: int
    moments: Moments
    variable: Variable = ENERGY
    spacing: float = 0.0  # of the levels of u; 0 if they are dense
    spectrum: tuple[float, float] | None = None  # the least and the greatest u, if they are known

    @property
    def kappa(self) -> Array:
        return self.ensembles.kappa

    def eta(self, u: Array) -> Array:
        return self.ensembles.eta(u)

    def slope(self, u: Array, order: int = 1) -> Array:
        return self.ensembles.eta(u, order)


@allowing_nan
def beta(e: EnsembleMoments) -> Array:
    """Inverse temperature at the mean energy, to O(1/N)."""
    return e.slope(e.moments.mean)


@allowing_nan
def concavity(e: EnsembleMoments) -> Array:
    """-sigma'', to O(1/N). The specific heat is beta^2 over it."""
    return -_xi_second(e) - e.slope(e.moments.mean, 2)


@allowing_nan
def peak_energy(m: Moments) -> Array:
    """Most probable energy density, to O(1/N^2): the mean, less the skew of the distribution."""
    return m.mean - m.third / (2 * m.second)


@allowing_nan
def peak_beta(e: EnsembleMoments) -> Array:
    """Microcanonical inverse temperature at the peak energy, to O(1/N^2)."""
    return e.slope(peak_energy(e.moments))


@allowing_nan
def entropy(e: EnsembleMoments, psi: Array) -> Array:
    """Sigma at the peak energy, to O(1/N^2)."""
    width = np.log(2 * np.pi * e.moments.second) / (2 * e.sites)
    sigma: Array = e.eta(peak_energy(e.moments)) - psi - width
    return sigma


@allowing_nan
def raw_entropy(e: EnsembleMoments, psi: Array) -> Array:
    """Sigma at the mean energy, to O(log N / N)."""
    return e.eta(e.moments.mean) - psi


@allowing_nan
def raw_canonical_psi(e: EnsembleMoments, psi: Array) -> Array:
    """Beta times the canonical free energy, at the mean energy's beta, to O(1/N)."""
    return beta(e) * e.moments.mean - raw_entropy(e, psi)


@allowing_nan
def canonical_energy(e: EnsembleMoments) -> Array:
    """Canonical u at the peak's beta, to O(1/N^2). It needs sigma'' < 0."""
    second, third = _sigma_derivatives(e)
    return np.where(second < 0, peak_energy(e.moments) + third / (2 * e.sites * second**2), np.nan)


@allowing_nan
def canonical_skewness(e: EnsembleMoments) -> Array:
    """Of u in the canonical ensemble at the peak's beta, to leading order."""
    second, third = _sigma_derivatives(e)
    skewness: Array = third / np.sqrt(-e.sites * second**3)
    return skewness


@allowing_nan
def canonical_psi(e: EnsembleMoments, psi: Array) -> Array:
    """Beta times the canonical free energy, at the peak's beta, to O(1/N^2)."""
    v = peak_energy(e.moments)
    widths = np.log1p(e.slope(v, 2) / _xi_second(e)) / (2 * e.sites)
    canonical: Array = psi - e.eta(v) + e.slope(v) * v + widths
    return canonical


@allowing_nan
def psi_integral(e: EnsembleMoments) -> tuple[Array, Array]:
    """Psi minus its value at the first kappa, and an estimate of the quadrature's own error.

    The mean of d eta / d kappa gives the slope of psi and its variance the curvature, so the
    trapezoid rule can be corrected to fourth order in the spacing.
    """
    h = np.diff(e.kappa)
    zero = np.zeros((*e.moments.mean.shape[:-1], 1))
    if len(h) == 0:
        return zero, zero
    m, dk = e.moments, 1e-3 * h.min()
    first, second = (e.ensembles.kappa_derivative(m.mean, order) for order in (1, 2))
    variance = first**2 * m.second + first * second * m.third
    variance += second**2 * (m.fourth - m.second**2) / 4
    slope = _mean_force(e, e.kappa)
    bend = (_mean_force(e, e.kappa + dk) - _mean_force(e, e.kappa - dk)) / (2 * dk)
    bend -= e.sites * variance
    steps = h * (slope[..., 1:] + slope[..., :-1]) / 2 - h**2 * np.diff(bend) / 12
    # The trapezoid rule on the curvature must give the change in slope. Its residual is of lower
    # order than the error above, and so bounds it. One may vanish by chance, so three are summed.
    residual = h * (np.diff(slope) - h * (bend[..., 1:] + bend[..., :-1]) / 2) / 12
    bias = np.sqrt(np.cumsum(convolve1d(residual**2, np.ones(3), mode="constant"), axis=-1))
    return np.append(zero, np.cumsum(steps, axis=-1), axis=-1), np.append(zero, bias, axis=-1)


def _mean_force(e: EnsembleMoments, kappa: Array) -> Array:
    """The mean of d eta / d kappa, by its series about the mean energy."""
    m = e.moments
    terms = {0: np.ones(1), 2: m.second / 2, 3: m.third / 6, 4: m.fourth / 24}
    ensembles = replace(e.ensembles, kappa=kappa)
    forces = [ensembles.kappa_derivative(m.mean, n) * term for n, term in terms.items()]
    total: Array = np.sum(forces, axis=0)
    return total


def _sigma_derivatives(e: EnsembleMoments) -> tuple[Array, Array]:
    """The second and the third, at the peak energy."""
    m, v = e.moments, peak_energy(e.moments)
    return _xi_second(e) + e.slope(v, 2), m.third / (e.sites * m.second**3) + e.slope(v, 3)


def _xi_second(e: EnsembleMoments) -> Array:
    return -1 / (e.sites * e.moments.second)
