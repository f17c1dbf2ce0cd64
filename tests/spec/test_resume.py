"""Only the stopping point of a saved run may change."""

import pytest

from sqens_hpc.errors import InputError
from sqens_hpc.spec.resume import check_resumable
from sqens_hpc.spec.runfile import build_settings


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
        ("model", "L", 18, "was 16 in the saved run, and is now 18"),
        ("model", "J1", -1, "was 1.0"),
        ("model", "J2", 0.6000000000000001, "is now 0.6000000000000001"),
        ("ensemble", "lambda", 6, "was 5.0"),
        ("ensemble", "kappa", [-1.3, -1.1], "held -1.2 in the saved run, where it now holds -1.1"),
        ("ensemble", "kappa", [-1.3], "had 2 values in the saved run, and now has 1"),
        ("run", "seed", 8, "was 7"),
        ("run", "copies", 2, "was 1"),
        ("run", "start", "random", 'was left out in the saved run, and is now "random"'),
        ("run", "kernel", "reference", 'was "auto"'),
        ("run", "warmup", 0, "is now 0"),
        ("run", "swap_every", 5, "is now 5"),
    ],
)
def test_a_key_that_steers_the_chain_is_refused_by_name(table, key, value, change):
    with pytest.raises(InputError, match=rf"^out\.h5: {table}\.{key} ") as caught:
        check_resumable(settings(), 7, settings(table, **{key: value}), "out.h5")
    assert change in str(caught.value)


@pytest.mark.parametrize("saved", [{}, {"seed": 7}])
@pytest.mark.parametrize("new", [{}, {"seed": 7}, {"sweeps": 10**6}, {"sweeps": 10, "copies": 1}])
def test_the_stopping_point_may_change_and_the_seed_may_be_left_out(saved, new):
    assert check_resumable(settings(**saved), 7, settings(**new), "out.h5") is None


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
    assert check_resumable(declared(), 7, declared(model), "out.h5") is None
    assert check_resumable(declared(model), 7, declared(), "out.h5") is None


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
        check_resumable(declared(), 7, declared(model), "out.h5")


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
    assert check_resumable(saved, 7, new, "out.h5") is None
