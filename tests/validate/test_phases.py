"""Unaided isotherms name their phases as the literature does."""

import re

import pytest
from matplotlib.text import Text

import sqens_hpc as sqens

pytestmark = pytest.mark.validate

FCC = {
    "first": {"coupling": 1, "neighbours": 1},
    "second": {"coupling": -0.2, "neighbours": 2},
    "field": {},
}


def isotherm(model, variable, temperature, seed, sweeps):
    ensemble = {"variable": variable, "temperature": temperature}
    analysis = sqens.analyze(
        sqens.run(sqens.settings(model, ensemble, {"seed": seed, "sweeps": sweeps}))
    )
    print([(each.low.label, each.high.label) for each in analysis.transitions])
    assert "frustrated" not in [warning.code for warning in analysis.warnings]
    return analysis


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_fcc_antiferromagnet(seed):
    analysis = isotherm({"lattice": "fcc", "L": 6, "terms": FCC}, "field", 1.8, seed, 20_000)
    phases = [
        ("disorder", 225, None),
        ("L1_2", 221, "A3B"),
        ("L1_0", 123, "AB"),
        ("L1_2", 221, "AB3"),
        ("disorder", 225, None),
    ]
    sides = [side for each in analysis.transitions for side in (each.low, each.high)]
    along = [each.phase for each in analysis.stretches]
    assert [(each.name, each.space_group, each.formula) for each in along] == phases
    assert [(each.name, each.space_group, each.formula) for each in sides] == both_sides(phases)
    assert analysis.model.found_orders == ("k=(1,0,0)",)


def both_sides(phases):
    return [phase for phase in phases for _ in range(2)][1:-1]


def test_two_loops_have_one_jump_each_in_the_text_and_in_the_figure():
    ensemble = {"variable": "field", "temperature": 2.0, "range": {"from": 0.0, "to": 0.85}}
    model, run = {"lattice": "fcc", "L": 6, "terms": FCC}, {"seed": 1, "sweeps": 40_000}
    analysis = sqens.analyze(sqens.run(sqens.settings(model, ensemble, run)))
    couplings = [float(each.coupling.value) for each in analysis.transitions]
    assert couplings == pytest.approx([-3.65, -11.02], abs=0.015)
    jumps = re.findall(r"mean_jump +(\S+)", repr(analysis))[:2]
    labels = [text.get_text() for text in sqens.plot(analysis).findobj(Text)]
    assert [sum(jump in label for label in labels) for jump in jumps] == [1, 1]
