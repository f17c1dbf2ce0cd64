"""`sqens run -n` and `sqens.run(ranks=...)`: a parent that starts the ranks and supervises them.

Launchers treat signals and exit statuses each in their own way, but all pass standard input to
rank 0 and bring its standard output back. The parent therefore sends stop signals to the input,
and rank 0 writes the exit status to the output. End of input tells rank 0 that the parent died.

A launcher aborts its job if it cannot write to the log. It therefore writes only to pipes, and the
parent copies their content to the log, and drops what cannot be written.
"""

import json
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
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel import environment, signals
from sqens_hpc.parallel.launchers import launcher_command
from sqens_hpc.parallel.library import load_library

_HANDSHAKE = 0  # no signal has this number
_STATUS = b"sqens exit status "
FAILURE = b"sqens failure "  # begins a line that holds the cause, as JSON
_PIPE_BYTES = 2**16
_ANSWER_SECONDS = 3.0  # after which rank 0 may be too busy to pass a stop on, or stalled
_ENDING_SECONDS = 2.0  # for a launcher to end the ranks that their parent has given up


def own_command() -> list[str]:
    """This program. -P keeps files in the working folder from hiding modules, as `sqens` does."""
    as_module = getattr(sys.modules["__main__"], "__spec__", None) is not None
    return [sys.executable, *([] if as_module else ["-P"]), "-m", "sqens_hpc"]


def run_ranks(ranks: int) -> int:
    """Run this command again on that many ranks, and give its exit status."""
    command = [*launcher_command(load_library(), ranks), *own_command(), *sys.argv[1:]]
    return run_launcher(command, environment.for_ranks(), _log)


def run_launcher(
    command: Sequence[str], variables: Mapping[str, str], log: Callable[[bytes], None]
) -> int:
    """The exit status of the ranks. `log` gets all that they print, standard output by lines."""
    try:
        launcher = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=variables,
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
    except OSError as error:
        raise SqensError(f"{command[0]}: {error.strerror}; see `sqens doctor`") from None
    with launcher:
        try:
            status = _supervise(launcher, log)
        except BaseException:  # a second Ctrl-C. The caller may go on, and needs the result's lock
            _abandon(launcher)
            raise
    if status is None and launcher.returncode not in (1, 2):  # with these, the ranks have said why
        name = Path(command[0]).stem
        raise SqensError(
            f"the ranks ended abnormally ({name} gave status {launcher.returncode}); "
            "the same command resumes from the last save"
        )
    return launcher.returncode if status is None else status


def _abandon(launcher: "subprocess.Popen[bytes]") -> None:
    assert launcher.stdin
    launcher.stdin.close()
    with suppress(subprocess.TimeoutExpired):
        launcher.wait(_ENDING_SECONDS)


def _supervise(launcher: "subprocess.Popen[bytes]", log: Callable[[bytes], None]) -> int | None:
    """Forward signals and output until the launcher ends. Return the exit status of rank 0."""
    assert launcher.stdin
    assert launcher.stdout
    assert launcher.stderr
    pipes = [launcher.stdout, launcher.stderr]
    status, told, unfinished, remind_at = None, None, b"", math.inf
    while pipes:
        number = _HANDSHAKE if told is None else signals.received()
        if number != told:
            told = number
            with suppress(OSError):
                launcher.stdin.write(bytes([number]))
            if number != _HANDSHAKE:
                remind_at = time.monotonic() + _ANSWER_SECONDS
        if status is None and time.monotonic() > remind_at:
            remind_at = math.inf
            launcher.send_signal(signal.SIGUSR1)  # the one that all launchers pass to every rank
        ended = launcher.poll() is not None
        ready = select.select(pipes, [], [], 0.05)[0]
        if ended and not ready:  # a daemon that the launcher left behind may keep a pipe open
            break
        for pipe in ready:
            data = pipe.read(_PIPE_BYTES)
            if not data:
                pipes.remove(pipe)
            elif pipe is launcher.stderr:
                log(data)
            else:
                lines, newline, unfinished = (unfinished + data).rpartition(b"\n")
                lines += newline
                if found := re.search(_STATUS + rb"(\d+)\r?\n", lines):
                    status, lines = int(found[1]), lines.replace(found[0], b"")
                log(lines)
    log(unfinished)
    return status


def _log(data: bytes) -> None:
    """Write to standard error, and ignore a closed pipe or a full disk."""
    with suppress(OSError):
        while data:
            data = data[os.write(2, data) :]


def follow_parent() -> None:
    """On rank 0: receive the parent's stop signals, and exit if the parent dies."""

    def follow() -> None:
        connected = False
        while data := os.read(0, 1):
            connected = True
            if data[0] != _HANDSHAKE:
                signals.note(data[0])
        if connected:
            os.kill(os.getpid(), signal.SIGKILL)  # the launcher then ends the other ranks

    threading.Thread(target=follow, daemon=True).start()


def tell_parent(status: int) -> None:
    """Send the exit status to the parent, if there is one."""
    if environment.has_parent():
        os.write(1, b"%s%d\n" % (_STATUS, status))


def write_line(text: str) -> None:
    """Any rank may log this way, though only rank 0 has a `sys.stderr`. A bar is wiped first."""
    wipe = "\r\x1b[K" if environment.terminal_columns() else ""
    _log(f"{wipe}{text}\n".encode(errors="backslashreplace"))


def log_line(text: str) -> None:
    write_line(f"{time.strftime('%F %T')}  {text}")


def report_fatal(cause: str) -> None:
    if environment.call_folder():  # the program that called will raise it
        os.write(1, b"%s%s\n" % (FAILURE, json.dumps(cause).encode()))
    else:
        write_line(f"sqens: {cause}")
    await_forwarding()


def await_forwarding() -> None:
    """When the job ends, a launcher drops the output that it has not forwarded."""
    time.sleep(0.1)


def fail_alone(cause: str) -> None:
    """End the job from a rank that failed before MPI_Init, where the others would wait for ever."""
    launch = environment.launch()
    # If several ranks have failed, the lowest reports first, and its exit ends all the others.
    time.sleep(2 + 5 * math.log(launch.rank + 1) / math.log(launch.size or 10_000))
    report_fatal(f"rank {launch.rank} on {socket.gethostname()} failed to start: {cause}")
    os.kill(os.getpid(), signal.SIGKILL)  # MPICH's mpiexec would overlook a plain exit
