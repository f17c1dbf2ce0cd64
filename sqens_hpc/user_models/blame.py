"""Whatever goes wrong in a user's model becomes one message, with the file and the line."""

import dis
import inspect
import linecache
import os
import re
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

from sqens_hpc.errors import InputError
from sqens_hpc.kernels.compiling.numba_internals import NumbaError, UnsupportedBytecodeError

_PIPELINE = re.compile(r"Failed in nopython mode pipeline.*")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_SIBLINGS_PACKAGE = re.compile(r"sqens_siblings_\w+\.")  # the user knows them by their plain names
_LONGEST_CAUSE = 200
_NUMBA_ADVICE = "Compiled code may use numbers, tuples, loops, math and basic NumPy, but not self"

_files: dict[str, list[str]] = {}  # of each model that is loaded, by the path of its own file


class Flaw(Exception):
    """What is wrong with a method or an attribute of a model."""

    def __init__(self, member: str, cause: str) -> None:
        super().__init__(cause)
        self.member = member


class _Place(NamedTuple):
    file: str
    line: int | None = None

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}" if self.line else self.file


def remember_texts(path: str, texts: Mapping[str, str]) -> None:
    """Note the files of the model at `path`: its own, and then its siblings.

    Messages quote the text that runs, whatever has become of the files.
    """
    _files[path] = list(texts)
    for file, text in texts.items():
        linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)


@contextmanager
def blaming(path: str, cls: type | None = None, member: str = "") -> Iterator[None]:
    """`member` of the class takes the blame when nothing points to a line."""
    files = _files.get(path, [path])
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Flaw as flaw:
        raise InputError(f"{_place_of(files, cls, flaw.member)}: {flaw}") from None
    except (NumbaError, UnsupportedBytecodeError) as error:
        text = _COLOUR.sub("", str(error))
        place = _first_named(files, text) or _place_of(files, cls, member)
        if unknown := re.search(r"name '(\w+)' is not defined", text):
            place = _undefined_use(files, unknown[1], place)
        what = f"`{member}`" if member else "the model"
        raise InputError(f"{place}: Numba cannot compile {what}: {_numba_cause(text)}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = (_Place(f.filename, f.lineno) for f in reversed(frames) if f.filename in files)
        place, cause = next(ours, None) or _place_of(files, cls, member), str(error)
        if isinstance(error, SyntaxError) and error.filename in files:
            place, cause = _Place(error.filename, error.lineno), error.msg
        where = f"in `{member}`, " if member else ""
        cause = _one_line(_SIBLINGS_PACKAGE.sub("", cause))
        message = f"{where}{type(error).__name__}: {cause}".removesuffix(": ")
        raise InputError(f"{place}: {message}") from None


def _place_of(files: Sequence[str], cls: type | None, member: str) -> _Place:
    """Where a method is defined or an attribute is set, if that is in the model's files."""
    function: Any = getattr(cls, member, None)
    starts = [(file, 1) for file in files if member]
    if inspect.isfunction(function):
        code = function.__code__
        starts = [(file, code.co_firstlineno) for file in files if file == code.co_filename]
    pattern = re.compile(rf"\bdef {member}\(|^\s*(\w+\.)?{member}\b[^=(]*=")
    for file, start in starts:
        for number, line in enumerate(linecache.getlines(file), 1):
            if number >= start and pattern.search(line):
                return _Place(file, number)
    return _Place(files[0])


def _first_named(files: Sequence[str], text: str) -> _Place | None:
    """Numba names the innermost place first, by a file's name or by one of its paths."""
    spellings = {Path(file).name: file for file in reversed(files)}
    spellings |= {name: file for file in files for name in (file, os.path.relpath(file))}
    names = "|".join(map(re.escape, spellings))
    found = re.search(rf'(?<![^\s"])({names})(?:", line | \()(\d+)', text)
    return _Place(spellings[found[1]], int(found[2])) if found else None


def _undefined_use(files: Sequence[str], name: str, near: _Place) -> _Place:
    """Numba names only the caller. Where is the name read in a file that does not define it?"""
    uses = []
    for file in files:
        with suppress(SyntaxError, ValueError):  # a sibling that was never imported may be broken
            module = compile("".join(linecache.getlines(file)), file, "exec")
            if not _lines(module, "STORE_NAME", name, nested=False):
                uses += [_Place(file, line) for line in sorted(_lines(module, "LOAD_GLOBAL", name))]
    after = (use for use in uses if use.file == near.file and (use.line or 0) >= (near.line or 0))
    return next(after, uses[0] if uses else near)


def _lines(code: CodeType, operation: str, name: str, nested: bool = True) -> list[int]:
    """The lines at which the code does that to the name."""
    steps = [s for s in dis.get_instructions(code) if (s.opname, s.argval) == (operation, name)]
    lines = [step.positions.lineno or 0 for step in steps if step.positions]
    inner = [c for c in code.co_consts if nested and isinstance(c, CodeType)]
    return lines + [line for c in inner for line in _lines(c, operation, name)]


def _numba_cause(text: str) -> str:
    """The innermost complaint, out of Numba's pages of them."""
    lines = [line.strip() for line in _PIPELINE.split(text)[-1].splitlines() if line.strip()]
    cause = _one_line(lines[0] if lines else "no reason given").rstrip(".")
    call = next((line[4:] for line in lines if line.startswith(">>> ")), None)
    if cause.startswith("No implementation of function") and call:
        cause = _one_line(f"it has no {call}")
    if cause == "tuple index out of range":
        return f"{cause}; `randoms` holds `draws` numbers, and `near` one for each of `neighbours`"
    return f"{cause}. {_NUMBA_ADVICE}"


def _one_line(text: str) -> str:
    line = " ".join(text.split())
    return f"{line[:_LONGEST_CAUSE]}..." if len(line) > _LONGEST_CAUSE else line
