"""`sqens run -n`: a parent that starts the ranks, and stays with them.

Launchers treat signals and exit statuses each in their own way, but all pass standard input to
rank 0 and bring its standard output back. So the parent sends stop signals down the first, and
rank 0 sends the exit status up the second. The end of the input tells rank 0 that the parent died.

A launcher aborts its job if it cannot write to the log. It therefore writes only to pipes, and the
parent copies their content to the log, as far as the log takes it.
"""

import math
import os
import re
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel import environment, signals
from sqens_hpc.parallel.launchers import launcher_command
from sqens_hpc.parallel.library import load_library

_GREETING = 0  # no signal has this number
_STATUS = b"sqens exit status "
_PIPE_BYTES = 2**16


def own_command() -> list[str]:
    """This program. -P keeps files in the working folder from hiding modules, as `sqens` does."""
    as_module = getattr(sys.modules["__main__"], "__spec__", None) is not None
    return [sys.executable, *([] if as_module else ["-P"]), "-m", "sqens_hpc"]


def run_ranks(ranks: int, arguments: Sequence[str], columns: int) -> int:
    """Run `sqens ARGUMENTS` on that many ranks, and give its exit status.

    `columns` is the width of the user's terminal, which the ranks cannot see, or 0 for none.
    """
    command = [*launcher_command(load_library(), ranks), *own_command(), *arguments]
    try:
        launcher = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment.for_ranks(columns),
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
    except OSError as error:
        raise SqensError(f"{command[0]}: {error.strerror}; see `sqens doctor`") from None
    with launcher:
        status = _attend(launcher)
    if status is None and launcher.returncode not in (1, 2):  # with these, the ranks have said why
        name = Path(command[0]).stem
        raise SqensError(
            f"the ranks ended abnormally ({name} gave status {launcher.returncode}); "
            "the same command resumes from the last save"
        )
    return launcher.returncode if status is None else status


def _attend(launcher: "subprocess.Popen[bytes]") -> int | None:
    """Pass signals down and output up until the launcher ends. Give the status of rank 0."""
    assert launcher.stdin
    assert launcher.stdout
    assert launcher.stderr
    pipes = [launcher.stdout, launcher.stderr]
    status, told, unfinished = None, None, b""
    while pipes:
        if told != (number := _GREETING if told is None else signals.received()):
            told = number
            with suppress(OSError):
                launcher.stdin.write(bytes([number]))
        ended = launcher.poll() is not None
        ready = select.select(pipes, [], [], 0.05)[0]
        if ended and not ready:  # a daemon that the launcher left behind may keep a pipe open
            break
        for pipe in ready:
            data = pipe.read(_PIPE_BYTES)
            if not data:
                pipes.remove(pipe)
            elif pipe is launcher.stderr:
                _log(data)
            else:
                lines, newline, unfinished = (unfinished + data).rpartition(b"\n")
                if found := re.search(_STATUS + rb"(\d+)\r?\n", lines + newline):
                    status = int(found[1])
                _log((lines + newline).replace(found[0] if found else b"", b""))
    _log(unfinished)
    return status


def _log(data: bytes) -> None:
    """Write to standard error, and drop what it does not take."""
    with suppress(OSError):
        while data:
            data = data[os.write(2, data) :]


def follow_parent() -> None:
    """On rank 0: take the parent's stop signals, and die with it."""

    def follow() -> None:
        greeted = False
        while data := os.read(0, 1):
            greeted = True
            if data[0] != _GREETING:
                signals.note(data[0])
        if greeted:
            os.kill(os.getpid(), signal.SIGKILL)  # the launcher then ends the other ranks

    threading.Thread(target=follow, daemon=True).start()


def tell_parent(status: int) -> None:
    """On rank 0."""
    os.write(1, b"%s%d\n" % (_STATUS, status))


def fail_alone(cause: str) -> None:
    """End the job from a rank that failed before it met the others, who would wait for ever."""
    launch = environment.launch()
    # If more have failed, the lowest is the first to speak, and its end is the end of all.
    time.sleep(2 + 5 * math.log(launch.rank + 1) / math.log(launch.size or 10_000))
    report = f"sqens: rank {launch.rank} on {socket.gethostname()} failed to start: {cause}\n"
    _log(report.encode(errors="backslashreplace"))
    time.sleep(0.1)  # a launcher drops the output that it has not yet passed on
    os.kill(os.getpid(), signal.SIGKILL)  # MPICH's mpiexec would overlook a plain exit
