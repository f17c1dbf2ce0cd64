"""`sqens report`: one HTML page about a result, or about several pooled."""

from pathlib import Path
from typing import Annotated

import typer

from sqens_hpc.cli.analyze import DiscardOption, ResultsArgument
from sqens_hpc.cli.terminal import say


def report(
    results: ResultsArgument,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="An .html file; by default beside the result."),
    ] = None,
    discard: DiscardOption = None,
) -> None:
    """Write one HTML page that works offline."""
    from sqens_hpc.cli import flags
    from sqens_hpc.methods import present, present_pooled
    from sqens_hpc.report import text
    from sqens_hpc.report.output import (
        PAGE_MARK,
        PAGE_SUFFIXES,
        check_output,
        default_output,
        write_output,
    )
    from sqens_hpc.report.page import render_page
    from sqens_hpc.storage.file import load

    amount = flags.read_discard(discard)
    shown = present_pooled([present(load(result), result.name, amount) for result in results])
    output = output or default_output(results, (), ".html", PAGE_MARK)
    check_output(output, PAGE_SUFFIXES)
    write_output(output, render_page(shown).encode(errors="replace"))
    say(text.warning_lines(shown.analysis.warnings), end="")
    say(f"Wrote {output}")
