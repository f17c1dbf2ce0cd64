from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.kernels.kernel import Trace
from sqens_hpc.sampling.facts import describe
from sqens_hpc.sampling.squeezing import of_energy
from sqens_hpc.sampling.streams import Recorder, empty_streams, time_bin_sweeps
from sqens_hpc.storage.records import BINS, BY_TIME_BIN, TIME_BINS
from tests.models.built_in import j1j2


@settings(deadline=None, derandomize=True, max_examples=25)
@given(st.integers(1, 3000), st.floats(0.1, 1e4), st.floats(-5, 5), st.integers(0, 99))
def test_blocks_and_bins_hold_every_sample_however_it_spreads_or_drifts(count, width, drift, seed):
    model = describe("j1j2", of_energy(j1j2(8, 0.6)))
    index = np.rint(np.random.default_rng(seed).normal(drift * np.arange(count), width)).astype(int)
    energy = model.energy_origin + model.energy_step * index
    recorder = Recorder(model, empty_streams(model, energy[:1]), 0)
    while (done := recorder.sweeps) < count:
        part = energy[None, done : min(count, 1 << done.bit_length())].copy()
        recorder.record(Trace(part, *np.zeros((2, *part.shape, 3))), done, part.size)
    streams = recorder.begun()

    block, steps = np.arange(count) // time_bin_sweeps(count), streams.bin_steps[0]
    assert count <= TIME_BINS or TIME_BINS // 2 <= block[-1] < TIME_BINS
    assert streams.samples[0].tolist() == np.bincount(block).tolist()
    for n in range(4):
        powers = ((energy - energy[0]) / 64) ** (n + 1)
        expected = pytest.approx(np.bincount(block, powers), abs=1e-9 * np.abs(powers).sum())
        assert streams.moments[0, :, n] == expected

    bins, expected = index // steps - streams.first_bin[0], np.zeros_like(streams.histogram[0])
    np.add.at(expected, (block, bins), 1)
    assert np.array_equal(streams.histogram[0], expected)
    assert steps == 1 or np.ptp(index // (steps // 2)) >= BINS
    for n in range(2):
        sums = np.bincount(bins, (index % steps * model.energy_step) ** (n + 1), BINS)
        assert streams.bin_moments[0, :, n] == pytest.approx(sums)


@pytest.mark.parametrize("length", [2**7, 2**15, 2**31, 2**42])
def test_no_count_overflows_as_time_bins_grow(length):
    """All sweeps so far had one energy. The next merges the time bins, and moves the bins of u."""
    model, sweeps = describe("j1j2", of_energy(j1j2(8, 0.6))), TIME_BINS * length
    streams = empty_streams(model, np.array([model.energy_origin]))
    shapes = {name: (1, TIME_BINS, *getattr(streams, name).shape[2:]) for name in BY_TIME_BIN}
    full = {name: np.zeros(shape, getattr(streams, name).dtype) for name, shape in shapes.items()}
    full["histogram"] = np.zeros(shapes["histogram"], np.int64)
    full["histogram"][..., 0] = full["samples"][:] = length
    recorder = Recorder(model, replace(streams, **full), sweeps)
    narrow = recorder.streams.histogram.itemsize
    energy = model.energy_origin + model.energy_step * np.array([[0.0] * 200 + [5000.0]])
    recorder.record(Trace(energy, *np.zeros((2, *energy.shape, 3))), sweeps, energy.size)

    histogram = recorder.begun().histogram[0]
    assert histogram.itemsize == min(2 * narrow, 8)
    assert histogram.max(axis=1).tolist() == [2 * length] * (TIME_BINS // 2) + [200]
    assert histogram.sum() == sweeps + energy.size


def test_a_count_carries_from_byte_to_byte():
    model, sweeps = describe("j1j2", of_energy(j1j2(8, 0.6))), 2**46 + 2**32 - 1
    streams = Recorder(model, empty_streams(model, np.array([model.energy_origin])), sweeps).streams
    streams.histogram[0, TIME_BINS // 2, 0] = 2**32 - 1
    recorder, energy = Recorder(model, streams, sweeps), np.full((1, 2), model.energy_origin)
    recorder.record(Trace(energy, *np.zeros((2, *energy.shape, 3))), sweeps, energy.size)
    assert recorder.begun().histogram[0, -1, 0] == 2**32 + 1
