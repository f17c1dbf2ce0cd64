"""Jobs that cannot stop by themselves: a start that never ends, and a rank that is suspended."""

import os
import signal
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.processes.commands import PATIENCE, ROOT, descendants, wait_for_save

# Like a compiler, this keeps the main thread from handling signals.
_ENDLESS = """
import pathlib, signal, time
signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
pathlib.Path(__file__).with_name("stuck").touch()
time.sleep(1000)
"""


def write_endless_start(folder):
    """A run file whose model makes the file `stuck` as it loads, and then never returns."""
    (folder / "xy.py").write_text((ROOT / "examples/xy.py").read_text() + _ENDLESS)
    (folder / "xy.toml").write_text((ROOT / "examples/xy.toml").read_text())
    return folder / "xy.toml"


def rank_pids(process, output):
    """The processes of MPICH's ranks, in their order, once the run has saved."""
    wait_for_save(process, output)
    ranks = {}
    for pid in descendants(process.pid):
        for entry in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"):
            if entry.startswith(b"PMI_RANK="):
                ranks[int(entry.partition(b"=")[2])] = pid
    return [ranks[rank] for rank in sorted(ranks)]


@contextmanager
def suspended(*pids):
    for pid in pids:
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)


def read_until(process, text):
    """What the process says, up to the first line that holds this text."""
    said = ""
    (timer := threading.Timer(PATIENCE, process.kill)).start()
    try:
        while text not in said:
            line = process.stdout.readline()
            assert line, said
            said += line
    finally:
        timer.cancel()
    return said
