"""The generated kernels. tests/validate/test_declared_kernels.py holds many more declarations."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import iv

from sqens_hpc.ensembles.eta import canonical
from sqens_hpc.kernels import scope
from sqens_hpc.kernels.annealing import anneal
from sqens_hpc.kernels.multispin import classes
from sqens_hpc.kernels.multispin.move import MultispinMove
from sqens_hpc.kernels.rules.rule import STEP
from sqens_hpc.lattices.lattice import hypercubic
from sqens_hpc.lattices.named import named
from sqens_hpc.models.spins import UP_OR_DOWN, Discrete, UnitVectors, potts_states
from sqens_hpc.models.terms import Term
from tests.answers.physics import LIMIT
from tests.kernels.declarations import (
    KERNELS,
    Run,
    chosen,
    declared,
    ensemble_of,
    plain_terms,
    random_model,
    values_of,
)
from tests.kernels.exact_chains import (
    EXTENTS,
    SPINS,
    pulls_on_enumeration,
    pulls_on_single_sites,
    tiny_model,
)


def shells(lattice, spins, *couplings, formula=None):
    terms = (Term(f"J{k}", J, lattice.shell(k + 1), formula) for k, J in enumerate(couplings))
    return declared(lattice, spins, *terms)


def assert_agree(found, largest_error, kernels=3):
    assert len(found) >= kernels
    for kernel, (misses, errors) in found.items():
        assert np.abs(misses).max() < LIMIT, kernel
        assert errors.max() < largest_error, kernel


def assert_terms_and_order_are_those_of_the_spins(model):
    for kernel in filter(lambda kernel: chosen(model, kernel), KERNELS):
        run = Run(model, kernel, ensemble_of(model, 1.0), [-0.3], warmup=128)
        order, spins = run.sweep(1).order[0, 0], run.spins()
        values = values_of(model, spins)
        exact = plain_terms(model, values)
        assert run.terms() == pytest.approx(exact, abs=1e-5 * model.sites), kernel
        assert model.terms(spins[0]) == pytest.approx(exact[0], abs=1e-6 * model.sites)
        expected = [np.linalg.norm(values.reshape(model.sites, -1).mean(axis=0, dtype=float))]
        if isinstance(model.spins, Discrete):
            q, most = len(model.spins.values), np.unique(values, return_counts=True)[1].max()
            if model.spins.on_circle:
                expected = [abs(np.exp(2j * np.pi * values / q).mean())]
            expected.append((q * most / model.sites - 1) / (q - 1))
        assert order == pytest.approx(expected, abs=1e-6), kernel


ODD_BOXES = [
    named("chain", 1300),
    named("square", (15, 99)),
    named("triangular", (128, 6)),
    named("kagome", (24, 22)),
    named("cubic", (4, 18, 8)),
    named("bcc", (8, 4, 6)),
    named("pyrochlore", (2, 3, 1)),
    hypercubic(4, 4),
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(SPINS)))
def test_each_kernel_keeps_the_terms_and_the_order_of_its_spins(seed):
    lattice = ODD_BOXES[3 * seed % len(ODD_BOXES)]
    assert_terms_and_order_are_those_of_the_spins(random_model(seed, lattice, SPINS[seed]))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "name"), list(enumerate(EXTENTS)))
def test_each_kernel_meets_enumeration(seed, name):
    squeezed = 0 if seed % 3 == 0 else None
    assert_agree(pulls_on_enumeration(tiny_model(name, seed), 2**14, squeezed), 0.06)


def test_rounded_couplings_are_made_up_for(monkeypatch):
    """With this much rounding, a sweep that forgot it would miss by many errors."""
    monkeypatch.setattr(classes, "_ROUNDING", 0.3)
    monkeypatch.setattr(classes, "_SPARED_CLASSES", 0)
    model = shells(named("triangular", 4), UP_OR_DOWN, 1, -0.29, 0.17)
    assert_agree(pulls_on_enumeration(model, 2**15), 0.03, kernels=4)

    build = MultispinMove.__init__

    def forgetful(self, model, layout, ensemble):
        build(self, model, layout, ensemble)
        assert not np.allclose(self.coefficients, ensemble.coefficients, atol=0.1)
        self.coefficients = ensemble.coefficients

    monkeypatch.setattr(MultispinMove, "__init__", forgetful)
    assert np.abs(pulls_on_enumeration(model, 2**15)["multispin"][0]).max() > LIMIT


@settings(deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0.001, 1), st.integers(1, 24)), min_size=1, max_size=6))
def test_the_classes_are_few_and_the_rounding_small(terms):
    couplings, ranges = np.array(terms).T
    changes = [SimpleNamespace(most=int(most), scale=4.0) for most in ranges]
    digits, rounded = classes.digits_for(couplings, changes)
    count = classes.count_classes(digits)
    assert count <= classes.MOST_CLASSES
    is_close = ranges @ (rounded - couplings) ** 2 <= 0.0201**2 * ranges @ couplings**2
    assert is_close or count > classes.MOST_CLASSES / 2


@pytest.mark.parametrize(
    "model",
    [
        shells(named("bcc", (12, 10, 6)), UP_OR_DOWN, 1, -0.371),
        shells(named("honeycomb", (24, 26)), potts_states(7), -1, formula="delta(s1, s2)"),
        shells(named("triangular", 24), UnitVectors("heisenberg"), 1),
    ],
    ids=["bcc", "honeycomb", "triangular"],
)
def test_the_kernels_agree_where_the_vectors_are_full(model):
    assert_agree(pulls_on_single_sites(model, 2048), 0.2, kernels=1)


@pytest.mark.parametrize("kernel", ["lanes", "single-site"])
@pytest.mark.parametrize(
    ("spins", "bond"),
    [("xy", lambda b: iv(1, b) / iv(0, b)), ("heisenberg", lambda b: 1 / np.tanh(b) - 1 / b)],
    ids=["xy", "heisenberg"],
)
def test_unit_vectors_meet_the_exact_chain_with_a_step_that_is_then_frozen(spins, bond, kernel):
    """The ring is 70 correlation lengths long, and warm enough for its winding to change."""
    model, beta = shells(named("chain", 512), UnitVectors(spins), -1), np.array([0.4, 1.5, 3.5])
    run = Run(model, kernel, replace(ensemble_of(model, 1), eta=canonical()), beta)
    steps = run.kernel.tuning[:, STEP].copy()
    means, errors = run.means(3072)
    assert np.abs((means[:, 0] - bond(beta)) / errors[:, 0]).max() < LIMIT
    assert errors.max() < 3e-3
    assert steps[2] < 0.8 * steps[0]
    assert np.array_equal(steps, run.kernel.tuning[:, STEP])
    assert np.linalg.norm(run.spins(), axis=-1) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("kernel", KERNELS)
def test_flips_that_cost_nothing_reach_every_ground_state(kernel):
    """The triangular antiferromagnet, so cold that it leaves its ground states hardly ever."""
    model = shells(named("triangular", 3), UP_OR_DOWN, 1)
    every = 2 * np.indices((2,) * 9).reshape(9, -1).T - 1
    ground = {tuple(s) for s, (e,) in zip(every, plain_terms(model, every), strict=True) if e == -9}
    run = Run(model, kernel, replace(ensemble_of(model, 1), eta=canonical()), [4.0])
    seen = set()
    for _ in range(600):
        run.sweep(131)
        seen.add(tuple(run.spins().ravel()))
    assert seen == ground


@pytest.mark.parametrize("name", EXTENTS)
def test_few_states_take_the_multispin_kernel_on_every_named_lattice(name):
    lattice = named(name, 2400 if name == "chain" else 24)
    assert scope.kernel_name(shells(lattice, UP_OR_DOWN, 1, 0.3, 0.1)) == "multispin"
    potts = shells(lattice, potts_states(10), -1, formula="delta(s1, s2)")
    assert scope.kernel_name(potts) == "multispin"
    assert scope.kernel_name(shells(lattice, UnitVectors("xy"), 1)) == "lanes"


def test_the_last_state_fits_in_a_spin():
    model = shells(named("square", 16), potts_states(256), 1, formula="delta(s1, s2)")
    for kernel in KERNELS:
        run = Run(model, kernel, ensemble_of(model, 0.01), np.zeros(32), warmup=64)
        assert np.unique(run.spins()).tolist() == list(range(256))


@pytest.mark.parametrize(
    ("model", "lowest"),
    [
        (shells(named("fcc", 8), UP_OR_DOWN, 1), -2),
        (shells(named("square", 48), UP_OR_DOWN, -1, 0.6), -1.2),
        (shells(named("triangular", 36), UnitVectors("xy"), 1), -1.5),
        (shells(named("honeycomb", 30), Discrete((-1, 0, 1)), 1), -1.5),
    ],
    ids=["fcc", "stripes", "120 degrees", "honeycomb"],
)
def test_annealing_finds_the_ordered_state(model, lowest):
    assert anneal(model).is_ordered
    assert model.energy(anneal(model).lowest_state) / model.sites == pytest.approx(lowest, abs=5e-3)


def test_annealing_says_if_no_short_period_fits():
    model = shells(named("square", 37), UP_OR_DOWN, 1)
    assert not anneal(model).is_ordered
    assert model.energy(anneal(model).lowest_state) / model.sites < -1.8
