"""`sqens status`."""

from pathlib import Path
from typing import Annotated

import typer

from sqens_hpc.errors import InputError


def status(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT...", help="Result files, or their run files.")
    ],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one line of JSON for each result.")
    ] = False,
) -> None:
    """Show how far a run has come, as of its last save."""
    from sqens_hpc.cli.run import default_output
    from sqens_hpc.cli.standing import read_standing
    from sqens_hpc.cli.terminal import say

    failed = shown = False
    for path in results:
        try:
            standing = read_standing(default_output(path) if path.suffix == ".toml" else path)
        except InputError as error:  # the other runs of an array are still worth showing
            say(f"sqens: {error}")
            failed = True
        else:
            if shown and not as_json:
                print()
            print(standing.json() if as_json else standing.text(), flush=True)
            shown = True
    if failed:
        raise typer.Exit(InputError.exit_status)
