"""Read a run file, and the overrides of the command line."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sqens_hpc import limits
from sqens_hpc.errors import InputError
from sqens_hpc.schema import Fault, Place
from sqens_hpc.spec import values
from sqens_hpc.spec.checking import check
from sqens_hpc.spec.encoding import decode
from sqens_hpc.spec.keys import full_place
from sqens_hpc.spec.own_model import with_own_model
from sqens_hpc.spec.quantum_tables import AnySettings, QuantumSettings, names_the_ring
from sqens_hpc.spec.settings import Settings
from sqens_hpc.spec.syntax import parse
from sqens_hpc.spec.variable import with_placeholder


@dataclass(frozen=True)
class RunFile:
    settings: AnySettings
    text: str  # as the user wrote it, without the overrides


@dataclass(frozen=True)
class Draft:
    """A run file's tables before they are checked. Overrides may yet supply what they lack."""

    tables: Mapping[str, Any]
    text: str = ""
    path: str | os.PathLike[str] | None = None  # None if the tables come from Python

    def check(self, overrides: Sequence[str] = (), varied: Sequence[str] = ()) -> AnySettings:
        """The checked settings. Each override is `key=value`; the last for a key wins.

        `varied` are further overrides, which a message attributes to `--vary`.
        """
        tables, flagged = self.tables, []
        for flag, given in (("--set", overrides), ("--vary", varied)):
            for override in given:
                keys, value = _read_override(tables, override, flag)
                tables = values.with_value(tables, keys, value)
                flagged.append((flag, keys))
        try:
            return _check(tables, Path(self.path or "").parent)
        except Fault as fault:
            flags = [flag for flag, keys in flagged if _overlap(fault.place, keys)]
            source = ""
            if self.path is not None:
                source = f"{flags[-1]} " if flags else f"{self.path}: "
            raise InputError(f"{source}{_describe(fault)}") from None

    def given(self, place: Place, overrides: Sequence[str] = ()) -> object:
        """The unchecked value of a key, in any spelling, or None."""
        return values.lookup(self.overridden(overrides), *place)

    def overridden(self, overrides: Sequence[str]) -> dict[str, Any]:
        tables = dict(self.tables)
        for override in overrides:
            tables = values.with_value(tables, *_read_override(tables, override, "--set"))
        return tables


def read_draft(path: str | os.PathLike[str]) -> Draft:
    try:
        text = decode(_read(Path(path)))
        return Draft(parse(text), text, path)
    except Fault as fault:
        raise InputError(f"{path}: {_describe(fault)}") from None


def read_run_file(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> RunFile:
    """The checked settings. Each override is `key=value`, and the last for a key wins."""
    draft = read_draft(path)
    return RunFile(draft.check(overrides), draft.text)


def build_settings(tables: Mapping[str, Any]) -> AnySettings:
    """The checked settings, from one mapping for each table of a run file."""
    return Draft(tables).check()


def _check(tables: Mapping[str, Any], folder: Path) -> AnySettings:
    tables = with_own_model(tables, folder)
    if names_the_ring(tables):
        return check(QuantumSettings, tables)
    settings = check(Settings, with_placeholder(tables))
    if settings.run.start_from is None:
        return settings
    return settings.model_copy(update={"run": settings.run.found_in(folder.absolute())})


def _describe(fault: Fault) -> str:
    return f"{'.'.join(fault.place)}: {fault.cause}" if fault.place else fault.cause


def _overlap(place: Place, keys: Place) -> bool:
    pairs = zip(place, keys, strict=False)
    return bool(place) and all(values.fold(a) == values.fold(b) for a, b in pairs)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            data = stream.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise Fault("no such file; check the path, or write one with `sqens init`") from None
    except IsADirectoryError:
        raise Fault("this is a folder; name the run file in it") from None
    except OSError as error:
        raise Fault(f"cannot be read ({error.strerror}); check the path and its rights") from None
    if len(data) > limits.FILE_BYTES:
        decode(data[:8])  # a result or a word processor's file has a better message than its size
        raise Fault(f"larger than the limit of {limits.FILE_BYTES:,} bytes; is it a run file?")
    return data


def _read_override(tables: Mapping[str, Any], override: str, flag: str) -> tuple[Place, object]:
    """The place in the tables that `key=value` names, and the value."""
    name, _, text = (part.strip() for part in override.partition("="))
    keys = full_place(name, tables, is_table=text.startswith("{"))
    if not (text and all(keys) and len(keys) <= limits.NESTING):
        raise InputError(
            f"{flag} {values.show(override)}: write table.key=value, as in {flag} run.sweeps=1e7"
        )
    return keys, _override_value(name, text, flag)


def _override_value(name: str, text: str, flag: str) -> object:
    """A list, a table or a string as in TOML. All else is text, which a number may be too."""
    if not text.startswith(("[", "{", '"', "'", "\u201c", "\u2018")):
        return text
    last = name.rpartition(".")[2].strip()
    key = last if last.isascii() and last.isalpha() else "value"  # it tells how to read a list
    try:
        parsed = parse(f"{key} = {text}")
    except Fault as fault:
        cause = fault.cause.replace(f"`{key} = ", "`")
        raise InputError(f"{flag} {values.shorten(name)}: {cause}") from None
    return parsed[key] if len(parsed) == 1 else text
