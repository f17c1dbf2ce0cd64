"""Run the real `sqens` command in processes of its own, and compare what it leaves."""

import hashlib
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sqens_hpc import runner
from sqens_hpc.spec.runfile import read_run_file
from sqens_hpc.storage import lock
from sqens_hpc.storage.entries import flatten
from sqens_hpc.storage.file import load

ROOT = Path(__file__).parents[2]
PATIENCE = 240  # seconds; enough for a cold compile on a busy machine
FOR_EVER = 10**12  # sweeps


@dataclass(frozen=True)
class Install:
    """A Python that has the package, and the launcher of its MPI."""

    python: Path
    launcher: tuple[str, ...]
    srun_mpi: str

    @property
    def sqens(self):
        return [self.python.with_name("sqens")]

    def mpiexec(self, ranks):
        return [*self.launcher, "-n", ranks]


def with_mpich(python):
    return Install(Path(python), (str(Path(python).with_name("mpiexec")),), "pmi2")


HERE = with_mpich(sys.executable)


def write_run_file(folder, *, sweeps=3000, warmup=500, kappas=4, size=16, name="run.toml"):
    path = Path(folder, name)
    path.write_text(
        f'[model]\nname = "j1j2"\nL = {size}\nJ2 = 0.6\n'
        f"[ensemble]\nlambda = 5\nkappa = {{ from = -1.3, to = -1.1, count = {kappas} }}\n"
        f"[run]\nsweeps = {sweeps}\nwarmup = {warmup}\nseed = 7\nswap_every = 64\n"
    )
    return path


def execute(*command, env=None, **options):
    return subprocess.run(
        list(map(str, command)),
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        **{"timeout": PATIENCE} | options,
    )


def sqens(*arguments, **options):
    return execute(*HERE.sqens, *arguments, **options)


@contextmanager
def started(*command, env=None, **options):
    """A command in the background, which does not outlive the test."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
    process = subprocess.Popen(
        list(map(str, command)), env=os.environ | (env or {}), stdin=subprocess.DEVNULL, **options
    )
    with process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, seconds=PATIENCE, pause=0.02):
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"not within {seconds} s"
        time.sleep(pause)
    return value


def wait_for_save(process, output):
    wait_until(lambda: output.exists() or process.poll() is not None)
    assert process.poll() is None, process.communicate()[0]


def wait_for_release(output):
    wait_until(lambda: lock.holder(output) is None, 10)


def descendants(pid):
    """The process ids below one that a test started."""
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for path in lists for child in path.read_text().split()]
    return [found for child in children for found in (child, *descendants(child))]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def bits(result):
    """A digest of each entry of a result's state, which is all that the chain has made."""
    state = (load(result) if isinstance(result, Path) else result).state
    return {
        name: hashlib.sha256(entry.tobytes()).hexdigest()
        if isinstance(entry, np.ndarray)
        else entry
        for name, entry in flatten(state, "state").items()
    }


def unbroken(run_file, *overrides):
    """The bits of a run on one rank that is never stopped."""
    return bits(runner.run(read_run_file(run_file, overrides).settings).result)
