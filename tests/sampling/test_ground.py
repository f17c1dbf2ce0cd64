"""The hull of ground states against known ones, the cold start, and the test of the hull."""

from dataclasses import replace

import numpy as np
import pytest

import sqens_hpc as sqens
from sqens_hpc.analysis.diagnostics.hull import below_hull, lowest_samples
from sqens_hpc.analysis.lattice_summary import summarise
from sqens_hpc.analysis.run import analyze
from sqens_hpc.kernels.annealing import anneal
from sqens_hpc.phases.ground import periodic_hull
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.facts import describe
from sqens_hpc.sampling.ground import ground_states
from sqens_hpc.sampling.squeezing import of_energy
from sqens_hpc.spec.runfile import build_settings, read_run_file
from tests.answers.exact import simulate
from tests.importing.expansions import CU_AU
from tests.phases.test_ground import GALLERY, declare, in_a_field, shells
from tests.user_models.own_models import write_model


def listed(hull, *fields):
    return [[getattr(state, field) for state in hull.states] for field in fields]


def labels(hull):
    return [state.phase.label for state in hull.states]


def test_the_fcc_antiferromagnet_with_an_attractive_second_shell():
    hull = ground_states(in_a_field("fcc", 1, -0.2), "field")
    assert labels(hull) == ["disorder", "L1_2 (A3B)", "L1_0 (AB)", "L1_2 (AB3)", "disorder"]
    x, energy, degeneracy = listed(hull, "x", "energy", "degeneracy")
    assert x == pytest.approx([-1, -0.5, 0, 0.5, 1])
    assert energy == pytest.approx([5.4, -0.6, -2.6, -0.6, 5.4])
    assert degeneracy == [1, 4, 6, 4, 1]
    assert hull.couplings == pytest.approx([12, 4, -4, -12])


@pytest.mark.parametrize("J2", [0.2, 0.35])
def test_the_fcc_antiferromagnet_with_a_repulsive_second_shell(J2):
    """Lone spins up first fill the lattice to a sixth, with no first or second neighbour alike."""
    hull = ground_states(in_a_field("fcc", 1, J2), "field")
    half = hull.states[1:5]
    assert [state.phase.formula for state in half] == ["A5B", "A3B", "A2B", "AB"]
    assert [state.phase.space_group for state in half] == [12, 139, 71, 141]
    assert [(s.phase.name, s.degeneracy) for s in half[1::2]] == [("D0_22", 12), ("CH40", 12)]
    fields = np.array([12 + 6 * J2, 12 - 6 * J2, 4 + 10 * J2, 4 - 2 * J2])
    assert hull.couplings == pytest.approx([*fields, *-fields[::-1]])


def test_a_strong_second_shell_brings_l1_1():
    (state,) = ground_states(in_a_field("fcc", 1, 1), None).states
    assert (state.phase.name, state.energy) == ("L1_1", pytest.approx(-3))


def test_the_triangular_antiferromagnet_has_a_plateau_and_countless_states_without_a_field():
    model = in_a_field("triangular", 1)
    hull = ground_states(model, "field")
    assert hull.points == pytest.approx(np.array([[-1, -1 / 3, 1 / 3, 1], [3, -1, -1, 3]]))
    assert hull.couplings == pytest.approx([6, 0, -6])
    assert listed(hull, "degeneracy", "period") == [[1, 3, 3, 1], [(1, 1), (3, 3), (3, 3), (1, 1)]]
    (state,) = ground_states(model, None).states
    assert (state.energy, state.degeneracy) == (pytest.approx(-1), None)


def test_the_square_alloy_with_triangles():
    corners = [[0, 0], [1, 0], [1, 1], [0, 1]]
    triangles = [corners[:k] + corners[k + 1 :] for k in range(4)]
    terms = shells(1, -1) | {"t": {"coupling": 0.1, "sites": triangles}, "field": {"coupling": 0}}
    hull = ground_states(declare({"terms": terms}), "field")
    assert labels(hull) == ["disorder", "checkerboard (AB)", "disorder"]
    assert hull.points == pytest.approx(np.array([[-1, 0, 1], [-0.4, -4, 0.4]]))
    assert hull.couplings == pytest.approx([3.6, -4.4])


def test_blume_capel_turns_from_empty_to_magnetised_at_delta_two():
    hull = ground_states(declare({"name": "blume-capel", "Delta": 1}), "occupation")
    assert labels(hull) == ["disorder", "ferromagnet"]
    assert listed(hull, "x", "degeneracy") == [[0, 1], [1, 2]]
    assert hull.couplings == pytest.approx([2])


