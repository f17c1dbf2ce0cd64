"""Records as a flat list of named entries, and back, led by the records' type hints.

A new field needs no code here, and a new record only a line in `STORED_NAMES`.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import Field, fields, is_dataclass
from functools import cache
from typing import Any, cast, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from sqens_hpc.schema import Fault, RunTable, union_members
from sqens_hpc.spec.stored import restore
from sqens_hpc.storage.names import STORED_NAMES

Entry = NDArray[Any] | str | bool | int | float | None
Entries = dict[str, Entry]  # by path, as in "state/ladder/kappa"

_CLASS = "class"  # a keyword, so no field can have this name
_LENGTH = "length"
_hints = cache(get_type_hints)


class Unknown(Exception):
    """The entries hold something that these records have no place for, or lack a field."""


def flatten(value: object, path: str = "") -> Entries:
    return dict(_walk(value, path))


def rebuild(cls: Any, entries: Mapping[str, Entry]) -> Any:
    """The record of that class or union.

    It must use up every entry, since a later save would drop any other.
    """
    left = dict(entries)
    record = _build(cls, "", left)
    if left:
        raise Unknown(next(iter(left)))
    return record


def _join(path: str, name: object) -> str:
    return f"{path}/{name}" if path else str(name)


def _place(path: str, field: Field[Any]) -> str:
    """A field that is named after a keyword is stored without its underscore."""
    return _join(path, field.name.removesuffix("_"))


def _walk(value: object, path: str) -> Iterator[tuple[str, Entry]]:
    if is_dataclass(value):
        yield _join(path, _CLASS), STORED_NAMES[type(value)]
        for field in fields(value):
            yield from _walk(getattr(value, field.name), _place(path, field))
    elif isinstance(value, tuple):
        yield _join(path, _LENGTH), len(value)
        for index, item in enumerate(value):
            yield from _walk(item, _join(path, index))
    elif isinstance(value, BaseModel):
        yield path, value.model_dump_json(by_alias=True)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield path, np.asarray(value, value.dtype.newbyteorder("<"))
    elif isinstance(value, np.generic):
        yield from _walk(value.item(), path)
    elif value is None or isinstance(value, str | bool | int | float):
        yield path, value
    else:
        raise TypeError(f"{path}: a result file cannot hold {type(value).__name__}")


def _build(hint: Any, path: str, left: Entries) -> object:
    options = union_members(hint)
    if _join(path, _CLASS) in left:
        name = left.pop(_join(path, _CLASS))
        for option in options:
            if STORED_NAMES.get(option) == name:
                return _build_record(option, path, left)
    elif _join(path, _LENGTH) in left:
        length = cast(int, left.pop(_join(path, _LENGTH)))
        for option in options:
            if get_origin(option) is tuple:
                items = get_args(option)
                items = items[:1] * length if items[-1] is ... else items
                return tuple(_build(item, _join(path, i), left) for i, item in enumerate(items))
    elif path in left:
        entry = left.pop(path)
        for option in options:
            if isinstance(option, type) and issubclass(option, BaseModel) and entry is not None:
                return _build_from_json(option, path, cast(str, entry))
        return entry
    raise Unknown(path)


def _build_record(cls: Any, path: str, left: Entries) -> object:
    hints = _hints(cls)
    return cls(**{f.name: _build(hints[f.name], _place(path, f), left) for f in fields(cls)})


def _build_from_json(cls: type[BaseModel], path: str, text: str) -> BaseModel:
    if not issubclass(cls, RunTable):
        return cls.model_validate_json(text)
    try:
        return restore(cls, json.loads(text))
    except Fault as fault:
        raise Unknown(".".join((path, *fault.place))) from None
