"""Neighbour shells, colourings and cross-sections of lattices whose geometry is known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.lattices.lattice import Lattice, hypercubic

HEXAGONAL = ((1, 0), (0.5, math.sqrt(3) / 2))
CUBIC = hypercubic(3, 4).vectors
TRIANGULAR = Lattice(HEXAGONAL, ((0, 0),), (6, 4))


@pytest.mark.parametrize(
    ("lattice", "neighbours"),
    [
        (hypercubic(1, 4), [2, 2]),
        (hypercubic(2, 4), [4, 4, 4, 8]),
        (hypercubic(3, 4), [6, 12, 8]),
        (TRIANGULAR, [6, 6, 6]),
        (Lattice(HEXAGONAL, ((0, 0), (1 / 3, 1 / 3)), (4, 4)), [3, 6, 3]),
        (Lattice(CUBIC, ((0, 0, 0), (0.5, 0.5, 0.5)), (4, 4, 4)), [8, 6]),
    ],
    ids=["chain", "square", "cubic", "triangular", "honeycomb", "bcc"],
)
def test_each_shell_has_its_known_number_of_neighbours(lattice, neighbours):
    pairs = [len(lattice.shell(rank + 1)) for rank in range(len(neighbours))]
    assert [2 * count // len(lattice.basis) for count in pairs] == neighbours
    assert lattice.coordination == neighbours[0]


def test_an_interface_spans_the_smallest_face():
    assert hypercubic(3, 6).cross_section == 36
    assert TRIANGULAR.cross_section == pytest.approx(4)
    assert Lattice(CUBIC, ((0, 0, 0),), (2, 5, 3)).cross_section == 6


def test_parities_colour_near_neighbours_on_even_lattices_only():
    even, odd = hypercubic(2, 6), hypercubic(2, 5)
    assert [even.parities_colour(even.shell(rank)) for rank in (1, 2, 3)] == [True, True, False]
    assert not odd.parities_colour(odd.shell(1))


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0, 0.5]), min_size=1, max_size=4), st.integers(2, 5))
def test_the_signs_are_those_of_a_plane_wave(wavevector, size):
    lattice = hypercubic(len(wavevector), size)
    phase = np.tensordot(wavevector, np.indices(lattice.shape), 1)
    assert np.allclose(lattice.signs(tuple(wavevector)), np.cos(2 * np.pi * phase))
