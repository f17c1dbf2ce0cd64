"""Installs as a user makes them, each in a new environment, run outside the checkout."""

import json
import shutil
import sys

import pytest

import sqens_hpc
from tests.processes.commands import ROOT, execute

pytestmark = pytest.mark.validate


def succeed(*command, cwd):
    run = execute(*command, cwd=cwd, env={"PYTHONPATH": ""}, timeout=900)
    assert run.returncode == 0, run.stderr
    return run.stdout


def commit_all(folder):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        succeed(*git, *words, cwd=folder)
    return succeed(*git, "rev-parse", "--short=7", "HEAD", cwd=folder).strip()


def install(source, folder):
    """The installed command, and the words that its version must hold."""
    code, unwanted = folder / "code", shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "sqens_hpc", code / "sqens_hpc", ignore=unwanted)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, code)
    version = ".dev0" if source == "no git" else f"+g{commit_all(code)}"

    succeed(sys.executable, "-m", "venv", "venv", cwd=folder)
    pip = folder / "venv/bin/pip"
    if source == "git":
        requirement = f"sqens-hpc[mpich] @ git+{code.as_uri().replace('://', '://localhost')}"
    else:
        succeed(pip, "wheel", "--no-deps", code, cwd=folder)
        requirement = f"{next(folder.glob('*.whl'))}[mpich]"
    succeed(pip, "install", "--no-compile", requirement, cwd=folder)
    shutil.copy(ROOT / "examples/demo.toml", folder)
    return folder / "venv/bin/sqens", version


def assert_is_whole(sqens, version, folder):
    """It names its code, and has every file of the package."""
    assert version in succeed(sqens, "--version", cwd=folder)
    (installed,) = folder.glob("venv/lib/*/site-packages/sqens_hpc")
    assert files_in(folder / "code/sqens_hpc") <= files_in(installed)


def files_in(package):
    return {path.relative_to(package) for path in package.rglob("*") if path.is_file()}


@pytest.mark.parametrize("source", ["git", "no git"])
def test_each_source_installs_the_whole_package(source, tmp_path):
    assert_is_whole(*install(source, tmp_path), tmp_path)


def test_a_wheel_runs_the_demo_and_names_its_code(tmp_path):
    sqens, version = install("wheel", tmp_path)
    assert_is_whole(sqens, version, tmp_path)
    succeed(sqens, "run", "demo.toml", "-n", 2, "--set", "run.sweeps=1e5", cwd=tmp_path)
    assert version in sqens_hpc.load(tmp_path / "demo.h5").history[0].versions.split(",")[0]
    assert json.loads(succeed(sqens, "analyze", "demo.h5", "--json", cwd=tmp_path))["sweeps"] == 1e5
    assert "#SBATCH" in succeed(sqens, "job", "demo.toml", cwd=tmp_path)
    succeed(sqens, "plot", "demo.h5", "-o", "demo.png", cwd=tmp_path)
    assert (tmp_path / "demo.png").stat().st_size > 10_000
