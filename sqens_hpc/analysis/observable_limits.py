"""The means of a run's own observables in the two phases of the infinite lattice.

A phase's means of u and of an observable lie on one curve at every size, up to corrections that
fall exponentially. So each size's tangent to that curve is read at the limit of u. The largest size
gives the value, and its distance from the size before is the systematic error.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results import UNDEFINED, Estimate, Fit, ObservableJump
from sqens_hpc.analysis.statistics.jackknife import allowing_nan
from sqens_hpc.analysis.statistics.matching import shared_observables
from sqens_hpc.analysis.statistics.regression import with_fit_error
from sqens_hpc.arrays import Array

_SHARES = {"low": (1, 0), "high": (0, 1), "jump": (-1, 1)}  # of the two phases


def observable_limits(
    runs: Sequence[LatticeSummary], fits: Mapping[str, Fit]
) -> tuple[ObservableJump, ...]:
    """Of those that all the runs share. `runs` are of rising size, and `fits` has their limits."""
    low, high, jump = (fits[name].limit for name in ("u_low", "u_high", "latent_heat"))
    shared = (low.error**2 + high.error**2 - jump.error**2) / 2
    shared = np.clip(shared, -low.error * high.error, low.error * high.error)
    covariance = np.array([[low.error**2, shared], [shared, high.error**2]])
    u = np.array([low.value, high.value])

    def limits(name: str) -> ObservableJump:
        each = (run.jumps.tangents[name] for run in runs if run.jumps)
        tangents = [tangent for tangent in each if np.isfinite(tangent).all()]
        found = {key: _limit(tangents, u, covariance, shares) for key, shares in _SHARES.items()}
        return ObservableJump(name=name, **found)

    return tuple(map(limits, shared_observables([run.model for run in runs])))


@allowing_nan
def _limit(
    tangents: Sequence[Array], u: Array, covariance: Array, shares: tuple[int, int]
) -> Estimate:
    """`covariance` is that of the two phases' `u`."""
    if len(tangents) < 2:
        return UNDEFINED
    before, largest = (shares @ (at_0 + slope * u[:, None]) for at_0, slope in tangents[-2:])
    gradient = shares * tangents[-1][1, :, 0]
    from_u = np.sqrt(np.abs(gradient @ covariance @ gradient))
    return with_fit_error(largest).widened(from_u).widened(largest[0] - before[0])
