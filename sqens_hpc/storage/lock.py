"""One run at a time on an output, without the file locks that many cluster file systems lack.

The lock is a folder beside the output, with one ticket in it that names the run. A run takes the
lock by renaming a folder with its own ticket onto it, which succeeds only while it is empty or
absent. A dead run's ticket is removed by its unique name. So of many runs that race, one wins.

Of a run on another host, only the heartbeat shows whether it lives. A new run therefore watches the
ticket: it is refused at the next heartbeat, and takes over if none comes before the lock lapses.
"""

import json
import logging
import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.parallel import signals
from sqens_hpc.storage import disk
from sqens_hpc.storage.process import Process

HEARTBEAT_SECONDS = 10.0
LAPSE_SECONDS = 120.0  # NFS may show a time stamp that is a minute old
_ATTEMPTS = 5
_WATCH_SECONDS = 0.5

_tickets: dict[Path, Path] = {}  # of the outputs that this process has claimed


@dataclass(frozen=True)
class Holder:
    """The run that holds an output. Host and pid are None if its ticket cannot be read."""

    host: str | None
    pid: int | None
    heartbeat: float  # the last one, by the file server's clock
    silent_seconds: float  # since then
    seen_alive: bool  # on this host; from another, only the heartbeat tells

    @property
    def seconds_to_lapse(self) -> float:
        return LAPSE_SECONDS - self.silent_seconds

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}" if self.host else "an unknown process"


class StoppedWaiting(SqensError):
    """A signal or a time limit came before the lock lapsed. A job that requeues tries again."""

    exit_status = 75


class _Held(Exception):
    def __init__(self, other: Holder) -> None:
        self.other = other


def holder(path: str | os.PathLike[str]) -> Holder | None:
    """Who runs this output now. It writes nothing."""
    return _first_alive(_list_tickets(disk.real_path(path)), time.time())


@contextmanager
def claim(path: str | os.PathLike[str], deadline: float = math.inf) -> Iterator[None]:
    """Hold the output for one run, or refuse with the reason why it cannot be had.

    A stop signal ends the wait for the lock of a run that may be dead, and so does the `deadline`,
    a time of `time.monotonic`.
    """
    target = disk.real_path(path)
    try:
        _check_target(path, target)
        ticket = _wait_and_take(path, target, deadline)
    except OSError as error:
        if os.path.lexists(lock := _lock_folder(target)):
            raise InputError(
                f"{path}: cannot take over the lock {lock} ({error.strerror}); check the folder's "
                "permissions and space, remove the lock if no run uses it, or choose another output"
            ) from None
        raise InputError(
            f"{path}: cannot write in the folder {target.parent} ({error.strerror}); "
            "choose another output with -o"
        ) from None
    _tickets[target] = ticket
    released = threading.Event()
    heart = threading.Thread(target=_beat, args=(ticket, released), daemon=True)
    heart.start()
    try:
        # This also stops a run that was thought dead from renaming a save that it has begun.
        disk.remove_temporaries(target)
        yield
    finally:
        released.set()
        heart.join()
        _tickets.pop(target, None)
        with suppress(OSError):
            ticket.unlink()
            ticket.parent.rmdir()


def confirm(path: str | os.PathLike[str]) -> None:
    """Refuse to write an output whose lock this process has lost, or that another run holds."""
    ticket = _tickets.get(disk.real_path(path))
    if ticket is None:
        if other := holder(path):
            raise InputError(_in_use(path, other))
        return
    try:
        ticket.read_bytes()  # opening asks an NFS server, where a stat may be answered from a cache
    except FileNotFoundError:
        raise SqensError(
            f"{path}: this run has lost its lock, which another run took over or someone removed, "
            "so it stops without saving; `sqens status` shows whether another run is active"
        ) from None


def _check_target(path: str | os.PathLike[str], target: Path) -> None:
    if not target.parent.exists():
        raise InputError(
            f"{path}: the folder {target.parent} does not exist; "
            "create it, or choose another output with -o"
        )
    if os.path.lexists(target) and not target.is_file():
        what = "a folder" if target.is_dir() else "not a regular file"
        raise InputError(f"{path}: this is {what}; name a result file with -o, such as out.h5")


