"""Save a result, and load it."""

import errno
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.parallel.spread import Arrays, Spread
from sqens_hpc.parallel.world import World, on_rank_zero
from sqens_hpc.storage import disk, layout, lock
from sqens_hpc.storage.entries import Entries, Unknown, flatten, rebuild
from sqens_hpc.storage.migrations import migrated
from sqens_hpc.storage.quantum_records import AnyResult
from sqens_hpc.storage.rows import (
    can_write_together,
    own_rows,
    plan_blanks,
    write_together,
)

StrPath = str | os.PathLike[str]

_FULL = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is full",
    errno.EFBIG: "the limit on a file's size is reached",
}
_log = logging.getLogger(__name__)


def save(path: StrPath, result: AnyResult, world: World) -> None:
    """Replace the file, or leave it as it was and raise the same `SqensError` on every rank.

    All ranks call this together. Each has its own rows of the streams and the replicas, which
    rank 0 fetches and writes a piece at a time. All else is rank 0's.
    """
    temporary = world.broadcast(disk.temporary_name(disk.real_path(path)))
    try:
        if not (can_write_together(world) and _write_by_all(path, temporary, result, world)):
            _write(path, temporary, result, {}, world)
        on_rank_zero(world, lambda: _publish(path, temporary))
    finally:
        if world.rank == 0:
            disk.remove(temporary)


def _write_by_all(path: StrPath, temporary: Path, result: AnyResult, world: World) -> bool:
    """Rank 0 writes all but the replicas and keeps room for them; each rank then adds its own."""
    rows = own_rows(result, "state/replicas/")
    if not rows:
        return False
    blanks, firsts = plan_blanks(rows, world)
    _write(path, temporary, result, blanks, world)
    failure = write_together(temporary, rows, firsts, world)
    if failure and world.rank == 0:
        _log.warning("%s: parallel HDF5 failed (%s), so rank 0 saves alone", path, failure)
        disk.remove(temporary)
    return failure is None


def _write(
    path: StrPath,
    temporary: Path,
    result: AnyResult,
    blanks: Mapping[str, layout.Blank],
    world: World,
) -> None:
    def write(rows: Arrays) -> None:
        with _explained(path), disk.Draft(temporary) as draft:
            try:
                layout.write_entries(draft, {**flatten(result), **rows, **blanks}, draft.check)
            finally:
                draft.check()  # whatever else has failed, this is the cause
            draft.sync(has_holes=bool(blanks))

    Spread(own_rows(result, *layout.ROWS), world).on_rank_zero(write)


def _publish(path: StrPath, temporary: Path) -> None:
    with _explained(path):
        lock.confirm(path)
        try:
            disk.publish(temporary, disk.real_path(path))
        except FileNotFoundError:
            lock.confirm(path)  # a run that takes the lock at this moment removes the temporary
            raise


@contextmanager
def _explained(path: StrPath) -> Iterator[None]:
    """The disk's refusal as a `SqensError`, which reaches all ranks, so none is left waiting."""
    try:
        yield
    except OSError as error:
        raise _cannot_save(path, error) from None


def _cannot_save(path: StrPath, error: OSError) -> SqensError:
    full = _FULL.get(error.errno or 0)
    kept = "The last save is whole" if os.access(path, os.F_OK) else "There is no earlier save"
    mend = "make room" if full else "mend the folder"
    return SqensError(
        f"{path}: cannot save: {full or error.strerror or error}. "
        f"{kept}; {mend}, and run the same command again"
    )


def load(path: StrPath, held: ExitStack | None = None) -> AnyResult:
    """The whole result, checked against its checksums. The file is only read.

    With `held`, the streams and the replicas stay in the file, as `LazyRows`, until it closes.
    """
    try:
        result: AnyResult = rebuild(AnyResult, migrated(*_read(path, held)))
        return result
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path, or start the run") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except layout.Unreadable as cause:
        raise InputError(f"{path}: {cause}") from None
    except Unknown as unknown:
        raise InputError(
            f"{path}: this release cannot read its {unknown}, so a newer one wrote it; "
            "upgrade sqens-hpc to open it"
        ) from None


def _read(path: StrPath, held: ExitStack | None, retries: int = 3) -> tuple[Entries, int]:
    if Path(path).exists() and not Path(path).is_file():
        what = "a folder" if Path(path).is_dir() else "not a regular file"
        raise InputError(f"{path}: this is {what}; name a result file")
    with ExitStack() as own:
        stream = (held or own).enter_context(Path(path).open("rb"))
        opened = os.fstat(stream.fileno())
        try:
            _refuse_run_file(Path(path), stream)
            return layout.read_entries(stream, held)
        except (layout.Unreadable, OSError):
            # On NFS, a save from another host takes the old file away from under its reader.
            if not retries or os.path.samestat(opened, Path(path).stat()):
                raise
    return _read(path, held, retries - 1)


def _refuse_run_file(path: Path, stream: BinaryIO) -> None:
    head = stream.read(len(layout.SIGNATURE))
    if path.suffix.lower() == ".toml" and head not in (b"", layout.SIGNATURE):
        result = path.with_suffix(".h5")
        raise layout.Unreadable(f"this is a run file; name its result, such as {result}")
