"""The parts of the block sweep, each against plain NumPy."""

import ctypes

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from sqens_hpc.kernels.block import acceptance, masks
from sqens_hpc.kernels.block.layout import Layout
from sqens_hpc.kernels.codegen.code import Code
from sqens_hpc.kernels.codegen.machine import compile_functions
from sqens_hpc.kernels.multispin import proposal
from sqens_hpc.kernels.simd.generator import seed_generator
from sqens_hpc.kernels.simd.vectors import BITS, LANES, aligned_zeros
from sqens_hpc.lattices.colouring import colouring_periods, neighbours
from sqens_hpc.lattices.named import named
from sqens_hpc.models.spins import potts_states
from sqens_hpc.models.terms import Term
from tests.kernels.declarations import declared

SIDE = st.integers(2, 40).map(lambda half: 2 * half)
BOXES = st.one_of(
    st.tuples(st.sampled_from(["square", "triangular", "kagome"]), st.tuples(SIDE, SIDE)),
    st.tuples(st.sampled_from(["cubic", "bcc"]), st.tuples(*[st.sampled_from([4, 6, 16, 18])] * 3)),
)


@settings(deadline=None, derandomize=True, max_examples=25)
@given(BOXES, st.sampled_from([1, 2, 8]))
def test_the_layout_keeps_every_spin_and_finds_its_neighbours(box, planes):
    """The reads are made here on unpacked bits, with the distances that the moves are given."""
    lattice = named(*box)
    model = declared(
        lattice, potts_states(2**planes), Term("", 1, lattice.shell(1) + lattice.shell(2))
    )
    layout = Layout(model, colouring_periods(lattice, model.groups), planes, 1, BITS)
    states, words = model.random(np.random.default_rng(0)), np.zeros(layout.words, np.uint64)
    layout.pack(states, words)
    assert np.array_equal(layout.unpack(words, np.empty_like(states)), states)

    bits, masks = (
        np.unpackbits(a.view(np.uint8), -1, bitorder="little") for a in (words, layout.edges())
    )
    cells = states.reshape(*lattice.extents, -1) >> planes - 1
    for i, variant in enumerate(layout.variants()):
        vector, colour = i % layout.vectors, variant.colour
        first = 64 * (layout.margin + colour * planes * layout.pitch) + BITS * vector
        edges = masks[vector].reshape(-1, BITS)
        for site in neighbours(lattice, model.groups, layout.sublattice(colour)):
            found = layout.gather(
                variant,
                layout.read(colour, site),
                planes - 1,
                lambda distance, _, first=first: bits[first + distance :][:BITS],
                lambda kind, inside, edge, edges=edges: np.where(edges[kind], edge, inside),
            )
            seen = np.roll(cells[..., site.sublattice], np.negative(site.cells), range(lattice.dim))
            expected = layout.by_colour(np.stack([seen] * len(lattice.basis), -1))[colour]
            assert np.array_equal(found[: variant.sites], expected.ravel()[BITS * vector :][:BITS])


def probabilities(actions):
    record = aligned_zeros((1,), masks.mask_fields(0, len(actions)))[0]
    masks.set_probabilities(record["tables"], record["ends"], record["uphill"], np.array(actions))
    return record


def acceptances(actions, count):
    """(count, classes, 16): the accepted of each half lane, as bits."""
    record, out = probabilities(actions), np.empty((count, len(actions) * LANES), np.uint64)
    arrays = [seed_generator(5), np.zeros(masks.DECIDED_BYTES, np.uint8), out]
    arrays += [record[name] for name in ("tables", "ends", "uphill")]
    code = Code(["ptr"] * len(arrays))
    generator, decided, copies, table, ends, uphill = code.arguments

    def fill(i):
        masks.TableWriter(generator, table, LANES).masks(0, ends, uphill, decided)
        (copies + i * out[0].nbytes).store((table + 8 * LANES).load("i64", out.shape[1]))

    code.loop(count, fill)
    execute(code, *arrays)
    return out.view(np.uint32).reshape(count, len(actions), -1)


