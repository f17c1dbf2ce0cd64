"""Folds what the kernel measured into the moment streams."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.kernels.compiling.jit import allocating, cached, inlined
from sqens_hpc.kernels.kernel import ORDER_EVERY, Trace
from sqens_hpc.sampling.nodes import NodeSums, add_sample
from sqens_hpc.storage.records import BINS, BY_TIME_BIN, NODES, TIME_BINS, ModelFacts, Streams


def time_bin_sweeps(sweeps: int) -> int:
    """The length of a time bin in streams that hold so many sweeps: a power of two."""
    return 1 << (max(sweeps - 1, 0) // TIME_BINS).bit_length()


def empty_streams(model: ModelFacts, energies: Array) -> Streams:
    """Streams with no time bins, for replicas that are now at these energies."""
    rows, observables = len(energies), 3 * len(model.order_names) + len(model.term_names)
    nodes, bins = (NODES, BINS) if model.term_names else (0, 0)  # an older file's run has none
    return Streams(
        samples=np.zeros((rows, 0), np.int64),
        shift=energies / model.sites,
        moments=np.zeros((rows, 0, 4)),
        histogram=np.zeros((rows, 0, BINS), np.int64),
        first_bin=np.zeros(rows, np.int64),
        bin_steps=np.ones(rows, np.int64),
        bin_moments=np.zeros((rows, BINS, 2)),
        order_samples=np.zeros((rows, 0), np.int64),
        order=np.zeros((rows, 0, len(model.order_names), 3)),
        pattern_samples=np.zeros((rows, 0), np.int64),
        correlation=np.zeros((rows, 0, len(model.distances))),
        structure=np.zeros((rows, 0, len(model.wavevectors))),
        swaps=np.zeros((rows, 0, 2), np.int64),
        round_trips=np.zeros(rows, np.int64),
        acceptance=np.full((rows, 2), np.nan),
        first_node=np.zeros(rows, np.int64),
        node_steps=np.ones(rows, np.int64),
        node_weights=np.zeros((rows, 0, nodes, 2)),
        node_sums=np.zeros((rows, 0, nodes, observables)),
        bin_sums=np.zeros((rows, bins, 2 + observables)),
    )


class _Sums(NamedTuple):
    """The grid of energies, and the part of `Streams` that compiled code fills."""

    sites: float
    origin: float
    step: float
    nodes: NodeSums
    observables: Array  # room for those of one sample
    samples: Counts
    shift: Array
    moments: Array
    histogram: Counts
    first_bin: Counts
    bin_steps: Counts
    bin_moments: Array
    bin_sums: Array
    order_samples: Counts
    order: Array


class Recorder:
    """The streams of one rank, with room for every time bin."""

    def __init__(self, model: ModelFacts, streams: Streams, sweeps: int) -> None:
        def padded(sums: NDArray[Any]) -> NDArray[Any]:
            room = np.zeros((len(sums), TIME_BINS, *sums.shape[2:]), sums.dtype)
            room[:, : sums.shape[1]] = sums
            return room

        arrays = {k: padded(v) if k in BY_TIME_BIN else v.copy() for k, v in vars(streams).items()}
        self.streams, self.sweeps = Streams(**arrays), sweeps
        self._sums = _Sums(
            float(model.sites),
            model.energy_origin,
            model.energy_step,
            NodeSums(*(arrays[name] for name in NodeSums._fields)),
            np.zeros(3 * len(model.order_names) + len(model.term_names)),
            *(arrays[name] for name in _Sums._fields[5:]),
        )

    @property
    def time_bin(self) -> int:
        """The time bin of the last sweep."""
        return (self.sweeps - 1) // time_bin_sweeps(self.sweeps)

    def record(self, trace: Trace, age: int, count: int) -> None:
        """Add a call's sweeps. Their total may reach a power of two, but not pass it."""
        length = time_bin_sweeps(self.sweeps + count)
        if length > time_bin_sweeps(self.sweeps):
            self._merge_time_bins()
        _record(self._sums, trace, age, count, self.sweeps, length)
        self.sweeps += count

    def record_pattern(self, row: int, correlation: Array, structure: Array) -> None:
        self.streams.pattern_samples[row, self.time_bin] += 1
        self.streams.correlation[row, self.time_bin] += correlation
        self.streams.structure[row, self.time_bin] += structure

    def copy(self) -> Streams:
        """The streams so far, without the time bins that have not begun."""
        begun = {name: getattr(self.streams, name)[:, : self.time_bin + 1] for name in BY_TIME_BIN}
        return Streams(**{k: v.copy() for k, v in vars(replace(self.streams, **begun)).items()})

    def _merge_time_bins(self) -> None:
        for name in BY_TIME_BIN:
            for sums in getattr(self.streams, name):
                sums[: TIME_BINS // 2] = sums[::2] + sums[1::2]
                sums[TIME_BINS // 2 :] = 0


@allocating
def _make_room(sums: _Sums, row: int, time_bins: int, index: int) -> None:
    """Centre a replica's bins on its samples and a new one, and widen them if they are too few."""
    histogram, moments = sums.histogram[row, :time_bins], sums.bin_moments[row]
    first, steps, counts = sums.first_bin[row], sums.bin_steps[row], np.zeros(BINS, np.int64)
    for time_bin in range(time_bins):
        for j in range(BINS):
            counts[j] += histogram[time_bin, j]
    low = high = index // steps
    for j in range(BINS):
        if counts[j]:
            low, high = min(low, first + j), max(high, first + j)
    shift = 0
    while (high >> shift) - (low >> shift) >= BINS:
        shift += 1
    factor, new_first = 1 << shift, ((low >> shift) + (high >> shift) + 1) // 2 - BINS // 2
    start, end, old = max(0, low - first), min(BINS, high - first + 1), np.empty(BINS, np.int64)
    for time_bin in range(time_bins):
        for j in range(BINS):
            old[j], histogram[time_bin, j] = histogram[time_bin, j], 0
        for j in range(start, end):
            histogram[time_bin, np.uint64((first + j >> shift) - new_first)] += old[j]
    old_moments = np.empty((BINS, 2))
    for j in range(BINS):
        for k in range(2):
            old_moments[j, k], moments[j, k] = moments[j, k], 0.0
    by_bin, old_by_bin = sums.bin_sums[row], np.empty((BINS, sums.bin_sums.shape[2]))
    for j in range(len(by_bin)):
        for k in range(by_bin.shape[1]):
            old_by_bin[j, k], by_bin[j, k] = by_bin[j, k], 0.0
    for j in range(start, end):
        target, count = (first + j >> shift) - new_first, counts[j]
        for k in range(by_bin.shape[1] if len(by_bin) else 0):
            by_bin[target, k] += old_by_bin[j, k]
        offset = (first + j) % factor * steps * sums.step
        moments[target, 0] += old_moments[j, 0] + count * offset
        moments[target, 1] += old_moments[j, 1] + offset * (2 * old_moments[j, 0] + count * offset)
    sums.first_bin[row], sums.bin_steps[row] = new_first, steps * factor


@inlined
def _index(sums: _Sums, energy: float) -> int:
    return math.floor((energy - sums.origin) / sums.step + 0.5)


@inlined
def _add_energy(sums: _Sums, row: int, time_bin: int, energy: float) -> int:
    """Gives the bin that counts it."""
    d = energy / sums.sites - sums.shift[row]
    sums.samples[row, time_bin] += 1
    sums.moments[row, time_bin, 0] += d
    sums.moments[row, time_bin, 1] += d * d
    sums.moments[row, time_bin, 2] += d * d * d
    sums.moments[row, time_bin, 3] += d * d * (d * d)

    index = _index(sums, energy)
    if not 0 <= index - sums.first_bin[row] * sums.bin_steps[row] < BINS * sums.bin_steps[row]:
        _make_room(sums, row, time_bin + 1, index)
    lowest = index & -sums.bin_steps[row]
    j = int(lowest / sums.bin_steps[row]) - sums.first_bin[row]
    x = (index - lowest) * sums.step
    sums.histogram[row, time_bin, j] += 1
    sums.bin_moments[row, j, 0] += x
    sums.bin_moments[row, j, 1] += x * x
    return int(j)


@inlined
def _add_observables(sums: _Sums, trace: Trace, row: int, t: int, time_bin: int, j: int) -> None:
    values, orders = sums.observables, trace.order.shape[2]
    for k in range(orders):
        m = trace.order[row, t, k]
        values[3 * k], values[3 * k + 1], values[3 * k + 2] = abs(m), m * m, m * m * (m * m)
        for power in range(3):
            sums.order[row, time_bin, k, power] += values[3 * k + power]
    sums.order_samples[row, time_bin] += 1
    if sums.nodes.node_sums.shape[2]:
        for k in range(len(values) - 3 * orders):
            values[3 * orders + k] = trace.terms[row, t, k] / sums.sites
        index = _index(sums, trace.energy[row, t])
        add_sample(sums.nodes, row, time_bin, index, values)
        sums.bin_sums[row, j, 0] += 1
        sums.bin_sums[row, j, 1] += index
        for k in range(len(values)):
            sums.bin_sums[row, j, 2 + k] += values[k]


@inlined
def _record_row(
    sums: _Sums, trace: Trace, row: int, age: int, count: int, first: int, length: int
) -> None:
    time_bin, filled = divmod(first, length)
    for t in range(count):
        j = _add_energy(sums, row, time_bin, trace.energy[row, t])
        if (age + t) % ORDER_EVERY == 0:
            _add_observables(sums, trace, row, t, time_bin, j)
        filled += 1
        if filled == length:
            time_bin, filled = time_bin + 1, 0


@cached
def _record(sums: _Sums, trace: Trace, age: int, count: int, first: int, length: int) -> None:
    for row in range(len(sums.shift)):
        _record_row(sums, trace, row, age, count, first, length)
