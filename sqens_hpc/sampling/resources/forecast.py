"""What a run will cost, from a short trial of it on this machine."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.errors import InputError
from sqens_hpc.kernels.scope import block_periods, kernel_name
from sqens_hpc.lattices.lattice import Lattice
from sqens_hpc.models.declared import DeclaredModel
from sqens_hpc.models.periods import ordering_period
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.resources.memory import check_memory
from sqens_hpc.sampling.resources.preflight import preflight
from sqens_hpc.schema import Fault
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import Result

_TRIAL_SECONDS, _TIMING_SECONDS = 20.0, 1.5  # to learn a run's length, and its speed alone
_STRIDE_SECONDS = 0.1
_TIMED_KAPPAS = 4
_TUNED_AGE = 256  # sweeps after which a kernel runs at its full speed
# A much larger lattice would not leave its survey within the trial, so one of this size stands in.
_TRIAL_SITES, _MUCH_LARGER = 4096, 3


@dataclass(frozen=True)
class Forecast:
    ladder: Ladder | None  # the one that the survey chose, if it ended within the trial
    replicas: int  # and so the most ranks that are of use
    sweeps: int  # of each replica: survey, warm-up and measurement
    sweep_seconds: float  # of one replica
    complete: bool  # False if the trial did not show where the run ends, so that it takes longer
    tried: Lattice | None = None  # the smaller one from which all this is extrapolated

    def seconds(self, ranks: int) -> float:
        return math.ceil(self.replicas / ranks) * self.sweeps * self.sweep_seconds


def forecast(settings: Settings, judge: Callable[[Result], float]) -> Forecast:
    smaller = None if _is_fixed(settings) else _smaller(settings)
    if smaller is None:
        return _from_trial(settings, judge)
    check_memory(settings, 1, [0])
    preflight(settings)
    return _extrapolated(_from_trial(smaller, judge), smaller, settings)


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
    table = settings.model.model_copy(update={"L": box[0] if len(set(box)) == 1 else box})
    with suppress(Fault, InputError):
        if kernel_name(build_model(table)) == kernel_name(model):
            run = settings.run.model_copy(update={"start_from": None})
            return settings.model_copy(update={"model": table, "run": run})
    return None


def _extrapolated(found: Forecast, smaller: Settings, settings: Settings) -> Forecast:
    """An interface crosses the lattice in L^2 sweeps, which sets every automatic length.

    A surveyed ladder grows as the root of the barrier, and that as the area of an interface.
    """
    run, variable = settings.run, settings.ensemble.variable
    small, large = (build_model(s.model).bonded_lattice(variable) for s in (smaller, settings))
    given = (0 if run.stops_on_errors else run.most_sweeps) + (run.warmup or 0)
    automatic = max(found.sweeps - given, 0) * (large.length / small.length) ** 2
    replicas = found.replicas * math.sqrt(large.cross_section / small.cross_section)
    return Forecast(
        ladder=None,
        replicas=settings.replicas or round(replicas),
        sweeps=given + int(float(f"{automatic:.1e}")),
        sweep_seconds=found.sweep_seconds * large.sites / small.sites,
        complete=found.complete,
        tried=small,
    )


def _from_trial(settings: Settings, judge: Callable[[Result], float]) -> Forecast:
    from sqens_hpc.sampling.simulation import Simulation, compile_kernels

    run, kappa, fixed = settings.run, settings.ensemble.kappa, _is_fixed(settings)
    trial = _for_timing(settings) if fixed else settings
    check_memory(trial, 1, [0])
    preflight(settings)
    compile_kernels(trial)
    simulation = Simulation(trial, SingleRank(), judge=judge)
    end = time.monotonic() + (_TIMING_SECONDS if fixed else _TRIAL_SECONDS)
    made, stride = 0, 1
    costs: list[float] = []
    while not simulation.progress.finished and (time.monotonic() < end or not costs):
        before, replicas, start = (
            simulation.progress,
            simulation.ladder.replicas,
            time.process_time(),
        )
        simulation.advance(stride)
        seconds, after = time.process_time() - start, simulation.progress
        count = (after.sweep if after.step == before.step else before.goal) - before.sweep
        made += count * replicas * (before.stage != "measure")
        if count and (before.age + before.sweep >= _TUNED_AGE or after.finished):
            costs.append(seconds / (count * replicas))
        stride = max(1, min(4 * stride, int(count * _STRIDE_SECONDS / max(seconds, 1e-6))))
        if after.stage == "measure" and not run.stops_on_errors and len(costs) > 8:
            break

    progress, ladder = simulation.progress, simulation.ladder
    replicas = settings.replicas or len(ladder.kappa) * run.copies
    measuring = progress.stage == "measure"
    sweeps = progress.goal if measuring else 0 if run.stops_on_errors else run.most_sweeps
    if fixed:
        sweeps, made = run.most_sweeps, (run.warmup or 0) * replicas
    return Forecast(
        ladder if not kappa and progress.stage != "survey" else None,
        replicas,
        sweeps + made // replicas,
        float(np.median(costs[len(costs) // 2 :])),
        fixed or (measuring and progress.foreseen),
    )


def _for_timing(settings: Settings) -> Settings:
    """A few kappas of the ladder, which cost as much each, on any machine that can hold them."""
    kappa = settings.ensemble.kappa or ()
    few = kappa[len(kappa) // (2 * _TIMED_KAPPAS) :: math.ceil(len(kappa) / _TIMED_KAPPAS)]
    run = settings.run.model_copy(update={"copies": 1, "warmup": 2**40})
    ensemble = settings.ensemble.model_copy(update={"kappa": few})
    return settings.model_copy(update={"ensemble": ensemble, "run": run})
