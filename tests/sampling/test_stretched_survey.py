"""A strong repulsion spreads beta over a far wider span than the ends of the range suggest."""

import pytest

from sqens_hpc.analysis import analyze
from tests.answers.exact import simulate


@pytest.mark.parametrize(("repulsion", "ends"), [(10, (0.05, 0.3)), (60, (0.7, 0.95))])
def test_a_repulsive_lattice_gas_gets_its_range(repulsion, ends):
    terms = {
        "nn": {"coupling": repulsion, "neighbours": 1},
        "nnn": {"coupling": -1, "neighbours": 2},
        "coverage": {"coupling": 0},
    }
    span = dict(zip(("from", "to"), ends, strict=True))
    result = simulate(
        model={"lattice": "triangular", "L": 9, "spins": [0, 1], "terms": terms},
        ensemble={"variable": "coverage", "temperature": 1.2, "range": span},
        run={"seed": 1, "sweeps": 4000},
    )
    assert analyze(result).caloric.u.value[[0, -1]] == pytest.approx(ends, abs=0.03)


@pytest.mark.slow
def test_both_ends_of_a_terms_range_are_covered_alike():
    """The antiferromagnet saturates only in a field far beyond the first ladder's."""
    terms = {"nn": {"coupling": 1, "neighbours": 1}, "nnn": {"coupling": -0.2, "neighbours": 2}}
    result = simulate(
        model={"lattice": "fcc", "L": 4, "terms": terms | {"magnetisation": {}}},
        ensemble={"variable": "magnetisation", "temperature": 2.2, "range": {"from": -1, "to": 1}},
        run={"seed": 1, "sweeps": 1000, "longest_warmup": 512},
    )
    assert analyze(result).caloric.u.value[[0, -1]] == pytest.approx([-1, 1], abs=0.06)


def test_a_range_of_energy_far_below_a_hard_core_is_covered():
    formula = "1e6*delta(s1,3)*delta(s2,3) - 0.125*delta(s1,s2)*(1-delta(s1,3))"
    terms = {"b": {"coupling": 1, "neighbours": 1, "formula": formula}}
    result = simulate(
        model={"lattice": "square", "L": 12, "q": 4, "terms": terms},
        ensemble={"energy": {"from": -0.22, "to": -0.1}},
        run={"seed": 1, "sweeps": 2000, "warmup": 1000},
    )
    assert analyze(result).caloric.u.value[[0, -1]] == pytest.approx([-0.22, -0.1], abs=0.01)
