"""Weighted energies that stand for the samples in histogram bins.

For a bin that holds several levels, a run records the count, the mean and the variance. If the bin
is narrow compared with every distribution of interest, two-point quadrature gives any sum over it.
If it is coarse, as for close levels at low temperature, the sum also depends on higher moments.
Those are not recorded, so the resampled rows carry their effect as an error.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.analysis.statistics.histograms import EnergyBins
from sqens_hpc.analysis.statistics.jackknife import leave_out
from sqens_hpc.arrays import Array, Counts

_NARROW = 8  # bins per standard deviation, from which on two-point quadrature is accurate


@dataclass(frozen=True)
class Nodes:
    """The A energies of the quadrature, in units of `model.energy_step`."""

    index: Array  # (A,)
    bin: Counts  # (A,) the pooled bin that each lies in
    width: Array  # (A,) of the recorded bin that it stands for; 0 for a single level
    counts: Array  # (J + 1, A) resampled


def coarse_bins(
    pooled: EnergyBins, parts: Sequence[EnergyBins], at_ground: bool, at_top: bool
) -> NDArray[np.bool_]:
    """Which of the pooled bins are too wide for a replica that sampled them.

    Cooling narrows a distribution without limit at the ground state, so the distance from there
    counts as a width too. So does that from the highest level of a squeezed term.
    """
    scale = (pooled.first - pooled.first[0] if at_ground else np.inf) + np.zeros(len(pooled.first))
    if at_top:
        scale = np.minimum(scale, pooled.first[-1] - pooled.first)
    for part in parts:
        held = pooled.holding(part)
        scale[held] = np.minimum(scale[held], part.standard_deviation)
    return (pooled.spread > 0) & (_NARROW * pooled.steps > scale)


def nodes(pooled: EnergyBins, parts: Sequence[EnergyBins], coarse: NDArray[np.bool_]) -> Nodes:
    """The nodes by rising energy. Inside a coarse bin, each replica keeps its own finer bins."""
    groups = [_two_point(pooled, np.flatnonzero(~coarse), np.arange(len(coarse)))]
    skew = _unit_noise(len(pooled.counts), int(coarse.sum()))
    columns = np.cumsum(coarse) - 1
    refined = parts if coarse.any() else ()
    for part in refined:
        held = pooled.holding(part)
        single = np.flatnonzero(coarse[held] & (part.spread == 0))
        several = np.flatnonzero(coarse[held] & (part.spread > 0))
        column = columns[held[several]]
        groups += _two_point(part, single, held), _four_point(part, several, held, skew[:, column])
    order = np.argsort(np.concatenate([group.index for group in groups]), kind="stable")
    joined = {
        name: np.concatenate([getattr(group, name) for group in groups], axis=-1)[..., order]
        for name in vars(groups[0])
    }
    return Nodes(**joined)


def _two_point(bins: EnergyBins, chosen: Counts, pooled_bin: Counts) -> Nodes:
    """One energy for a bin of one level, and mean -+ spread for any other."""
    spread = bins.spread
    split = chosen[spread[chosen] > 0]
    source = np.append(chosen, split)
    return Nodes(
        index=np.append((bins.mean - spread)[chosen], (bins.mean + spread)[split]),
        bin=pooled_bin[source],
        width=np.where(spread > 0, bins.steps, 0.0)[source],
        counts=leave_out(bins.counts / np.where(spread > 0, 2, 1))[:, source],
    )


def _four_point(bins: EnergyBins, chosen: Counts, pooled_bin: Counts, skew: Array) -> Nodes:
    """An equal mixture of the two most skewed distributions with a bin's mean and variance.

    Each has two points, one of them on an edge of the bin. Between them they bound the sum of any
    exponential over the bin (Markov and Krein), and `skew` spreads the rows from one to the other.
    For an evenly filled bin, the mixture is Simpson's 3/8 rule.
    """
    spread = bins.spread[chosen]
    below, above = bins.offset[chosen] / spread, (bins.steps - 1 - bins.offset)[chosen] / spread
    x = np.array([-below, 1 / below, -1 / above, above])  # in standard deviations
    share = 1 / (2 + 2 * x**2)

    # The mean and the variance are recorded for the whole run only. Their jackknife noise is
    # taken from that of all the replica's energy bins together, which its moments give.
    residual = leave_out(bins.sums - bins.counts @ bins.mean)[:, None]
    noise = residual - residual[0]
    noise = noise * np.sqrt(bins.total[chosen] / (np.sum(bins.total * bins.spread**2) or 1))
    other_noise = np.append(noise[:1], np.roll(noise[1:], len(noise) // 2, axis=0), axis=0)
    quadratic = x**2 - np.sum(share * x**3, axis=0) * x - 1  # orthogonal to 1 and x
    quadratic /= np.maximum(np.sqrt(np.sum(share * quadratic**2, axis=0)), 1e-3)

    side = np.array([1, 1, -1, -1])[:, None]
    counts = leave_out(bins.counts[:, chosen])[:, None] * (1 + side * skew[:, None])
    counts += noise[:, None] * x + other_noise[:, None] * quadratic
    return Nodes(
        index=(bins.mean[chosen] + spread * x).ravel(),
        bin=np.tile(pooled_bin[chosen], 4),
        width=np.tile(bins.steps[chosen], 4).astype(float),
        counts=np.maximum(share * counts, 0).reshape(len(counts), -1),
    )


def _unit_noise(jackknife_bins: int, count: int) -> Array:
    """Resampled (J + 1, count): independent quantities, each 0 with a jackknife error of 1."""
    if jackknife_bins < 2:
        return np.zeros((1, count))
    signs = np.tile(np.resize([1.0, -1.0], jackknife_bins), (count, 1))
    shuffled = np.random.default_rng(0).permuted(signs, axis=1).T
    noise: Array = np.append(np.zeros((1, count)), shuffled / np.sqrt(jackknife_bins - 1), axis=0)
    return noise
