"""Kill a run with SIGKILL again and again, and resume it on other numbers of ranks."""

import os
import signal
import time
from collections import Counter
from contextlib import suppress

from sqens_hpc.storage.file import load
from tests.processes.commands import HERE, descendants, is_alive, started, wait_until


def run_with_kills(run_file, output, random, kills, rank_counts, saves):
    """Count where the kills fell. Each comes within a start's first few `saves`, on any machine."""
    fell, ranks = Counter(), None
    for attempt in range(kills + 1):
        ranks = random.choice([count for count in rank_counts if count != ranks])
        command = [*HERE.mpiexec(ranks), *HERE.sqens, "run", run_file, "-o", output]
        before = _version(output)
        with started(*command, "--save-every", "0.03s") as process:
            if attempt == kills:
                said = process.communicate()[0]
                assert process.returncode == 0, said
                return fell
            for _ in range(random.randint(1, saves)):
                wait_until(lambda old=before: _version(output) != old or process.poll() is not None)
                before = _version(output)
            victims = descendants(process.pid)
            time.sleep(random.uniform(0, 0.03))
            if attempt % 2:  # every other kill aims at a save
                wait_until(lambda: _half_saves(output) or process.poll() is not None, pause=0)
            for pid in victims[::-1]:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            wait_until(lambda gone=victims: not any(map(is_alive, gone)), 10)
        progress = load(output).state.progress
        fell["after the end" if progress.finished else progress.stage] += 1
        fell["in a save"] += bool(_half_saves(output))
    raise AssertionError("unreachable")


def _version(output):
    return output.stat().st_mtime_ns if output.exists() else None


def _half_saves(output):
    return [path for path in output.parent.glob(f".{output.name}.*") if path.is_file()]
