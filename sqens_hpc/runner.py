"""A run from start to end: the checks, the lock, the loop and the saves."""

import math
import os
import platform
import time
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.errors import SqensError
from sqens_hpc.methods import method_for
from sqens_hpc.parallel import signals, slurm, watchdog
from sqens_hpc.parallel.joining import Ranks, has_other_teams, joined
from sqens_hpc.parallel.library import load_library
from sqens_hpc.parallel.world import World, on_rank_zero
from sqens_hpc.sampling.building import check_continues
from sqens_hpc.sampling.schedule import Schedule, sample
from sqens_hpc.spec.quantum_tables import AnySettings
from sqens_hpc.spec.resume import as_resumed
from sqens_hpc.storage import file, lock
from sqens_hpc.storage.quantum_records import AnyResult, QuantumState
from sqens_hpc.storage.records import Progress, Restart, State

_SLURM_MARGIN_SECONDS = 10.0  # for the job script to requeue itself
_END_OF_JOB = "the end of the SLURM job"
_STARTING = "preparing the model and compiling its kernels"
_LIBRARIES = ("sqens-hpc", "numpy", "numba", "h5py")


class Observer:
    """Hears of a run as it goes on, on rank 0. Override what you need."""

    def preparing(self, ranks: int, saved: AnyResult | None) -> None:
        """The checks are passed, and the kernels are about to be loaded or compiled."""

    def chosen(self, ladder: Ladder) -> None:
        """The survey is over, and this is the ladder that will be measured."""

    def advanced(self, progress: Progress) -> None:
        """Called as sampling starts, and then a few times a second."""


@dataclass(frozen=True)
class Outcome:
    """How a call of `run` ended."""

    result: AnyResult | None  # on rank 0; with all ranks' rows only if it was asked for whole
    stopped_by: str | None = None  # a signal's name or a time limit, if the run is not finished
    done_already: bool = False


def run(
    settings: AnySettings,
    output: str | os.PathLike[str] | None = None,
    *,
    comm: Ranks = None,
    time_limit: float | None = None,
    save_every: float | None = None,
    overwrite: bool = False,
    run_file: str = "",
    observer: Observer | None = None,
    whole: bool = True,
) -> Outcome:
    """Run, or go on from `output` if it exists. With no `output`, nothing is written.

    All ranks of `comm`, an mpi4py communicator, call this together, and rank 0's settings count.
    Times are in seconds. The run saves and returns early before the watchdog's deadline or the end
    of its SLURM job, and on USR1, TERM, INT or HUP. A TERM or a HUP then goes on to the caller's
    handler. `time_limit` brings the stop forward, as for a scan's round, but never ends a start.
    `run_file` is text to keep with the result; without it, a resumed run keeps the text it has.
    Unless the `whole` result is wanted back, rank 0 never holds the rows of the other ranks.

    A `SqensError` is raised on every rank. A failure of only some ranks aborts the MPI job, as
    the others would wait for ever.
    """
    pause = watchdog.Deadline(math.inf if time_limit is None else time.monotonic() + time_limit)
    observer = observer or Observer()
    with signals.listening(), joined(comm) as world, ExitStack() as held:
        job_seconds = world.broadcast(on_rank_zero(world, _seconds_of_job))
        held.enter_context(watchdog.time_limit(job_seconds, _END_OF_JOB))
        deadline = min(watchdog.deadline(), pause)
        # Until the first save, a stop loses at most one sweep.
        starting = held.enter_context(ExitStack())
        starting.enter_context(
            watchdog.stage(_STARTING, speaks=world.rank == 0, beside_teams=has_other_teams(world))
        )
        settings, path = world.broadcast((settings, None if output is None else Path(output)))
        saved, reading = None, held.enter_context(ExitStack())
        if path is not None:
            claim = lock.claim(path, deadline=deadline.time)
            on_rank_zero(world, lambda: held.enter_context(claim))
            if not overwrite:
                saved = on_rank_zero(world, lambda: saved_run(path, settings, reading))
        if resumes := world.broadcast(saved is not None):
            settings = world.broadcast(as_resumed(settings, saved.settings) if saved else None)
        method = method_for(settings)
        method.check_ranks(world.size, resumes)
        # Rank 0 holds the most, so its machine stands for all.
        on_rank_zero(world, lambda: method.check_memory(world.size, world.node))
        if world.broadcast(saved is not None and method.is_done(saved)):
            if whole and path is not None:
                saved = on_rank_zero(world, lambda: file.load(path))
            return Outcome(saved, done_already=True)

        if world.rank == 0:
            observer.preparing(world.size, saved)
        else:
            observer = Observer()
        simulation = method.start(world, saved)
        history = saved.history if saved else ()
        run_file = run_file or (saved.run_file if saved else "")
        reading.close()

        this_start, saved_history = _Start(world, simulation.progress), history
        surveying = simulation.progress.stage == "survey"

        def show(progress: Progress) -> None:
            nonlocal surveying
            if surveying and progress.stage != "survey":
                surveying = False
                observer.chosen(simulation.ladder)
            observer.advanced(progress)

        def save(state: State | QuantumState) -> None:
            nonlocal saved_history  # and not the state, which would outlive its stage
            starting.close()
            saved_history = (*history, this_start.until(state))
            if path is not None:
                _write(path, method.record(run_file, saved_history, state), world)

        show(simulation.progress)
        schedule = Schedule(world, deadline, save_every if path else math.inf)
        cause = sample(simulation, schedule, save, show)
        last_save = method.record(run_file, saved_history, simulation.state())
        if whole:
            return Outcome(method.whole(last_save, world), cause)
        return Outcome(last_save if world.rank == 0 else None, cause)


def saved_run(path: Path, settings: AnySettings, held: ExitStack) -> AnyResult | None:
    """The result that a run would go on from. One of other settings is refused.

    Its rows stay in the file, and can be read until `held` closes.
    """
    if not path.exists():
        return None
    saved = file.load(path, held)
    check_continues(saved, settings, str(path))
    return saved


def _seconds_of_job() -> float:
    left = slurm.seconds_left()
    return math.inf if left is None else left - _SLURM_MARGIN_SECONDS


def _write(path: Path, result: AnyResult, world: World) -> None:
    try:
        file.save(path, result, world)
    except SqensError:
        on_rank_zero(world, lambda: lock.confirm(path))  # it knows of a moved folder
        raise


class _Start:
    """This start of a run, which is the last entry in the history of each result that it saves."""

    def __init__(self, world: World, progress: Progress) -> None:
        self._date = datetime.now(UTC).isoformat(timespec="seconds")
        self._time, self._first_sweep = time.monotonic(), progress.age + progress.sweep
        self._ranks, self._versions = world.size, _versions(world) if world.rank == 0 else ""

    def until(self, state: State | QuantumState) -> Restart:
        return Restart(
            started=self._date,
            seconds=time.monotonic() - self._time,
            ranks=self._ranks,
            kernel=state.kernel,
            versions=self._versions,
            sweeps=max(state.progress.age + state.progress.sweep - self._first_sweep, 0),
        )


def _versions(world: World) -> str:
    versions = [f"{name} {version(name)}" for name in _LIBRARIES]
    versions.append(f"Python {platform.python_version()}")
    if world.size > 1:
        versions += [f"mpi4py {version('mpi4py')}", str(load_library())]
    return ", ".join(versions)
