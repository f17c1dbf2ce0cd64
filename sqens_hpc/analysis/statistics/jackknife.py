"""The binned jackknife, which gives every statistical error in the analysis.

A *resampled* array has J + 1 rows: row 0 comes from all J jackknife bins, and each further row
from all but one. A jackknife bin joins several of the recorded time bins. It spans all replicas of
a copy, since swaps correlate them. Copies are independent, so each has its own jackknife bins.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sqens_hpc.analysis.results import Estimate
from sqens_hpc.arrays import Array, Counts

# Correlated time bins halve this number, once or twice. Many copies may double it.
JACKKNIFE_BINS = 32
ROUNDING = 1e-12  # the relative error of a sum over many bins


# Too few samples leave values undefined. NaN reports that, so NumPy need not warn.
allowing_nan = np.errstate(divide="ignore", invalid="ignore", over="ignore")


def jackknife(resampled: ArrayLike) -> Estimate:
    """The value and its standard error, from a resampled array."""
    rows = np.asarray(resampled, np.float64)
    rows = np.where(np.isfinite(rows), rows, np.nan)
    if len(rows) < 3:
        return Estimate(np.asarray(rows[0]), np.full(rows[0].shape, np.nan))
    error = np.sqrt((len(rows) - 2) * np.var(rows[1:] - rows[0], axis=0))
    return Estimate(np.asarray(rows[0]), np.asarray(error))


def second_order_error(resampled: Array) -> Array:
    """What the curvature of a smooth function of means adds to its error, in quadrature.

    At a maximum, as of a susceptibility between two phases, the first-order error vanishes. The
    jackknife's estimate of the bias is f'' sigma^2 / 2, and this term's variance twice its square.
    """
    if len(resampled) < 3:
        return np.zeros(resampled.shape[1:])
    bias: Array = (len(resampled) - 2) * np.mean(resampled[1:] - resampled[0], axis=0)
    return math.sqrt(2) * np.abs(bias)


def leave_out(by_bin: Array) -> Array:
    """The sum over all bins and, if there are several, the sum without each of them."""
    total = by_bin.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - by_bin]) if len(by_bin) > 1 else total


@dataclass(frozen=True)
class Binning:
    """The jackknife bins of one run, as intervals of time bins in each of its copies."""

    starts: Counts  # the first time bin of each interval
    bins: Counts  # (copies, intervals) the jackknife bin that each interval goes into

    @property
    def count(self) -> int:
        return int(self.bins.max(initial=-1)) + 1

    @property
    def copies(self) -> int:
        return len(self.bins)

    def coarsened(self, count: int) -> "Binning":
        """The same, with neighbouring jackknife bins joined until `count` are left."""
        edges = np.arange(count) * self.count // count
        return Binning(self.starts, np.searchsorted(edges, self.bins, side="right") - 1)

    def of_copy(self, copy: int, sums: NDArray[Any]) -> Array:
        """One replica's sums (B, ...), in the jackknife bins of the whole run (J, ...)."""
        merged = np.zeros((self.count, *sums.shape[1:]))
        if self.count:
            bins, first = np.unique(self.bins[copy], return_index=True)
            merged[bins] = np.add.reduceat(sums, self.starts[first])
        return merged

    def merge(self, sums: NDArray[Any]) -> Array:
        """All replicas' sums (G, B, ...), by jackknife bin and kappa (J, R, ...)."""
        by_copy = np.split(sums, self.copies)
        merged = np.zeros((self.count, len(by_copy[0]), *sums.shape[2:]))
        for copy, part in enumerate(by_copy):
            merged += self.of_copy(copy, part.swapaxes(0, 1))
        return merged


def full_time_bins(samples: Counts) -> int:
    """How many time bins are full, from one replica's sweeps in each. The last may be short."""
    return int(np.sum(samples == samples[:1]))


def even_binning(samples: Counts, copies: int, count: int) -> Binning:
    """About `count` jackknife bins in all. A short last time bin joins the one before it."""
    whole = full_time_bins(samples)
    per_group = min(math.ceil(count / copies), whole)
    groups = np.arange(copies) * min(copies, 2 * JACKKNIFE_BINS) // copies
    starts = np.ceil(np.arange(per_group) * whole / max(per_group, 1)).astype(np.int64)
    return Binning(starts, groups[:, None] * per_group + np.arange(per_group))
