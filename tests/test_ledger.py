"""The ledger of the validation, in a small project of its own, and the bounds of a study."""

import sys

import numpy as np
import pytest

from tests.processes.commands import ROOT, execute
from tests.validate.bounds import judge
from tests.validate.ledger import code_of

STUDIES = """
from pathlib import Path
def test_sound():
    print("pull 0.5")
    with open("calls", "a") as calls: calls.write("sound ")
def test_unsound():
    with open("calls", "a") as calls: calls.write("unsound ")
    assert Path("mended").exists()
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_a_study_runs_until_this_code_has_passed_it(tmp_path):
    def validate():
        command = [sys.executable, "-m", "pytest", "-p", "ledger", "--ledger=out", "test_a.py"]
        env = {"PYTHONPATH": str(ROOT / "tests/validate"), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        (tmp_path / "calls").write_text("")
        status = execute(*command, cwd=tmp_path, env=env).returncode
        return status, (tmp_path / "calls").read_text().split()

    write(tmp_path, {"test_a.py": STUDIES, "pytest.ini": "", "sqens_hpc/a.py": ""})
    assert validate() == (1, ["sound", "unsound"])
    (tmp_path / "mended").touch()
    assert validate() == (0, ["unsound"])
    assert validate() == (0, [])
    assert "pull 0.5" in (tmp_path / "out/figures.txt").read_text()
    write(tmp_path, {"sqens_hpc/a.py": "changed = True"})
    assert validate() == (0, ["sound", "unsound"])


@pytest.mark.parametrize(
    ("edited", "matters"),
    [("tests/deep.py", True), ("tests/test_b.py", False), ("docs/index.md", False)],
)
def test_a_studys_code_is_what_it_depends_on(edited, matters, tmp_path):
    files = {
        "tests/test_a.py": "from tests.near import x",
        "tests/near.py": "from tests import deep",
    }
    write(tmp_path / "before", files | {"tests/deep.py": ""})
    write(tmp_path / "after", files | {"tests/deep.py": ""} | {edited: "x = 1"})
    before, after = (code_of(tmp_path / name, "tests/test_a.py") for name in ("before", "after"))
    assert (before != after) == matters


@pytest.mark.parametrize(
    ("pulls", "error"), [([0] * 99 + [5], 0.1), ([2.5, -2.5] * 8, 0.1), ([0], 2), ([np.nan], 0.1)]
)
def test_each_bound_of_a_study_can_fail(pulls, error):
    judge("sound", np.random.default_rng(0).normal(size=100), 0.1, cap=1)
    with pytest.raises(AssertionError):
        judge("unsound", np.array(pulls), error, cap=1)
