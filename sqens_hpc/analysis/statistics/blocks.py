"""Groups the recorded blocks into the few long ones that the jackknife leaves out in turn.

A block is left out of every replica of a copy at once, since swaps correlate them. Copies are
independent, so each has blocks of its own, and these are longer the more copies there are.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.analysis.statistics.series import Memory
from sqens_hpc.arrays import Array, Counts

_USUAL, _LONG, _LONGEST = 32, 16, 8  # numbers of blocks
_MOST_GROUPS = 64  # of copies
_FALSE_ALARMS = 0.003
_TOLERATED_LOSS = 0.04  # of the variance, at the lower bound of the correlation


@dataclass(frozen=True)
class Blocks:
    """Block `group * len(starts) + k` is the k-th stretch of time of a group of copies."""

    starts: Counts  # the recorded block with which each stretch of time begins
    groups: Counts  # (copies,)

    @property
    def count(self) -> int:
        return (int(self.groups[-1]) + 1) * len(self.starts)

    def of_copy(self, copy: int, sums: NDArray[Any]) -> Array:
        """One replica's sums (B, ...), in the blocks of the whole run (J, ...)."""
        merged = np.zeros((self.count, *sums.shape[1:]))
        first = self.groups[copy] * len(self.starts)
        if self.count:
            merged[first : first + len(self.starts)] = np.add.reduceat(sums, self.starts)
        return merged

    def merge(self, sums: NDArray[Any]) -> Array:
        """All replicas' sums (G, B, ...), by block and kappa (J, R, ...)."""
        by_copy = np.split(sums, len(self.groups))
        merged = np.zeros((self.count, len(by_copy[0]), *sums.shape[2:]))
        for copy, part in enumerate(by_copy):
            merged += self.of_copy(copy, part.swapaxes(0, 1))
        return merged

    def resample(self, sums: NDArray[Any]) -> Array:
        """All replicas' sums (G, B, ...), resampled (J + 1, R, ...)."""
        return leave_out(self.merge(sums))


def leave_out(by_block: Array) -> Array:
    """The sum of all blocks, then the sum without each. One block alone gives no such rows."""
    total = by_block.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - by_block]) if len(by_block) > 1 else total


def choose_blocks(samples: Counts, copies: int, memory: Memory) -> Blocks:
    """Fewer and longer blocks as the recorded ones prove correlated. `samples` is one replica's."""
    if too_correlated(samples, copies, memory).any():
        return even_blocks(samples, copies, _LONGEST)
    correlated = np.any(memory.at_least(0.1) > 0)
    return even_blocks(samples, copies, _LONG if correlated else _USUAL)


def even_blocks(samples: Counts, copies: int, count: int) -> Blocks:
    """About so many blocks in all. A short last block joins the one before it."""
    whole = int(np.sum(samples == samples[:1]))
    stretches = min(math.ceil(count / copies), whole)
    groups = np.arange(copies) * min(copies, _MOST_GROUPS) // copies
    return Blocks(-(np.arange(stretches) * -whole // max(stretches, 1)), groups)


def too_correlated(samples: Counts, copies: int, memory: Memory) -> NDArray[np.bool_]:
    """For each series, whether even long blocks surely miss a part of its variance."""
    length = max(len(samples), 1) / math.ceil(_LONG / copies)
    correlation = memory.at_least(_FALSE_ALARMS)
    return 2 * correlation / ((1 - correlation**2) * length) > _TOLERATED_LOSS
