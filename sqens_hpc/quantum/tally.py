"""Sum finished samples in bins, in one order, however they were spread over ranks and starts."""

from collections.abc import Callable

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.spec.quantum_tables import FIRST_SAMPLES, SamplesSettings
from sqens_hpc.storage.quantum_records import Tally
from sqens_hpc.storage.records import TIME_BINS

_MOST_SAMPLES = 4096  # of a run that is given no number; even a lone ground state needs about 100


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


def samples_goal(run: SamplesSettings, tally: Tally, is_short: Callable[[Tally], bool]) -> int:
    """The count of samples at which a run ends, as far as this tally tells.

    A run that is given no number is judged only at 32, 64, 128, ... samples, so that its end
    depends neither on the ranks nor on where it was stopped.
    """
    if run.samples is not None:
        return run.samples
    goal = FIRST_SAMPLES
    while goal < _MOST_SAMPLES and (
        goal < tally.count or (goal == tally.count and is_short(tally))
    ):
        goal *= 2
    return goal
