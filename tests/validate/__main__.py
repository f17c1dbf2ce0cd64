"""`python -m tests.validate FOLDER [PYTEST OPTIONS]`: the studies that this code has yet to pass.

They run on a copy of the code, so the original may be edited meanwhile.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.processes.commands import ROOT

COPIED = ("sqens_hpc", "tests", "examples", "docs", "pyproject.toml", "README.md", "LICENSE")


def copy_code(folder):
    for name in COPIED:
        if (ROOT / name).is_dir():
            shutil.copytree(
                ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        else:
            shutil.copy(ROOT / name, folder)


def main(ledger, *options):
    with tempfile.TemporaryDirectory(prefix="sqens-validate-") as copy:
        copy_code(Path(copy))
        pytest = [
            sys.executable,
            "-m",
            "pytest",
            "-m",
            "validate",
            "-n",
            "2",
            "--dist",
            "worksteal",
        ]
        recorded = ["-p", "tests.validate.ledger", f"--ledger={Path(ledger).absolute()}"]
        environment = os.environ | {"PYTHONPATH": copy}
        return subprocess.call([*pytest, *recorded, *options], cwd=copy, env=environment)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
