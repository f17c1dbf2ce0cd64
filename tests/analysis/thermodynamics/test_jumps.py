"""The transition of a tiny Blume-Capel lattice, against its enumeration."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import sqens_hpc as sqens
from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.thermodynamics.jumps import shift_along
from tests.answers.physics import LIMIT
from tests.answers.squeezed_terms import Exact, three_states, tiny_transition


def equal_weights(boundary, temperature=0.4, J=1.0):
    """The exact Delta, and the states."""
    exact = Exact.of(three_states(False), {"bonds": -J}, "occupation", temperature)
    beta = brentq(lambda b: exact.canonical([b])[0] @ (exact.u < boundary) - 0.5, 0, 20, xtol=1e-13)
    return temperature * beta, exact


def assert_agrees(ours, exact, largest_error):
    assert abs(ours.value - exact) < LIMIT * ours.error
    assert ours.error < largest_error


@pytest.mark.parametrize("seeds", [(1,), (1, 2)], ids=["one run", "pooled"])
def test_the_jumps_and_slopes_are_those_of_the_exact_phase_boundary(seeds):
    analysis = sqens.analyze(*map(tiny_transition, seeds))
    found, jumps = analysis.transition, analysis.jumps
    boundary = found.coexistence.boundaries[1]
    Delta, exact = equal_weights(boundary)
    assert_agrees(found.coupling, Delta, 2e-3)
    energy = 0
    for term, coupling in zip(jumps.terms, (-1, Delta), strict=True):
        low, high = exact.phases(term.name, Delta / 0.4, boundary)
        assert_agrees(term.low, low, 1e-3)
        assert_agrees(term.high, high, 2e-3)
        assert_agrees(term.jump, high - low, 2e-3)
        energy += coupling * (high - low)
    assert_agrees(jumps.energy, energy, 2e-3)

    bonds, occupation = jumps.terms
    warmer, colder = (equal_weights(boundary, temperature=0.4 + d)[0] for d in (1e-4, -1e-4))
    assert_agrees(occupation.slope, (warmer - colder) / 2e-4, 5e-3)
    weaker, stronger = (equal_weights(boundary, J=1 + d)[0] for d in (-1e-4, 1e-4))
    assert_agrees(bonds.shift, (weaker - stronger) / 2e-4, 1e-3)  # the coupling of bonds is -J
    assert occupation.low.value == pytest.approx(found.mean_low.value, abs=1e-6)
    assert np.isnan(occupation.shift.value)


def test_a_term_that_has_no_part_in_the_transition_does_not_move_it():
    """Two layers that nothing joins. The cut in u alone would give the second a jump of 7 sigma."""
    lattice = {"vectors": [[1, 0], [0, 1]], "basis": [[0, 0], [0.5, 0.5]]}

    def layer(k, coupling):
        bonds = [[[0, 0, k], [1, 0, k]], [[0, 0, k], [0, 1, k]]]
        return {"coupling": coupling, "formula": "delta(s1, s2)", "sites": bonds}

    model = {
        "lattice": lattice,
        "L": 12,
        "q": 10,
        "terms": {"a": layer(0, -1), "b": layer(1, -0.6)},
    }
    ensemble = {"lambda": 1.4, "kappa": {"from": -2.4, "to": -1.3, "count": 14}}
    run = {"seed": 1, "sweeps": 40000, "warmup": 2000}
    analysis = sqens.analyze(sqens.run(sqens.settings(model, ensemble, run)))
    (a, b), temperature = analysis.jumps.terms, analysis.transition.temperature.value
    assert abs(b.shift.value) < b.shift.error < 2e-3
    assert np.isnan(b.slope.value)
    assert_agrees(a.shift, -temperature, 2e-3)
    # Scaling both couplings scales T, and the two terms' errors then cancel.
    assert_agrees(shift_along(analysis.jumps, {"a": -1, "b": -0.6}), temperature, a.shift.error / 2)


def test_the_susceptibility_is_the_slope_of_the_canonical_isotherm():
    Delta = np.array([1.9499, 1.95, 1.9501])
    found = analyze(tiny_transition(1)).canonical(Delta / 0.4)
    assert found.c.value[1] == pytest.approx((found.u.value[0] - found.u.value[2]) / 2e-4, 1e-4)
    slope = (found.free_energy.value[2] - found.free_energy.value[0]) / 2e-4
    assert slope == pytest.approx(found.u.value[1], 1e-4)


def test_a_discarded_start_leaves_no_trace_in_the_jumps():
    result = tiny_transition(1)
    streams = result.state.streams
    by_node, by_bin = streams.node_sums.copy(), streams.bin_sums.copy()
    by_node[:, :8] *= 2
    by_bin[..., 2:] += 0.1 * by_bin[..., :1]
    state = replace(result.state, streams=replace(streams, node_sums=by_node, bin_sums=by_bin))
    spoilt, clean = (
        sqens.analyze(one, discard=0.2) for one in (replace(result, state=state), result)
    )
    assert spoilt.jumps.energy.value == pytest.approx(clean.jumps.energy.value, abs=1e-9)
