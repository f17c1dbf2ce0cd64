"""Phases that a ladder has not sampled, as the pilot runs saw them.

Within one phase, no sample shows whether that phase is stable or only metastable. The pilots give a
rough beta(u) over the whole range. Each back-bending of it parts two phases, and its integral, the
entropy, tells roughly how their weights compare in any ensemble.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.integrate import cumulative_trapezoid

from sqens_hpc.analysis.statistics.jackknife import allowing_nan
from sqens_hpc.analysis.statistics.significance import SIGNIFICANT
from sqens_hpc.analysis.thermodynamics.reweighting import Section
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.eta import Eta
from sqens_hpc.storage.records import ModelFacts, Pilots

FEWEST_SPACINGS = 5  # a back-bending over fewer is an artefact of the discrete spectrum
# A smaller lattice has its transition elsewhere, by the log of the ratio of the phases' numbers
# over the latent heat of its sites. For Potts models up to q = 1000 the greater of these bounds it:
_LOG_PHASES, _SHARE_OF_RISE = 3.0, 0.25
_FLANK = 8.0  # an advised range ends where the log of a phase's weight has fallen by this much
_GRID = 400

Span = tuple[float, float]


class Loop(NamedTuple):
    """A back-bending of the pilots' curve."""

    low: float  # u at its two spinodals
    high: float
    beta: float  # midway between theirs
    uncertainty: float  # how far the transition of the run's own lattice may lie from the pilots'


@dataclass(frozen=True)
class OtherPhases:
    sites: int  # of the run's own lattice
    level: float  # the spacing in u of its levels
    bounds: Span  # of u
    u: Array  # an even grid
    beta: Array
    sigma: Array
    step: float  # the mean distance in u between the pilots
    loops: tuple[Loop, ...]

    @classmethod
    def seen_by(cls, pilots: Pilots, model: ModelFacts) -> Self:
        u, beta, error = _merged_starts(pilots)
        grid = np.linspace(u[0], u[-1], _GRID)
        curve = np.interp(grid, u, beta)
        highest = np.inf if model.highest_energy is None else model.highest_energy
        return cls(
            sites=model.sites,
            level=model.energy_grain / model.sites,
            bounds=(model.energy_origin / model.sites, highest / model.sites),
            u=grid,
            beta=curve,
            sigma=cumulative_trapezoid(curve, grid, initial=0),
            step=float(u[-1] - u[0]) / (len(u) - 1),
            loops=tuple(_loops(u, beta, error, pilots.sites, model)),
        )

    def lie_beyond(self, reach: Span) -> bool:
        """Whether a ladder that reaches these ends lies all on one side of a transition."""
        return any(not reach[0] < (loop.low + loop.high) / 2 < reach[1] for loop in self.loops)

    @allowing_nan
    def may_outweigh(
        self, section: Section, eta: Eta, kappa: float, peak: float, variance: float
    ) -> bool:
        """Whether a phase beyond the section may matter to a distribution that peaks at this u.

        It matters if it would add more than the noise to the variance of u.
        """
        reach = sorted(section.reach)
        # A distribution that sits on one level is still as uncertain as the levels are far apart.
        noise = (variance + self.level**2) * section.noise
        log_p = np.nan_to_num(self.sigma - eta(kappa, self.u), nan=-np.inf)
        distance = np.abs(self.u - peak)
        sampled = (reach[0] <= self.u) & (self.u <= reach[1]) | (distance == distance.min())
        for loop in self.loops:
            # A peak deep within a loop shows that the run's own lattice has no such loop.
            margin = (loop.high - loop.low) / 4
            if peak < loop.low + margin and reach[1] < loop.high:
                far = self.u >= loop.high
            elif peak > loop.high - margin and reach[0] > loop.low:
                far = self.u <= loop.low
            else:
                continue
            gain = log_p[far] + loop.uncertainty * distance[far] - log_p[sampled].max()
            if np.any(self.sites * gain + 2 * np.log(distance[far]) > np.log(noise)):
                return True
        return False

    def covering(self, ends: Span) -> Span:
        """The range of u that holds `ends`, and both sides of the transition nearest to them."""
        loops = self.loops or (self._flattest(),)
        loop = min(loops, key=lambda one: max(one.low - ends[1], ends[0] - one.high))
        log_p = self.sites * (self.sigma - loop.beta * self.u)
        below, above = self.u <= loop.low, self.u >= loop.high
        low, high = (self.u[side & (log_p > log_p[side].max() - _FLANK)] for side in (below, above))
        first, last = np.clip([low[0] - self.step, high[-1] + self.step], *self.bounds)
        return min(ends[0], first), max(ends[1], last)

    def _flattest(self) -> Loop:
        """The part of the curve where a weak or a continuous transition would lie."""
        span = _GRID // 6
        middle = self.beta[span // 2 :][: _GRID - span]
        k = int(np.argmin(self.beta[:-span] - self.beta[span:]))
        return Loop(low=self.u[k], high=self.u[k + span], beta=middle[k], uncertainty=0.0)


def _merged_starts(pilots: Pilots) -> tuple[Array, Array, Array]:
    """u, beta and its error by rising u, from both starts where they agree.

    A replica that is stuck, as behind a domain wall, strains against its ensemble with an outlying
    beta. Where the starts differ, the one nearer to the median therefore counts. In equilibrium u
    rises with kappa, so where it falls back both are stuck, and neither counts.
    """
    agree = np.abs(np.diff(pilots.beta, axis=0)) <= SIGNIFICANT * np.hypot(*pilots.error)
    nearer = np.argmin(np.abs(pilots.beta - np.median(pilots.beta)), axis=0)
    weights = np.where(agree, 0.5, np.arange(2)[:, None] == nearer)
    u, beta = ((weights * values).sum(axis=0) for values in (pilots.u, pilots.beta))
    rising = u == np.maximum.accumulate(u)
    return u[rising], beta[rising], np.hypot(*(weights * pilots.error))[rising]


def _loops(u: Array, beta: Array, error: Array, sites: int, model: ModelFacts) -> list[Loop]:
    """The significant rises of beta, each from a minimum to a maximum, from pairs of pilots."""
    u, beta = (u[:-1] + u[1:]) / 2, (beta[:-1] + beta[1:]) / 2
    error = np.hypot(error[:-1], error[1:]) / 2
    rise, noise = beta - beta[:, None], np.hypot(error, error[:, None])  # [from, to]
    width = u - u[:, None]
    wide = sites * width > FEWEST_SPACINGS * model.energy_grain
    left = np.where(wide & (rise > SIGNIFICANT * noise), rise, 0)
    loops = []
    while left.any():
        low, high = pair = np.unravel_index(np.argmax(left), left.shape)
        shift = max(_LOG_PHASES / (sites * width[pair]), _SHARE_OF_RISE * rise[pair])
        uncertainty = shift * (1 - sites / model.sites) + noise[pair]
        loops.append(
            Loop(low=u[low], high=u[high], beta=beta[low] + rise[pair] / 2, uncertainty=uncertainty)
        )
        left[: high + 1, low:] = 0  # the rises that overlap this one
    return loops
