"""`sqens report`: one HTML page about a result."""

from pathlib import Path
from typing import Annotated

import typer

from sqens_hpc.cli.analyze import ResultArgument
from sqens_hpc.cli.terminal import say


def report(
    result: ResultArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="An .html file; by default beside the result."),
    ] = None,
) -> None:
    """Write one HTML page that works offline."""
    from sqens_hpc.methods import present
    from sqens_hpc.report import text
    from sqens_hpc.report.output import PAGE_SUFFIXES, beside, check_output, write_output
    from sqens_hpc.report.page import render_page
    from sqens_hpc.storage.file import load

    shown = present(load(result), result.name)
    output = output or beside([result], (), ".html")
    check_output(output, PAGE_SUFFIXES)
    write_output(output, render_page(shown).encode(errors="replace"))
    say(text.warning_lines(shown.analysis.warnings), end="")
    say(f"Wrote {output}")
