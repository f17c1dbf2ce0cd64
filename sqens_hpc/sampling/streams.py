"""Folds what the kernel measured into the moment streams."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array
from sqens_hpc.kernels.kernel import Trace
from sqens_hpc.models.observables import moment_names, observables
from sqens_hpc.pieces import pieces
from sqens_hpc.sampling.nodes import NodeSums
from sqens_hpc.sampling.sums import Sums, add_trace
from sqens_hpc.storage.records import (
    BINS,
    BY_TIME_BIN,
    NODES,
    TIME_BINS,
    ModelFacts,
    Streams,
    count_type,
)


def time_bin_sweeps(sweeps: int) -> int:
    """The length of a time bin in streams that hold so many sweeps: a power of two."""
    return 1 << (max(sweeps - 1, 0) // TIME_BINS).bit_length()


def empty_streams(model: ModelFacts, energies: Array) -> Streams:
    """Streams with no time bins, for replicas that are now at these energies."""
    rows, columns = len(energies), len(observables(model))
    return Streams(
        samples=np.zeros((rows, 0), np.int64),
        shift=energies / model.sites,
        moments=np.zeros((rows, 0, 4)),
        histogram=np.zeros((rows, 0, BINS), count_type(1)),
        first_bin=np.zeros(rows, np.int64),
        bin_steps=np.ones(rows, np.int64),
        bin_moments=np.zeros((rows, BINS, 2)),
        order_samples=np.zeros((rows, 0), np.int64),
        order=np.zeros((rows, 0, len(moment_names(model)), 3)),
        pattern_samples=np.zeros((rows, 0), np.int64),
        correlation=np.zeros((rows, 0, len(model.distances))),
        structure=np.zeros((rows, 0, len(model.wavevectors))),
        swaps=np.zeros((rows, 0, 2), np.int64),
        round_trips=np.zeros(rows, np.int64),
        acceptance=np.full((rows, 2), np.nan),
        first_node=np.zeros(rows, np.int64),
        node_steps=np.ones(rows, np.int64),
        node_weights=np.zeros((rows, 0, NODES, 2)),
        node_sums=np.zeros((rows, 0, NODES, columns)),
        bin_sums=np.zeros((rows, BINS, 2 + columns)),
    )


def _as_bytes(counts: NDArray[Any]) -> NDArray[np.uint8]:
    return counts.view(np.uint8).reshape(*counts.shape, counts.itemsize)


class Recorder:
    """The streams of one rank, with room for every time bin."""

    def __init__(self, model: ModelFacts, streams: Streams, sweeps: int) -> None:
        def own_copy(name: str, sums: NDArray[Any]) -> NDArray[Any]:
            if name not in BY_TIME_BIN:
                return np.array(sums, order="C")
            dtype = count_type(time_bin_sweeps(sweeps)) if name == "histogram" else sums.dtype
            room = np.zeros((len(sums), TIME_BINS, *sums.shape[2:]), dtype)
            for rows in pieces(sums):  # they may still lie in a file
                room[rows, : sums.shape[1]] = sums[rows]
            return room

        arrays = {name: own_copy(name, sums) for name, sums in vars(streams).items()}
        self.streams, self.sweeps = Streams(**arrays), sweeps
        self._sums = Sums(
            sites=float(model.sites),
            origin=model.energy_origin,
            step=model.energy_step,
            nodes=NodeSums(**{name: arrays[name] for name in NodeSums._fields}),
            observables=np.zeros(len(observables(model))),
            count_bytes=_as_bytes(self.streams.histogram),
            **{name: arrays[name] for name in Sums._fields if name in arrays},
        )

    @property
    def time_bin(self) -> int:
        """The time bin of the last sweep."""
        return (self.sweeps - 1) // time_bin_sweeps(self.sweeps)

    def record(self, trace: Trace, age: int, count: int) -> None:
        """Add a call's sweeps. Their total may reach a power of two, but not pass it."""
        length = time_bin_sweeps(self.sweeps + count)
        if length > time_bin_sweeps(self.sweeps):
            self._widen_counts(length)
            self._merge_time_bins()
        add_trace(self._sums, trace, np.empty(count, np.int64), age, self.sweeps, length)
        self.sweeps += count

    def record_pattern(self, row: int, correlation: Array, structure: Array) -> None:
        self.streams.pattern_samples[row, self.time_bin] += 1
        self.streams.correlation[row, self.time_bin] += correlation
        self.streams.structure[row, self.time_bin] += structure

    def begun(self) -> Streams:
        """Views of the streams, without the time bins that have not begun."""
        begun = {name: getattr(self.streams, name)[:, : self.time_bin + 1] for name in BY_TIME_BIN}
        return replace(self.streams, **begun)

    def _widen_counts(self, length: int) -> None:
        """No count exceeds the length of a time bin, so none can overflow."""
        histogram = self.streams.histogram.astype(count_type(length), copy=False)
        self.streams = replace(self.streams, histogram=histogram)
        self._sums = self._sums._replace(count_bytes=_as_bytes(histogram))

    def _merge_time_bins(self) -> None:
        for name in BY_TIME_BIN:
            for sums in getattr(self.streams, name):
                sums[: TIME_BINS // 2] = sums[::2] + sums[1::2]
                sums[TIME_BINS // 2 :] = 0
