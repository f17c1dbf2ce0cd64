"""Signals as requests to save and stop. The sampling loop polls for them."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
# These ask the process to end. USR1 and Ctrl-C ask only the run to stop.
_FORWARDED = (signal.SIGTERM, signal.SIGHUP)
_DUPLICATE_SECONDS = 1.0  # one Ctrl-C may come twice: from the terminal, and passed on by a parent

_received: dict[int, float] = {}  # when each signal first arrived
_listening = False  # within a block of `listening`
_fatal: list[int] = []  # those signals that would end the process outside that block


def listen() -> None:
    """From now on, record stop signals instead of letting them end the process."""
    for number in STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as nohup asks
            signal.signal(number, _handle)


def ignore() -> None:
    """Ignore stop signals while exiting, when Python would restore their fatal default action."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def listening() -> Iterator[None]:
    """Record stop signals within this block. Then restore the caller's handlers, and raise any
    TERM or HUP again, so that these two are only deferred until the run is saved.

    Within another such block, as in a scan, the signals are left for that one to deal with.
    """
    global _listening
    if _listening or threading.current_thread() is not threading.main_thread():
        yield  # Python hands signals to the main thread alone
        return
    handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    for number, handler in handlers.items():
        if number not in _FORWARDED or handler != signal.SIG_IGN:
            signal.signal(number, _handle)
    _listening = True
    _fatal[:] = [number for number in _FORWARDED if handlers[number] == signal.SIG_DFL]
    try:
        yield
    finally:
        _listening = False
        _fatal.clear()
        for number, handler in handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        pending = _received.copy()
        _received.clear()
        for came in pending:
            if came in _FORWARDED:
                signal.raise_signal(came)


@contextmanager
def undeferred() -> Iterator[None]:
    """While there is nothing to save, a TERM or HUP that would end the caller does so at once."""
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.signal(number, signal.SIG_DFL) for number in _fatal if is_main}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


@contextmanager
def overheard() -> Iterator[Callable[[], str | None]]:
    """Gives a function that names a new stop signal, even while the main thread is in C code."""
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    os.set_blocking(writing, False)

    def arrived() -> str | None:
        with suppress(BlockingIOError):
            if (number := os.read(reading, 1)[0]) in STOP_SIGNALS:
                return signal.Signals(number).name
        return None

    before = signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    try:
        yield arrived
    finally:
        signal.set_wakeup_fd(before)
        os.close(reading)
        os.close(writing)


def note(number: int) -> None:
    _received.setdefault(number, time.monotonic())


def received() -> int:
    """The first stop signal that has come, or 0."""
    return next(iter(_received.copy()), 0)


def _handle(number: int, frame: FrameType | None) -> None:
    note(number)
    if number == signal.SIGINT and time.monotonic() > _received[number] + _DUPLICATE_SECONDS:
        raise KeyboardInterrupt  # a second Ctrl-C does not wait for the save
