"""What `scale` finds: the transition against the size, and its limits."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sqens_hpc.analysis.results.estimate import UNDEFINED, Estimate, Finding
from sqens_hpc.analysis.results.lattice import temperature_at
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.variable import Variable

_LARGEST_LOG = 700.0  # of a number that floating point holds, with room for its error


@dataclass(frozen=True)
class Outlook:
    """How the error of a limit can be lowered."""

    floor: float  # the error that no number of sweeps at these sizes is sure to remove
    gain: Array  # (sizes,) the share of the variance that twice the sweeps at each would remove


@dataclass(frozen=True)
class Fit:
    """One quantity against x = 1 / L^power. The limit is the fit at x = 0."""

    name: str  # a field of `Transition`
    form: str  # such as "a + b/L^2"
    power: int
    sizes: Array
    measured: Estimate  # (sizes,)
    smallest_size: float  # that the fit uses
    limit: Estimate  # its error includes `systematic`
    systematic: float  # from the corrections to finite size
    chi2: float  # of three sizes or more, even if a power law's poor fit leaves the limit to two
    dof: int
    quality: float  # the p-value of chi2; NaN if dof is 0
    line_x: Array  # from 0 to the largest x that the fit uses
    line: Estimate
    outlook: Outlook

    @property
    def x(self) -> Array:
        return 1.0 / self.sizes**self.power

    def scaled(self, factor: float) -> "Fit":
        return replace(
            self,
            measured=self.measured.scaled(factor),
            limit=self.limit.scaled(factor),
            systematic=abs(factor) * self.systematic,
            line=self.line.scaled(factor),
            outlook=replace(self.outlook, floor=abs(factor) * self.outlook.floor),
        )

    def withheld(self, reason: Finding) -> "Fit":
        """The values at each size, with no fit through them and no limit."""
        return replace(
            self,
            limit=UNDEFINED.where(False, reason),
            systematic=math.nan,
            chi2=math.nan,
            quality=math.nan,
            line=self.line.where(False),
        )


@dataclass(frozen=True)
class SizeValues:
    """One entry for each size. The first five are what a power law would be fitted to."""

    beta: Estimate  # by equal areas if all sizes have them, or else by equal weights
    u_low: Estimate  # the means if all sizes have them, or else the peaks
    u_high: Estimate
    latent_heat: Estimate
    two_sigma: Estimate  # with (dim/2 - 1) log L added to the barrier
    beta_equal_area: Estimate
    beta_equal_weight: Estimate
    beta_at_ratio: Estimate  # where the weights are in the ratio of phases, with no correction
    peak_low: Estimate
    peak_high: Estimate
    peak_latent_heat: Estimate
    mean_low: Estimate  # at this size's own transition
    mean_high: Estimate
    mean_latent_heat: Estimate
    pure_low: Estimate  # the means at the transition of the infinite lattice
    pure_high: Estimate
    pure_latent_heat: Estimate
    barrier_per_area: Estimate


@dataclass(frozen=True)
class Scaling:
    """The transition, extrapolated to infinite size. A "not-growing" one has NaN for its limits."""

    sizes: Array  # rising, along the directions in which they grow
    areas: Array  # (sizes,) of an interface
    barrier: Estimate  # (sizes,)
    beta: Fit
    u_low: Fit
    u_high: Fit
    latent_heat: Fit
    two_sigma: Fit
    verdict: Finding  # "first-order", "not-growing" or "undecided"
    warnings: tuple[Finding, ...]
    method: Literal["exponential", "power-law"]  # of all limits but two_sigma
    log_phases: Estimate  # of the measured number of phases below the jump, over that above it
    phases_growth: Estimate  # d log(phases) / dL; NaN unless it is significant
    phases_stated: float | None  # the ratio that the limits take as known
    by_size: SizeValues
    variable: Variable

    @property
    def has_limits(self) -> bool:
        return self.verdict.code != "not-growing"

    @property
    def temperature(self) -> Estimate:
        return temperature_at(self.beta.limit, self.variable).where(self.has_limits, self.verdict)

    @property
    def phases(self) -> Estimate:
        """The ratio itself. NaN if only its logarithm fits into a floating-point number."""
        log = self.log_phases
        if abs(log.value) > _LARGEST_LOG:
            message = f"exp({log.value:.0f}) is beyond floating point; read log_phases in the JSON"
            return UNDEFINED.where(False, Finding("overflow", message))
        ratio = np.exp(log.value)
        return Estimate(np.asarray(ratio), np.asarray(ratio * log.error))

    @property
    def coupling(self) -> Fit | None:
        """The squeezed term's own, such as Delta or -h. None if the energy is squeezed."""
        return self.variable.coupling(self.beta)
