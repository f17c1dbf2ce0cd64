"""The compiled code of a model in Python, over several starts and in a long run."""

import sys

import pytest

from sqens_hpc.storage.file import load
from tests.processes.commands import execute, sqens
from tests.user_models.own_models import write_model

pytestmark = pytest.mark.validate

START = """
import sys, numba
from sqens_hpc.kernels.compiling.user_code import bounds_checked

def start(factor):
    times = numba.njit(lambda x: factor * x)
    compiled = bounds_checked(lambda x: times(x))
    print(compiled(1), "loaded" if compiled.stats.cache_hits else "compiled")

for factor in sys.argv[1:]:
    start(int(factor))
"""


def test_code_that_two_starts_compiled_under_one_name_stays_apart(tmp_path):
    def start(*factors):
        done = execute(
            sys.executable, "-c", START, *factors, env={"NUMBA_CACHE_DIR": str(tmp_path)}
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    assert start("2") + start("3") == ["2 compiled", "3 compiled"]
    assert start("2", "3", "4") == ["2 loaded", "3 loaded", "4 compiled"]


def test_a_rare_nan_ends_the_run_with_one_message_and_spares_the_last_save(tmp_path):
    """On resuming, one proposal in 1e8 leads to it: too few for the checks before the run."""
    propose = "return int(randoms[0] * parameters[0])"
    change = "return (matches(new, near) - matches(old, near),)"
    run_file = write_model(
        tmp_path,
        (propose, f"{propose} if randoms[0] >= RARE else 99"),
        ("import math\n", "import math, os\nRARE = float(os.environ['RARE'])\n"),
        (change, change.replace(",)", " if new < 99 else math.nan,)")),
    )
    assert sqens("run", run_file, env={"RARE": "0"}).returncode == 0
    ended = sqens("run", run_file, "--set", "run.sweeps=1e7", env={"RARE": "1e-8"})
    assert ended.returncode == 2
    assert ended.stderr.count("triangular.py: `change` returned (nan) when a spin went from") == 1
    assert "measuring" in ended.stdout + ended.stderr
    assert "Traceback" not in ended.stderr
    saved = load(run_file.with_suffix(".h5"))
    assert saved.sweeps >= 600
    assert max(saved.spins(row).max() for row in range(3)) < 10
