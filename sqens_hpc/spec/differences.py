"""Where two settings differ in what they mean, however each is spelt."""

import ast
import os
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from sqens_hpc.models.declaration import Declaration
from sqens_hpc.models.from_terms import FromTerms
from sqens_hpc.schema import RunTable
from sqens_hpc.spec.ensemble_tables import CustomSettings, EnergyRange
from sqens_hpc.spec.model_tables import OwnModelSettings
from sqens_hpc.spec.settings import RunSettings
from sqens_hpc.spec.values import fold, match, shorten, show


class Change(NamedTuple):
    key: str
    old: str  # as in "5.0" or "left out"
    new: str  # with its verb, as in "is 6.0"

    def describe(self, owner: str) -> str:
        """`owner` names what has the old value."""
        return f"{self.key} {self.new}, but {self.old} in {owner}"


def changes(old: object, new: object, key: str) -> Iterator[Change]:
    """Of the value or the table under that key."""
    if isinstance(old, EnergyRange) and isinstance(new, EnergyRange):
        yield from changes(old.ends, new.ends, key)
    elif isinstance(old, OwnModelSettings) and isinstance(new, OwnModelSettings):
        spelt = {match(name, old.parameters) or name: v for name, v in new.parameters.items()}
        for name in old.parameters | spelt:
            yield from changes(old.parameters.get(name), spelt.get(name), f"{key}.{name}")
    elif isinstance(old, RunTable) and isinstance(new, RunTable):
        # Tables of two classes differ in their first key already, which is `name` or `kind`.
        for inner, name in (old.field_names() | new.field_names()).items():
            if type(old) is not type(new) or _meaning(old, name) != _meaning(new, name):
                before, after = getattr(old, name, None), getattr(new, name, None)
                yield from changes(before, after, f"{key}.{inner}")
    elif isinstance(old, dict) and isinstance(new, dict):
        if old.keys() != new.keys():
            yield Change(key, ", ".join(old), f"are {', '.join(new)}")
        for name in old:
            yield from changes(old[name], new.get(name), f"{key}.{name}")
    elif isinstance(old, tuple) and isinstance(new, tuple):
        if len(old) != len(new):
            yield Change(key, str(len(old)), f"has a length of {len(new)}")
        for before, after in zip(old, new, strict=False):
            if before != after:
                yield Change(key, _shown(before), f"holds {_shown(after)}")
    elif old != new:
        yield Change(key, _shown(old), f"is {_shown(new)}")


def _meaning(table: RunTable, name: str) -> object:
    """The value of a key, in one form for all its spellings."""
    match table, name:
        case Declaration(), "lattice":
            return table.geometry.vectors, table.geometry.basis
        case FromTerms(), "name":
            return None  # a title
        case CustomSettings(), "formula":
            return table.eta.expression()
        case RunSettings(start_from=str(path)), "start_from":
            return os.path.normpath(path)
        case RunSettings(start=None, warmup=int(), start_from=None), "start":
            return "ordered"  # only a warm-up that is chosen compares two starts
    value = getattr(table, name)
    return fold(value) if name == "variable" and value else value


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return shorten(f"[{', '.join(map(_shown, value))}]")
    if isinstance(value, RunTable):
        return "given"
    return "left out" if value is None else show(value)


def first_edit(old: object, new: object) -> str | None:
    """The first difference in the code of two `[model]` tables. Comments and layout make none.

    A sibling that only one of them has kept is not compared: the other found it elsewhere.
    """
    if not (isinstance(old, OwnModelSettings) and isinstance(new, OwnModelSettings)):
        return None
    if edit := _first_difference(old.source, new.source):
        return edit
    siblings = dict(new.sibling_sources)
    for file, text in old.sibling_sources:
        if file in siblings and (edit := _first_difference(text, siblings[file])):
            return f"in {shorten(file)}, {edit}"
    return None


def _first_difference(old: str, new: str) -> str | None:
    for before, after in zip_longest(_statements(old), _statements(new), fillvalue=""):
        if before != after:
            shown = (f"`{shorten(x.strip())}`" if x else "the end" for x in (before, after))
            return " is now ".join(shown)
    return None


def _statements(source: str) -> list[str]:
    try:
        source = ast.unparse(ast.parse(source))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return source.splitlines()
    return [line for line in source.splitlines() if line]
