"""What a run will cost, from a short trial of it on this machine."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sqens_hpc import limits
from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.errors import InputError
from sqens_hpc.kernels.scope import block_periods, kernel_name
from sqens_hpc.lattices.lattice import Lattice
from sqens_hpc.models.declared import DeclaredModel
from sqens_hpc.models.periods import ordering_period
from sqens_hpc.parallel.watchdog import Deadline
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.executor import Executor
from sqens_hpc.sampling.plan import Plan, Start, beginning, starts_by_copy
from sqens_hpc.sampling.resources.memory import check_memory, check_timing_memory
from sqens_hpc.sampling.resources.preflight import preflight
from sqens_hpc.sampling.schedule import Schedule, sample
from sqens_hpc.sampling.simulation import Simulation, compile_kernels
from sqens_hpc.sampling.system import System, build_system, resized
from sqens_hpc.sampling.tuning.measurement import GrowthNeeded
from sqens_hpc.schema import Fault
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import Progress

_TRIAL_SECONDS = 20.0
# A much larger lattice would not leave its survey within the trial, so one of this size stands in.
_TRIAL_SITES, _MUCH_LARGER = 4096, 3
_TIMED_KAPPAS = 4
_TUNED_AGE = 256  # sweeps after which a kernel runs at its full speed
_BATCHES, _BATCH_SECONDS = 3, 0.08  # of timed sweeps, and the least that each takes
_STIFFNESS = 10.0  # of a typical ensemble, in units of the range of u and the strongest coupling


@dataclass(frozen=True)
class Forecast:
    ladder: Ladder | None  # the one that the survey chose, if it ended within the trial
    replicas: int  # and so the most ranks that are of use
    kappas: int
    sweeps: int  # of each replica: survey, warm-up and measurement
    sweep_seconds: float  # of one replica
    complete: bool  # False if the trial did not show where the run ends, so that it takes longer
    tried: Lattice | None = None  # the smaller one from which all this is extrapolated

    def seconds(self, ranks: int) -> float:
        return math.ceil(self.replicas / ranks) * self.sweeps * self.sweep_seconds


def forecast(settings: Settings, growth_needed: GrowthNeeded) -> Forecast:
    if _is_fixed(settings):
        return _from_timing(settings)
    check_memory(settings, 1, [0])
    preflight(settings)
    if smaller := _smaller(settings):
        return _extrapolated(_from_trial(smaller, growth_needed), smaller, settings)
    return _from_trial(settings, growth_needed)


def attempt_seconds(system: System) -> float:
    """The time of one attempt, in a typical squeezed ensemble."""
    low, high = system.squeezing.ends
    scale = float(system.squeezing.strengths.max())
    ladder = Ladder(gaussian(_STIFFNESS / (scale * max(high - low, scale))), np.array([low]), 1)
    return _sweep_seconds(system, ladder, untimed=0) / system.model.sites


def _is_fixed(settings: Settings) -> bool:
    """Whether the run file gives the ladder and every length."""
    run = settings.run
    return bool(settings.ensemble.kappa) and run.warmup is not None and not run.stops_on_errors


def _smaller(settings: Settings) -> Settings | None:
    """The same run on a lattice of the same shape and kernel, if the given one is too large."""
    model = build_model(settings.model)
    lattice, excess = model.bonded_lattice(settings.ensemble.variable), model.sites / _TRIAL_SITES
    if excess < _MUCH_LARGER or settings.run.target_error:
        return None
    ordering = ordering_period(model) if isinstance(model, DeclaredModel) else 1
    steps = [math.lcm(2, ordering, period) for period in block_periods(model) or (1,) * lattice.dim]
    wanted = np.divide(lattice.extents, excess ** (1 / lattice.bonded_dim))
    box = tuple(step * max(round(n / step), 2) for n, step in zip(wanted, steps, strict=True))
    if isinstance(model, DeclaredModel):
        box = replace(lattice, extents=box).unstacked
    smaller = resized(settings, box)
    with suppress(Fault, InputError):
        if kernel_name(build_model(smaller.model)) == kernel_name(model):
            return smaller
    return None


def _extrapolated(found: Forecast, smaller: Settings, settings: Settings) -> Forecast:
    """An interface crosses the lattice in L^2 sweeps, which sets every automatic length.

    A surveyed ladder grows as the root of the barrier, and that as the area of an interface.
    """
    run, variable = settings.run, settings.ensemble.variable
    small, large = (build_model(s.model).bonded_lattice(variable) for s in (smaller, settings))
    given = (0 if run.stops_on_errors else run.most_sweeps) + (run.warmup or 0)
    automatic = max(found.sweeps - given, 0) * (large.length / small.length) ** 2
    surveyed = round(found.kappas * math.sqrt(large.cross_section / small.cross_section))
    kappas = settings.ensemble.kappa_count or surveyed
    return Forecast(
        ladder=None,
        replicas=settings.replicas_for(kappas),
        kappas=kappas,
        sweeps=given + int(float(f"{automatic:.1e}")),
        sweep_seconds=found.sweep_seconds * large.sites / small.sites,
        complete=found.complete,
        tried=small,
    )


def _from_timing(settings: Settings) -> Forecast:
    run, eta, kappa = settings.run, settings.ensemble.eta, settings.ensemble.kappa
    assert eta
    assert kappa
    check_timing_memory(settings, min(len(kappa), _TIMED_KAPPAS))
    preflight(settings)
    system = build_system(settings, build_model(settings.model))
    return Forecast(
        ladder=None,
        replicas=settings.replicas_for(len(kappa)),
        kappas=len(kappa),
        sweeps=(run.warmup or 0) + run.most_sweeps,
        sweep_seconds=_sweep_seconds(system, Ladder(eta, np.array(kappa), 1), _TUNED_AGE),
        complete=True,
    )


def _from_trial(settings: Settings, growth_needed: GrowthNeeded) -> Forecast:
    """The run itself, until it ends or the trial's time does."""
    run, world, trial = settings.run, SingleRank(), settings
    if not run.stops_on_errors:  # the length of the measurement is known
        trial = settings.model_copy(update={"run": run.model_copy(update={"sweeps": 1})})
    compile_kernels(trial)
    simulation = Simulation(trial, world, growth_needed=growth_needed)
    tuning = 0  # sweeps of all replicas, before the measurement

    def count(progress: Progress) -> None:
        nonlocal tuning
        if progress.sweep == 0 and progress.stage != "measure":
            tuning += progress.goal * simulation.ladder.replicas

    count(simulation.progress)
    schedule = Schedule(world, Deadline(time.monotonic() + _TRIAL_SECONDS), save_every=math.inf)
    sample(simulation, schedule, save=lambda state: None, show=count)

    progress, ladder = simulation.progress, simulation.ladder
    is_measuring = progress.stage == "measure"
    measured = run.most_sweeps
    if run.stops_on_errors:
        measured = progress.goal if is_measuring else 0
    kappas = settings.ensemble.kappa_count or len(ladder.kappa)
    replicas = settings.replicas_for(kappas)
    return Forecast(
        ladder=None if settings.ensemble.kappa or progress.stage == "survey" else ladder,
        replicas=replicas,
        kappas=kappas,
        sweeps=measured + tuning // replicas,
        sweep_seconds=_sweep_seconds(simulation.system, ladder, _TUNED_AGE),
        complete=is_measuring and progress.foreseen,
    )


def _sweep_seconds(system: System, ladder: Ladder, untimed: int) -> float:
    """The CPU time of one replica's sweep, from a few kappas of the ladder.

    The quickest batch counts, since any other may include compiling.
    """
    count = len(ladder.kappa)
    kappa = ladder.kappa[count // (2 * _TIMED_KAPPAS) :: math.ceil(count / _TIMED_KAPPAS)]
    few = Ladder(ladder.eta, kappa, 1)
    endless = beginning("warmup", step=0, goal=limits.SWEEPS, tune_until=limits.SWEEPS)
    executor = Executor(system, stages={}, seed=0, world=SingleRank())
    executor.begin(
        Plan(box=system.box, ladder=few, starts=starts_by_copy(few, Start.COLD), progress=endless)
    )
    executor.advance(untimed)
    sweeps, timed = 1, list[float]()
    while len(timed) < _BATCHES:
        start = time.process_time()
        executor.advance(sweeps)
        if (seconds := time.process_time() - start) > _BATCH_SECONDS:
            timed.append(seconds / sweeps)
        sweeps *= 2
    return min(timed) / few.replicas