@pytest.mark.parametrize(("name", "degeneracy"), [("baxter_wu", 4), ("plaquette", None)])
def test_the_degeneracy_of_models_with_subsystem_symmetries(name, degeneracy):
    model = read_run_file(GALLERY / f"{name}.toml").settings.model.declare()
    assert listed(ground_states(model, None), "degeneracy") == [[degeneracy]]


def test_copper_and_gold():
    hull = ground_states(declare(sqens.import_expansion(CU_AU)), "Au")
    assert [state.phase.formula for state in hull.states] == ["Cu", "Cu3Au", "CuAu", "Au"]
    assert labels(hull)[1:3] == ["L1_2 (Cu3Au)", "L1_0 (CuAu)"]
    assert listed(hull, "period") == [[(1, 1, 1), (2, 2, 2), (2, 2, 2), (1, 1, 1)]]


def test_annealing_finds_the_hull_where_a_term_has_a_wave():
    """A chain of four sites up and four down, which a wave of that period rewards."""
    terms = shells(-0.1) | {
        "wave": {"coupling": 1, "wavevector": [1 / 8]},
        "field": {"coupling": 0},
    }
    model = declare({"dim": 1, "L": 8, "terms": terms})
    states = (2 * np.array(each, "i1") - 1 for each in np.ndindex((2,) * 8))
    x, energy = np.transpose([(spins.mean(), model.energy(spins) / 8) for spins in states])
    hull = ground_states(model, "field")
    assert np.all(energy > hull.energy_at(x) - 1e-9)
    assert len(hull.states) > 3


def test_continuous_spins_give_points_of_a_curve():
    """The antiferromagnet cants in a field, at an energy of 4 x^2 - 2."""
    terms = shells(1) | {"field": {"coupling": 0, "formula": "s1.x"}}
    hull = ground_states(declare({"L": 4, "spins": "xy", "terms": terms}), "field")
    x, energy = hull.points
    assert not hull.is_polygon
    assert len(x) > 8
    assert energy == pytest.approx(4 * x**2 - 2, abs=5e-3)


@pytest.mark.slow
def test_a_model_in_python_is_annealed(tmp_path):
    table = {"file": write_model(tmp_path).with_suffix(".py"), "L": 6, "q": 4}
    (state,) = ground_states(build_model(build_settings({"model": table}).model), None).states
    assert (state.energy, state.period, state.degeneracy) == (-3, (1, 1), None)


def test_a_start_that_annealing_misses_is_enumerated_and_leaves_the_grid_alone():
    terms = shells(1, 0.2) | {"field": {"coupling": 12}}
    squeezing = of_energy(model := declare({"lattice": "fcc", "L": 6, "terms": terms}))
    annealed = model.energy(anneal(model).lowest_state)
    assert squeezing.ends[0] == pytest.approx(-5.8)
    assert annealed / model.sites > -5.79
    facts = describe("fcc", squeezing)
    assert facts.energy_origin == pytest.approx(annealed)
    assert facts.has_ordered_start


def test_a_run_shows_a_state_that_a_hull_lacks_and_no_other():
    table = {"lattice": "triangular", "L": 6, "terms": shells(1) | {"field": {"coupling": 0}}}
    ladder = {"lambda": 20, "kappa": np.linspace(-1.4, 1.4, 15).tolist()}
    ensemble = {"variable": "field", "temperature": 0.3} | ladder
    result = simulate(model=table, ensemble=ensemble, run={"sweeps": 500, "warmup": 500, "seed": 1})
    samples = summarise(analyze(result), "L6.h5").lowest
    hull, _ = periodic_hull(declare(table), "field")
    assert min(sample.energy for sample in samples) == pytest.approx(-1)
    assert below_hull(hull, samples) is None

    one_sided = replace(hull, states=hull.states[:3])
    assert "lies beyond an end" in below_hull(one_sided, samples).message

    # The means of the bins show it too, if no last configuration does.
    lacking = replace(hull, states=hull.states[:2] + hull.states[3:])
    aligned = replace(result.state.replicas, terms=np.array([[3 * 36.0, 36.0]]))
    means = lowest_samples(replace(result.state, replicas=aligned), "L6.h5")
    for found in (below_hull(lacking, samples), below_hull(lacking, means)):
        assert found.code == "below-hull"
        assert "L6.h5: a sampled state at field = 0.3333 lies 2 per site below" in found.message
