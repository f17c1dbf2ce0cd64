"""Each ordered phase gets an order parameter that vanishes without its order."""

import numpy as np
import pytest

from sqens_hpc.analysis import analyze
from sqens_hpc.phases.reading import read_phase
from sqens_hpc.phases.selection import breaks_symmetry, disorder, phase_of
from sqens_hpc.phases.symmetry import Symmetry
from sqens_hpc.spec.runfile import build_settings
from tests.answers.exact import simulate
from tests.phases.test_reading import BONDS, d0_22, l1_0, positions, read, symmetry_of

FERRO = {"bonds": {"coupling": -1, "neighbours": 1}}


def bonds(formula, **others):
    return {"bonds": FERRO["bonds"] | {"formula": formula}} | others


NEMATIC = {"spins": "heisenberg", "terms": bonds("dot(s1, s2)^2")}
CROSSED = bonds("-dot(s1, s2)^2")
EASY_PLANE = bonds("s1.x * s2.x + s1.y * s2.y", field={"coupling": -0.5, "formula": "s1.z"})
SPECIES = {"bonds": FERRO["bonds"] | {"table": [[1, -1], [-1, 1]]}}
TWO_OF_THREE = bonds("delta(s1, s2)", field={"coupling": 0.3, "formula": "delta(s1, 0)"})

