"""Where each basis state of a ring lies in a vector, and which states a bond joins.

H keeps the number of up spins, so a vector holds one sector. Sector s has N // 2 - s up spins, and
stands also for its mirror image, in which every spin is flipped.

A basis state is a pattern of N bits: its high bits choose a row, and its low bits a column. Rows
with equally many up spins have the same columns, and form a panel. The columns lie in four runs,
one for each setting of the two outer low bits, and zeros pad each run to whole vectors. So a bond
among the low bits acts alike on all rows of a panel, and every other bond moves whole runs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Counts

LANES = 8  # as in kernels.simd, which would load the compiler
RUNS = 4
PADDING = -1
_MOST_LOW_SITES = 13  # eight rows then take 110 kB, and stay in a core's cache


class Ring(NamedTuple):
    """Tables for all sectors. They grow as 2^(N - 13), and hold no matrix element."""

    sites: int
    low_sites: int
    rows: Counts  # the high bits, by rising number of up spins
    panels: Counts  # where in `rows` each number of up spins begins
    row_index: Counts  # of each pattern of high bits, within its panel
    starts: Counts  # (sectors, panels + 1) where each panel begins in a vector
    columns: Counts  # the low bits or PADDING, by rising number of up spins, and then by run
    runs: Counts  # (low sites + 1, RUNS + 1) where in `columns` each run begins
    hop_starts: NDArray[np.uint32]  # where in `hops` each column's begin
    hops: NDArray[np.uint32]  # the columns that one swap leads to, from the row's first


def count_sectors(sites: int) -> int:
    return sites // 2 + 1


def low_sites(sites: int) -> int:
    return min(sites // 2 + 1, _MOST_LOW_SITES)


def panel_sizes(sites: int, sector: int) -> list[int]:
    """The numbers in each panel of a vector, with the padding."""
    low = low_sites(sites)
    high, ups = sites - low, sites // 2 - sector

    def width(low_ups: int) -> int:
        inner = (low_ups - run.bit_count() for run in range(RUNS))
        return sum(-(-math.comb(low - 2, n) // LANES) * LANES for n in inner if n >= 0)

    return [math.comb(high, n) * width(ups - n) for n in range(high + 1)]


def sector_sizes(sites: int) -> list[int]:
    return [sum(panel_sizes(sites, sector)) for sector in range(count_sectors(sites))]


def build_ring(sites: int) -> Ring:
    low = low_sites(sites)
    ups = np.bitwise_count(np.arange(2 ** (sites - low)))
    rows = np.argsort(ups, kind="stable")
    panels = np.cumsum([0, *np.bincount(ups)])
    row_index = np.argsort(rows) - panels[ups]
    starts = np.cumsum([[0, *panel_sizes(sites, s)] for s in range(count_sectors(sites))], axis=1)
    columns, runs = _columns(low)
    # A ring of two spins has no high bits, so its closing bond is a low one too.
    low_bonds = low - 1 if low < sites else low
    hop_starts, hops = _hops(columns, runs, [(site, (site + 1) % low) for site in range(low_bonds)])
    return Ring(
        sites=sites,
        low_sites=low,
        rows=rows,
        panels=panels,
        row_index=row_index,
        starts=starts,
        columns=columns,
        runs=runs,
        hop_starts=hop_starts,
        hops=hops,
    )


def _columns(low: int) -> tuple[Counts, Counts]:
    patterns = np.arange(2**low)
    inner = patterns & (2 ** (low - 1) - 2)
    # Columns with equally many hops lie together, so that the CPU foresees the kernel's loops.
    ends = inner & (2 | 1 << (low - 2))
    patterns = patterns[np.lexsort((np.bitwise_count(inner ^ inner >> 1), ends))]
    runs = RUNS * np.bitwise_count(patterns) + 2 * (patterns >> (low - 1)) + (patterns & 1)
    bare = [patterns[runs == run] for run in range(RUNS * (low + 1))]
    padded = [np.pad(run, (0, -len(run) % LANES), constant_values=PADDING) for run in bare]
    edges = np.cumsum([0, *map(len, padded)])
    return np.concatenate(padded), edges[RUNS * np.arange(low + 1)[:, None] + np.arange(RUNS + 1)]


def _hops(
    columns: Counts, runs: Counts, bonds: list[tuple[int, int]]
) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    real = np.flatnonzero(columns != PADDING)
    place = np.empty(len(real), np.int64)
    place[columns[real]] = real - runs[np.bitwise_count(columns[real]), 0]
    masks = np.array([1 << i | 1 << j for i, j in bonds])
    unlike = np.bitwise_count(columns[:, None] & masks) == 1  # never in the padding
    hop_starts = np.cumsum([0, *unlike.sum(axis=1)])
    return hop_starts.astype(np.uint32), place[(columns[:, None] ^ masks)[unlike]].astype(np.uint32)
