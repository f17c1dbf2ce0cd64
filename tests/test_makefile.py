"""`make` takes a Python for which the libraries have wheels."""

import shutil
import tomllib

import pytest

from tests.processes.commands import ROOT, execute


def make_an_environment(folder, *versions):
    """The first version is that of a plain python3."""
    for name in ("python3", *(f"python{version}" for version in versions)):
        (folder / name).write_text(f"#!/bin/sh\necho {versions[0]}\n")
        (folder / name).chmod(0o755)
    command = [shutil.which("make"), "--dry-run", f"VENV={folder}/v", f"{folder}/v/bin/python"]
    return execute(*command, cwd=ROOT, env={"PATH": str(folder), "MAKEFLAGS": ""})


@pytest.mark.parametrize(
    ("versions", "chosen"), [(["3.12", "3.14"], "python3"), (["3.15", "3.13"], "python3.13")]
)
def test_it_takes_one_that_works(versions, chosen, tmp_path):
    assert f"{chosen} -m venv" in make_an_environment(tmp_path, *versions).stdout


def test_it_names_those_that_pip_would_take(tmp_path):
    refused = make_an_environment(tmp_path, "3.15")
    assert refused.returncode == 2
    assert "3.14 3.13 3.12 3.11." in refused.stderr
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["requires-python"] == ">=3.11,<3.15"
