"""The caloric table, from the moment streams alone."""

import math

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.analysis.results import Caloric, Estimate, Finding, Points
from sqens_hpc.analysis.statistics.jackknife import allowing_nan, jackknife, leave_out
from sqens_hpc.analysis.statistics.samples import Part, Samples
from sqens_hpc.analysis.statistics.significance import LIKELY, threshold
from sqens_hpc.analysis.thermodynamics import formulas
from sqens_hpc.analysis.thermodynamics.expansion import at_mean, at_peak, in_heat_bath, is_quadratic
from sqens_hpc.analysis.thermodynamics.formulas import EnsembleMoments, central_moments
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.variable import ENERGY, Variable


def power_sums(samples: Samples) -> tuple[Array, Array]:
    """A centre for each ensemble (R,), and the sums of (u - centre)^0..4 in it (J, R, 5)."""
    centre = np.array([shifts[0] for shifts in samples.by_ensemble("shift")])

    def about_centre(part: Part) -> Array:
        offset = (part.streams.shift - centre[part.places])[:, None]
        own = [part.streams.samples, *np.moveaxis(part.streams.moments, -1, 0)]
        sums = [
            np.sum([math.comb(n, k) * own[k] * offset ** (n - k) for k in range(n + 1)], axis=0)
            for n in range(5)
        ]
        return np.stack(sums, axis=-1)

    return centre, samples.merge(about_centre)


def ensemble_moments(samples: Samples) -> EnsembleMoments:
    """The resampled moments of u in each ensemble."""
    model, (centre, sums) = samples.model, power_sums(samples)
    return EnsembleMoments(
        ensembles=samples.ensembles,
        sites=model.sites,
        moments=central_moments(centre, leave_out(sums)),
        variable=model.variable,
        spacing=model.energy_grain / model.sites,
    )


@allowing_nan
def specific_heat(
    beta: Array, concavity: Array, variable: Variable = ENERGY
) -> tuple[Estimate, Estimate]:
    """c and 1/c, from resampled values of beta and -sigma''. A term's c is its susceptibility."""
    response = variable.response(beta)
    concavity = np.where(np.isfinite(concavity), concavity, np.nan)
    c, clear = jackknife(response / concavity), _clear_of_poles(concavity)
    return Estimate(c.value, np.where(clear, c.error, np.nan)), jackknife(concavity / response)


def _clear_of_poles(concavity: Array) -> NDArray[np.bool_]:
    """Where resampled values of -sigma'' along a curve differ from zero, and not by chance.

    Noise lifts one point in twenty by two standard errors, and c would be far too small at just
    those. So a stretch of such points counts only if one of them is significant among all points.
    """
    found = jackknife(concavity)
    pull = np.nan_to_num(found.value / found.error)
    sign = np.where(np.abs(pull) > LIKELY, np.sign(pull), 0)
    stretch = np.cumsum(np.diff(sign, prepend=0) != 0)
    return np.isin(stretch, stretch[np.abs(pull) > threshold(len(concavity), len(pull))])


def caloric_table(e: EnsembleMoments) -> Caloric:
    """The table of a Monte Carlo run or of the quantum ring, from its resampled moments."""
    beta, concavity = formulas.beta(e), formulas.concavity(e)
    c, inverse_c = specific_heat(beta, concavity, e.variable)
    return Caloric(
        kappa=e.kappa,
        u=jackknife(e.moments.mean),
        n_var=jackknife(e.sites * e.moments.second),
        beta=at_mean(jackknife(beta), e),
        c=at_mean(c, e),
        inverse_c=at_mean(inverse_c, e),
        u_peak=at_peak(jackknife(formulas.peak_energy(e.moments)), e),
        beta_peak=at_peak(jackknife(formulas.peak_beta(e)), e),
        u_can=in_heat_bath(jackknife(formulas.canonical_energy(e)), e),
    )


def full_table(
    e: EnsembleMoments, psi: Array, tau: Estimate, swap_rate: Estimate, absolute: bool
) -> Points:
    """The caloric table, and what resampled values of psi add to it."""
    return Points(
        **vars(caloric_table(e)),
        psi=jackknife(psi).anchored(absolute),
        psi_integral=_psi_integral(e, psi).anchored(absolute),
        sigma=at_peak(jackknife(formulas.entropy(e, psi)), e).anchored(absolute),
        psi_can=in_heat_bath(jackknife(formulas.canonical_psi(e, psi)), e).anchored(absolute),
        tau=tau,
        swap_rate=swap_rate,
    )


def _psi_integral(e: EnsembleMoments, psi: Array) -> Estimate:
    integral, bias = formulas.psi_integral(e)
    known = np.flatnonzero(np.isfinite(psi[0]))
    start = known[0] if len(known) else 0  # the integral takes its constant from there
    integral = integral - integral[:, start, None] + psi[:, start, None]
    found = jackknife(integral).widened(np.abs(bias[0] ** 2 - bias[0, start] ** 2) ** 0.5)
    # The integrand is a series about the mean, and one bad point spoils all that lie beyond it.
    sound = is_quadratic(e)
    upwards, downwards = (np.logical_and.accumulate(sound[start::step]) for step in (1, -1))
    steep = "blank beyond an ensemble whose walls are too steep for the integrand's series"
    return found.where(np.append(downwards[:0:-1], upwards), Finding("steep", steep))
