"""The generalised Legendre transform between psi(kappa) and the entropy, both ways.

Unlike the ordinary one, it keeps the parts of the entropy that are not concave.
"""

import numpy as np

from sqens_hpc.analysis.statistics.ensembles import EnsembleList
from sqens_hpc.analysis.statistics.jackknife import allowing_nan
from sqens_hpc.arrays import Array


@allowing_nan
def entropy_from_psi(ensembles: EnsembleList, psi: Array, u: Array) -> Array:
    """The minimum over kappa of eta - psi, at each u. `psi` is resampled, and so is the answer."""
    return _least(ensembles.kappa, ensembles.eta(u[:, None]), psi)


@allowing_nan
def psi_from_entropy(ensembles: EnsembleList, u: Array, entropy: Array) -> Array:
    """The minimum over u of eta - entropy, at each kappa. Both are resampled."""
    return _least(u, ensembles.eta(u[:, None]).T, entropy)


def _least(x: Array, eta: Array, known: Array) -> Array:
    """The minimum along x of each row of eta - known, or NaN if it lies at an end of the data."""
    if len(x) < 3:
        return np.full((len(known), len(eta)), np.nan)
    lowest = np.argmin(np.nan_to_num(eta - known[0], nan=np.inf), axis=1)
    near = np.clip(lowest, 1, len(x) - 2) + np.array([[-1], [0], [1]])
    (x0, x1, x2), values = x[near], eta[np.arange(len(eta)), near] - known[:, near]
    y0, y1, y2 = values.swapaxes(0, 1)
    bend = ((y2 - y1) / (x2 - x1) - (y1 - y0) / (x1 - x0)) / (x2 - x0)
    slope = (y1 - y0) / (x1 - x0) + bend * (x1 - x0)
    return np.where(lowest == near[1], y1 - slope**2 / (4 * bend), np.nan)
