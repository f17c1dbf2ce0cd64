"""The parts of the block sweep, each against plain NumPy."""

import itertools

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from sqens_hpc.kernels.block import layout
from sqens_hpc.kernels.block import masks as masks
from sqens_hpc.kernels.simd.generator import load_generator, seed_generator
from sqens_hpc.kernels.simd.vectors import LANES, load, store


@numba.njit
def read_neighbours(lattice, words, out):
    """The near and the far neighbour along each axis; then, if there is room, the diagonal ones."""
    dim = len(lattice.shape)
    for string in range(lattice.planes << dim):
        for vector in range(lattice.vectors):
            here = layout.place(lattice, string, vector)
            spot = layout.Spot(lattice, words, string // lattice.planes, vector, here)
            for axis in range(dim):
                store(out[2 * axis], here, layout.near_neighbour(spot, axis))
                store(out[2 * axis + 1], here, layout.far_neighbour(spot, axis))
            if len(out) > 2 * dim:
                for j, spins in enumerate(layout.diagonal_neighbours(spot)):
                    store(out[4 + j], here, spins)


SQUARES = st.tuples(st.integers(2, 70) | st.sampled_from([511, 512, 513]), st.just(2))
CUBES = st.tuples(st.integers(2, 26), st.just(3))


@settings(deadline=None, derandomize=True, max_examples=50)
@given(SQUARES | CUBES, st.sampled_from([1, 1, 2, 8]))
def test_the_layout_keeps_every_spin_and_finds_its_neighbours(extent, planes):
    size, dim = 2 * extent[0], extent[1]
    states = np.random.default_rng(size).integers(0, 2**planes, (size,) * dim, np.uint8)
    lattice = layout.lay_out(size, dim, planes)
    words = np.zeros(layout.words_needed(size, dim, planes), np.uint64)
    layout.pack(lattice, states, words)
    assert np.array_equal(layout.unpack(lattice, words), states)

    out = np.zeros((8 if (dim, planes) == (2, 1) else 2 * dim, len(words)), np.uint64)
    read_neighbours(lattice, words, out)
    found = np.array([layout.unpack(lattice, row) for row in out])
    for axis in range(dim):
        expected = sum(np.roll(states, step, -1 - axis).astype(int) for step in (1, -1))
        assert np.array_equal(found[2 * axis : 2 * axis + 2].sum(0), expected)
    if len(found) > 2 * dim:
        corners = itertools.product((1, -1), repeat=2)
        assert np.array_equal(found[4:].sum(0), sum(np.roll(states, c, (0, 1)) for c in corners))


@numba.njit
def fill_many(table, state, out):
    generator = load_generator(state)
    for accepted in out:
        undecided, generator = masks.draw_head(table, generator)
        generator = masks.fill_masks(table, 0, 0, undecided, generator)
        for at in range(0, len(accepted), LANES):
            store(accepted, at, load(table.tables, at))


def acceptances(costs, count):
    """(count, classes, 16): the accepted of each half lane, as bits."""
    table, out = masks.blank_masks(1), np.empty((count, len(costs) * LANES), np.uint64)
    masks.set_probabilities(table, 0, np.array(costs))
    fill_many(table, seed_generator(5), out)
    return out.view(np.uint32).reshape(count, len(costs), -1)


def test_each_class_is_accepted_with_its_metropolis_probability():
    costs, count = [-1.0, 0.0, 1e-5, 0.03, 0.7, 1.6, 3.3, 5.0, 6.3, 8.2, 13.1, 800.0], 100_000
    accepted = np.bitwise_count(acceptances(costs, count)).sum(axis=(0, 2), dtype=int)
    probabilities = np.minimum(1, np.exp(-np.array(costs)))
    tail = np.minimum(
        binom.cdf(accepted, 512 * count, probabilities),
        binom.sf(accepted - 1, 512 * count, probabilities),
    )
    assert tail.min() > 3e-6  # 4.5 standard errors


@settings(deadline=None, derandomize=True)
@given(st.floats(1e-18, 40))
def test_the_digits_of_a_probability_are_exact_to_2_to_the_minus_41(cost):
    table = masks.blank_masks(1)
    masks.set_probabilities(table, 0, np.array([cost]))
    *triples, _, tail = table.uphill[0, :5].tolist()
    head = sum((at // LANES % 8) / 8 ** (i + 1) for i, at in enumerate(triples))
    assert abs(head + tail / 2 ** (masks.HEAD + 32) - np.exp(-cost)) <= 2**-41


@pytest.mark.parametrize(("cost", "kinds"), [(0.7, 20), (6.4, 4)])
def test_sites_are_accepted_independently(cost, kinds):
    """At the higher cost only the tail accepts, which the sites of a half lane draw in turn."""
    per_half = np.bitwise_count(acceptances([cost], 200_000)).ravel()
    seen = np.bincount(per_half, minlength=33)
    expected = len(per_half) * binom.pmf(np.arange(33), 32, np.exp(-cost))
    common = expected > 20
    assert common.sum() >= kinds
    assert np.all(np.abs(seen - expected)[common] < 4.5 * np.sqrt(expected[common]))
