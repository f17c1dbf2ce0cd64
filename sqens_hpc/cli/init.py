"""`sqens init`: write a commented run file."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from sqens_hpc.cli.terminal import say
from sqens_hpc.errors import InputError
from sqens_hpc.storage import disk


def init(
    file: Annotated[Path, typer.Argument(help="Where to write it; - prints it.")] = Path(
        "run.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is there.")] = False,
) -> None:
    """Write a commented run file to start from."""
    from sqens_hpc.spec.template import TEMPLATE

    if str(file) == "-":
        if force:
            say("warning: --force has no effect here; printing replaces no file")
        sys.stdout.write(TEMPLATE)
        return
    target = disk.real_path(file)
    if os.path.lexists(target):
        if not target.is_file():
            raise InputError(f"{file}: not a regular file; name one, such as run.toml")
        if not force:
            raise InputError(f"{file}: exists already; give another name, or --force to replace it")
    try:
        disk.write_file(file, TEMPLATE.encode())
    except OSError as error:
        raise InputError(
            f"{file}: cannot be written ({error.strerror}); check its folder"
        ) from None
    print(f"Wrote {file}. Edit it, then: sqens run {shlex.quote(str(file))}", file=sys.stderr)
