"""One run at a time on an output, without the file locks that many cluster file systems lack.

The lock is a folder beside the output, holding one owner file that names the run. A run takes the
lock by renaming a folder with its own owner file onto it, which succeeds only while the lock is
empty or absent. A stale owner file is removed by its unique name, so exactly one run wins a race.

The holder touches its owner file as a heartbeat, which is all that another host can see of it. A
new run is refused at the next heartbeat, and takes over if the lock expires before one comes.

The owner file also says where its lock lies, so that a copy of the folder is not taken for locked.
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
from sqens_hpc.parallel import joining, signals, watchdog
from sqens_hpc.storage import disk
from sqens_hpc.storage.process import Process

HEARTBEAT_SECONDS = 10.0
EXPIRY_SECONDS = 120.0  # NFS may show a time stamp that is a minute old
_ATTEMPTS = 5
_WATCH_SECONDS = 0.5


class _OpenFolder:
    """A folder that can be found again after someone has moved it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = os.open(path, getattr(os, "O_PATH", os.O_RDONLY))

    def is_at(self, path: Path) -> bool:
        try:
            return os.path.samestat(os.fstat(self._descriptor), path.stat())
        except OSError:
            return False

    def place(self) -> Path:
        """The folder's present path if the system tells it, and else its first one."""
        with suppress(OSError):
            if self.is_at(place := Path(f"/proc/self/fd/{self._descriptor}").readlink()):
                return place
        return self._path

    def close(self) -> None:
        os.close(self._descriptor)


@dataclass(frozen=True)
class _Claim:
    """A lock of this process."""

    path: Path  # of the output, as given: a relative one follows the working folder if that moves
    owner_name: str
    folder: _OpenFolder  # of the output

    @property
    def owner_file(self) -> Path:
        return _lock_folder(disk.real_path(self.path)) / self.owner_name


_claims: list[_Claim] = []


@dataclass(frozen=True)
class Holder:
    """The run that holds an output. Host and pid are None if its owner file cannot be read."""

    host: str | None
    pid: int | None
    heartbeat: float  # the last one, by the file server's clock
    silent_seconds: float  # since then
    seen_alive: bool  # on this host; from another, only the heartbeat tells

    @property
    def seconds_to_expiry(self) -> float:
        return EXPIRY_SECONDS - self.silent_seconds

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}" if self.host else "an unknown process"


class StoppedWaiting(SqensError):
    """A signal or a time limit came before the lock expired. A job that requeues tries again."""

    exit_status = watchdog.STOPPED


class _Held(Exception):
    def __init__(self, other: Holder) -> None:
        self.other = other


def holder(path: str | os.PathLike[str]) -> Holder | None:
    """The run that holds this output now, if any. This function writes nothing."""
    return _first_alive(_list_owner_files(disk.real_path(path)), time.time())


@contextmanager
def claim(path: str | os.PathLike[str], deadline: float = math.inf) -> Iterator[None]:
    """Lock the output for one run, or raise an error that says why it cannot be locked.

    A stop signal ends the wait for the lock of a run that may be dead, and so does the `deadline`,
    a time of `time.monotonic`.
    """
    target = disk.real_path(path)
    try:
        _check_target(path, target)
        owner_name = _wait_and_take(path, target, deadline).name
        own = _Claim(Path(path), owner_name, _OpenFolder(target.parent))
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
    _claims.append(own)
    released = threading.Event()
    heartbeats = threading.Thread(target=_send_heartbeats, args=(own, released), daemon=True)
    heartbeats.start()

    def release() -> None:
        with suppress(OSError):
            lock = _lock_folder(own.folder.place() / target.name)
            (lock / owner_name).unlink()
            lock.rmdir()

    try:
        # This also stops a run that was thought dead from renaming a save that it has begun.
        disk.remove_temporaries(target)
        with watchdog.cleaning_up(release):
            yield
    except (SqensError, OSError):
        _check_in_place(own)  # whatever has failed, a move is then its cause
        raise
    finally:
        released.set()
        heartbeats.join()
        _claims.remove(own)
        release()
        own.folder.close()


def confirm(path: str | os.PathLike[str]) -> None:
    """Refuse to write an output whose lock this process has lost, or that another run holds."""
    target = disk.real_path(path)
    own = next((one for one in _claims[:] if disk.real_path(one.path) == target), None)
    if own is None:
        if other := holder(path):
            raise InputError(_in_use(path, other))
        return
    try:
        own.owner_file.read_bytes()  # an open asks the NFS server; a stat may come from a cache
    except (FileNotFoundError, NotADirectoryError):
        _check_in_place(own)
        raise SqensError(
            f"{path}: this run has lost its lock, which another run took over or someone removed, "
            "so it stops without saving; `sqens status` shows whether another run is active"
        ) from None


