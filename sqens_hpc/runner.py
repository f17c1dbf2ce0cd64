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
from typing import Any

from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.errors import SqensError
from sqens_hpc.methods import Method, method_for
from sqens_hpc.parallel import signals, slurm, watchdog
from sqens_hpc.parallel.joining import Ranks, has_other_teams, joined
from sqens_hpc.parallel.world import World, on_rank_zero
from sqens_hpc.sampling.building import check_continues
from sqens_hpc.sampling.loop import sample
from sqens_hpc.sampling.schedule import Deadline, Schedule
from sqens_hpc.spec.quantum_tables import AnySettings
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

    result: AnyResult | None  # on rank 0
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
) -> Outcome:
    """Run, or go on from `output` if it exists. With no `output`, nothing is written.

    All ranks of `comm`, an mpi4py communicator, call this together, and rank 0's settings count.
    Times are in seconds. The run saves and returns early before `time_limit` or the end of its
    SLURM job, and on USR1, TERM, INT or HUP. A TERM or a HUP then goes on to the caller's handler.
    `run_file` is text to keep with the result; without it, a resumed run keeps the text it has.

    A `SqensError` is raised on every rank. A failure of only some ranks aborts the MPI job, as
    the others would wait for ever.
    """
    deadline = Deadline(time.monotonic() + (math.inf if time_limit is None else time_limit))
    observer = observer or Observer()
    with signals.listening(), joined(comm) as world, ExitStack() as held:
        job_seconds = world.broadcast(on_rank_zero(world, _seconds_of_job))
        held.enter_context(watchdog.time_limit(job_seconds, _END_OF_JOB))
        if time.monotonic() + job_seconds < deadline.time:
            deadline = Deadline(time.monotonic() + job_seconds, _END_OF_JOB)
        # Until the first save, a stop loses at most one sweep.
        starting = ExitStack()
        held.callback(starting.close)
        starting.enter_context(
            watchdog.stage(_STARTING, speaks=world.rank == 0, beside_teams=has_other_teams(world))
        )
        settings, path = world.broadcast((settings, None if output is None else Path(output)))
        method = method_for(settings)
        method.check_ranks(world.size)
        # Rank 0 holds the most, so its machine stands for all.
        on_rank_zero(world, lambda: method.check_memory(world.size, world.node))
        saved = None
        if path is not None:
            claim = lock.claim(path, deadline=deadline.time)
            on_rank_zero(world, lambda: held.enter_context(claim))
            saved = None if overwrite else on_rank_zero(world, lambda: saved_run(path, settings))
        if world.broadcast(saved is not None and method.is_done(saved)):
            return Outcome(saved, done_already=True)

        if world.rank == 0:
            observer.preparing(world.size, saved)
        else:
            observer = Observer()
        simulation = method.start(world, saved)
        history = saved.history if saved else ()
        run_file = run_file or (saved.run_file if saved else "")
        del saved  # a large state need not stay in memory twice

        saver = _Saver(method, run_file, history, simulation.progress, path, world)
        surveying = simulation.progress.stage == "survey"

        def show(progress: Progress) -> None:
            nonlocal surveying
            if surveying and progress.stage != "survey":
                surveying = False
                observer.chosen(simulation.ladder)
            observer.advanced(progress)

        def save(state: State | QuantumState) -> None:
            starting.close()
            saver.save(state)

        show(simulation.progress)
        schedule = Schedule(world, deadline, save_every if path else math.inf)
        cause = sample(simulation, schedule, save, show)
        return Outcome(saver.whole_result(), cause)


def saved_run(path: Path, settings: AnySettings) -> AnyResult | None:
    """The result that a run would go on from. One of other settings is refused."""
    if not path.exists():
        return None
    saved = file.load(path)
    check_continues(saved, settings, str(path))
    return saved


def _seconds_of_job() -> float:
    left = slurm.seconds_left()
    return math.inf if left is None else left - _SLURM_MARGIN_SECONDS


class _Saver:
    """Makes results of states, with this start as the last entry of their history."""

    def __init__(
        self,
        method: Method[Any, Any],
        run_file: str,
        history: tuple[Restart, ...],
        progress: Progress,
        path: Path | None,
        world: World,
    ) -> None:
        self._method, self._run_file, self._history = method, run_file, history
        self._path, self._world = path, world
        self._started = datetime.now(UTC).isoformat(timespec="seconds")
        self._start, self._first_sweep = time.monotonic(), progress.age + progress.sweep
        self._versions = _versions(world) if world.rank == 0 else ""
        self._last: AnyResult | None = None

    def save(self, state: State | QuantumState) -> None:
        seconds = time.monotonic() - self._start
        sweeps = max(state.progress.age + state.progress.sweep - self._first_sweep, 0)
        start = Restart(
            started=self._started,
            seconds=seconds,
            ranks=self._world.size,
            kernel=state.kernel,
            versions=self._versions,
            sweeps=sweeps,
        )
        result = self._method.record(self._run_file, (*self._history, start), state)
        if self._path is not None:
            self._write(self._path, result)
        self._last = result

    def _write(self, path: Path, result: AnyResult) -> None:
        try:
            file.save(path, result, self._world)
        except SqensError:
            on_rank_zero(self._world, lambda: lock.confirm(path))  # it knows of a moved folder
            raise

    def whole_result(self) -> AnyResult | None:
        """The last save, with every rank's replicas, on rank 0."""
        assert self._last is not None
        whole: AnyResult | None = self._method.whole(self._last, self._world)
        return whole


def _versions(world: World) -> str:
    versions = [f"{name} {version(name)}" for name in _LIBRARIES]
    versions.append(f"Python {platform.python_version()}")
    if world.size > 1:
        from sqens_hpc.parallel.library import load_library

        versions += [f"mpi4py {version('mpi4py')}", str(load_library())]
    return ", ".join(versions)
