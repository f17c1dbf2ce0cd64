"""The kernel's product, to rounding, and the layout that it rests on."""

import math

import numpy as np
import pytest

from sqens_hpc.quantum.cost import sums_shape
from sqens_hpc.quantum.ring import build_ring, sector_sizes
from sqens_hpc.quantum.worker import Worker
from sqens_hpc.storage.quantum_records import MOMENTS, OpenSamples
from tests.quantum.rings import basis, ring_settings, spin_products


def start_pass(settings, sector, seed=1, sample=0):
    """A worker whose first vector is filled, and a function that makes it take steps."""
    worker, size = Worker(settings, seed, scale=2.0), sector_sizes(settings.model.L)[sector]
    queue = OpenSamples(np.array([sector]), np.zeros((1, *sums_shape(settings))))

    def step(count=1):
        assert worker.advance(np.array([sample]), queue, count * size) == count * size
        return queue

    step()
    return worker, step


@pytest.mark.parametrize("size", [2, 3, 4, 7, 12, 15])
def test_each_state_of_a_sector_has_one_place(size):
    ring, states = build_ring(size), np.arange(2**size)
    for sector, length in enumerate(sector_sizes(size)):
        patterns = basis(ring, sector)
        expected = states[np.bitwise_count(states) == size // 2 - sector]
        assert len(patterns) == length
        assert np.array_equal(np.sort(patterns[patterns >= 0]), expected)


@pytest.mark.parametrize(("size", "coupling"), [(2, 1), (3, -1), (4, 1), (5, 1), (10, -0.7)])
def test_a_pass_gives_the_sums_of_its_random_state(size, coupling):
    powers = [0, 1, 2, 7]
    settings = ring_settings(size, np.divide(powers, 2 * size), coupling=coupling, l=1.5)
    h = -coupling * spin_products(size, 1).toarray() / size
    spins = (np.arange(2**size)[:, None] >> np.arange(size) & 1) - 0.5
    for sector in range(size // 2 + 1):
        worker, step = start_pass(settings, sector)
        patterns = basis(worker.ring, sector)
        chain = [np.zeros(2**size)]
        chain[0][patterns[patterns >= 0]] = worker.current.vectors[0, np.flatnonzero(patterns >= 0)]
        assert chain[0] @ chain[0] == math.comb(size, size // 2 - sector)
        while len(chain) < 5:
            chain.append((1.5 * chain[-1] - h @ chain[-1]) / 2)
        queue = step((powers[-1] + MOMENTS) // 2)
        images = 1 if 2 * (size // 2 - sector) == size else 2
        for sums, power in zip(queue.sums[0] / images, powers, strict=True):
            left, right = chain[power // 2], chain[(power + 1) // 2]
            pairs = [np.mean(spins * np.roll(spins, r, 1), 1) for r in range(1, size // 2 + 1)]
            assert np.allclose(sums[MOMENTS:], 3 * np.array(pairs) @ (left * right), 0, 1e-11)
            for moment in sums[:MOMENTS]:
                assert moment == pytest.approx(left @ right, abs=1e-11)
                right = h @ right


@pytest.mark.parametrize(("size", "sector"), [(18, 0), (19, 1), (26, 8), (31, 11)])
def test_a_step_on_a_ring_of_many_tiles(size, sector):
    worker, step = start_pass(ring_settings(size, 1.0), sector)
    step()
    patterns = basis(worker.ring, sector)
    order = np.argsort(patterns)[np.sum(patterns < 0) :]
    states, (x, y) = patterns[order], worker.current.vectors[:, order]
    swapped = np.zeros_like(x)
    for mask in (1 << site | 1 << (site + 1) % size for site in range(size)):
        partners = np.where(np.bitwise_count(states & mask) == 1, states ^ mask, states)
        swapped += x[np.searchsorted(states, partners)]
    assert np.allclose(2 * y, x + swapped / (2 * size) - x / 4, 0, 1e-14)
    assert not worker.current.vectors[:, np.flatnonzero(patterns < 0)].any()


def test_random_states_are_unrelated_between_seeds_and_samples():
    settings, states = ring_settings(16, 1.0), []
    for seed, sample in [(0, 0), (0, 1), (1, 0), (1, 1), (2**63 - 1, 10**9)]:
        states.append(start_pass(settings, 0, seed, sample)[0].current.vectors[0])
    states += [np.roll(states[0], shift) for shift in (1, 8)] + [np.abs(states[0])]
    count, overlaps = math.comb(16, 8), np.inner(states, states)
    assert np.all(np.diag(overlaps) == count)
    assert np.abs(np.triu(overlaps, 1)).max() < 4 * count**0.5
