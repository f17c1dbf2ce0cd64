"""A folder that can be found again after someone has moved it."""

import os
from contextlib import suppress
from pathlib import Path


class OpenFolder:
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
