"""docs/reference/run-file.md names every key, and its examples behave as it says."""

import re
import shlex
from typing import get_args

import pytest

from sqens_hpc.errors import InputError
from sqens_hpc.schema import RunTable
from sqens_hpc.spec.runfile import read_run_file
from sqens_hpc.spec.settings import Settings
from tests.manual.pages import blocks, page

PAGE = page("run-file")


def block(language):
    return blocks("run-file", language)[0]


def section(heading):
    return PAGE.split(f"# {heading}\n")[1].split("\n#")[0]


def rows(heading):
    """The first two cells of each row that begins with a line of a run file."""
    found = re.findall(r"^\| `(\w+ = [^`]*)` \| `?([^`|]*?)`? \|", section(heading), re.MULTILINE)
    assert found
    return found


def read(tmp_path, line, replacing=None, overrides=()):
    key = (replacing or line).split()[0]
    text, count = re.subn(rf"^{key} = .*$", line, block("toml"), flags=re.MULTILINE)
    assert count == 1
    (tmp_path / "run.toml").write_text(text, "utf-8")
    return read_run_file(tmp_path / "run.toml", overrides).settings


def keys(annotation):
    if isinstance(annotation, type) and issubclass(annotation, RunTable):
        return set(annotation.field_names())
    return {key for member in get_args(annotation) for key in keys(member)}


@pytest.mark.parametrize("table", Settings.model_fields)
def test_every_key_is_described(table):
    described = set(re.findall(r"^\| `(\w+)` \|", section(f"`[{table}]`"), re.MULTILINE))
    assert described == keys(Settings.model_fields[table].annotation)


def test_the_forms_of_kappa(tmp_path):
    for line, values in rows("`[ensemble]`"):
        assert ", ".join(map(repr, read(tmp_path, line).ensemble.kappa)) == values


def test_the_forgiven_forms(tmp_path):
    for line, plain in rows("Forms that are forgiven"):
        assert read(tmp_path, line, replacing=plain) == read(tmp_path, plain)


def test_the_refused_forms(tmp_path):
    for line, message in rows("Forms that are refused"):
        with pytest.raises(InputError, match=re.escape(message)):
            read(tmp_path, line)
    with pytest.raises(InputError, match=re.escape(block("text").strip())):
        read(tmp_path, "lamda = 5", replacing="lambda")


def test_the_overrides(tmp_path):
    overrides = [word for word in shlex.split(block("sh")) if "=" in word]
    found = read(tmp_path, "seed = 1", overrides=overrides)
    assert (found.model.L, found.run.start, len(found.ensemble.kappa)) == (48, "random", 53)
