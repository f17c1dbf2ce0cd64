"""The ordering wavevector of known patterns, and the path that passes through it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.lattices.lattice import Lattice
from sqens_hpc.lattices.named import named
from sqens_hpc.lattices.paths import zone_path
from sqens_hpc.lattices.peaks import strongest_peak


def spiral(lattice, k):
    cells = np.moveaxis(np.indices(lattice.extents), 0, -1)[..., None, :]
    angles = (2 * np.pi * (cells + lattice.basis) @ k).reshape(lattice.shape)
    return [np.cos(angles), np.sin(angles)]


@pytest.mark.parametrize(
    ("name", "k"),
    [
        ("chain", (1 / 2,)),
        ("square", (0, 1 / 2)),
        ("triangular", (2 / 3, 1 / 3)),
        ("triangular", (1 / 2, 1 / 2)),
        ("kagome", (4 / 3, 2 / 3)),
        ("bcc", (1, 0, 0)),
        ("fcc", (0, 0, 1)),
        ("diamond", (2, 0, 0)),
        ("pyrochlore", (0, 0, 0)),
    ],
)
def test_the_usual_orders_are_found_and_lie_on_the_path(name, k):
    lattice = named(name, 24 if len(k) < 3 else 4)
    peak = strongest_peak(lattice, [part + 0.4 for part in spiral(lattice, k)])
    lengths = np.linalg.norm([peak.turns / lattice.extents, k] @ lattice.reciprocal, axis=1)
    assert lengths[0] == pytest.approx(lengths[1])
    plain, extended = zone_path(lattice, False), zone_path(lattice, False, peak.turns)
    assert plain.corners == extended.corners


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 11), st.integers(-8, 8), st.sampled_from(["square", "honeycomb"]))
def test_any_spiral_is_found_in_noise_and_joins_the_path(first, second, name):
    lattice, rng = named(name, (24, 40)), np.random.default_rng(0)
    fields = spiral(lattice, (first / 24, second / 40))
    peak = strongest_peak(lattice, [part + rng.normal(0, 0.5**0.5, part.shape) for part in fields])
    assert peak.turns.tolist() in ([first, second], [-first, -second])
    assert peak.share == pytest.approx(1 / 4 if first or second else 1 / 2, rel=0.2)
    path = zone_path(lattice, False, peak.turns).wavevectors.tolist()
    assert [first, second] in path or [-first, -second] in path


def test_noise_has_no_peak_and_a_droplet_is_no_modulation():
    lattice = named("square", 32)
    spins = np.random.default_rng(0).choice([-1, 1], lattice.shape)
    assert strongest_peak(lattice, [spins]) is None
    assert strongest_peak(lattice, [0 * spins]) is None
    spins[:16] = 1
    assert strongest_peak(lattice, [spins]).turns.tolist() == [0, 0]


def test_the_peak_is_found_in_a_large_cell():
    sites = np.indices((8, 8)).reshape(2, -1).T
    lattice = Lattice(((8, 0), (0, 8)), tuple(map(tuple, sites / 8)), (2, 2))
    peak = strongest_peak(lattice, [np.broadcast_to((-1.0) ** sites.sum(axis=1), lattice.shape)])
    assert (peak.turns.tolist(), peak.share) == ([8, 8], pytest.approx(1))
