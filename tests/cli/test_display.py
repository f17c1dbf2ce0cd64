from pathlib import Path

import pytest

from sqens_hpc.cli.display import Display
from sqens_hpc.spec.runfile import read_run_file
from sqens_hpc.storage.records import Progress
from tests.processes.commands import write_run_file


def show(folder, seconds, step):
    """A warm-up at 10 sweeps a second, with as many sweeps to measure after it."""
    now = 0
    settings = read_run_file(write_run_file(folder, sweeps=20 * seconds)).settings
    display = Display(settings, Path("out.h5"), clock=lambda: now)
    for now in range(0, seconds + 1, step):
        display.advanced(Progress("warmup", 10 * now, 20 * seconds, 0, False))


def test_a_week_fills_a_log_with_about_a_thousand_plain_lines(tmp_path, capfd):
    show(tmp_path, 7 * 86400, 60)
    lines = capfd.readouterr().err.splitlines()
    assert 1000 < len(lines) < 1030
    assert all(line.isprintable() for line in lines)
    assert lines[-1].endswith("of 12,096,000 (49%), 21 d 0 h left")


def test_the_next_check_of_a_run_with_no_foreseen_end_is_not_shown_as_its_goal(tmp_path, capfd):
    display = Display(read_run_file(write_run_file(tmp_path)).settings, Path("out.h5"))
    display.advanced(Progress("measure", 0, 8192, 0, False, foreseen=False))
    assert "sweep 0 of at least 8,192" in capfd.readouterr().err


@pytest.mark.parametrize("columns", [10, 40, 80, 200])
def test_the_bar_fits_the_terminal(tmp_path, capfd, monkeypatch, columns):
    monkeypatch.setattr("sqens_hpc.cli.display.terminal_columns", lambda: columns)
    show(tmp_path, 100, 1)
    frames = capfd.readouterr().err.replace("\r", "").split("\x1b[K")[:-1]
    assert max(map(len, frames)) < columns
    assert columns < 40 or ("50%" in frames[-1] and frames[-1].endswith("5 min 00 s left"))
