"""`sqens run`."""

import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sqens_hpc.cli.durations import parse_duration
from sqens_hpc.cli.terminal import say, terminal_columns
from sqens_hpc.errors import InputError
from sqens_hpc.parallel import environment, machine, watchdog
from sqens_hpc.parallel.parent import run_ranks
from sqens_hpc.parallel.watchdog import STOPPED as STOPPED
from sqens_hpc.report.notation import counted, format_duration

if TYPE_CHECKING:
    from sqens_hpc.parallel.world import World
    from sqens_hpc.runner import Outcome
    from sqens_hpc.spec.runfile import RunFile

_READING = "reading the run file"

RunFileArgument = Annotated[Path, typer.Argument(metavar="FILE", help="The run file.")]
OutputOption = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="OUT.h5", help="The result. [default: FILE as .h5]"),
]
OverridesOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key: L=32, or run.sweeps=1e7."),
]
RanksOption = Annotated[
    int | None,
    typer.Option("-n", "-np", "--ranks", metavar="RANKS", min=1, help="Start this many MPI ranks."),
]
TimeLimitOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="Save and stop within this time, such as 90m.")
]


def run(
    file: RunFileArgument,
    output: OutputOption = None,
    ranks: RanksOption = None,
    overrides: OverridesOption = None,
    time_limit: TimeLimitOption = None,
    save_every: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Time between saves. [default: 1m, or more if slow]"),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Start anew, and replace an existing result.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only tell the time, memory and ranks it will take.")
    ] = False,
) -> None:
    """Run a simulation, or go on with it.

    It runs alone, under mpiexec or srun, or on its own ranks with -n. The same command resumes a
    run that was stopped, on any number of ranks, and more sweeps extend a finished one.
    """
    start = environment.command_start()
    limit = None if time_limit is None else parse_duration(time_limit, "--time-limit")
    interval = None if save_every is None else parse_duration(save_every, "--save-every")
    launch = environment.launch()
    if dry_run and launch.alone:
        with watchdog.stage("making a trial run"):
            return _print_forecast(ranks or 1, _read(file, output, overrides))
    if dry_run:
        raise InputError(f"--dry-run needs no {launch.launcher}; give the ranks with -n")

    def seconds_left() -> float | None:
        return None if limit is None else limit - (time.time() - start)

    if ranks and ranks > 1 and launch.alone and environment.parent_columns() is None:
        with watchdog.time_limit(seconds_left()), watchdog.stage(_READING):
            _check_ranks(ranks, _read(file, output, overrides), file)
        raise typer.Exit(run_ranks(ranks, sys.argv[1:], terminal_columns()))

    from sqens_hpc.parallel.world import on_rank_zero

    with watchdog.time_limit(seconds_left()), own_ranks(launch, ranks) as world:
        with watchdog.stage(_READING):
            run_file = world.broadcast(on_rank_zero(world, lambda: _read(file, output, overrides)))
        output = output or default_output(file)

        from sqens_hpc import runner
        from sqens_hpc.cli.display import Display

        display = Display(run_file.settings, output)
        try:
            outcome = runner.run(
                run_file.settings,
                output,
                comm=world,
                time_limit=seconds_left(),
                save_every=interval,
                overwrite=overwrite,
                run_file=run_file.text,
                observer=display,
            )
        finally:
            display.close()
    return _conclude(outcome, output, time.time() - start)


@contextmanager
def own_ranks(launch: environment.Launch, ranks: int | None) -> Iterator["World"]:
    """This process alone, or all that a launcher has started. `ranks` is the value of -n."""
    if ranks and launch.size not in (ranks, None):
        raise InputError(
            f"-n {ranks}: {launch.launcher} has already started {launch.size} processes; "
            "leave out -n, or the launcher"
        )
    machine.check_process()  # or the libraries would fail to load

    from sqens_hpc.parallel.joining import joined
    from sqens_hpc.parallel.startup import start_mpi

    with watchdog.stage("starting MPI"):
        comm = None if launch.alone else start_mpi(launch)
    with joined(comm) as world:
        _check_one_command(world)
        yield world


def check_rereadable(file: Path) -> None:
    if not file.is_file() or file.is_relative_to("/dev/fd") or file == Path("/dev/stdin"):
        raise InputError(f"{file}: the ranks of -n cannot read a pipe; save the run file first")


def default_output(file: Path) -> Path:
    """run.toml gives run.h5; J2=0.6 keeps all of its name."""
    return file.with_name(f"{file.stem if file.suffix.lower() == '.toml' else file.name}.h5")


def _read(file: Path, output: Path | None, overrides: list[str] | None) -> "RunFile":
    from sqens_hpc.spec.runfile import read_run_file

    run_file = read_run_file(file, overrides or ())
    if output is None and not file.is_file():
        raise InputError(f"{file}: a pipe gives no name for the result; name it with -o")
    if output is not None and output.resolve() == file.resolve():
        raise InputError(f"-o {output}: this is the run file; name a result, such as out.h5")
    return run_file


def _print_forecast(ranks: int, run_file: "RunFile") -> None:
    from sqens_hpc.methods import method_for

    method = method_for(run_file.settings)
    method.check_ranks(ranks)
    print(method.describe(), *method.describe_forecast(ranks), sep="\n")


def _check_ranks(ranks: int, run_file: "RunFile", file: Path) -> None:
    from sqens_hpc.methods import method_for

    check_rereadable(file)
    method = method_for(run_file.settings)
    method.check_ranks(ranks)
    if not environment.spans_nodes():
        method.check_memory(ranks, range(ranks))


def _check_one_command(world: "World") -> None:
    commands = world.gather(shlex.join(sys.argv[1:]))
    if other := world.broadcast(next((c for c in commands if c != commands[0]), None)):
        raise InputError(
            f"the ranks of one launcher make one run, but one was given `sqens {other}`; "
            "start each run with a launcher of its own, or as a job array"
        )


def _conclude(outcome: "Outcome", output: Path, seconds: float) -> None:
    from sqens_hpc.methods import method_for

    if result := outcome.result:
        method = method_for(result.settings)
        made = counted(method.measured(result), method.unit)
        for line in method.describe_end(result):
            say(line)
        if outcome.stopped_by:
            place = method.describe_progress(result.state.progress)
            say(f"Stopped by {outcome.stopped_by} and saved ({place}). The same command goes on.")
            for line in method.describe_stop(result):
                say(line)
        elif outcome.done_already:
            say(
                f"{output}: done already, with {made}. "
                f"Raise run.{method.unit}s to extend it, or start anew with --overwrite."
            )
        else:
            analyze = shlex.join(["sqens", "analyze", str(output)])
            say(f"Done: {made}, in {format_duration(seconds)}. Next: {analyze}")
    if outcome.stopped_by:
        raise typer.Exit(STOPPED)
