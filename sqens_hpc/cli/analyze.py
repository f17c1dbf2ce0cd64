"""`sqens analyze`: the caloric table and the transition, or any other table."""

from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from sqens_hpc.cli.terminal import say
from sqens_hpc.errors import InputError

TableName = Literal[
    "points", "transition", "health", "order", "curve", "legendre", "canonical", "dos",
    "correlation", "structure", "histograms",
]  # fmt: skip


def analyze(
    result: Annotated[Path, typer.Argument(help="A result file. Its run may still be going.")],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print strict JSON, with every table or the chosen one.")
    ] = False,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print the points, or the chosen table, as CSV.")
    ] = False,
    table: Annotated[
        TableName | None,
        typer.Option(
            "--table", "-t", metavar="NAME", help=f"One of {', '.join(get_args(TableName))}."
        ),
    ] = None,
    beta: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Canonical values at 1.02,1.03 or at FROM:TO:COUNT."),
    ] = None,
    temperature: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="As --beta, for 1/beta.")
    ] = None,
    convert: Annotated[
        str | None,
        typer.Option(metavar="KEYS", help="Values in another ensemble, such as lambda=5."),
    ] = None,
    kappa: Annotated[
        list[str] | None,
        typer.Option(metavar="LIST", help="Its kappas; by default, those at the run's energies."),
    ] = None,
    ladder: Annotated[
        bool, typer.Option("--ladder", help="Print only the ladder, to paste into a run file.")
    ] = False,
) -> None:
    """Print the caloric table and the transition."""
    from sqens_hpc import analysis
    from sqens_hpc.cli import flags
    from sqens_hpc.cli.quantum import print_ring
    from sqens_hpc.report import document, selection, tables, text
    from sqens_hpc.report.ladder import ladder_table
    from sqens_hpc.storage.file import load
    from sqens_hpc.storage.quantum_records import QuantumResult

    betas, kappas = flags.read_betas(beta, temperature), flags.read_numbers("--kappa", kappa)
    if as_json and as_csv:
        raise InputError("--json and --csv: only one can be printed; leave the other out")
    if convert is not None and (table or betas):
        raise InputError("--convert has a table of its own; leave out --table and temperatures")
    if kappas and convert is None:
        raise InputError("--kappa belongs to another ensemble; name it, as in --convert lambda=5")
    if betas and table not in (None, "canonical", "histograms"):
        raise InputError(f"--table {table} takes no temperatures; canonical and histograms do")
    if ladder and (as_json or as_csv or table or betas or convert is not None):
        raise InputError("--ladder prints a part of a run file; leave out the other options")

    loaded = load(result)
    if isinstance(loaded, QuantumResult):
        asked = {
            "--beta or --temperature": betas,
            "--convert": convert is not None,
            "--ladder": ladder,
        }
        print_ring(analysis.analyze(loaded), result, table, as_json, as_csv, asked)
        return
    if ladder:
        if loaded.state.progress.stage == "survey":
            raise InputError(f"{result}: the survey has chosen no ladder yet; let the run go on")
        print(ladder_table(loaded.settings, loaded.state.ladder))
        return
    found = analysis.analyze(loaded)
    chosen = None
    if convert is not None:
        eta = flags.read_ensemble(convert, loaded.settings)
        chosen = selection.select_ensemble(found, eta, kappas)
    elif table or betas:
        chosen = selection.select(found, table or "canonical", betas)

    if as_json:
        output = document.analysis_json(found, chosen)
    elif as_csv:
        output = (chosen.table if chosen else tables.points(found)).csv()
    else:
        output = text.analysis_text(found, chosen.table if chosen else None)
    print(output, end="", flush=True)
    say(text.warning_lines([*found.warnings, *(chosen.warnings if chosen else ())]), end="")
