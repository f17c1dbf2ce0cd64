"""A linear fit with corrections of known shape, whose amplitudes have Gaussian priors.

Such a constrained fit needs no more sizes than it has free parameters. The priors then set the
systematic error; further sizes measure the amplitudes, and test the whole.

The data are *joint samples*: row 0 holds the values, and each further row moves them by one
jackknife bin of one run, so far that the squares of the moves add up to the variances. Whatever is
computed from such rows keeps its correlations, within a run and from size to size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtrc, chdtri

from sqens_hpc.analysis.results import Estimate
from sqens_hpc.arrays import Array

GOOD_QUALITY = 0.05  # a p-value


def joint_samples(runs: Sequence[Array]) -> Array:
    """(1 + all bins, runs), from one resampled number of each of several independent runs."""
    moves = [math.sqrt(1 - 1 / (len(rows) - 1)) * (rows[1:] - rows[1:].mean()) for rows in runs]
    values = np.array([rows[0] for rows in runs])
    return np.vstack([values, values + block_diag(*moves).T])


def sampled(samples: Array) -> Estimate:
    """The value and its statistical error, from joint samples."""
    return Estimate(np.asarray(samples[0]), np.linalg.norm(samples[1:] - samples[0], axis=0))


@dataclass(frozen=True, kw_only=True)
class ConstrainedFit:
    """measured = design @ parameters + corrections, at S rising sizes."""

    design: Array  # (S, parameters)
    measured: Array  # (rows, S) joint samples
    expected: Array  # (S,) the mean of the corrections, under their priors
    spread: Array  # (S, S) and their covariance
    priors: tuple[Array, ...] = ()  # each of these, times the parameters, is 0 +- 1 beforehand

    @cached_property
    def parameters(self) -> Array:
        """(rows, parameters) joint samples."""
        return (self.measured - self.expected) @ self.influence.T

    @property
    def corrected(self) -> Estimate:
        """(S,) the measurements less their expected corrections, with the priors' errors too."""
        return (sampled(self.measured) - self.expected).widened(np.sqrt(np.diag(self.spread)))

    @property
    def influence(self) -> Array:
        """(parameters, S) how each parameter moves with each measurement."""
        return self._inverse[:, : len(self.design)] @ self._whitening

    @property
    def variance(self) -> Array:
        """Of each parameter, from the noise and from the priors.

        A chi2 beyond what noise gives shows a correction that the fit lacks, and scales it up.
        """
        excess = (self.chi2 - chdtri(self.dof, GOOD_QUALITY)) / self.dof if self.dof else 0.0
        return np.asarray(np.sum(self._inverse**2, axis=1) * (1 + max(excess, 0.0)))

    @property
    def dof(self) -> int:
        return max(len(self.design) - len(self.design.T), 0)

    @cached_property
    def chi2(self) -> float:
        """With the priors' own terms."""
        misses = self._whitening @ self._residual
        return float(misses @ misses + sum((row @ self.parameters[0]) ** 2 for row in self.priors))

    @property
    def quality(self) -> float:
        """The p-value of chi2. NaN if no size is left to test the fit."""
        return float(chdtrc(self.dof, self.chi2)) if self.dof else math.nan

    def largest(self, count: int) -> "ConstrainedFit":
        """The same fit to so many of the largest sizes."""
        kept = slice(-count, None)
        return replace(
            self,
            design=self.design[kept],
            measured=self.measured[:, kept],
            expected=self.expected[kept],
            spread=self.spread[kept, kept],
        )

    @cached_property
    def _whitening(self) -> Array:
        noise = self.measured[1:] - self.measured[0]
        return np.asarray(np.linalg.inv(np.linalg.cholesky(noise.T @ noise + self.spread)))

    @cached_property
    def _inverse(self) -> Array:
        """(parameters, S + priors) of the whitened design, with the priors as further data."""
        design = np.vstack([self._whitening @ self.design, *self.priors])
        units = np.linalg.norm(design, axis=0)
        return np.asarray(np.linalg.pinv(design / units) / units[:, None])

    @property
    def _residual(self) -> Array:
        return np.asarray(self.measured[0] - self.expected - self.design @ self.parameters[0])


def straight_line(x: Array, measured: Estimate, spread: Array) -> ConstrainedFit:
    """a + b x, through independent values whose corrections may have either sign."""
    return ConstrainedFit(
        design=np.column_stack([np.ones(len(x)), x]),
        measured=np.vstack([measured.value, measured.value + np.diag(measured.error)]),
        expected=np.zeros(len(x)),
        spread=spread,
    )
