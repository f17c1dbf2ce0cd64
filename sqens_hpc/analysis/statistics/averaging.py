"""The average of several laws, each fitted to each set of largest sizes (Jay and Neil, 2021).

    weight = prior x exp(-chi2 / 2 - parameters - sizes left out)
    variance = sum of weight x (the fit's variance + (its value - the average)^2)

No fit is chosen and none is rejected. Where the data cannot tell them apart, the average is wide.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sqens_hpc.analysis.results import Estimate, Fit, Outlook
from sqens_hpc.analysis.statistics.constrained import ConstrainedFit, sampled
from sqens_hpc.arrays import Array


class Candidate(NamedTuple):
    """One law on one set of sizes."""

    law: str
    fit: ConstrainedFit
    log_weight: float


def candidates(
    fits: Mapping[str, ConstrainedFit], priors: Mapping[str, float] | None = None
) -> list[Candidate]:
    """Each law on all sizes, and on each set of largest ones that leaves a size to test every law.

    A law that has no entry in `priors` has the prior 1.
    """
    fewest = 1 + max(len(fit.design.T) for fit in fits.values())
    found = []
    for law, fit in fits.items():
        (sizes, parameters), prior = fit.design.shape, (priors or {}).get(law, 1.0)
        for count in range(min(fewest, sizes), sizes + 1):
            part = fit.largest(count)
            log_weight = math.log(prior) - part.chi2 / 2 - parameters - (sizes - count)
            found.append(Candidate(law, part, log_weight))
    return found


@dataclass(frozen=True)
class Average:
    """Of fits whose leading parameters have the same meaning."""

    candidates: list[Candidate]

    @cached_property
    def weights(self) -> Array:
        return np.asarray(softmax([each.log_weight for each in self.candidates]))

    def weight(self, law: str) -> float:
        return float(self.weights @ [each.law == law for each in self.candidates])

    def only(self, law: str) -> "Average":
        return Average([each for each in self.candidates if each.law == law])

    def samples(self) -> Array:
        """Joint samples of the first parameter, whose scatter is its statistical error."""
        return np.asarray(self.weights @ [each.fit.parameters[:, 0] for each in self.candidates])

    def estimate(self, parameter: int = 0) -> Estimate:
        """The average, with its whole error."""
        values = np.array([each.fit.parameters[0, parameter] for each in self.candidates])
        variances = np.array([each.fit.variance[parameter] for each in self.candidates])
        mean = self.weights @ values
        return Estimate(mean, np.sqrt(self.weights @ (variances + (values - mean) ** 2)))

    def line(self, name: str, sizes: Array, measured: Estimate, power: int) -> Fit:
        """The record of straight lines against 1 / L^power."""
        slope = float(self.estimate(1).value)
        on_all_sizes = max(self.candidates, key=lambda each: len(each.fit.design)).fit
        found = self.record(name, sizes, measured, on_all_sizes.corrected)
        return replace(found, power=power, slope=slope)

    def record(self, name: str, sizes: Array, measured: Estimate, corrected: Estimate) -> Fit:
        """Of the first parameter, which is the limit."""
        best = self.candidates[int(np.argmax(self.weights))].fit
        limit, gain = self.estimate(), np.zeros(len(sizes))
        for weight, (_, fit, _) in zip(self.weights, self.candidates, strict=True):
            noise = fit.influence[0] * sampled(fit.measured).error
            gain[-len(noise) :] += weight * noise**2 / (2 * limit.error**2)
        # Smaller sizes may measure the corrections' amplitudes, but are not sure to.
        fewest = best.largest(len(best.design.T))
        floor = math.sqrt(fewest.influence[0] @ fewest.spread @ fewest.influence[0])
        return Fit(
            name=name,
            sizes=sizes,
            measured=measured,
            corrected=corrected,
            limit=limit,
            statistical=float(sampled(self.samples()).error),
            quality=float(np.fmax.reduce([each.fit.quality for each in self.candidates])),
            outlook=Outlook(floor, gain),
        )
