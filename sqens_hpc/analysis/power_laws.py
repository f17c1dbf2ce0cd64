"""The limits from sizes whose phases do not stand apart, by powers of 1/L."""

import numpy as np

from sqens_hpc.analysis.results import Fit
from sqens_hpc.analysis.sizes import Sizes
from sqens_hpc.analysis.statistics.fits import extrapolate, with_systematic
from sqens_hpc.arrays import Array


def columns_to_fit(sizes: Sizes) -> tuple[str, ...]:
    """The names in `Transition` of a beta, both phases' energies and their jump.

    The two rules for beta differ by as much as the leading correction, so all sizes share one.
    The mean energy of a phase has much smaller corrections than the position of its peak.
    """
    has_areas = np.all(np.isfinite(sizes.each("beta_equal_area").value))
    kind = "mean" if np.all(np.isfinite(sizes.each("mean_latent_heat").error)) else "peak"
    beta = "beta_equal_area" if has_areas else "beta_equal_weight"
    return beta, f"{kind}_low", f"{kind}_high", f"{kind}_latent_heat"


def power_laws(sizes: Sizes) -> dict[str, Fit]:
    """The leading correction falls as the volume, and the next as slowly as an area."""
    beta, low, high, jump = map(sizes.each, columns_to_fit(sizes))
    subleading = sizes.dim - 1 if sizes.dim > 1 else 2
    fits = {
        name: extrapolate(name, sizes.lengths, measured, sizes.dim, subleading)
        for name, measured in {
            "beta": beta,
            "u_low": low,
            "u_high": high,
            "latent_heat": jump,
        }.items()
    }
    # Peaks that overlap cut off each other's tails. No power of 1/L describes that, and it can
    # cancel the other corrections over a range of sizes.
    overlap = float(jump.value[-1] * np.exp(-sizes.barrier.value[-1]))
    return {
        "beta": allowing_for_the_width(fits["beta"], jump.value),
        "u_low": with_systematic(fits["u_low"], overlap / 2),
        "u_high": with_systematic(fits["u_high"], overlap / 2),
        "latent_heat": with_systematic(fits["latent_heat"], overlap),
    }


def allowing_for_the_width(beta: Fit, latent_heat: Array) -> Fit:
    """Beta is shifted by about the width of the transition, 1 / (N latent heat).

    That follows a power of 1/L only once the latent heat has settled, however well one may fit.
    """
    lengths = beta.sizes * np.abs(latent_heat) ** (1 / beta.power)
    by_width = extrapolate("beta", lengths, beta.measured, beta.power, 2 * beta.power)
    return with_systematic(beta, abs(float(by_width.limit.value - beta.limit.value)))
