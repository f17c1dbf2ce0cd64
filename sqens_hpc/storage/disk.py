"""Replace a file so that a kill or a power cut at any moment leaves the old one or the new.

`write_file` does that. A result's save takes the same steps one by one, since other ranks write
between them.
"""

import errno
import io
import os
import re
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

_UNSUPPORTED = (errno.EINVAL, errno.EOPNOTSUPP, errno.ENOSYS)


def real_path(path: str | os.PathLike[str]) -> Path:
    """The path with links resolved, since renaming onto a symbolic link would replace the link."""
    return Path(os.path.realpath(path))


def temporary_name(target: Path) -> Path:
    """A fresh name beside the target, since a rename is atomic within one file system only."""
    return target.with_name(f".{target.name}.{secrets.token_hex(6)}.tmp")


def remove_temporaries(target: Path) -> None:
    """Remove the temporary files of killed runs, MPI-IO's included. Call it only under the lock."""
    pattern = re.compile(rf"\.{re.escape(target.name)}\.[0-9a-f]{{12}}\.tmp.*")
    with suppress(OSError):
        for path in target.parent.iterdir():
            if pattern.fullmatch(path.name):
                remove(path)


def remove(path: Path) -> None:
    """Remove a file or a folder if that can be done; what stays behind does no harm."""
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def write_file(path: str | os.PathLike[str], data: bytes) -> None:
    """Write a file whole, or raise an `OSError` and leave it as it was."""
    target = real_path(path)
    temporary = temporary_name(target.with_name("sqens"))  # short, whatever the target's name
    try:
        write_synced(temporary, data)
        publish(temporary, target)
    finally:
        remove(temporary)


def write_synced(path: Path, data: bytes) -> None:
    with path.open("xb") as stream:
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


class Draft(io.FileIO):
    """A new file for a writer that cannot recover from a refused write, as HDF5 cannot.

    The disk's first refusal is kept, and all later writes are dropped. `check` raises it.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "x+")
        self._refusal: OSError | None = None

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        while left and not self._refusal:
            try:
                left = left[super().write(left) :]
            except OSError as error:
                self._refusal = error.with_traceback(None)  # which would hold the writer's buffer
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._refusal = self._refusal or error
            return size or 0

    def check(self) -> None:
        if self._refusal:
            raise self._refusal

    def sync(self, has_holes: bool) -> None:
        """Holes that others will fill are reserved first, so that a full disk shows here."""
        self.check()
        if has_holes:
            _reserve(self.fileno())
        os.fsync(self.fileno())


def _reserve(descriptor: int) -> None:
    if hasattr(os, "posix_fallocate"):
        try:
            os.posix_fallocate(descriptor, 0, os.fstat(descriptor).st_size)
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise


def publish(temporary: Path, target: Path) -> None:
    """Give a synced file its name, and the permissions of the file that it replaces."""
    with suppress(OSError):
        shutil.copymode(target, temporary)
    temporary.replace(target)
    # Some network file systems cannot sync a folder; their servers commit a rename at once.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
