"""The compiled loops that add a trace to the moments, the histograms and the order parameters."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.kernels.compiling.jit import allocating, cached, inlined
from sqens_hpc.kernels.kernel import ORDER_EVERY, Trace
from sqens_hpc.kernels.simd.vectors import keep_rolled
from sqens_hpc.sampling.nodes import NodeSums, add_sample
from sqens_hpc.storage.records import BINS


class Sums(NamedTuple):
    """The grid of energies, and the part of `Streams` that compiled code fills."""

    sites: float
    origin: float
    step: float
    nodes: NodeSums
    observables: Array  # room for those of one sample
    samples: Counts
    shift: Array
    moments: Array
    # (G, B, BINS, bytes) the histogram, lowest byte first: one compiled loop serves every width
    count_bytes: NDArray[np.uint8]
    first_bin: Counts
    bin_steps: Counts
    bin_moments: Array
    bin_sums: Array
    order_samples: Counts
    order: Array


@inlined
def _count(histogram: NDArray[np.uint8], time_bin: int, j: int) -> int:
    count = np.int64(0)
    for byte in range(histogram.shape[2]):
        keep_rolled()
        count |= np.int64(histogram[time_bin, j, byte]) << (8 * byte)
    return int(count)


@allocating
def _make_room(sums: Sums, row: int, time_bins: int, index: int) -> None:
    """Centre a replica's bins on its samples and a new one, and widen them if they are too few."""
    histogram, moments = sums.count_bytes[row, :time_bins], sums.bin_moments[row]
    first, steps, counts = sums.first_bin[row], sums.bin_steps[row], np.zeros(BINS, np.int64)
    for time_bin in range(time_bins):
        for j in range(BINS):
            counts[j] += _count(histogram, time_bin, j)
    low = high = index // steps
    for j in range(BINS):
        if counts[j]:
            low, high = min(low, first + j), max(high, first + j)
    shift = 0
    while (high >> shift) - (low >> shift) >= BINS:
        shift += 1
    factor, new_first = 1 << shift, ((low >> shift) + (high >> shift) + 1) // 2 - BINS // 2
    start, end, new = max(0, low - first), min(BINS, high - first + 1), np.empty(BINS, np.int64)
    for time_bin in range(time_bins):
        for j in range(BINS):
            new[j] = 0
        for j in range(start, end):
            new[np.uint64(((first + j) >> shift) - new_first)] += _count(histogram, time_bin, j)
        for byte in range(histogram.shape[2]):
            for j in range(BINS):
                histogram[time_bin, j, byte] = (new[j] >> (8 * byte)) & 255
    old_moments = np.empty((BINS, 2))
    for j in range(BINS):
        for k in range(2):
            old_moments[j, k], moments[j, k] = moments[j, k], 0.0
    by_bin, old_by_bin = sums.bin_sums[row], np.empty((BINS, sums.bin_sums.shape[2]))
    for j in range(len(by_bin)):
        for k in range(by_bin.shape[1]):
            old_by_bin[j, k], by_bin[j, k] = by_bin[j, k], 0.0
    for j in range(start, end):
        target, count = ((first + j) >> shift) - new_first, counts[j]
        for k in range(by_bin.shape[1]):
            by_bin[target, k] += old_by_bin[j, k]
        offset = (first + j) % factor * steps * sums.step
        moments[target, 0] += old_moments[j, 0] + count * offset
        moments[target, 1] += old_moments[j, 1] + offset * (2 * old_moments[j, 0] + count * offset)
    sums.first_bin[row], sums.bin_steps[row] = new_first, steps * factor


@inlined
def _bin_doublings(sums: Sums, row: int) -> int:
    return math.frexp(float(sums.bin_steps[row]))[1] - 1


