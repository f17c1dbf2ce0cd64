"""The limits from sizes whose phases do not stand apart, by powers of 1/L."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sqens_hpc.analysis.results import Estimate, Fit, Transition, stacked
from sqens_hpc.analysis.sizes import Sizes
from sqens_hpc.analysis.statistics.averaging import Average, candidates
from sqens_hpc.analysis.statistics.constrained import ConstrainedFit, straight_line
from sqens_hpc.arrays import Array


def columns_to_fit(transitions: Sequence[Transition]) -> tuple[str, ...]:
    """The names in `Transition` of a beta, both phases' energies and their jump.

    The two rules for beta differ by as much as the leading correction, so all sizes share one.
    The mean energy of a phase has much smaller corrections than the position of its peak.
    """
    has_areas = all(np.isfinite(found.beta_equal_area.value) for found in transitions)
    has_means = all(np.isfinite(found.mean_latent_heat.error) for found in transitions)
    kind = "mean" if has_means else "peak"
    beta = "beta_equal_area" if has_areas else "beta_equal_weight"
    return beta, f"{kind}_low", f"{kind}_high", f"{kind}_latent_heat"


def power_laws(sizes: Sizes) -> dict[str, Fit]:
    beta, low, high, jump = (
        stacked([getattr(found, name) for found in sizes.transitions])
        for name in columns_to_fit(sizes.transitions)
    )
    lengths, dim = sizes.lengths, sizes.family.dim
    # Beta is shifted by the width of the transition, 1 / (N jump), and the jump may still fall.
    widths = lengths * np.abs(jump.value / jump.value[-1]) ** (1 / dim)
    # Peaks that overlap cut off each other's tails. No power of 1/L describes that, and it can
    # cancel the other corrections over a range of sizes.
    overlap = float(jump.value[-1] * np.exp(-sizes.barrier.value[-1]))

    def energy(name: str, measured: Estimate, share: float) -> Fit:
        fit = extrapolate(name, measured, dim, lengths)
        return replace(fit, limit=fit.limit.widened(share * overlap))

    return {
        "beta": extrapolate("beta", beta, dim, lengths, widths),
        "u_low": energy("u_low", low, 0.5),
        "u_high": energy("u_high", high, 0.5),
        "latent_heat": energy("latent_heat", jump, 1.0),
    }


def extrapolate(name: str, measured: Estimate, dim: int, *lengths: Array) -> Fit:
    """a + b / L^dim, with a law for each measure of L. The first is that of the sizes.

    A further correction falls as slowly as an area. Its prior is the leading one's size at the
    largest L, so that two sizes count about the whole extrapolation as a systematic error.
    """

    def fit(L: Array) -> ConstrainedFit:
        leading = np.diff(measured.value)[-1] / (1 - (L[-1] / L[-2]) ** dim)
        slower = leading * (L[-1] / L) ** (dim - 1)
        return straight_line(1 / L**dim, measured, np.outer(slower, slower))

    laws = {f"measure {k}": fit(L) for k, L in enumerate(lengths)}
    return Average(candidates(laws)).line(name, lengths[0], measured, dim)
