"""Paths as people write them."""

import os
from pathlib import Path


def expand_home(path: str | os.PathLike[str]) -> Path:
    """The path, with a leading `~` or `~user` expanded. A `~name` of no user is a file's name."""
    return Path(os.path.expanduser(path))  # noqa: PTH111  # Path.expanduser would raise
