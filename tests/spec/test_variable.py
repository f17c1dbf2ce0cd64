"""`ensemble.variable` and `ensemble.temperature`."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.errors import InputError
from sqens_hpc.spec.resume import check_resumable
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.spec.settings import Settings
from sqens_hpc.spec.stored import restore

OCCUPATION = {"variable": "occupation", "temperature": 0.5}


def read(ensemble, **model):
    return build_settings({"model": {"name": "blume-capel", "L": 8} | model, "ensemble": ensemble})


def test_the_squeezed_coupling_may_be_left_out_and_is_neither_used_nor_shown():
    without, given = read(OCCUPATION), read(OCCUPATION, delta=1.9)
    assert without == given
    check_resumable(without, 1, given, "out.h5")
    assert "Delta" not in given.model_dump(by_alias=True)["model"]
    assert restore(Settings, given.model_dump(mode="json", by_alias=True)) == given
    assert given.model_dump(by_alias=True)["ensemble"]["temperature"] == 0.5


def test_another_coupling_is_still_required():
    with pytest.raises(InputError, match=r"model\.Delta: missing"):
        read({"variable": "bonds", "temperature": 1})


def test_names_are_forgiven_and_the_energy_is_the_default():
    assert read({"Variable": "Occupation", "temperature": "0.5"}) == read(OCCUPATION)
    assert read({"variable": "Energy"}, Delta=1) == read({}, Delta=1)
    ends = {"from": 0.1, "to": 0.9}
    assert read(OCCUPATION | {"range": ends}) == read(OCCUPATION | {"energy": ends})


def test_another_temperature_is_another_run():
    with pytest.raises(InputError, match=r"ensemble\.temperature holds 0\.4, but 0\.5"):
        check_resumable(read(OCCUPATION), 1, read(OCCUPATION | {"temperature": 0.4}), "out.h5")


@settings(derandomize=True, max_examples=30)
@given(st.lists(st.integers(1, 10**4), min_size=1, max_size=9, unique=True))
def test_the_temperatures_of_a_canonical_ladder_are_its_betas(thousandths):
    temperatures = [n / 1000 for n in thousandths]
    ladder = read({"kind": "canonical", "temperature": temperatures}, Delta=1)
    assert ladder == read({"kind": "canonical", "beta": [1 / T for T in temperatures]}, Delta=1)


def test_a_range_is_even_in_the_temperature():
    keys = {"kind": "canonical", "temperature": {"from": 1, "to": 4, "count": 4}}
    assert read(keys, Delta=1).ensemble.kappa == (1 / 4, 1 / 3, 1 / 2, 1)


@pytest.mark.parametrize(
    ("ensemble", "message"),
    [
        (OCCUPATION | {"variable": "ocupation"}, 'variable: .* did you mean "occupation"'),
        (OCCUPATION | {"variable": "diagonals"}, 'variable: .* no term "diagonals"; use one of'),
        (OCCUPATION | {"variable": ["bonds"]}, "variable: must be the name of one term"),
        ({"variable": "occupation"}, "temperature: missing; a term is squeezed at a fixed"),
        (OCCUPATION | {"temperature": 0}, "temperature: must be above zero, not 0"),
        (OCCUPATION | {"temperature": -1.5}, "temperature: must be above zero, not -1.5"),
        (OCCUPATION | {"temperature": 1e-20}, "temperature: must be from"),
        (OCCUPATION | {"temperature": "inf"}, "temperature: must be a finite number"),
        (OCCUPATION | {"temperature": []}, "temperature: the list is empty"),
        (OCCUPATION | {"temperature": [1, 2]}, "temperature: .* one temperature, not 2"),
        (OCCUPATION | {"kind": "canonical", "beta": [1]}, "beta: .* give that as kappa"),
        ({"temperature": 1}, "temperature: a run that squeezes the energy finds"),
        ({"kind": "canonical", "temperature": [1, 0]}, "temperature: must be above zero"),
        ({"kind": "canonical", "temperature": [2, 2]}, "temperature: 2.0 is repeated"),
        ({"kind": "canonical", "temperature": 1, "beta": 1}, "temperature: beta already gives"),
    ],
)
def test_what_is_refused(ensemble, message):
    with pytest.raises(InputError, match=rf"^ensemble\.{message}"):
        read(ensemble, Delta=1)
