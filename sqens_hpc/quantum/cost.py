"""The work and the memory that a run takes, worked out without loading the compiler."""

import math
from itertools import accumulate

from sqens_hpc.parallel.machine import PROGRAM_BYTES
from sqens_hpc.quantum.ring import low_sites, sector_sizes
from sqens_hpc.spec.quantum_tables import QuantumSettings
from sqens_hpc.storage.quantum_records import MOMENTS
from sqens_hpc.storage.records import TIME_BINS

_QUEUE_BYTES = 2**23  # of sums, from all ranks at once
_ROW_BYTES = 40  # of the tables, while they are built
_SWEEP = 2**18  # numbers written, at most: under a millisecond


def count_steps(settings: QuantumSettings) -> int:
    """The states after k steps give the powers up to 2k, and each moment takes one power more."""
    return (settings.powers[-1] + MOMENTS) // 2


def sums_shape(settings: QuantumSettings) -> tuple[int, int]:
    return len(settings.powers), MOMENTS + settings.model.L // 2


def work_before(settings: QuantumSettings) -> list[int]:
    """The numbers that a sample has written before each sector, and last in all."""
    passes = (size * (count_steps(settings) + 1) for size in sector_sizes(settings.model.L))
    return [0, *accumulate(passes)]


def sample_sweeps(settings: QuantumSettings) -> int:
    """The main loop counts work in sweeps, and can stop after any. A sample is so many of them."""
    return min(-(-work_before(settings)[-1] // _SWEEP), 2**32)


def longest_queue(settings: QuantumSettings, ranks: int) -> int:
    """The most samples that a rank is given at once: the one under way, and at least one more."""
    return max(_QUEUE_BYTES // (8 * math.prod(sums_shape(settings)) * ranks), 2)


def memory_needed(settings: QuantumSettings, ranks: int) -> tuple[int, int]:
    """Bytes on rank 0, and on any other rank."""
    sites, (points, sums) = settings.model.L, sums_shape(settings)
    vectors, tables = 16 * max(sector_sizes(sites)), _ROW_BYTES << (sites - low_sites(sites))
    queue = 8 * points * sums * longest_queue(settings, ranks)
    rank = PROGRAM_BYTES + vectors + tables + 32 * count_steps(settings) + 3 * queue
    return rank + 3 * (ranks * queue + TIME_BINS * 8 * points * sums), rank
