"""What `scale` finds: the transition against the size, and its limits."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sqens_hpc.analysis.results.estimate import UNDEFINED, Estimate, Finding, stacked
from sqens_hpc.analysis.results.lattice import ObservableJump, Transition, temperature_at
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.variable import Variable
from sqens_hpc.phases.phase import UNNAMED, Phase

_ORDERS = {"first-order": "first", "continuous": "continuous"}  # by the verdict
_LARGEST_LOG = 700.0  # of a number that floating point holds


@dataclass(frozen=True)
class Outlook:
    """How the error of a limit can be lowered."""

    floor: float  # the error that no number of sweeps at these sizes is sure to remove
    gain: Array  # (sizes,) the share of the variance that twice the sweeps at each would remove


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One quantity against x = 1 / L^power, and its limit at x = 0."""

    name: str  # a field of `Transition`
    sizes: Array
    measured: Estimate  # (sizes,)
    corrected: Estimate  # less the corrections that the priors expect, and with their errors
    limit: Estimate  # with its whole error
    statistical: float  # the part of that error that the noise of the runs gives
    quality: float  # the p-value of the best fit; NaN if no size is left to test it
    outlook: Outlook
    power: int = 1
    slope: float = 0.0  # of the fit against x

    @property
    def x(self) -> Array:
        return 1.0 / self.sizes**self.power

    @property
    def systematic(self) -> float:
        """The rest of the error: from the corrections to finite size, and the choice of fit."""
        return float(np.sqrt(np.maximum(self.limit.error**2 - self.statistical**2, 0)))

    def scaled(self, factor: float) -> "Fit":
        return replace(
            self,
            measured=self.measured.scaled(factor),
            corrected=self.corrected.scaled(factor),
            slope=factor * self.slope,
            limit=self.limit.scaled(factor),
            statistical=abs(factor) * self.statistical,
            outlook=replace(self.outlook, floor=abs(factor) * self.outlook.floor),
        )

    def withheld(self, reason: Finding) -> "Fit":
        """The values at each size, with no limit."""
        return replace(self, limit=UNDEFINED.where(False, reason), statistical=math.nan)


@dataclass(frozen=True, kw_only=True)
class Law:
    """One law of the ratio of the numbers of phases, and what it finds if it holds."""

    name: str
    weight: float  # in the limits
    log_phases: Estimate  # at the largest size
    growth: Estimate  # the multiple of log L, or of L, in that logarithm; NaN for a constant

    @property
    def phases(self) -> Estimate:
        return _exponentiated(self.log_phases)


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """How the Binder cumulants of an order parameter show a transition."""

    order: str
    low: Phase
    high: Phase
    binder: Estimate  # (sizes,) at the transition
    curves: tuple[tuple[Array, Estimate], ...]  # beta and the cumulant, for each size


@dataclass(frozen=True)
class Scaling:
    """The transition, extrapolated to infinite size. One that is ruled out has NaN for its limits.

    So has the whole of several transitions, each of which is one of its `parts`.
    """

    sizes: Array  # rising, along the directions in which they grow
    areas: Array  # (sizes,) of an interface
    loops: tuple[Transition, ...]  # one for each size; none if a `crossing` places it
    beta: Fit
    u_low: Fit
    u_high: Fit
    latent_heat: Fit
    two_sigma: Fit
    verdict: Finding  # "first-order", "continuous", "several", "no-transition" or "undecided"
    warnings: tuple[Finding, ...]
    wants_larger: bool  # whether a warning asks for larger sizes
    method: Literal["exponential", "power-law", "slab", "binder"]  # of all but two_sigma
    laws: tuple[Law, ...]  # of the ratio of phases; none under power laws
    log_phases: Estimate  # of the measured number of phases below the jump, over that above it
    phases_stated: float | None  # the ratio that was stated, unless the data overrule it
    variable: Variable
    observables: tuple[ObservableJump, ...]  # in the phases of the infinite lattice
    observable_names: tuple[str, ...]  # those of them that are no order parameters
    parts: "tuple[Scaling, ...]"
    crossing: Crossing | None

    @staticmethod
    def blank(verdict: Finding, variable: Variable) -> "Scaling":
        """With no sizes, and the verdict as the reason why it has no limits."""
        nothing, names = np.empty(0), ("beta", "u_low", "u_high", "latent_heat", "two_sigma")
        fit = Fit(
            name="",
            sizes=nothing,
            measured=stacked([]),
            corrected=stacked([]),
            limit=UNDEFINED.where(False, verdict),
            statistical=math.nan,
            quality=math.nan,
            outlook=Outlook(floor=math.nan, gain=nothing),
        )
        return Scaling(
            sizes=nothing,
            areas=nothing,
            loops=(),
            **{name: replace(fit, name=name) for name in names},
            verdict=verdict,
            warnings=(),
            wants_larger=False,
            method="power-law",
            laws=(),
            log_phases=UNDEFINED,
            phases_stated=None,
            variable=variable,
            observables=(),
            observable_names=(),
            parts=(),
            crossing=None,
        )

    @property
    def transitions(self) -> "tuple[Scaling, ...]":
        """Each transition with its own limits, by rising u."""
        return self.parts or ((self,) if self.has_limits and len(self.sizes) else ())

    @property
    def order(self) -> str:
        return _ORDERS.get(self.verdict.code, "undecided")

    @property
    def low(self) -> Phase:
        """As the largest size that can tell names it."""
        if self.crossing:
            return self.crossing.low
        return _last_named([loop.low for loop in self.loops])

    @property
    def high(self) -> Phase:
        if self.crossing:
            return self.crossing.high
        return _last_named([loop.high for loop in self.loops])

    @property
    def is_fitted(self) -> bool:
        return len(self.sizes) > 1

    @property
    def barrier(self) -> Estimate:
        return stacked([found.barrier for found in self.loops])

    @property
    def has_limits(self) -> bool:
        return self.verdict.code != "no-transition"

    @property
    def temperature(self) -> Estimate:
        return temperature_at(self.beta.limit, self.variable).where(self.has_limits, self.verdict)

    @property
    def phases(self) -> Estimate:
        return _exponentiated(self.log_phases)

    @property
    def coupling(self) -> Fit | None:
        """The squeezed term's own, such as Delta or -h. None if the energy is squeezed."""
        return self.variable.coupling(self.beta)

    @property
    def mu(self) -> Fit | None:
        return self.variable.mu(self.beta)


def _exponentiated(log: Estimate) -> Estimate:
    """The error is the step upwards, which is the larger one. NaN beyond floating point."""
    if abs(log.value) + log.error > _LARGEST_LOG:
        message = f"exp({log.value:.0f}) is beyond floating point; read log_phases in the JSON"
        return UNDEFINED.where(False, Finding("overflow", message))
    ratio = np.exp(log.value)
    return Estimate(np.asarray(ratio), np.asarray(ratio * np.expm1(log.error)))


def _last_named(phases: list[Phase]) -> Phase:
    """A small box keeps an order beyond its end, so it cannot settle a larger one's dispute."""
    return max(reversed(phases), key=lambda one: bool(one.name) or one.is_disputed, default=UNNAMED)
