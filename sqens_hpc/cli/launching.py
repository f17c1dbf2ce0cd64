"""How `sqens run` and `sqens scan` come by their ranks."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from sqens_hpc.cli.durations import parse_duration
from sqens_hpc.errors import InputError
from sqens_hpc.parallel import environment, machine, watchdog

if TYPE_CHECKING:
    from sqens_hpc.parallel.world import World


def seconds_left(time_limit: str | None) -> float | None:
    """Of --time-limit, which counts from the start of the user's command."""
    if time_limit is None:
        return None
    return parse_duration(time_limit, "--time-limit") - environment.command_seconds()


def is_parent(ranks: int) -> bool:
    """Whether this process is to start the ranks of -n, and is not itself one of them."""
    return ranks > 1 and environment.launch().alone and not environment.has_parent()


def check_rereadable(file: Path) -> None:
    if not file.is_file() or file.is_relative_to("/dev/fd") or file == Path("/dev/stdin"):
        raise InputError(f"{file}: the ranks of -n cannot read a pipe; save the run file first")


@contextmanager
def own_ranks(ranks: int | None) -> Iterator["World"]:
    """This process alone, or all that a launcher has started. `ranks` is the value of -n."""
    launch = environment.launch()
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
        commands = world.gather(shlex.join(sys.argv[1:]))
        if other := world.broadcast(next((c for c in commands if c != commands[0]), None)):
            raise InputError(
                f"the ranks of one launcher make one run, but one was given `sqens {other}`; "
                "start each run with a launcher of its own, or as a job array"
            )
        yield world
