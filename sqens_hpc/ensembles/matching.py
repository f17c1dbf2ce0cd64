"""The ensemble of a family that peaks at a given place of the caloric curve."""

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.eta import Eta


@np.errstate(all="ignore")
def matching_kappa(eta: Eta, u: Array, beta: Array) -> Array:
    """The kappa that solves eta'(kappa, u) = beta at each point, or NaN where none does.

    It steers the survey, so it takes a fixed number of bisections and no tolerance.
    """
    reach = 2.0 ** np.arange(-30, 31)
    trials = u[:, None] + np.concatenate([-reach[::-1], reach])
    signs = np.sign(eta.derivative(trials, u[:, None]) - beta[:, None])
    crosses = signs[:, :-1] * signs[:, 1:] <= 0
    rows, first = np.arange(len(u)), np.argmax(crosses, axis=1)
    low, high = trials[rows, first], trials[rows, first + 1]
    for _ in range(50):
        middle = (low + high) / 2
        is_low = np.sign(eta.derivative(middle, u) - beta) == signs[rows, first]
        low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
    return np.where(crosses.any(axis=1), low, np.nan)