# The model; the order parameter of its ground state, its components, and its value there.
MODELS = {
    "ferromagnet": ({"lattice": "honeycomb", "terms": FERRO}, "magnetisation", 1, 1),
    "built-in B2": ({"name": "ising", "J": -1, "lattice": "bcc", "L": 4}, "staggered", 1, 1),
    "clock": ({"q": 6, "terms": bonds("cos(pi * (s1 - s2) / 3)")}, "magnetisation", 2, 1),
    "species": ({"species": ["A", "B"], "terms": SPECIES}, "k=0:uniform", 1, 1),
    "two of three states": ({"q": 3, "terms": TWO_OF_THREE}, "k=0:uniform", 1, 0.75**0.5),
    "across a field": ({"spins": "heisenberg", "terms": EASY_PLANE}, "k=0:uniform", 2, 63**0.5 / 8),
    "nematic": (NEMATIC | {"lattice": "cubic", "L": 4}, "k=0:nematic", 5, 1),
    "crossed axes": ({"spins": "xy", "terms": CROSSED}, "k=(1/2,1/2):quadrupolar", 2, 1),
    "nematic, site by site": (NEMATIC | {"spins": "xy", "L": 7}, "k=0:nematic", 2, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize(("model", "name", "components", "value"), MODELS.values(), ids=MODELS)
def test_it_is_gaussian_when_hot_and_saturated_when_cold(model, name, components, value):
    ensemble = {"kind": "canonical", "beta": [0, 300, 400, 500]}
    run = {"sweeps": 4096, "warmup": 256, "seed": 1}
    run |= {"kernel": "reference"} if model.get("L") == 7 else {}
    analysis = analyze(simulate(model={"L": 8} | model, ensemble=ensemble, run=run))
    assert analysis.model.found_orders == ((name,) if "=" in name else ())
    cold = analysis.naming.stretches[0].phase
    assert analysis.naming.symmetry_breaking[name] == cold
    ideal = phase_of(symmetry_of(**{"lattice": "square", "L": 8, "terms": None} | model), name, [])
    assert (ideal.name, ideal.signature) == (cold.name, cold.signature)

    (order,) = (each for each in analysis.mechanical.orders if each.name == name)
    assert order.mean.value[-1] == pytest.approx(value, abs=0.01)
    gaussian = 1 - (components + 2) / (3 * components)
    of_the_box = 2 / (3 * analysis.model.sites)  # the most that so few spins add to it
    miss = abs(order.binder.value[0] - gaussian - of_the_box / 2) - of_the_box / 2
    assert miss < 4 * order.binder.error[0] < 0.45


STAGGERED_FIELD = BONDS | {"field": {"coupling": 1, "wavevector": [0.5, 0.5]}}
ZERO_FIELD = FERRO | {"field": {"coupling": 0}}


@pytest.mark.parametrize(
    ("keys", "squeezed", "breaking"),
    [
        ({"name": "potts", "q": 5}, None, {"magnetisation"}),
        ({"terms": TWO_OF_THREE, "q": 3}, None, set()),
        ({"name": "blume-capel", "Delta": 1}, "occupation", {"magnetisation"}),
        ({"name": "j1j2", "J2": 1, "h": 1}, None, {"staggered", "stripe"}),
        ({"name": "ising", "h": 1, "lattice": "honeycomb"}, None, {"staggered"}),
        ({"terms": ZERO_FIELD}, None, {"magnetisation"}),
        ({"terms": ZERO_FIELD}, "field", set()),
        ({"terms": FERRO, "spins": [0, 1]}, None, set()),
        ({"terms": EASY_PLANE, "spins": "heisenberg"}, None, set()),
    ],
)
def test_which_of_a_models_own_order_parameters_break_a_symmetry(keys, squeezed, breaking):
    model = build_settings({"model": {"L": 6} | keys}).model.declare()
    symmetry = Symmetry.of(model, squeezed)
    assert {name for name in model.order_names if breaks_symmetry(symmetry, name)} == breaking


def test_a_compound_is_measured_although_no_replica_shows_it():
    model = {"lattice": "bcc", "L": 3, "terms": BONDS | {"field": {"coupling": 0}}}
    ensemble = {"variable": "field", "temperature": 50, "lambda": 5, "kappa": [0.5]}
    result = simulate(model=model, ensemble=ensemble, run={"sweeps": 64, "warmup": 64, "seed": 1})
    assert analyze(result).naming.symmetry_breaking["k=(1,0,0)"].name == "B2"


def test_a_wave_breaks_no_symmetry_where_a_field_drives_it():
    assert breaks_symmetry(symmetry_of("square", 8), "k=(1/2,1/2)")
    assert not breaks_symmetry(symmetry_of("square", 8, STAGGERED_FIELD), "k=(1/2,1/2)")


def test_a_star_of_several_waves_needs_a_configuration_to_name_its_phase():
    symmetry = symmetry_of("fcc", 6)
    seen = [read(symmetry, pattern(*positions(symmetry))) for pattern in (d0_22, l1_0)]
    assert phase_of(symmetry, "k=(1,0,0)", seen).name == "L1_0"
    unseen = phase_of(symmetry, "k=(1,0,0)", seen[:1])
    assert unseen.name == "order at {1, 0, 0}"
    assert unseen.may_be(seen[1])
    b2 = phase_of(symmetry_of("bcc", 4), "k=(1,0,0)", [])
    assert (b2.label, b2.space_group) == ("B2 (AB)", 221)


@pytest.mark.parametrize("keys", [{}, {"species": ["Cu", "Au"], "terms": SPECIES}, NEMATIC])
def test_disorder_is_the_phase_of_random_spins(keys):
    symmetry = symmetry_of("fcc", 4, **keys)
    hot = read_phase(symmetry, symmetry.model.random(np.random.default_rng(0)))
    ideal = disorder(symmetry)
    assert (ideal.label, ideal.space_group, ideal.signature) == ("disorder", 225, hot.signature)


def test_neither_one_layer_nor_very_many_states_pass_for_a_subsystem_symmetry():
    layer = symmetry_of({"vectors": [[1, 0, 0], [0, 1, 0], [0, 0, 5]]}, [8, 8, 1], FERRO)
    potts = symmetry_of("square", 8, None, name="potts", q=256)
    assert [read(each, 0, noise=0).name for each in (layer, potts)] == ["ferromagnet"] * 2


def test_parallel_directors_are_a_nematic_and_no_ferromagnet():
    symmetry = symmetry_of("cubic", 4, **NEMATIC)
    parallel = np.broadcast_to(np.float32([0, 0, 1]), (4, 4, 4, 3))
    assert read_phase(symmetry, parallel).name == "nematic"
