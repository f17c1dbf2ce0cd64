"""The named lattices, shells in skewed cells, and cells that are refused."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.lattices.lattice import Lattice, hypercubic
from sqens_hpc.lattices.named import CELLS, named
from sqens_hpc.lattices.validation import check_cell
from sqens_hpc.schema import Fault

# The square of each distance, and the number of neighbours at it.
SHELLS = {
    "chain": {1: 2, 4: 2, 9: 2},
    "square": {1: 4, 2: 4, 4: 4, 5: 8},
    "triangular": {1: 6, 3: 6, 4: 6, 7: 12},
    "honeycomb": {1 / 3: 3, 1: 6, 4 / 3: 3},
    "kagome": {1 / 4: 4, 3 / 4: 4, 1: 6},
    "cubic": {1: 6, 2: 12, 3: 8},
    "bcc": {3 / 4: 8, 1: 6, 2: 12},
    "fcc": {1 / 2: 12, 1: 6, 3 / 2: 24},
    "diamond": {3 / 16: 4, 1 / 2: 12, 11 / 16: 12},
    "pyrochlore": {1 / 8: 6, 3 / 8: 12, 1 / 2: 12},
}


def assert_shells(lattice, known):
    for shell, (square, count) in zip(lattice.shells(len(known)), known.items(), strict=True):
        lengths = [math.dist(*map(lattice.position, pair)) for pair in shell.pairs]
        assert [shell.distance, *lengths] == pytest.approx([square**0.5] * (1 + len(lengths)), 1e-3)
        ends = [site[lattice.dim :] for pair in set(shell.pairs) for site in pair]
        assert [ends.count(end) for end in set(ends)] == [count] * len(lattice.basis)


@pytest.mark.parametrize("name", CELLS)
def test_every_site_of_a_named_lattice_has_the_known_shells(name):
    check_cell(*CELLS[name])
    assert_shells(named(name, 4), SHELLS[name])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.sampled_from(list(CELLS)[1:-2]), st.integers(0, 2**32))
def test_the_shells_do_not_depend_on_the_choice_of_cell(name, seed):
    rng, (vectors, basis) = np.random.default_rng(seed), CELLS[name]
    change = np.eye(len(vectors))
    for _ in range(4):
        i, j = rng.permutation(len(vectors))[:2]
        change[i] += rng.integers(-4, 5) * change[j]
    moved = basis @ np.linalg.inv(change) + rng.integers(-3, 4, np.shape(basis))
    cell = (tuple(map(tuple, points.tolist())) for points in (change @ vectors, moved))
    assert_shells(Lattice(*cell, (4,) * len(vectors)), SHELLS[name])


def test_four_digits_are_enough_for_a_cell():
    honeycomb = Lattice(((1, 0), (0.5, 0.866)), ((0, 0), (0.3333, 0.3333)), (4, 4))
    assert_shells(honeycomb, SHELLS["honeycomb"])


def test_four_dimensions_and_a_long_cell():
    assert_shells(hypercubic(4, 3), {1: 8, 2: 24, 3: 32, 4: 24})
    long = Lattice(((1, 0), (0, 3.5)), ((0, 0),), (4, 4))
    assert_shells(long, {1: 2, 4: 2, 9: 2, 12.25: 2, 13.25: 4})


def test_the_order_of_the_pairs_is_fixed():
    square = hypercubic(2, 4)
    ends = [end for rank in (1, 2) for _, end in square.shell(rank)]
    assert ends == [(1, 0), (0, 1), (1, 1), (1, -1)]


def test_a_group_wraps_when_it_spans_the_box():
    lattice = named("honeycomb", (2, 3))
    sites = [(0, 0, 0), (2, 0, 0), (0, 2, 0), (2, 0, 1)]
    wrapped = [pair for pair in itertools.combinations(sites, 2) if lattice.wraps(pair)]
    assert wrapped == [((0, 0, 0), (2, 0, 0))]


def test_the_size_of_a_box():
    box, cube = named("kagome", (8, 18)), named("fcc", 5)
    assert (box.length, box.size_text) == (12, "8 x 18")
    assert (cube.length, cube.size_text) == (5, "5")


@pytest.mark.parametrize(
    ("vectors", "basis", "key", "cause"),
    [
        (((1, 2), (2, 4)), ((0, 0),), "vectors", "dependent"),
        (((1, 0), (0, 0)), ((0, 0),), "vectors", "shorter"),
        (((1, 0), (0, 1e9)), ((0, 0),), "vectors", "limit"),
        (((1, 0, 0), (0, 1, 0)), ((0, 0),), "vectors", "3 components"),
        (np.eye(5).tolist(), ((0,) * 5,), "vectors", "1 to 4"),
        (((1,),), (), "basis", "0 sites"),
        (((1,),), ((0, 0),), "basis", "2 components"),
        (((1,),), ((0,), (0.5,), (1,)), "basis", "sites 0 and 2"),
    ],
)
def test_a_bad_cell_is_refused(vectors, basis, key, cause):
    with pytest.raises(Fault, match=cause) as caught:
        check_cell(vectors, basis)
    assert caught.value.place == (key,)