def _check_in_place(own: _Claim) -> None:
    """Refuse to go on if the output's folder is no longer the one that the run began in."""
    expected = disk.real_path(own.path).parent
    if own.folder.is_at(expected):
        return
    if own.folder.is_at(place := own.folder.place()):
        raise SqensError(
            f"{own.path}: cannot save, since its folder was moved to {place}, with all that was "
            "saved. To go on from there, move the folder back, or name the new place with -o"
        ) from None
    raise SqensError(
        f"{own.path}: cannot save, since the folder {expected} was moved or removed. If it was "
        "moved, so was all that was saved: to go on, move it back, or name the new place with -o"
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
        # A heartbeat that is stamped in the future must expire too, so our own wait counts as well.
        expired = first if time.monotonic() - start > EXPIRY_SECONDS else None
        try:
            return _take(target, expired)
        except _Held as held:
            other = held.other
        if other.seen_alive or (first and _has_renewed(first, other)):
            raise InputError(_in_use(path, other))
        if first is None:
            first = other
            # Python prints this on standard error, for the command and for a script alike.
            logging.getLogger(__name__).warning(
                f"{path}: locked by {other}, which may be dead. "
                f"Waiting up to {other.seconds_to_expiry:.0f} s for its lock to expire"
            )
        if (number := signals.received()) or time.monotonic() + _WATCH_SECONDS > deadline:
            raise StoppedWaiting(
                f"{path}: stopped by {signal.Signals(number).name if number else 'the time limit'} "
                f"while waiting for the lock of {other}, which expires in "
                f"{other.seconds_to_expiry:.0f} s; run the same command to try again"
            )
        time.sleep(_WATCH_SECONDS)


def _has_renewed(first: Holder, other: Holder) -> bool:
    """Whether the holder has sent a new heartbeat, or another run has taken its place."""
    return (other.host, other.pid) != (first.host, first.pid) or other.heartbeat > first.heartbeat


def _take(target: Path, expired: Holder | None) -> Path:
    for _ in range(_ATTEMPTS - 1):
        # Another run may take the lock first, or delete our folder. The next attempt finds it.
        with suppress(OSError):
            return _try_to_take(target, expired)
    return _try_to_take(target, expired)


def _try_to_take(target: Path, expired: Holder | None) -> Path:
    """Take the lock unless it is held. `expired` is a holder whose heartbeat we saw stop."""
    folder = disk.temporary_name(target)
    owner_file = folder / f"{folder.suffixes[-2][1:]}.json"
    try:
        folder.mkdir()
        place = {"lock": str(_lock_folder(target)), "inode": folder.stat().st_ino}
        disk.write_synced(owner_file, json.dumps(asdict(Process.current()) | place).encode())
        # Heartbeats are stamped by the file server, so its clock is the one to compare with.
        now = owner_file.stat().st_mtime
        owner_files = _list_owner_files(target)
        other = _first_alive(owner_files, now)
        if other and (expired is None or _has_renewed(expired, other)):
            raise _Held(other)
        for stale in owner_files:
            stale.unlink(missing_ok=True)
        won = folder.replace(_lock_folder(target)) / owner_file.name
        won.stat()
        return won
    finally:
        disk.remove(folder)


def _lock_folder(target: Path) -> Path:
    return target.with_name(f".{target.name}.lock")


def _list_owner_files(target: Path) -> list[Path]:
    try:
        return list(_lock_folder(target).iterdir())
    except OSError:
        return []


def _first_alive(owner_files: list[Path], now: float) -> Holder | None:
    return next(filter(None, (_alive(owner_file, now) for owner_file in owner_files)), None)


def _alive(owner_file: Path, now: float) -> Holder | None:
    try:
        owner = dict(json.loads(owner_file.read_bytes()))
        if _is_copy(owner_file.parent, owner.pop("lock", None), owner.pop("inode", None)):
            return None
        process = Process(**owner)
        host, pid, alive = process.host, process.pid, process.is_alive()
    except (OSError, ValueError, TypeError):
        host, pid, alive = None, None, None
    try:
        heartbeat = owner_file.stat().st_mtime
    except OSError:
        return None
    silent = max(now - heartbeat, 0.0)
    if alive or (alive is None and silent < EXPIRY_SECONDS):
        return Holder(
            host=host, pid=pid, heartbeat=heartbeat, silent_seconds=silent, seen_alive=bool(alive)
        )
    return None


def _is_copy(lock: Path, original: str | None, inode: int | None) -> bool:
    """Both must differ: hosts may mount a folder at two paths, or number its inodes differently."""
    return original not in (None, str(lock)) and inode != lock.stat().st_ino


def _in_use(path: str | os.PathLike[str], other: Holder) -> str:
    if joining.is_left_apart():
        return (
            f"{path}: in use by {other}, which may be another rank of this script. Pass "
            "comm=mpi4py.MPI.COMM_WORLD, so that the ranks make one run, or give each an output"
        )
    return f"{path}: in use by another run ({other}); stop it, or choose another output with -o"


def _send_heartbeats(own: _Claim, released: threading.Event) -> None:
    while not released.wait(HEARTBEAT_SECONDS):
        with suppress(OSError):  # a lost lock shows at the next save
            os.utime(own.owner_file)
