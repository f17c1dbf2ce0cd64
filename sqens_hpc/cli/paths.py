"""A shell leaves the `~` of `--output=~/a.h5` or of a quoted path alone, so we expand it."""

import functools
from collections.abc import Callable
from pathlib import Path

from sqens_hpc.spec.paths import expand_home


def expanding_home(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with `~` expanded in every argument and option that is a path."""

    @functools.wraps(command)
    def expanded(**arguments: object) -> None:
        command(**{name: _expand(value) for name, value in arguments.items()})

    return expanded


def _expand(value: object) -> object:
    if isinstance(value, list):
        return [_expand(item) for item in value]
    return expand_home(value) if isinstance(value, Path) else value