@inlined
def _add_moments(sums: Sums, row: int, time_bin: int, energies: Array) -> None:
    moments, shift = sums.moments[row, time_bin], sums.shift[row]
    first, second, third, fourth = moments[0], moments[1], moments[2], moments[3]
    for t in range(len(energies)):
        d = energies[t] / sums.sites - shift
        first, second = first + d, second + d * d
        third, fourth = third + d * d * d, fourth + d * d * (d * d)
    moments[0], moments[1], moments[2], moments[3] = first, second, third, fourth
    sums.samples[row, time_bin] += len(energies)


@inlined
def _add_to_bins(sums: Sums, row: int, time_bin: int, indices: Counts) -> int:
    """Add samples up to the first that lies beyond the bins, and give their number."""
    histogram, moments = sums.count_bytes[row, time_bin], sums.bin_moments[row]
    steps, shift = sums.bin_steps[row], _bin_doublings(sums, row)
    lowest = sums.first_bin[row] * steps
    for t in range(len(indices)):
        j = np.uint64((indices[t] - lowest) >> shift)
        if j >= BINS:
            return t
        for byte in range(histogram.shape[1]):
            histogram[j, byte] += 1
            if histogram[j, byte]:  # or it has wrapped round, and carries into the next
                break
        if steps > 1:
            x = (indices[t] & (steps - 1)) * sums.step
            moments[j, 0] += x
            moments[j, 1] += x * x
    return len(indices)


@inlined
def _add_observables(
    sums: Sums, trace: Trace, indices: Counts, row: int, time_bin: int, times: range
) -> None:
    """Add the samples at these times, in the order of `models.observables.observables`."""
    values, orders, totals = sums.observables, trace.order.shape[2], sums.order[row, time_bin]
    first_bin, shift = sums.first_bin[row], _bin_doublings(sums, row)
    count = len(values) - 3 * len(totals)  # of the terms, which the run's own observables follow
    for t in times:
        order, terms, index = trace.order[row, t], trace.terms[row, t], indices[t]
        for k in range(len(totals)):
            keep_rolled()
            m = abs(order[k]) if k < orders else terms[count + k - orders] / sums.sites
            for power, value in enumerate((m, m * m, m * m * (m * m))):
                values[np.uint64(3 * k + power)] = value
                totals[k, power] += value
        sums.order_samples[row, time_bin] += 1
        for k in range(count):
            keep_rolled()
            values[3 * len(totals) + k] = terms[k] / sums.sites
        add_sample(sums.nodes, row, time_bin, index, values)
        by_bin = sums.bin_sums[row, np.uint64((index >> shift) - first_bin)]
        by_bin[0] += 1
        by_bin[1] += index
        for k in range(len(values)):
            keep_rolled()
            by_bin[2 + k] += values[k]


@inlined
def _add_row(
    sums: Sums, trace: Trace, indices: Counts, row: int, age: int, first: int, length: int
) -> None:
    """Add samples in stretches that end with a time bin, or where the bins of energy must move."""
    energies, count, t = trace.energy[row], len(indices), 0
    for k in range(count):
        indices[k] = math.floor((energies[k] - sums.origin) / sums.step + 0.5)
    while t < count:
        time_bin, filled = divmod(first + t, length)
        due = min(count, t + length - filled)
        end = due
        if sums.count_bytes.shape[2]:
            end = t + _add_to_bins(sums, row, time_bin, indices[t:due])
            ordered = range(t + -(age + t) % ORDER_EVERY, end, ORDER_EVERY)
            _add_observables(sums, trace, indices, row, time_bin, ordered)
        _add_moments(sums, row, time_bin, energies[t:end])
        if end < due:
            _make_room(sums, row, time_bin + 1, indices[end])
        t = end


@cached
def add_trace(sums: Sums, trace: Trace, indices: Counts, age: int, first: int, length: int) -> None:
    """Add the sweeps that follow the `first` ones, to time bins of that length.

    `indices` is room for the place of each sweep's energy on the grid.
    """
    for row in range(len(sums.shift)):
        _add_row(sums, trace, indices, row, age, first, length)
