"""A rough entropy, from the survey's values of beta: enough to see where replicas are needed."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.variable import Variable

_GRID_LIMITS = (400, 8000)
_TRIAL_TEMPERATURES = 48
_DEPTH = 4.0  # the ladder ends where the canonical distribution has fallen by exp(-_DEPTH)
# The samples must reach farther, or no beta beside the peak is covered. A replica's samples reach
# so many of its standard deviations.
_SAMPLED_DEPTH, _TAIL = 9.0, 3.0
# Two peaks of the specific heat are two transitions if it falls by this factor between them. The
# noise of the pilot runs makes dips of up to a third.
_PROMINENCE = 2.0
_HARMLESS = 0.3  # a barrier in log g, which lowers the valley by a quarter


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

    @cached_property
    def parts(self) -> "tuple[PilotCurve, ...]":
        """The curve, cut between its transitions. Each part has one peak of the specific heat."""
        means = self._even_means(2 * _TRIAL_TEMPERATURES)
        cuts = np.searchsorted(self.u, means[_valleys(self._specific_heats(means)[1])])
        each = (slice(start, end) for start, end in pairwise([0, *cuts.tolist(), len(self.u)]))
        return tuple(
            replace(self, u=self.u[k], beta=self.beta[k], noise=self.noise[k]) for k in each
        )

    def coverage(self, stiffness: float = 0.0) -> tuple[tuple[float, float], Array]:
        """The range of u that holds every transition, and a leverage that is fair to all.

        `stiffness` is the lambda of the replicas that are to cover it.
        """
        peaks = [(part, part.at_peak()) for part in self.parts]
        windows = [part.window(p, stiffness) for part, p in peaks]
        leverages = [part.leverage(p) for part, p in peaks]
        shared = np.concatenate([each / max(each.sum(), 1e-300) for each in leverages])
        return (windows[0][0], windows[-1][1]), shared

    @cached_property
    def windows(self) -> Array:
        """(parts, 2): the range of u of each transition."""
        return np.array([part.window(part.at_peak()) for part in self.parts])

    @cached_property
    def is_plain(self) -> NDArray[np.bool_]:
        """At each u, whether it lies between the windows of two transitions."""
        return np.asarray(np.searchsorted(self.windows.ravel()[1:-1], self.u) % 2 == 1)

    def narrowest_peak(self, first: float, last: float) -> float:
        """The width in u of the narrowest transition within a range, or infinity."""
        widths = [np.inf]
        for part, (low, high) in zip(self.parts, self.windows, strict=True):
            if first < (low + high) / 2 < last:
                widths.append(max(high - low, part.half_maximum_width()))
        return float(min(widths))

    def half_maximum_width(self) -> float:
        """Of the specific heat against u. A mere hump is far wider than its distribution."""
        means = self._even_means(_TRIAL_TEMPERATURES)
        c = self._specific_heats(means)[1]
        return float(np.ptp(means[c >= c.max() / 2]))

    def steepest_back_bending(self) -> float:
        return max(part.mean_back_bending() for part in self.parts)

    def distribution(self, log_weight: Array) -> Array:
        """The probability of each u, for weights exp(N log_weight) along the last axis."""
        entropy = (np.cumsum(self.beta) - self.beta / 2) * (self.u[1] - self.u[0])
        log_p = self.sites * (entropy + log_weight)
        p: Array = np.exp(log_p - log_p.max(axis=-1, keepdims=True))
        p /= p.sum(axis=-1, keepdims=True)
        return p

    def mean_back_bending(self) -> float:
        """The mean slope of beta(u) over its greatest rise, or 0 if that traps no replica.

        Noise between two points that lie close together gives a steep rise, but no barrier.
        """
        top = int(np.argmax(self.beta - np.minimum.accumulate(self.beta)))
        bottom = int(np.argmin(self.beta[: top + 1]))
        rise, width = self.beta[top] - self.beta[bottom], self.u[top] - self.u[bottom]
        barrier = self.sites * rise * width / np.pi  # if the loop is a sine
        return float(rise / width) if barrier > _HARMLESS else 0.0

    def at_peak(self) -> Array:
        """The canonical distribution where the specific heat, or the susceptibility, is highest."""
        targets = self._even_means(_TRIAL_TEMPERATURES)
        best = self._highest_specific_heat(targets)
        step = targets[1] - targets[0]
        return self._highest_specific_heat((best * self.u).sum() + step * np.linspace(-1, 1, 17))

    def _even_means(self, count: int) -> Array:
        """Trials are spread in mean energy, not in beta, lest a transition fall between two."""
        return np.linspace(self.u[0], self.u[-1], count + 2)[1:-1]

    def _highest_specific_heat(self, means: Array) -> Array:
        p, c = self._specific_heats(means)
        best: Array = p[np.argmax(c)]
        return best

    def _specific_heats(self, means: Array) -> tuple[Array, Array]:
        """The canonical distributions that have these means, and their c, up to a factor."""
        low, high = np.full(len(means), self.beta.min()), np.full(len(means), self.beta.max())
        for _ in range(int(np.log2(self.sites)) + 12):
            beta = (low + high) / 2
            p = self.distribution(-beta[:, None] * self.u)
            mean = (p * self.u).sum(axis=1)
            low, high = np.where(mean > means, beta, low), np.where(mean > means, high, beta)
        variance = (p * (self.u - mean[:, None]) ** 2).sum(axis=1)
        return p, self.variable.response(np.maximum(beta, 0)) * variance

    def window(self, p: Array, stiffness: float = 0.0) -> tuple[float, float]:
        """The range of u that holds both peaks of a distribution, with their flanks.

        The outer replicas' own tails sample the rest, unless they are far narrower than the flanks.
        """
        inner, outer = (self._span_above(p, depth) for depth in (_DEPTH, _SAMPLED_DEPTH))
        flanks = np.abs(outer - inner) / (np.sqrt(2 * _SAMPLED_DEPTH) - np.sqrt(2 * _DEPTH))
        tails = _TAIL * flanks / np.sqrt(1 + self.sites * stiffness * flanks**2)
        return min(inner[0], outer[0] + tails[0]), max(inner[1], outer[1] - tails[1])

    def _span_above(self, p: Array, depth: float) -> Array:
        inside, step = self.u[p > p.max() * np.exp(-depth)], self.u[1] - self.u[0]
        return np.array([max(inside[0] - step, self.u[0]), min(inside[-1] + step, self.u[-1])])

    def leverage(self, p: Array) -> Array:
        """How much an error in beta(u) moves the temperature of a distribution, up to a factor.

        It is level between the two phases' energies. Outside them the equal-area rule feels
        nothing, and the peak of the specific heat a little, so the flanks are made steep.
        """
        leverage: Array = np.abs(np.cumsum((self.u - (p * self.u).sum()) * p))
        return leverage**6


def _valleys(c: Array) -> list[int]:
    """The lowest point between each two prominent peaks."""
    valleys, peak, lowest = [], 0, 0
    for k, value in enumerate(c):
        if value < c[lowest]:
            lowest = k
        elif min(value, c[peak]) > _PROMINENCE * c[lowest]:
            valleys.append(lowest)
            peak = lowest = k
        elif value > c[peak]:
            peak = lowest = k
    return valleys
