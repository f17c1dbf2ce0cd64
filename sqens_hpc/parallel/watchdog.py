"""The time limit, and stages in which a stop loses nothing, such as compiling the kernels.

The main thread cannot look for a signal from inside a compiler. During a `stage` of the `sqens`
command, a thread therefore shows that the process is alive, and ends it on a stop signal or at the
time limit. A program that only calls the package is never ended, except by its own signals.
"""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import NamedTuple, NoReturn

from sqens_hpc.parallel import environment, parent, signals

STOPPED = 75  # the exit status EX_TEMPFAIL: try again
TIME_LIMIT = "the time limit"
_POLL_SECONDS = 0.1
_USUAL_START_SECONDS = 5.0  # a start that finds its kernels compiled gains a sweep within this
_GRACE_SECONDS = 1.0  # for work that can stop by itself, and say more
_TEAMS_GRACE_SECONDS = 6.0  # for the other teams of a scan to hear of the stop, and save
_FOLLOWER_SECONDS = 1.0  # the rank that speaks ends first, or its launcher would cut it short
_FIRST_LINE_SECONDS, _LINE_SECONDS = 5.0, 10.0


class Deadline(NamedTuple):
    """When the work must have ended, by `time.monotonic`, and what sets that."""

    time: float = math.inf
    cause: str = TIME_LIMIT


_is_armed = False
_in_stage = False
_cleanups: list[Callable[[], None]] = []
_deadline = ContextVar[Deadline]("deadline")  # so that runs in two threads each have their own


def arm() -> None:
    """From now on a stage may end the process. This is for the command alone."""
    global _is_armed
    _is_armed = True


@contextmanager
def time_limit(seconds: float | None, cause: str = TIME_LIMIT) -> Iterator[None]:
    """Within this block, no run, stage or stalled rank may outlast so many seconds."""
    end = math.inf if seconds is None else time.monotonic() + seconds
    outer = _deadline.set(min(deadline(), Deadline(end, cause)))
    try:
        yield
    finally:
        _deadline.reset(outer)


def deadline() -> Deadline:
    """The earliest of the time limits around this call."""
    return _deadline.get(Deadline())


@contextmanager
def cleaning_up(cleanup: Callable[[], None]) -> Iterator[None]:
    """Call `cleanup` if the process is ended within this block."""
    _cleanups.append(cleanup)
    try:
        yield
    finally:
        _cleanups.remove(cleanup)


@contextmanager
def stage(task: str, *, speaks: bool | None = None, beside_teams: bool = False) -> Iterator[None]:
    """Work that a stop may abandon. All ranks of a run enter it, and by default rank 0 speaks.

    `beside_teams` says that other ranks of this job may meanwhile have runs of their own to save.
    """
    global _in_stage
    speaks = environment.launch().rank == 0 if speaks is None else speaks
    grace = _TEAMS_GRACE_SECONDS if beside_teams else _GRACE_SECONDS
    _in_stage = True
    try:
        with _watching(task, speaks, grace) if _is_armed else signals.undeferred():
            yield
    finally:
        _in_stage = False


def in_stage() -> bool:
    return _in_stage


def limit_reached(within: float = 0.0) -> str | None:
    """The cause of a limit that has passed, or will within so many seconds."""
    end, cause = deadline()
    return cause if time.monotonic() + within > end else None


def stop_cause(within: float = 0.0) -> str | None:
    """The name of a stop signal that has come, or else as `limit_reached`."""
    number = signals.received()
    return signal.Signals(number).name if number else limit_reached(within)


def is_ending() -> bool:
    """Whether a stage of this or of another rank may have ended its process by now."""
    return _is_armed and stop_cause() is not None


def end_process() -> NoReturn:
    for cleanup in _cleanups[::-1]:
        cleanup()
    os._exit(STOPPED)


@contextmanager
def _watching(task: str, speaks: bool, grace: float) -> Iterator[None]:
    finished = threading.Event()
    # A scan's other teams have first ranks too, and those keep out of the log.
    logs = speaks and environment.launch().rank == 0

    def watch(overheard: Callable[[], str | None]) -> None:
        start, end, cause = time.time(), math.inf, None
        next_line = start + _FIRST_LINE_SECONDS
        while not finished.wait(_POLL_SECONDS):
            now = time.time()
            if cause is None and (cause := overheard() or stop_cause(within=_GRACE_SECONDS)):
                end = max(now + grace, environment.command_start() + _USUAL_START_SECONDS)
                end += 0 if speaks else _FOLLOWER_SECONDS
            if cause and now > end:
                stop(cause)
            if logs and now >= next_line:
                next_line = now + max(_LINE_SECONDS, (now - start) / 10)
                parent.log_line(f"{task}, {now - start:.0f} s so far")

    def stop(cause: str) -> NoReturn:
        if logs:
            way_on = "With more time, the" if cause == TIME_LIMIT else "The"
            parent.write_line(f"Stopped by {cause} while {task}. {way_on} same command goes on.")
        if speaks:
            parent.tell_parent(STOPPED)
            parent.await_forwarding()
        end_process()

    with signals.overheard() as overheard:
        thread = threading.Thread(target=copy_context().run, args=(watch, overheard), daemon=True)
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()  # so the process cannot be ended once there is something to lose
