"""The caloric table, from the moment streams alone."""

import math

import numpy as np

from sqens_hpc.analysis.results import Caloric, Estimate, Points
from sqens_hpc.analysis.statistics.jackknife import Binning, allowing_nan, jackknife
from sqens_hpc.analysis.thermodynamics import formulas
from sqens_hpc.analysis.thermodynamics.formulas import EnsembleMoments, Moments, central_moments
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.ensembles.variable import ENERGY, Variable
from sqens_hpc.storage.records import Streams

_CLEAR_OF_POLE = 2.0  # standard errors by which sigma'' must differ from zero
_CLEARLY_CONCAVE = 4.0  # the same for the canonical formulas, which divide by its square


def power_sums(ladder: Ladder, streams: Streams) -> tuple[Array, Array]:
    """A centre for each kappa (R,), and all its copies' sums of (u - centre)^0..4 (G, B, 5)."""
    centre = streams.shift[: len(ladder.kappa)]
    offset = (streams.shift - np.tile(centre, ladder.copies))[:, None]
    own = [streams.samples, *np.moveaxis(streams.moments, -1, 0)]
    sums = [
        np.sum([math.comb(n, k) * own[k] * offset ** (n - k) for k in range(n + 1)], axis=0)
        for n in range(5)
    ]
    return centre, np.stack(sums, axis=-1)


def resampled_moments(ladder: Ladder, streams: Streams, binning: Binning) -> Moments:
    centre, sums = power_sums(ladder, streams)
    return central_moments(centre, binning.resample(sums))


@allowing_nan
def specific_heat(
    beta: Array, concavity: Array, variable: Variable = ENERGY
) -> tuple[Estimate, Estimate]:
    """c and 1/c, from resampled values of beta and -sigma''. A term's c is its susceptibility."""
    response = variable.response(beta)
    concavity = np.where(np.isfinite(concavity), concavity, np.nan)
    c, denominator = jackknife(response / concavity), jackknife(concavity)
    clear = np.abs(denominator.value) > _CLEAR_OF_POLE * denominator.error
    return Estimate(c.value, np.where(clear, c.error, np.nan)), jackknife(concavity / response)


def caloric_table(e: EnsembleMoments) -> Caloric:
    """The table of a Monte Carlo run or of the quantum ring, from its resampled moments."""
    beta, concavity = formulas.beta(e), formulas.concavity(e)
    c, inverse_c = specific_heat(beta, concavity, e.variable)
    return Caloric(
        kappa=e.kappa,
        u=jackknife(e.moments.mean),
        n_var=jackknife(e.sites * e.moments.second),
        beta=jackknife(beta),
        c=c,
        inverse_c=inverse_c,
        u_peak=jackknife(formulas.peak_energy(e.moments)),
        beta_peak=jackknife(formulas.peak_beta(e)),
        u_can=_where_concave(formulas.canonical_energy(e), e),
    )


def full_table(
    e: EnsembleMoments, psi: Array, tau: Estimate, swap_rate: Estimate, absolute: bool = True
) -> Points:
    """The caloric table, and what resampled values of psi add to it."""
    integral, bias = formulas.psi_integral(e)
    known = np.flatnonzero(np.isfinite(psi[0]))
    start = known[0] if len(known) else 0  # the integral takes its constant from there
    integral = integral - integral[:, start, None] + psi[:, start, None]
    quadrature_error = np.abs(bias[0] ** 2 - bias[0, start] ** 2) ** 0.5
    return Points(
        **vars(caloric_table(e)),
        psi=jackknife(psi).anchored(absolute),
        psi_integral=jackknife(integral).widened(quadrature_error).anchored(absolute),
        sigma=jackknife(formulas.entropy(e, psi)).anchored(absolute),
        psi_can=_where_concave(formulas.canonical_psi(e, psi), e).anchored(absolute),
        tau=tau,
        swap_rate=swap_rate,
    )


def _where_concave(resampled: Array, e: EnsembleMoments) -> Estimate:
    concavity = jackknife(formulas.concavity(e))
    return jackknife(resampled).where(concavity.value > _CLEARLY_CONCAVE * concavity.error)
