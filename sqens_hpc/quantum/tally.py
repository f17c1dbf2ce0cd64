"""Sum finished samples in bins, in one order, however they were spread over ranks and starts."""

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.storage.quantum_records import Tally
from sqens_hpc.storage.records import TIME_BINS


def empty_tally(shape: tuple[int, int]) -> Tally:
    return Tally(np.zeros(0, np.int64), np.zeros((0, *shape)))


def add_samples(tally: Tally, sums: Array) -> Tally:
    """The tally with the next samples in it. When all bins are full, they merge in pairs."""
    if not len(sums):
        return tally
    counts, bins = tally.samples.tolist(), list(tally.sums)
    length = counts[0] if counts else 1
    while len(sums):
        if not counts or counts[-1] == length:
            if len(counts) == TIME_BINS:
                bins = [a + b for a, b in zip(bins[::2], bins[1::2], strict=True)]
                length *= 2
                counts = [length] * len(bins)
            counts.append(0)
            bins.append(np.zeros_like(sums[0]))
        taken, sums = np.split(sums, [length - counts[-1]])
        counts[-1] += len(taken)
        # Unlike `sum`, which adds in pairs, `cumsum` adds one by one.
        bins[-1] = np.concatenate([[bins[-1]], taken]).cumsum(axis=0)[-1]
    return Tally(np.array(counts, np.int64), np.array(bins))
