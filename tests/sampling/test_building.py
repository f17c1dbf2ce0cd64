"""Ranks, resumes and pools must all have built the same Hamiltonian."""

from dataclasses import replace

import pytest

from sqens_hpc import runner
from sqens_hpc.errors import InputError
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.building import (
    check_continues,
    request_difference,
)
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage.file import load, save
from tests.processes.commands import bits
from tests.storage.results import result_of
from tests.user_models.field_model import FIELD_MODEL


@pytest.fixture
def tables(tmp_path):
    """The settings of the model whose field and order of terms come from the environment."""

    def of(*edit, **keys):
        (tmp_path / "field.py").write_text(FIELD_MODEL.replace(*edit) if edit else FIELD_MODEL)
        return build_settings({"model": {"file": str(tmp_path / "field.py"), "L": 4} | keys})

    return of


@pytest.fixture
def saved(tmp_path):
    """A result of those settings, made without compiling the model."""

    def of(settings):
        save(tmp_path / "a.h5", result_of(settings), SingleRank())
        return load(tmp_path / "a.h5")

    return of


def test_terms_in_another_order_are_the_same_model_but_do_not_resume(tables, saved, monkeypatch):
    result = saved(tables())
    check_continues(result, tables(), "a.h5")
    monkeypatch.setenv("TERMS", "field bonds")
    assert request_difference(result, tables(), "a.h5") is None
    with pytest.raises(InputError, match=r"a\.h5: .* in the order of its terms"):
        check_continues(result, tables(), "a.h5")


@pytest.mark.parametrize(
    ("variable", "part"), [("FIELD", "coupling of field"), ("WEIGHT", "values of field")]
)
def test_the_same_text_may_build_another_model(variable, part, tables, saved, monkeypatch):
    result = saved(tables())
    monkeypatch.setenv(variable, "3")
    for size in 4, 6:
        assert request_difference(result, tables(L=size), "a.h5").endswith(f"a.h5 in the {part}")
    with pytest.raises(InputError, match=f"saved run in the {part}; restore whatever"):
        check_continues(result, tables(), "a.h5")


@pytest.mark.parametrize(
    "edit",
    [
        ('"bonds": -J', '"bonds": -J * (1 + 1 / self.sites)'),
        ("        self.term_names", "        assert self.size < 12\n        self.term_names"),
    ],
    ids=["its coupling depends on L", "it refuses the common size"],
)
def test_sizes_of_one_model_are_the_same_model(edit, tables, saved):
    result = saved(tables(*edit))
    assert request_difference(result, tables(*edit, L=6), "a.h5") is None
    assert request_difference(result, tables(*edit, L=6, J=2), "a.h5")


def test_a_default_may_be_spelled_out_but_not_changed(tables, saved):
    check_continues(saved(tables()), tables(j=1), "a.h5")
    check_continues(saved(tables(J=1)), tables(), "a.h5")
    assert request_difference(saved(tables()), tables(J=1), "a.h5") is None
    with pytest.raises(InputError, match=r"model\.J is 2, but left out in the saved run"):
        check_continues(saved(tables()), tables(J=2), "a.h5")


def test_an_argument_counts_even_if_the_built_parts_do_not_show_it(tables, saved):
    edit = ("J: float = 1.0", "J: float = 1.0, reach=1")
    result = saved(tables(*edit))
    assert request_difference(result, tables(*edit, Reach=1.0), "a.h5") is None
    assert "in the argument reach" in request_difference(result, tables(*edit, reach=2), "a.h5")


def test_a_declaration_goes_on_with_the_same_bits_when_its_terms_are_moved(tmp_path):
    terms = {
        "bonds": {"coupling": -1, "neighbours": 1},
        "field": {"coupling": -0.2},
        "holes": {"coupling": 0.5, "formula": "1 - s1**2"},
    }

    def run(sweeps, listed, L, output):
        tables = {
            "model": {"L": L, "spins": [-1, 0, 1], "terms": dict(listed)},
            "ensemble": {"kind": "canonical", "beta": [0.2, 0.3]},
            "run": {"sweeps": sweeps, "warmup": 100, "seed": 1, "kernel": "reference"},
        }
        return runner.run(build_settings(tables), tmp_path / output).result

    whole = run(900, terms.items(), 4, "whole.h5")
    run(300, terms.items(), 4, "parts.h5")
    run(600, reversed(terms.items()), [4, 4], "parts.h5")
    resumed = run(900, reversed(terms.items()), 4, "parts.h5")
    assert bits(replace(resumed, settings=whole.settings)) == bits(whole)
