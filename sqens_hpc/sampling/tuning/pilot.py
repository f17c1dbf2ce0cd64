"""A rough entropy, from the survey's values of beta: enough to see where replicas are needed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.variable import Variable

_GRID_LIMITS = (400, 8000)
_TRIAL_TEMPERATURES = 48
_DEPTH = 4.0  # the ladder ends where the canonical distribution has fallen by exp(-_DEPTH)


@dataclass(frozen=True)
class PilotCurve:
    """Functions of u, on an even grid."""

    sites: int
    u: Array
    beta: Array
    noise: Array  # the error of beta after a given number of sweeps, up to a factor
    variable: Variable

    @classmethod
    def through(cls, points: Array, sites: int, variable: Variable) -> Self:
        """`points` has the columns u, beta and noise, by rising u."""
        size = int(np.clip(20 * np.sqrt(sites), *_GRID_LIMITS))
        u = np.linspace(points[0, 0], points[-1, 0], size)
        beta, noise = (np.interp(u, points[:, 0], points[:, k]) for k in (1, 2))
        return cls(sites=sites, u=u, beta=beta, noise=noise, variable=variable)

    def distribution(self, log_weight: Array) -> Array:
        """The probability of each u, for weights exp(N log_weight) along the last axis."""
        entropy = (np.cumsum(self.beta) - self.beta / 2) * (self.u[1] - self.u[0])
        log_p = self.sites * (entropy + log_weight)
        p: Array = np.exp(log_p - log_p.max(axis=-1, keepdims=True))
        p /= p.sum(axis=-1, keepdims=True)
        return p

    def mean_back_bending(self) -> float:
        """The mean slope of beta(u) over its greatest rise, or 0 if it only falls."""
        top = int(np.argmax(self.beta - np.minimum.accumulate(self.beta)))
        bottom = int(np.argmin(self.beta[: top + 1]))
        rise = self.beta[top] - self.beta[bottom]
        return float(rise / (self.u[top] - self.u[bottom])) if rise > 0 else 0.0

    def at_peak(self) -> Array:
        """The canonical distribution where the specific heat, or the susceptibility, is highest."""
        # Trials are spread in mean energy, not in beta, lest a sharp transition fall between two.
        targets = np.linspace(self.u[0], self.u[-1], _TRIAL_TEMPERATURES + 2)[1:-1]
        best = self._highest_specific_heat(targets)
        step = targets[1] - targets[0]
        return self._highest_specific_heat((best * self.u).sum() + step * np.linspace(-1, 1, 17))

    def _highest_specific_heat(self, means: Array) -> Array:
        low, high = np.full(len(means), self.beta.min()), np.full(len(means), self.beta.max())
        for _ in range(int(np.log2(self.sites)) + 12):
            beta = (low + high) / 2
            p = self.distribution(-beta[:, None] * self.u)
            mean = (p * self.u).sum(axis=1)
            low, high = np.where(mean > means, beta, low), np.where(mean > means, high, beta)
        variance = (p * (self.u - mean[:, None]) ** 2).sum(axis=1)
        best: Array = p[np.argmax(self.variable.response(np.maximum(beta, 0)) * variance)]
        return best

    def window(self, p: Array) -> tuple[float, float]:
        """The range of u that holds both peaks of a distribution, with their flanks."""
        inside = self.u[p > p.max() * np.exp(-_DEPTH)]
        step = self.u[1] - self.u[0]
        return max(inside[0] - step, self.u[0]), min(inside[-1] + step, self.u[-1])

    def leverage(self, p: Array) -> Array:
        """How much an error in beta(u) moves the temperature of a distribution, up to a factor.

        It is level between the two phases' energies. Outside them the equal-area rule feels
        nothing, and the peak of the specific heat a little, so the flanks are made steep.
        """
        leverage: Array = np.abs(np.cumsum((self.u - (p * self.u).sum()) * p))
        return leverage**6
