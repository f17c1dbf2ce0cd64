"""A `[model]` table that names a user's own model: a file, or an installed package's entry point.

The texts of the model and of its siblings are read here, once, so that all ranks run the same code.
They are not run here.
"""

import importlib.util
import os
import re
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from numbers import Integral
from pathlib import Path
from typing import Any, get_args

import numpy as np

from sqens_hpc import limits
from sqens_hpc.schema import Fault, inside
from sqens_hpc.spec import values
from sqens_hpc.spec.checking import check
from sqens_hpc.spec.encoding import decode
from sqens_hpc.spec.model_tables import CODE_KEYS, ModelSettings, OwnModelSettings, Parameter
from sqens_hpc.spec.paths import expand_home
from sqens_hpc.spec.quantum_tables import HeisenbergSettings
from sqens_hpc.spec.siblings import find_siblings

ENTRY_POINTS = "sqens_hpc.models"
_OWN_KEYS = ("name", "L", "file")


def with_own_model(tables: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """The tables, with `[model]` checked already if it is a user's. Paths start from `folder`."""
    key = values.match("model", tables) if isinstance(tables, Mapping) else None
    if key is None or not isinstance(tables[key], Mapping):
        return tables
    with inside("model"):
        own = _own_settings(tables[key], folder)
    return tables if own is None else {**tables, key: own}


def installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}


def _is_installed(name: object) -> bool:
    return name is not None and bool(values.match(name, installed()))


def _own_settings(table: Mapping[str, Any], folder: Path) -> OwnModelSettings | None:
    # With `L` given, `l` is free to be a parameter.
    spellings = {key: values.match(key, map(str, table)) for key in _OWN_KEYS}
    given = {key: table[spelling] for key, spelling in spellings.items() if spelling}
    siblings: dict[str, str] = {}
    if (file := given.get("file")) is not None:
        with inside("file"):
            if not isinstance(file, str | os.PathLike) or not str(file).isprintable():
                raise Fault('must be a path in quotes, such as "xy.py"')
            path = folder / expand_home(file)
            given |= {"file": str(file), "source": _read(path)}
            siblings = find_siblings(path, given["source"], _read)
        given["name"] = str(given.get("name") or path.stem)
    elif values.match("terms", map(str, table)) and not _is_installed(given.get("name")):
        return None  # a declared model may have any name
    elif entry := _entry_point(given.get("name")):
        with inside("name"):
            path = _module_path(entry)
            given |= {"name": entry.name, "source": _read(path)}
    else:
        return None
    parameters = {}
    for key, value in table.items():
        if key not in spellings.values():
            with inside(values.shorten(str(key))):
                if key in CODE_KEYS or not str(key).isidentifier():
                    raise Fault("cannot be the name of a model's parameter; choose another")
                parameters[key] = _parameter(value)
    checked = dict(check(OwnModelSettings, given)) | {"sibling_sources": tuple(siblings.items())}
    return OwnModelSettings.model_validate(checked | parameters).found_at(str(path))


def _entry_point(name: object) -> EntryPoint | None:
    """The installed model of that name. A built-in model comes first."""
    tables = get_args(ModelSettings | HeisenbergSettings)
    names = (get_args(table.model_fields["name"].annotation) for table in tables)
    built_in = [known for choices in names for known in choices]
    if not isinstance(name, str) or values.match(name, built_in):
        return None
    if name.endswith(".py"):
        raise Fault(f"names a file; write file = {values.show(name)} in its place", "name")
    entries = installed()
    with inside("name"):
        return entries[values.choice(name, [*built_in, *entries])]


def _module_path(entry: EntryPoint) -> Path:
    try:
        found = importlib.util.find_spec(entry.module)
    except Exception as error:  # a package runs code of its own before its modules can be found
        raise Fault(f"its package fails to load ({error!r}); mend or reinstall it") from None
    if found is None or not str(found.origin).endswith(".py"):
        raise Fault(f"its entry point leads to no Python file {entry.module}; reinstall it")
    return Path(str(found.origin))


def _read(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise Fault(f"{path} is not a file; name the model's Python file")
        with path.open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise Fault(f"there is no {path}; give the path from the run file's folder") from None
    except OSError as error:
        raise Fault(f"{path} cannot be read ({error.strerror}); check its rights") from None
    if len(data) > limits.FILE_BYTES:
        raise Fault(f"{path} is larger than the limit of {limits.FILE_BYTES:,} bytes; shorten it")
    try:
        return importlib.util.decode_source(data)
    except (SyntaxError, UnicodeDecodeError):  # not UTF-8, as some editors save it
        return decode(data)


def _parameter(value: object) -> Parameter:
    if isinstance(value := values.unwrap(value), list | tuple | np.ndarray):
        return tuple(map(_scalar, value))
    return _scalar(value)


def _scalar(value: object) -> bool | int | float | str:
    """A word stays a word. Text that reads as a number is one, as it is for any other key."""
    value = values.unwrap(value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str):
        text = value.translate(values.PLAIN_CHARACTERS).strip()
        if text in ("true", "false"):
            return text == "true"
        if re.fullmatch(r"[-+]?\d+", text):
            return values.count(text)
        looks_numeric = re.fullmatch(r"[-+]?[\d.][-+\d.,eE]*", text)
        if not (looks_numeric or isinstance(value, values.Numeral)):
            return value
    return values.count(value) if isinstance(value, Integral) else values.number(value)
