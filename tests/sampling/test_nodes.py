import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.kernels.kernel import ORDER_EVERY, Trace
from sqens_hpc.sampling.facts import describe
from sqens_hpc.sampling.squeezing import of_energy
from sqens_hpc.sampling.streams import Recorder, empty_streams, time_bin_sweeps
from sqens_hpc.storage.records import BINS, NODES
from tests.models.built_in import j1j2

MODEL = describe("j1j2", of_energy(j1j2(8, 0.6)))


@settings(deadline=None, derandomize=True, max_examples=25)
@given(st.integers(1, 2000), st.floats(0.1, 1e4), st.floats(-5, 5), st.integers(0, 99))
def test_thinned_nodes_and_widened_bins_hold_the_sums_of_their_last_grid(count, width, drift, seed):
    rng = np.random.default_rng(seed)
    index = np.rint(rng.normal(drift * np.arange(count), width)).astype(int)
    energy = MODEL.energy_origin + MODEL.energy_step * index
    order, terms = rng.uniform(-1, 1, (count, 3)), rng.normal(0, 64, (count, 2))
    recorder = Recorder(MODEL, empty_streams(MODEL, energy[:1]), 0)
    while (done := recorder.sweeps) < count:
        part = slice(done, min(count, 1 << done.bit_length()))
        trace = Trace(*(values[None, part].copy() for values in (energy, order, terms)))
        recorder.record(trace, done, part.stop - done)
    streams = recorder.begun()

    sweep = np.arange(0, count, ORDER_EVERY)
    powers = np.abs(order[sweep, :, None]) ** [1, 2, 4]
    values, index = np.hstack([powers.reshape(-1, 9), terms[sweep] / 64]), index[sweep]
    place = index / streams.node_steps[0] - streams.first_node[0]
    hats = np.maximum(1 - np.abs(place[:, None] - np.arange(NODES + 1)), 0)
    assert hats[:, :-1].sum(axis=1) == pytest.approx(1)
    by_time = np.eye(streams.samples.shape[1])[sweep // time_bin_sweeps(count)]
    pairs = np.stack([hats[:, :-1] ** 2, hats[:, :-1] * hats[:, 1:]], axis=-1)
    assert np.allclose(streams.node_weights[0], np.einsum("sb,snk->bnk", by_time, pairs))
    expected = np.einsum("sb,sn,sq->bnq", by_time, hats[:, :-1], values, optimize=True)
    assert np.allclose(streams.node_sums[0], expected)

    by_bin = np.eye(BINS)[index // streams.bin_steps[0] - streams.first_bin[0]]
    assert np.allclose(streams.bin_sums[0], by_bin.T @ np.c_[np.ones(len(index)), index, values])
