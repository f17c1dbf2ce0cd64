"""Unaided runs of models with several transitions, against exact answers."""

import math

import pytest

import sqens_hpc as sqens
from tests.answers.alloy import alloy, tie_lines
from tests.validate.bounds import bound_pulls, capped_pull

pytestmark = pytest.mark.validate


@pytest.mark.parametrize("temperature", [1.2, 1.4])
def test_both_tie_lines_of_the_square_alloy(temperature, tmp_path):
    """The scan gets only the model and the precision."""
    scan = sqens.scan(alloy(temperature), tmp_path / "scan", precision={"coupling": 5e-4})
    print(f"\n{scan!r}")
    transitions = scan.points[0].scaling.transitions
    names = [(each.low.name, each.high.name) for each in transitions]
    assert names == [("disorder", "checkerboard"), ("checkerboard", "disorder")]
    pulls = []
    for found, exact in zip(transitions, tie_lines(temperature), strict=True):
        assert found.order == "first"
        assert found.coupling.limit.error < 5e-4
        pulls.append(capped_pull("-h", found.coupling.limit, exact[0], 2e-3))
        for fit, m in ((found.u_low, exact[1]), (found.u_high, exact[2])):
            pulls.append(capped_pull("m", fit.limit, m, 2e-3, known_error=1e-4))
    # Below the checkerboard, one sublattice is frozen and the other an Ising ferromagnet, J = 1.2.
    tension = 2 * math.log(math.sinh(2 * 1.2 / temperature))
    pulls.append(capped_pull("two_sigma", transitions[0].two_sigma.limit, tension, 0.1))
    bound_pulls("the tie lines", pulls, 4, independent=2)


def layers(L):
    def layer(site, coupling):
        bonds = [[[0, 0, site], [1, 0, site]], [[0, 0, site], [0, 1, site]]]
        return {"coupling": coupling, "formula": "delta(s1, s2)", "sites": bonds}

    cell = {"vectors": [[1, 0], [0, 1]], "basis": [[0, 0], [0.5, 0.5]]}
    return {"lattice": cell, "L": L, "q": 10, "terms": {"a": layer(0, -1), "b": layer(1, -0.6)}}


def test_two_uncoupled_potts_layers():
    run = {"seed": 1, "sweeps": 300_000}
    runs = [sqens.run({"model": layers(L), "run": run}) for L in (16, 20, 24)]
    scaling, beta = sqens.scale(*runs), math.log(1 + math.sqrt(10))
    print(f"\n{scaling!r}")
    each = zip(scaling.transitions, (beta / 0.6, beta), strict=True)
    pulls = [capped_pull("beta", found.beta.limit, exact, 0.02) for found, exact in each]
    shift = sqens.analyze(runs[-1]).all_jumps[1].terms[1].shift
    pulls.append(capped_pull("dT/d(coupling of b) at the transition of a", shift, 0, 2e-3))
    bound_pulls("both layers", pulls, 4)


@pytest.mark.parametrize("ensemble", [{}, {"energy": {"from": -1.58, "to": -0.4}}])
def test_one_small_run_shows_both_layers(ensemble):
    run = {"seed": 1, "sweeps": 60_000}
    analysis = sqens.analyze(sqens.run({"model": layers(12), "ensemble": ensemble, "run": run}))
    assert (len(analysis.transitions), analysis.transition) == (2, None)
    shift = analysis.all_jumps[1].terms[1].shift
    assert abs(capped_pull("dT/d(coupling of b) at the transition of a", shift, 0, 5e-3)) < 4
