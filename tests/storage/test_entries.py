"""Any record goes through the file by its type hints alone."""

from dataclasses import dataclass, field
from io import BytesIO
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from sqens_hpc.storage.entries import Unknown, flatten, rebuild
from sqens_hpc.storage.layout import read_entries, write_entries
from sqens_hpc.storage.names import STORED_NAMES
from tests.storage.results import same


@dataclass(frozen=True)
class Classical:
    spins: np.ndarray


@dataclass(frozen=True)
class Quantum:
    norm: float
    pair: tuple[int, str]


@dataclass(frozen=True)
class Run:
    text: str
    states: tuple[Classical | Quantum | None, ...]
    done: bool
    limit: int | None = 5
    notes: tuple[str, ...] = field(default_factory=lambda: ("none",))


@pytest.fixture(autouse=True, scope="module")
def stored_names():
    with mock.patch.dict(STORED_NAMES, {Classical: "one", Quantum: "two", Run: "three"}):
        yield


def test_the_file_holds_the_stored_name_and_not_that_of_the_class():
    assert flatten(Classical(np.zeros(1)))["class"] == "one"


TEXT = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=5)
INTEGER = st.integers(-(2**63), 2**63 - 1)
ARRAY = arrays.arrays(
    st.sampled_from(["u1", "i8", "u8", "f8", "c16", "?"]),
    arrays.array_shapes(min_dims=0, min_side=0, max_side=12),
)
STATE = st.builds(Classical, ARRAY) | st.builds(Quantum, st.floats(), st.tuples(INTEGER, TEXT))


def through_a_file(record):
    write_entries(stream := BytesIO(), flatten(record))
    entries, _ = read_entries(stream)
    return rebuild(type(record), entries)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(TEXT, st.lists(STATE | st.none(), max_size=4), st.booleans(), INTEGER | st.none())
def test_a_record_comes_back_bit_for_bit(text, states, done, limit):
    record = Run(text, tuple(states), done, limit, ())
    assert same(through_a_file(record), record)


def test_long_text_long_tuples_and_strided_arrays():
    wide = np.arange(2 * 70_000).reshape(70_000, 2).T
    record = Run("é" * 100_000, (Classical(wide),), True, notes=tuple("abcdefghijkl"))
    assert same(through_a_file(record), record)


def test_a_default_never_stands_in_for_an_entry():
    entries = flatten(Run("", (), True, 9, ()))
    del entries["limit"]
    with pytest.raises(Unknown, match="limit"):
        rebuild(Run, entries)


@pytest.mark.parametrize("later", [{"extra": 1}, {"states/0/class": "Tensor"}])
def test_what_a_later_release_added_is_not_dropped(later):
    with pytest.raises(Unknown):
        rebuild(Run, flatten(Run("", (Quantum(1.0, (1, "")),), True)) | later)


def test_an_object_is_never_pickled():
    with pytest.raises(TypeError, match="spins"):
        flatten(Classical(np.array([print])))