def _wait_and_take(path: str | os.PathLike[str], target: Path, deadline: float) -> Path:
    first: Holder | None = None
    start = time.monotonic()
    while True:
        # A heartbeat that is stamped in the future must lapse too, so our own wait counts as well.
        lapsed = first if time.monotonic() - start > LAPSE_SECONDS else None
        try:
            return _take(target, lapsed)
        except _Held as held:
            other = held.other
        if other.seen_alive or (first and _has_beaten(first, other)):
            raise InputError(_in_use(path, other))
        if first is None:
            first = other
            # Python prints this on standard error, for the command and for a script alike.
            logging.getLogger(__name__).warning(
                f"{path}: locked by {other}, which may be dead. "
                f"Waiting up to {other.seconds_to_lapse:.0f} s for its lock to expire"
            )
        if (number := signals.received()) or time.monotonic() + _WATCH_SECONDS > deadline:
            raise StoppedWaiting(
                f"{path}: stopped by {signal.Signals(number).name if number else 'the time limit'} "
                f"while waiting for the lock of {other}, which expires in "
                f"{other.seconds_to_lapse:.0f} s; run the same command to try again"
            )
        time.sleep(_WATCH_SECONDS)


def _has_beaten(first: Holder, other: Holder) -> bool:
    """Whether the holder has shown that it lives, or another run has taken its place."""
    return (other.host, other.pid) != (first.host, first.pid) or other.heartbeat > first.heartbeat


def _take(target: Path, lapsed: Holder | None) -> Path:
    for _ in range(_ATTEMPTS - 1):
        # A rival may take the lock first, or sweep this bid away; the next attempt then names it.
        with suppress(OSError):
            return _bid(target, lapsed)
    return _bid(target, lapsed)


def _bid(target: Path, lapsed: Holder | None) -> Path:
    """Take the lock unless it is held. `lapsed` is a holder whom we have seen stay silent."""
    folder = disk.temporary_name(target)
    ticket = folder / f"{folder.suffixes[-2][1:]}.json"
    try:
        folder.mkdir()
        disk.write_synced(ticket, json.dumps(asdict(Process.current())).encode())
        # Heartbeats are stamped by the file server, so its clock is the one to compare with.
        now = ticket.stat().st_mtime
        tickets = _list_tickets(target)
        other = _first_alive(tickets, now)
        if other and (lapsed is None or _has_beaten(lapsed, other)):
            raise _Held(other)
        for dead in tickets:
            dead.unlink(missing_ok=True)
        won = folder.replace(_lock_folder(target)) / ticket.name
        won.stat()
        return won
    finally:
        disk.remove(folder)


def _lock_folder(target: Path) -> Path:
    return target.with_name(f".{target.name}.lock")


def _list_tickets(target: Path) -> list[Path]:
    try:
        return list(_lock_folder(target).iterdir())
    except OSError:
        return []


def _first_alive(tickets: list[Path], now: float) -> Holder | None:
    return next(filter(None, (_alive(ticket, now) for ticket in tickets)), None)


def _alive(ticket: Path, now: float) -> Holder | None:
    try:
        process = Process(**json.loads(ticket.read_bytes()))
        host, pid, alive = process.host, process.pid, process.is_alive()
    except (OSError, ValueError, TypeError):
        host, pid, alive = None, None, None
    try:
        heartbeat = ticket.stat().st_mtime
    except OSError:
        return None
    silent = max(now - heartbeat, 0.0)
    if alive or (alive is None and silent < LAPSE_SECONDS):
        return Holder(
            host=host, pid=pid, heartbeat=heartbeat, silent_seconds=silent, seen_alive=bool(alive)
        )
    return None


def _in_use(path: str | os.PathLike[str], other: Holder) -> str:
    return f"{path}: in use by another run ({other}); stop it, or choose another output with -o"


def _beat(ticket: Path, released: threading.Event) -> None:
    while not released.wait(HEARTBEAT_SECONDS):
        with suppress(OSError):  # a lost lock shows at the next save
            os.utime(ticket)
