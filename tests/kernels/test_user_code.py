"""The code of a model in Python is kept between starts, and is never stale."""

import functools
from types import ModuleType

import numba
import pytest

from sqens_hpc.kernels.compiling import numba_internals
from sqens_hpc.kernels.compiling.user_code import dependency_digest

LIBRARY = """
import numba
import numpy as np
from numba.extending import register_jitable

TABLE, SHIFT, UNUSED = np.array([1.0, 2.0]), 3, 0

@register_jitable(fastmath=False)
def look_up(i, scale=4):
    return scale * TABLE[i]

def scaled_by(factor):
    return numba.njit(lambda x: factor * x, error_model="numpy")
"""
MODEL = """
import math
OFFSETS, times = (5, (6, 7)), library.scaled_by(8)

def change(i):
    inner = lambda: OFFSETS[1][0]
    return library.look_up(i) + library.SHIFT + inner() + times(9) + math.floor(0.5)
"""


def build(old="", new=""):
    """The function, from modules that are made anew, as at each start."""
    assert not old or (LIBRARY + MODEL).count(old) == 1
    library, model = ModuleType("library"), ModuleType("model")
    model.library = library
    for module, source in ((library, LIBRARY), (model, MODEL)):
        exec(source.replace(old, new), vars(module))
    return model.change


def test_the_digest_ignores_what_the_code_does_not_use():
    assert dependency_digest(build()) == dependency_digest(build("3, 0", "3, 1")) is not None


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2.0]", "2.5]"),
        ("2.0])", "2.0], np.float32)"),
        ("3, 0", "3.0, 0"),
        ("scale=4", "scale=5"),
        ("scale * TABLE", "scale + TABLE"),
        ("fastmath=False", "fastmath=True"),
        ('"numpy"', '"python"'),
        ("(6, 7)", "(7, 7)"),
        ("scaled_by(8)", "scaled_by(9)"),
        ("times(9)", "times(8)"),
        ("math.floor", "math.ceil"),
        ("import math", "import numpy as math"),
    ],
)
def test_the_digest_follows_all_that_the_code_uses(old, new):
    assert dependency_digest(build(old, new)) not in (None, dependency_digest(build()))


@pytest.mark.parametrize(
    ("old", "new"),
    [("3, 0", "object(), 0"), ("times(9)", "times(library)"), ("times(9)", "change(i - 1)")],
)
def test_code_that_uses_something_unknown_has_no_digest(old, new):
    assert dependency_digest(build(old, new)) is None


def test_a_value_that_changes_within_a_process_leaves_no_digest():
    change = build()
    assert dependency_digest(change)
    change.__globals__["library"].TABLE[0] = 0
    assert dependency_digest(change) is None


def test_an_overload_of_the_user_leaves_no_digest(monkeypatch):
    registry = numba_internals.typings
    for entries in ("functions", "globals"):
        monkeypatch.setattr(registry, entries, list(getattr(registry, entries)))
    numba.extending.overload(functools.reduce)(lambda f, values: None)
    assert dependency_digest(build()) is None
