"""A run finishes even if its log cannot be written."""

import shlex
import shutil

import pytest

from tests.processes.commands import HERE, ROOT, bits, execute, unbroken, write_run_file

pytestmark = pytest.mark.slow

BROKEN_LOGS = {
    "closed pipe": "2>&1 | head -1",
    "full disk": ">/dev/full 2>&1",
    "no stderr": "2>&-",
    "no streams": "<&- >&- 2>&-",
}
NOISE = "\nimport warnings\nwarnings.warn('noise')\nprint('noise', flush=True)\n"


def run_with_log(redirection, *arguments, **options):
    command = shlex.join(map(str, [*HERE.sqens, "run", *arguments]))
    return execute("bash", "-o", "pipefail", "-c", f"{command} {redirection}", **options)


@pytest.mark.parametrize("redirection", BROKEN_LOGS.values(), ids=BROKEN_LOGS)
def test_own_ranks_finish_and_leave_no_lock(tmp_path, redirection):
    run_file = write_run_file(tmp_path)
    assert run_with_log(redirection, run_file, "-n", 2).returncode == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run.h5", "run.toml"]
    assert bits(tmp_path / "run.h5") == unbroken(run_file)


def test_a_model_that_prints_and_warns_does_not_fail_for_a_full_log(tmp_path):
    (tmp_path / "xy.py").write_text((ROOT / "examples/xy.py").read_text() + NOISE)
    run_file = shutil.copy(ROOT / "examples/xy.toml", tmp_path)
    short = ["--set", "run.sweeps=10", "--set", "run.warmup=0", "--set", "ensemble.kappa=-1"]
    run = run_with_log(BROKEN_LOGS["full disk"], run_file, *short)
    assert run.returncode == 0
    assert (tmp_path / "xy.h5").exists()


def test_a_bad_option_keeps_its_exit_status_on_a_full_log(tmp_path):
    assert run_with_log("2>/dev/full", write_run_file(tmp_path), "--sweeps").returncode == 2
