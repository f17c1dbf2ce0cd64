"""Energy histograms on nested bins: read from the streams, summed, compared and normalised."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sqens_hpc.analysis.results import Histogram
from sqens_hpc.analysis.statistics.jackknife import allowing_nan, jackknife, leave_out
from sqens_hpc.analysis.statistics.samples import Replica, Samples
from sqens_hpc.arrays import Array, Counts
from sqens_hpc.storage.records import ModelFacts

_REPLICA_BINS = 128  # the most that a replica's histogram shows
_COPIES_AT_ONCE = 256  # of one kappa, each of which takes up to half a megabyte until it is summed


@dataclass(frozen=True)
class EnergyBins:
    """The M occupied bins of a histogram, by rising energy. The unit is `model.energy_step`."""

    first: Counts  # (M,) the lowest index in each
    steps: Counts  # (M,)
    offset: Array  # (M,) the mean index of the samples, less `first`
    variance: Array  # (M,) of that index
    counts: Array  # (J, M) by jackknife bin
    sums: Array  # (J,) of the index of all samples, by jackknife bin

    @property
    def total(self) -> Array:
        total: Array = self.counts.sum(axis=0)
        return total

    @property
    def mean(self) -> Array:
        return self.first + self.offset

    @property
    def spread(self) -> Array:
        """The standard deviation within each bin: 0 where it holds one level."""
        return np.sqrt(self.variance)

    @property
    def standard_deviation(self) -> float:
        """The standard deviation of all samples."""
        distance = self.mean - np.average(self.mean, weights=self.total)
        return float(np.sqrt(np.average(distance**2 + self.variance, weights=self.total)))

    def holding(self, part: "EnergyBins") -> Counts:
        """For each bin of a histogram that was summed into this one, the bin that contains it."""
        return np.searchsorted(self.first, part.first, side="right") - 1

    def rebinned(self, part: "EnergyBins", counts: Array) -> Array:
        """Counts on the bins of such a histogram, summed into these bins."""
        return np.bincount(self.holding(part), counts, len(self.first)).astype(float)


def energy_at(model: ModelFacts, index: ArrayLike) -> Array:
    return model.energy_origin + np.asarray(index, np.float64) * model.energy_step


def ensemble_histograms(samples: Samples) -> list[EnergyBins]:
    """Each ensemble's histogram, summed over the replicas that sample it."""
    model = samples.model

    def of_replica(replica: Replica, histogram: NDArray[Any]) -> EnergyBins:
        streams, row = replica.streams, replica.row
        counts = replica.binned(histogram)
        held = np.flatnonzero(counts.any(axis=0))
        counts, steps = counts[:, held], streams.bin_steps[row]
        total = counts.sum(axis=0)
        first, second = streams.bin_moments[row, held].T / total
        # Every addition to the sums may round, so a variance below that rounding counts as zero.
        one_level = second - first**2 <= 4 * np.finfo(float).eps * total * second
        offset = first / model.energy_step
        shift = streams.shift[row] * model.sites - model.energy_origin
        energies = model.sites * streams.moments[row, :, 0] + shift * streams.samples[row]
        return EnergyBins(
            first=(streams.first_bin[row] + held) * steps,
            steps=np.full(len(held), steps),
            offset=np.where(one_level, np.rint(offset), offset),
            variance=np.where(one_level, 0, second - first**2) / model.energy_step**2,
            counts=counts,
            sums=replica.binned(energies / model.energy_step),
        )

    by_place: list[list[EnergyBins]] = [[] for _ in range(len(samples.ensembles))]
    for part in samples.parts:
        for k in range(part.kappas):
            copies = range(k, len(part.places), part.kappas)
            for first in range(0, len(copies), _COPIES_AT_ONCE):
                rows = copies[first : first + _COPIES_AT_ONCE]
                # While a run checks itself, each look at these rows asks the other ranks for them.
                histograms = part.streams.histogram[rows.start : rows.stop : rows.step]
                each = list(map(of_replica, map(part.replica, rows), histograms))
                by_place[part.places[k]].append(summed(each))
    return [summed(batches) for batches in by_place]


def summed(parts: Sequence[EnergyBins]) -> EnergyBins:
    """The sum of several histograms. Where bins nest, the widest absorbs the others."""
    if len(parts) == 1:
        return parts[0]
    first, steps, offset, variance, total = (
        np.concatenate([getattr(part, name) for part in parts])
        for name in ("first", "steps", "offset", "variance", "total")
    )
    widest = _widest(first, steps)
    target = np.searchsorted(first[widest], first, side="right") - 1
    offset = offset + (first - first[widest][target])
    counted = np.bincount(target, total)
    mean = np.bincount(target, total * offset) / counted
    spread = np.bincount(target, total * (variance + (offset - mean[target]) ** 2)) / counted
    counts = np.zeros((len(parts[0].counts), len(widest)))
    for part in parts:
        into = np.searchsorted(first[widest], part.first, side="right") - 1
        into, starts = np.unique(into, return_index=True)
        counts[:, into] += np.add.reduceat(part.counts, starts, axis=1)
    return EnergyBins(
        first=first[widest],
        steps=steps[widest],
        offset=mean,
        variance=spread,
        counts=counts,
        sums=np.sum([part.sums for part in parts], axis=0),
    )


def _widest(first: Counts, steps: Counts) -> Counts:
    """The indices of those nested bins that lie in no other, by rising energy."""
    order = np.lexsort((-steps, first))
    reached = np.maximum.accumulate((first + steps)[order])
    return np.asarray(order[np.append(True, first[order][1:] >= reached[:-1])])


def overlap(one: EnergyBins, other: EnergyBins) -> float:
    """The overlap of two distributions: 1 minus their Kolmogorov distance."""
    common = summed([one, other])  # samples in one bin cannot be told apart, whatever their means
    running = [np.cumsum(common.rebinned(part, part.total)) for part in (one, other)]
    return 1 - float(np.max(np.abs(running[0] / running[0][-1] - running[1] / running[1][-1])))


def replica_histogram(model: ModelFacts, bins: EnergyBins) -> Histogram:
    return density(model, bins.first, bins.steps, leave_out(bins.counts), _REPLICA_BINS)


@allowing_nan
def density(model: ModelFacts, first: Counts, steps: Counts, mass: Array, most: int) -> Histogram:
    """The resampled mass in each energy bin, as a density of u on at most `most` equal bins."""
    width = int(steps.max())
    while first.max() // width - first.min() // width >= most:
        width *= 2
    lowest = first.min() // width
    sums = np.array([np.bincount(first // width - lowest, row) for row in mass])
    centres = (lowest + np.arange(sums.shape[1])) * width + (width - 1) / 2
    scale = model.sites / (width * model.energy_step * sums.sum(axis=1, keepdims=True))
    return Histogram(energy_at(model, centres) / model.sites, jackknife(sums * scale))
