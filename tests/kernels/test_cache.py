"""The kernel cache never stops a run, and never gives stale code.

Each start is a process of its own, which compiles one small function in a copy of the package.
"""

import shutil
import sys

import pytest

from tests.commands import ROOT, execute

PROBE = """
from sqens_hpc.kernels.compiling.jit import cached
from sqens_hpc.storage.records import BINS

@cached
def bins():
    return BINS
"""
START = """
import os, resource, shutil
from sqens_hpc.sampling.probe import BINS, bins
{}
print(bins() == BINS, "loaded" if bins.stats.cache_hits else "compiled")
"""


@pytest.fixture
def start(tmp_path):
    bytecode = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "sqens_hpc", tmp_path / "sqens_hpc", ignore=bytecode)
    (tmp_path / "sqens_hpc/sampling/probe.py").write_text(PROBE)
    (tmp_path / "temporary").mkdir()
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}

    def start(mishap=""):
        done = execute(sys.executable, "-B", "-c", START.format(mishap), cwd=tmp_path, env=env)
        assert (done.returncode, done.stderr) == (0, "")
        right, origin = done.stdout.split()
        assert right == "True"
        return origin

    return start


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def append(path, line):
    path.write_text(f"{path.read_text()}{line}\n")


def test_code_is_compiled_again_only_if_it_is_damaged_or_reads_an_edited_source(start, tmp_path):
    start()
    for path in files_in(tmp_path / "home"):
        path.write_bytes(path.read_bytes()[:-20])
    assert start() == "compiled"

    for layer in ("analysis", "report", "cli"):
        for path in (tmp_path / "sqens_hpc" / layer).rglob("*.py"):
            append(path, "EDITED = True")
    assert start() == "loaded"

    append(tmp_path / "sqens_hpc/storage/records.py", "BINS += 2")
    assert start() == "compiled"


def test_a_disk_that_fills_up_stops_nothing_and_is_left_clean(start, tmp_path):
    assert start("resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == "compiled"
    assert files_in(tmp_path / "home") + files_in(tmp_path / "temporary") == []


def test_the_temporary_folder_takes_over_from_a_home_that_refuses_a_write(start):
    refuse = "shutil.rmtree('home', ignore_errors=True); open('home', 'w').close()"
    assert [start(refuse), start("os.remove('home')")] == ["compiled", "loaded"]
