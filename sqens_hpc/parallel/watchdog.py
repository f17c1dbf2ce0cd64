"""Stages in which a stop loses nothing, such as compiling the kernels or checking a model.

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
from typing import NamedTuple, NoReturn, Protocol, TypeVar

from sqens_hpc.parallel import environment, signals

T = TypeVar("T")

STOPPED = 75  # the exit status EX_TEMPFAIL: try again
TIME_LIMIT = "the time limit"
_POLL_SECONDS = 0.1
_USUAL_START_SECONDS = 5.0  # a start that finds its kernels compiled gains a sweep within this
_GRACE_SECONDS = 1.0  # for work that can stop by itself, and say more
_TEAMS_GRACE_SECONDS = 6.0  # for the other teams of a scan to hear of the stop, and save
_FOLLOWER_SECONDS = 1.0  # the rank that speaks ends first, or its launcher would cut it short


class Voice(Protocol):
    """How a command speaks of its stages."""

    def working(self, task: str, seconds: float) -> None:
        """Called several times a second."""

    def stopped(self, task: str, cause: str) -> None:
        """The process is about to end."""


class _Stage(NamedTuple):
    task: str
    speaks: bool
    grace: float


_voice: Voice | None = None
_stages: list[_Stage] = []  # the innermost is last
_limits: list[tuple[float, str]] = []  # times of `time.monotonic`, and their causes
_cleanups: list[Callable[[], None]] = []


def arm(voice: Voice) -> None:
    """From now on a stage may end the process. This is for the command alone."""
    global _voice
    _voice = voice


@contextmanager
def time_limit(seconds: float | None, cause: str = TIME_LIMIT) -> Iterator[None]:
    """Within this block, neither a stage nor a stalled rank may outlast so many seconds."""
    with _listed(_limits, (time.monotonic() + (math.inf if seconds is None else seconds), cause)):
        yield


@contextmanager
def cleaning_up(cleanup: Callable[[], None]) -> Iterator[None]:
    """Call `cleanup` if the process is ended within this block."""
    with _listed(_cleanups, cleanup):
        yield


@contextmanager
def stage(task: str, *, speaks: bool | None = None, beside_teams: bool = False) -> Iterator[None]:
    """Work that a stop may abandon. All ranks of a run enter it, and by default rank 0 speaks.

    `beside_teams` says that other ranks of this job may meanwhile have runs of their own to save.
    """
    speaks = environment.launch().rank == 0 if speaks is None else speaks
    grace = _TEAMS_GRACE_SECONDS if beside_teams else _GRACE_SECONDS
    is_outermost = not _stages
    with _listed(_stages, _Stage(task, speaks, grace)):
        if _voice is None:
            with signals.undeferred():
                yield
        elif is_outermost:
            with _watching(_voice):
                yield
        else:
            yield


def in_stage() -> bool:
    return bool(_stages)


def limit_reached(within: float = 0.0) -> str | None:
    """The cause of a limit that has passed, or will within so many seconds."""
    end, cause = min(_limits, default=(math.inf, ""))
    return cause if time.monotonic() + within > end else None


def stop_cause(within: float = 0.0) -> str | None:
    """The name of a stop signal that has come, or else as `limit_reached`."""
    number = signals.received()
    return signal.Signals(number).name if number else limit_reached(within)


def is_ending() -> bool:
    """Whether a stage of this or of another rank may have ended its process by now."""
    return _voice is not None and stop_cause() is not None


def end_process() -> NoReturn:
    for cleanup in _cleanups[::-1]:
        cleanup()
    os._exit(STOPPED)


@contextmanager
def _listed(items: list[T], item: T) -> Iterator[None]:
    items.append(item)
    try:
        yield
    finally:
        del items[len(items) - 1 - items[::-1].index(item)]


@contextmanager
def _watching(voice: Voice) -> Iterator[None]:
    finished = threading.Event()
    with signals.overheard() as overheard:
        thread = threading.Thread(target=_watch, args=(voice, overheard, finished), daemon=True)
        thread.start()
        try:
            yield
        finally:
            finished.set()
            thread.join()  # so the process cannot be ended once there is something to lose


def _watch(voice: Voice, overheard: Callable[[], str | None], finished: threading.Event) -> None:
    start, end, cause = time.time(), math.inf, None
    while not finished.wait(_POLL_SECONDS):
        now, current = time.time(), _stages[-1]
        if cause is None and (cause := overheard() or stop_cause(within=_GRACE_SECONDS)):
            end = max(now + current.grace, environment.command_start() + _USUAL_START_SECONDS)
            end += 0 if current.speaks else _FOLLOWER_SECONDS
        if cause and now > end:
            if current.speaks:
                voice.stopped(current.task, cause)
            end_process()
        if current.speaks:
            voice.working(current.task, now - start)