def execute(code, *arrays):
    function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))
    function(int(compile_functions([code])[0]))(*(array.ctypes.data for array in arrays))


def test_each_class_is_accepted_with_its_metropolis_probability():
    actions, count = [-1.0, 0.0, 1e-5, 0.03, 0.7, 1.6, 3.3, 5.0, 6.3, 8.2, 13.1, 800.0], 100_000
    accepted = np.bitwise_count(acceptances(actions, count)).sum(axis=(0, 2), dtype=int)
    probabilities = np.minimum(1, np.exp(-np.array(actions)))
    tail = np.minimum(
        binom.cdf(accepted, 512 * count, probabilities),
        binom.sf(accepted - 1, 512 * count, probabilities),
    )
    assert tail.min() > 3e-6  # 4.5 standard errors


@settings(deadline=None, derandomize=True)
@given(st.floats(1e-18, 40))
def test_the_digits_of_a_probability_are_exact_to_2_to_the_minus_41(action):
    *triples, _, tail = probabilities([action])["uphill"][:5].tolist()
    tail += 2**31
    head = sum((at // (8 * LANES) % 8) / 8 ** (i + 1) for i, at in enumerate(triples))
    assert abs(head + tail / 2 ** (masks.HEAD + 32) - np.exp(-action)) <= 2**-41


@pytest.mark.parametrize(("action", "kinds"), [(0.7, 20), (6.4, 4)])
def test_sites_are_accepted_independently(action, kinds):
    """At the higher action only the tail accepts, which the sites of a half lane draw in turn."""
    per_half = np.bitwise_count(acceptances([action], 200_000)).ravel()
    seen = np.bincount(per_half, minlength=33)
    expected = len(per_half) * binom.pmf(np.arange(33), 32, np.exp(-action))
    common = expected > 20
    assert common.sum() >= kinds
    assert np.all(np.abs(seen - expected)[common] < 4.5 * np.sqrt(expected[common]))


def test_the_bounds_on_the_logarithm_change_no_acceptance():
    rng, count = np.random.default_rng(0), 100_000
    x, accepted = rng.random(count), np.empty(count, np.int64)
    threshold = -np.log1p(-x)
    actions = threshold * (1 + rng.choice([-1, 1], count) * 10 ** rng.uniform(-9, 1, count))
    actions[:3] = np.nan, np.inf, -np.inf
    code = Code(["ptr"] * 3)

    def decide(i):
        action, number, truth = (argument + i * 8 for argument in code.arguments)
        truth.store(acceptance.accepts(action.load("double"), number.load("double")).to("i64"))

    code.loop(count, decide)
    execute(code, actions, x, accepted)
    assert np.array_equal(accepted, actions < threshold)


def as_planes(numbers, planes):
    """Python's whole numbers serve as vectors of any length."""
    return [sum((n >> p & 1) << site for site, n in enumerate(numbers)) for p in range(planes)]


def as_numbers(planes, sites):
    return [sum((p >> site & 1) << k for k, p in enumerate(planes)) for site in range(sites)]


def test_each_state_is_proposed_as_often_as_hastings_term_says():
    for q in range(4, 257):
        planes, old = proposal.random_planes(q), [0] * (q - 1).bit_length()
        new, valid, _ = proposal.propose(q, old, as_planes(range(2**planes), planes), None)
        states = np.array(as_numbers(new, 2**planes))[
            np.flatnonzero(as_numbers([valid], 2**planes))
        ]
        assert len(new) == len(old)
        assert np.bincount(states) == pytest.approx([2**planes / proposal.draws_per_state(q)] * q)
        assert proposal.draws_per_state(q) < 1.25 * q


def test_the_leader_is_a_state_that_two_neighbours_share_if_any_do():
    around = np.indices((4,) * 4).reshape(4, -1)
    leader = proposal.leader_among([as_planes(states.tolist(), 2) for states in around])
    for state, near in zip(as_numbers(leader, 256), around.T.tolist(), strict=True):
        assert state == next((s for s in near if near.count(s) > 1), near[0])
