"""The same sites have the same bonds and cross-section, however their cell is written."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from sqens_hpc.lattices.named import CELLS, named
from sqens_hpc.models.from_terms import FromTerms
from sqens_hpc.schema import Fault
from sqens_hpc.spec.checking import check

SIDE = {2: 12, 3: 4}  # of the box in the usual cells, by dimension
FACTORS = {2: (1, 2, 3, 4), 3: (1, 2)}  # of a supercell, along each vector


def declared(vectors, basis, L, rank=1):
    lattice = {"vectors": vectors, "basis": basis}
    terms = {"bonds": {"coupling": -1, "neighbours": rank}}
    return check(FromTerms, {"lattice": lattice, "L": L, "terms": terms}).declare()


def supercell(vectors, basis, factors):
    cells = np.indices(factors).reshape(len(factors), -1).T
    sites = (cells[:, None] + basis).reshape(-1, len(factors)) / factors
    return np.diag(factors) @ vectors, sites


def skewed(vectors, basis, extents, rng):
    """Another cell for the same box: a side may gain any multiple of another side."""
    change = np.eye(len(vectors))
    for _ in range(2):
        i, j = rng.permutation(len(vectors))[:2]
        change[i] += rng.integers(-1, 2) * math.lcm(*extents[[i, j]]) // extents[i] * change[j]
    return change @ vectors, basis @ np.linalg.inv(change) % 1


def with_vacuum(vectors, basis, extents, height):
    vectors = np.pad(vectors, (0, 1))
    vectors[-1, -1] = height
    return vectors, np.pad(basis, ((0, 0), (0, 1)), constant_values=0.5), np.append(extents, 1)


def bonds(lattice, pairs, usual, origin):
    """Each bond in the box, as the two sites of the usual lattice that it joins."""

    def places(positions):  # as fractions of the usual box
        return positions[:, : usual.dim] @ np.linalg.inv(usual.vectors) / usual.extents % 1 % 1

    tree = KDTree(places(np.array([*map(usual.position, np.ndindex(usual.shape))])), boxsize=1)
    cells = np.indices(lattice.extents).reshape(lattice.dim, -1).T @ np.array(lattice.vectors)
    ends = np.array([[lattice.position(site) for site in pair] for pair in pairs])
    everywhere = (ends + cells[:, None, None]).reshape(-1, lattice.dim)[:, : usual.dim]
    misses, sites = tree.query(places(everywhere - origin))
    assert misses.max() < 0.005
    return Counter(map(tuple, np.sort(sites.reshape(-1, 2)).tolist()))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    name=st.sampled_from(["square", "triangular", "honeycomb", "kagome", "cubic", "bcc", "fcc"]),
    rank=st.integers(1, 2),
    digits=st.sampled_from([4, 5, 8]),
    vacuum=st.sampled_from([0, 7.5, 40]),
    seed=st.integers(0, 2**32),
)
def test_a_rewritten_lattice_keeps_its_bonds_and_its_cross_section(
    name, rank, digits, vacuum, seed
):
    rng, (vectors, basis) = np.random.default_rng(seed), map(np.array, CELLS[name])
    dim = len(vectors)
    usual, factors = named(name, SIDE[dim]), rng.choice(FACTORS[dim], dim)
    shift, extents = rng.random(dim) * rng.integers(2), SIDE[dim] // factors
    origin = shift @ vectors
    vectors, basis = supercell(vectors, basis + shift, factors)
    if vacuum:
        vectors, basis, extents = with_vacuum(vectors, basis, extents, vacuum)
    vectors, basis = skewed(vectors, basis, extents, rng)

    model = declared(vectors.round(digits), basis.round(digits), extents, rank)
    ours, theirs = model.bonded_lattice(), usual.bonded_by(usual.shell(rank))
    assert bonds(ours, model.groups, usual, origin) == bonds(usual, usual.shell(rank), usual, 0)
    assert ours.cross_section == pytest.approx(theirs.cross_section, rel=1e-3)
    assert ours.bonded_dim == dim


@pytest.mark.parametrize(
    ("name", "factors", "digits"),
    [("honeycomb", (4, 4), 3), ("honeycomb", (1, 32), 4), ("kagome", (3, 7), 4)],
)
def test_rounding_splits_no_shell_of_a_large_cell(name, factors, digits):
    vectors, basis = supercell(*map(np.array, CELLS[name]), factors)
    for rank in (1, 2, 3):
        model = declared(vectors.round(digits), basis.round(digits), 4, rank)
        assert len(model.groups) == len(named(name, 4).shell(rank)) * math.prod(factors)


@pytest.mark.parametrize(
    ("vectors", "basis", "pairs"),
    [
        ([[2.46, 0], [1.23, 2.13]], [[0, 0], [0.3333, 0.3333]], 3),
        ([[1, 0], [0.5, 0.866]], [[0, 0], [0.333, 0.333]], 3),
        ([[2, 0], [0.5, 0.866]], [[0, 0], [0.16665, 0.3333], [0.5, 0], [0.66665, 0.3333]], 6),
        ([[1, 0], [0, 1.002]], [[0, 0]], 1),
        ([[1, 0], [0, 1.01]], [[0, 0]], 1),
        ([[1, 0], [0, 21]], [[0, 0], [0, 0.05]], 2),
        ([[1, 0], [0, 1000]], [[0, 0.5], [0, 0.501], [0, 0.502]], 5),
        ([[1, 0], [0, 1000]], [[0, 0], [0, 0.00050001]], 1),
    ],
)
def test_the_digits_decide_which_distances_are_equal(vectors, basis, pairs):
    assert len(declared(vectors, basis, 4).groups) == pairs


@pytest.mark.parametrize(
    ("vectors", "basis"),
    [
        ([[1, 0], [0.5, 0.87]], [[0, 0]]),
        ([[1, 0], [0, 1.0005]], [[0, 0]]),
        ([[1, 0], [0.5, 0.866]], [[0, 0], [0.33, 0.33]]),
        ([[1, 0], [0, 100]], [[0, 0.101], [0, 0.112]]),
        [part.round(2) for part in supercell(*map(np.array, CELLS["honeycomb"]), (4, 4))],
    ],
)
def test_an_ambiguous_shell_is_refused_unless_the_pairs_are_listed(vectors, basis):
    with pytest.raises(Fault, match=r"shell 1 is ambiguous: .* eight decimals") as caught:
        declared(vectors, basis, 4)
    assert caught.value.place == ("lattice",)
    pair = [[0, 0, 0], [1, 0, 0]] if len(basis) > 1 else [[0, 0], [1, 0]]
    table = {"lattice": {"vectors": vectors, "basis": basis}, "L": 4}
    listed = check(FromTerms, table | {"terms": {"bonds": {"coupling": -1, "sites": [pair]}}})
    assert len(listed.declare().groups) == 1


@pytest.mark.parametrize("name", CELLS)
def test_no_shell_of_a_named_lattice_is_ambiguous(name):
    assert [shell.ambiguity for shell in named(name, 4).shells(32)] == [None] * 32
