"""Only the stopping point of a saved run may change."""

import pytest

from sqens_hpc.errors import InputError
from sqens_hpc.sampling.building import check_continues
from sqens_hpc.spec.runfile import build_settings
from tests.storage.results import result_of


def settings(table="run", **changes):
    tables = {
        "model": {"name": "j1j2", "L": 16, "J2": 0.6},
        "ensemble": {"lambda": 5, "kappa": [-1.3, -1.2]},
        "run": {"sweeps": 1000},
    }
    return build_settings(tables | {table: tables[table] | changes})


@pytest.mark.parametrize(
    ("table", "key", "value", "change"),
    [
        ("model", "L", 18, "is 18, but 16 in the saved run"),
        ("model", "J1", -1, "but 1.0"),
        ("model", "J2", 0.6000000000000001, "is 0.6000000000000001"),
        ("ensemble", "lambda", 6, "but 5.0"),
        ("ensemble", "kappa", [-1.3, -1.1], "holds -1.1, but -1.2 in the saved run"),
        ("ensemble", "kappa", [-1.3], "has a length of 1, but 2 in the saved run"),
        ("run", "seed", 8, "but 7"),
        ("run", "copies", 2, "but 1"),
        ("run", "start", "random", 'is "random", but left out in the saved run'),
        ("run", "kernel", "reference", 'but "auto"'),
        ("run", "warmup", 0, "is 0"),
        ("run", "swap_every", 5, "is 5"),
    ],
)
def test_a_key_that_steers_the_chain_is_refused_by_name(table, key, value, change):
    with pytest.raises(InputError, match=rf"^out\.h5: {table}\.{key} ") as caught:
        check_continues(result_of(settings()), settings(table, **{key: value}), "out.h5")
    assert change in str(caught.value)


@pytest.mark.parametrize("saved", [{}, {"seed": 7}])
@pytest.mark.parametrize("new", [{}, {"seed": 7}, {"sweeps": 10**6}, {"sweeps": 10, "copies": 1}])
def test_the_stopping_point_may_change_and_the_seed_may_be_left_out(saved, new):
    assert check_continues(result_of(settings(**saved)), settings(**new), "out.h5") is None


BONDS = {"coupling": -1, "neighbours": 1}
FIELD = {"coupling": 0.5}
DECLARED = {"L": 8, "terms": {"bonds": BONDS, "field": FIELD}}
REVERSED = [[[0, 0], [0, -1]], [[2, 0], [1, 0]]]


def declared(model=None, **tables):
    return build_settings({"model": DECLARED | (model or {})} | tables)


@pytest.mark.parametrize(
    "model",
    [
        {"L": [8, 8]},
        {"lattice": "square", "name": "a title"},
        {"lattice": {"vectors": [[1, 0], [0, 1]], "basis": [[0, 0]]}},
        {"spins": [1, -1]},
        {"terms": {"field": FIELD, "bonds": BONDS}},
        {"terms": {"bonds": BONDS | {"formula": "s2 * s1"}, "field": FIELD | {"formula": "s1"}}},
        {"terms": {"bonds": {"coupling": -1, "sites": REVERSED}, "field": FIELD}},
    ],
    ids=str,
)
def test_another_spelling_of_the_model_goes_on(model):
    assert check_continues(result_of(declared()), declared(model), "out.h5") is None
    assert check_continues(result_of(declared(model)), declared(), "out.h5") is None


@pytest.mark.parametrize(
    ("model", "key"),
    [
        ({"L": [8, 10]}, "L"),
        ({"L": [8, 8], "lattice": "square", "spins": [0, 1]}, "spins"),
        ({"lattice": "triangular"}, "lattice"),
        ({"terms": {"bonds": BONDS | {"neighbours": 2}, "field": FIELD}}, "terms.bonds.neighbours"),
        ({"terms": {"bonds": BONDS, "field": FIELD | {"formula": "-s1"}}}, "terms.field.formula"),
        ({"terms": {"bonds": BONDS, "field": FIELD | {"wavevector": [0.5, 0]}}}, "terms.field.wav"),
    ],
)
def test_another_model_is_refused_by_the_key_that_matters(model, key):
    with pytest.raises(InputError, match=f"out.h5: model.{key}"):
        check_continues(result_of(declared()), declared(model), "out.h5")


@pytest.mark.parametrize(
    ("table", "before", "after"),
    [
        ("ensemble", {"energy": {"from": -1, "to": 0}}, {"range": {"from": 0, "to": -1}}),
        ("ensemble", *({"kind": "custom", "eta": eta} for eta in ("u*kappa", "(u * kappa)"))),
        ("run", {"warmup": 10}, {"warmup": 10, "start": "ordered"}),
        ("run", {"start_from": "a.h5"}, {"start_from": "./a.h5"}),
    ],
    ids=str,
)
def test_another_spelling_of_any_other_key_goes_on(table, before, after):
    saved, new = (declared(**{table: keys}) for keys in (before, after))
    assert check_continues(result_of(saved), new, "out.h5") is None
