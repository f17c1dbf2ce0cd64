"""A formula keeps its small values beside a steep core."""

import numpy as np
import pytest
from scipy.special import softmax

from sqens_hpc.ensembles.eta import canonical
from sqens_hpc.ensembles.ladder import Ensemble
from sqens_hpc.lattices.named import named
from sqens_hpc.models.spins import Discrete, potts_states
from sqens_hpc.models.terms import Term, table_of
from tests.answers.physics import LIMIT
from tests.kernels.declarations import Run, declared

PAIR = (((0,), (1,)),)
CORE, WELL = "delta(s1, 3) * delta(s2, 3)", "delta(s1, s2) * (1 - delta(s1, 3))"
RADII = np.array([0.35, 0.7, 1.0, 1.12, 1.3, 1.6, 2.0])
DISTANCES = (RADII + RADII[:, None]) / 2
CHAINS = {
    "hard": (potts_states(4), f"1e6 * {CORE} - 0.09 * {WELL}", np.diag([-0.09] * 3 + [1e6])),
    "steep": (
        Discrete(tuple(RADII.tolist())),
        "((s1 + s2) / 2)^(-12) - ((s1 + s2) / 2)^(-6)",
        DISTANCES**-12 - DISTANCES**-6,
    ),
}


@pytest.mark.parametrize("kernel", ["lanes", "single-site"])
@pytest.mark.parametrize("name", CHAINS)
def test_a_chain_meets_its_transfer_matrix(name, kernel):
    (spins, formula, energies), beta = CHAINS[name], 5.0
    leading = np.linalg.eigh(np.exp(-beta * energies))[1][:, -1]
    pairs = softmax(np.log(np.abs(np.outer(leading, leading)) + 1e-300) - beta * energies)
    model = declared(named("chain", 256), spins, Term("bond", 1.0, PAIR, formula))
    run = Run(model, kernel, Ensemble(canonical(), np.ones(1), np.zeros(1)), [beta])
    mean, error = (each.item() for each in run.means(8192))
    assert abs(mean - (pairs * energies).sum()) < LIMIT * error
    assert error < 4e-4
    assert run.terms()[0].tolist() == list(model.terms(run.spins()[0]))  # to the last bit


@pytest.mark.parametrize(
    ("coupling", "formula", "diagonal"),
    [
        (1, f"1e3 * {CORE} - 0.09 * {WELL}", [-0.09] * 3 + [1e3]),
        (1, f"1e6 * {CORE} - 1e-3 * {WELL}", [-1e-3] * 3 + [1e6]),
        (1e6, f"{CORE} - 9e-8 * {WELL}", [-9e-8] * 3 + [1]),
        (-1e6, f"9e-8 * {WELL} - {CORE}", [9e-8] * 3 + [-1]),
        (1, f"0.09 * {WELL} - 1e6 * {CORE}", [0.09] * 3 + [-1e6]),
        (1, f"9e5 * {CORE} + 0.09", [0.09] * 3 + [9e5]),
        (1, f"0.09 * (-1)^s1 * {WELL} + 1e6 * {CORE}", [0.09, -0.09, 0.09, 1e6]),
    ],
)
def test_small_values_survive_in_any_units_and_at_either_end(coupling, formula, diagonal):
    table = table_of(Term("", coupling, PAIR, formula), potts_states(4))
    assert np.diag(table.values) == pytest.approx(diagonal, rel=2.0**-15, abs=0)


def test_a_large_constant_does_not_swallow_the_rest():
    values = table_of(Term("", 1, PAIR, "9e5 + 0.01 * s1 * s2"), Discrete((-1, 1))).values
    assert np.ptp(values) == pytest.approx(0.02, rel=3e-6)


@pytest.mark.parametrize(
    ("formula", "q"),
    [("cos(2 * pi * (s1 - s2) / 100)", 100), ("((1 + cos(2 * pi * (s1 - s2) / 12)) / 2)^50", 12)],
)
def test_a_formula_that_24_bits_do_not_harm_keeps_them(formula, q):
    assert table_of(Term("", -1, PAIR, formula), potts_states(q)).unit == 2.0**-23


@pytest.mark.parametrize("kernel", ["lanes", "single-site"])
def test_a_change_of_more_than_31_bits_is_summed_exactly(kernel):
    groups = tuple(((0,), (n,)) for n in range(1, 256, 2))
    term = Term("bond", 1.0, groups, "sqrt(s1 + s2) * 0.98")
    model = declared(named("chain", 512), potts_states(3), term)
    run = Run(model, kernel, Ensemble(canonical(), np.ones(1), np.zeros(1)), [1.0], warmup=64)
    assert run.terms()[0].tolist() == list(model.terms(run.spins()[0])) == [0]
