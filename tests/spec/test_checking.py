"""Further models, ensembles and optional tables need only their classes."""

from typing import Annotated, Literal

import pytest
from pydantic import Field

from sqens_hpc.models.catalogue import J1J2
from sqens_hpc.schema import Fault, RunTable
from sqens_hpc.spec.checking import check
from sqens_hpc.spec.ensemble_tables import GaussianSettings, Kappas


class BlumeCapel(RunTable):
    name: Literal["blume-capel"]
    L: int
    dim: Literal[2, 3] = 2
    Delta: float


class Power(RunTable):
    kind: Literal["power"]
    pole: float = Field(alias="l")
    kappa: Kappas | None = None


class Shell(RunTable):
    kind: Literal["shell"]
    delta: float


class Wider(RunTable):
    model: Annotated[J1J2 | BlumeCapel, Field(discriminator="name")]
    ensemble: Power | GaussianSettings | Shell | None = None


MODEL = {"NAME": "Blume_Capel", "l": "8", "delta": 2, "dim": "3"}


def test_keys_that_differ_by_case_are_told_apart_by_their_table():
    power = check(Wider, {"model": MODEL, "ensemble": {"kind": "POWER", "L": 1, "kappa": [2, 1]}})
    assert power.model == BlumeCapel(name="blume-capel", L=8, dim=3, Delta=2.0)
    assert power.ensemble == Power(kind="power", l=1.0, kappa=(1.0, 2.0))
    shell = check(Wider, {"model": MODEL, "ensemble": {"kind": "shell", "Delta": 0.1}})
    assert shell.ensemble == Shell(kind="shell", delta=0.1)


def test_an_optional_table_and_a_default_kind():
    assert check(Wider, {"model": MODEL}).ensemble is None
    found = check(Wider, {"model": MODEL, "ensemble": {"lambda": 1, "kappa": 0}})
    assert found.ensemble == GaussianSettings(stiffness=1.0, kappa=(0.0,))


@pytest.mark.parametrize(
    ("tables", "place", "cause"),
    [
        ({"model": {"name": "blume-capell"}}, "model.name", 'did you mean "blume-capel"?'),
        ({"model": MODEL | {"dim": 4}}, "model.dim", "2 or 3"),
        ({"model": MODEL | {"J2": 1}}, "model.J2", 'use one of "name", "L", "dim", "Delta"'),
        ({"model": MODEL, "L": 3}, "L", "under [model]"),
        ({"model": MODEL, "l": 3}, "l", "under [ensemble]"),
        ({"model": MODEL, "ensemble": {"kind": "power"}}, "ensemble.l", "missing"),
        (
            {"model": MODEL, "ensemble": {"kind": "power", "l": 1, "kappa": [1, 1]}},
            "ensemble.kappa",
            "repeated",
        ),
    ],
)
def test_faults_name_the_key_and_not_the_class(tables, place, cause):
    with pytest.raises(Fault) as caught:
        check(Wider, tables)
    assert ".".join(caught.value.place) == place
    assert cause in caught.value.cause
