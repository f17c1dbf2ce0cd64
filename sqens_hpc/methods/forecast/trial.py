"""One copy of a small lattice, run for some seconds, and the timing of a larger one."""

import math
import time
from dataclasses import dataclass

import numpy as np

from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.lattice_summary import summarise
from sqens_hpc.analysis.ratio import counted_ratio
from sqens_hpc.analysis.run import LatticeAnalysis
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.ensembles.slab import ASPECT
from sqens_hpc.kernels.choice import choose_kernel
from sqens_hpc.kernels.scope import BLOCK_SITES
from sqens_hpc.models.declaration import Declaration
from sqens_hpc.parallel.watchdog import Deadline
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.resources.preflight import preflight
from sqens_hpc.sampling.schedule import Schedule, sample
from sqens_hpc.sampling.simulation import Simulation, compile_kernels
from sqens_hpc.sampling.system import resized
from sqens_hpc.sampling.timing import Timing, stand_in, time_sweeps
from sqens_hpc.sampling.tuning.span import PILOT_KAPPAS
from sqens_hpc.spec.ensemble_tables import GaussianSettings
from sqens_hpc.spec.settings import RunSettings, Settings
from sqens_hpc.storage.records import Progress, Result

_SECONDS = 12.0  # of CPU, for all trials of one forecast
_SWEEPS = 2**17  # measured, if the time allows
# The sweeps in a kernel's `pace` set the sizes: 4,096 sites are tried for the Potts model, and
# 65,536 are timed, beyond which an attempt costs the same.
_TRIED_PACE, _TIMED_PACE = 512, 32
_SLAB_PACE = 64  # slabs need a larger box, but have only four replicas
_RETREAT = 8  # in sites, from a lattice that does not leave its warm-up to one that should


@dataclass(frozen=True, kw_only=True)
class Trial:
    analysis: LatticeAnalysis
    survey_steps: int
    analysis_seconds: float  # of CPU
    counts_ratio: bool  # whether the variants of its two phases give the ratio of phases


def make_trial(settings: Settings, trials: int = 1) -> Trial:
    """So many `trials` share the time. Where hot and cold starts do not agree in half of it, a
    smaller lattice gets the rest.
    """
    is_slab = settings.ensemble.method == "slab"
    sites = max(_pace(settings) // (_SLAB_PACE if is_slab else _TRIED_PACE) // trials, BLOCK_SITES)
    tried, smaller = _tried(settings, sites), _tried(settings, max(sites // _RETREAT, BLOCK_SITES))
    preflight(stand_in(settings, sites))
    compile_kernels(tried)
    start, seconds = time.process_time(), _SECONDS / trials
    if smaller == tried:
        return _run(tried, start + seconds, start + seconds)
    trial = _run(tried, start + seconds / 2, start + seconds)
    if trial.analysis.sweeps and (is_slab or not trial.analysis.checks.vetoes):
        return trial
    end = max(start + seconds, time.process_time() + seconds / 4)
    return _run(smaller, end, end)


def make_timing(settings: Settings, trial: Trial, replicas: int) -> Timing:
    """For a rank that holds so many replicas."""
    eta, kappa, ladder = settings.ensemble.eta, settings.ensemble.kappa, trial.analysis.ladder
    if eta and kappa:
        ladder = Ladder(eta, np.array(kappa), 1)
    return time_sweeps(stand_in(settings, _pace(settings) // _TIMED_PACE), ladder, replicas)


def _pace(settings: Settings) -> int:
    return choose_kernel(build_model(settings.model), settings.run.kernel == "reference").pace


def _tried(settings: Settings, sites: int) -> Settings:
    """A Gaussian ladder that suits one size would miss the phases of a far smaller one."""
    small = stand_in(settings, sites)
    if settings.ensemble.method == "slab" and small.model != settings.model:
        small = stand_in(_lengthened(settings), sites)
    ensemble, run = small.ensemble, small.run
    if isinstance(ensemble, GaussianSettings) and small.model != settings.model:
        ensemble = ensemble.model_copy(update={"stiffness": None, "kappa": None, "count": None})
    elif ensemble.kappa:
        kappa = ensemble.kappa[:: math.ceil(len(ensemble.kappa) / PILOT_KAPPAS)]
        ensemble = ensemble.model_copy(update={"kappa": kappa})
    elif ensemble.count:
        ensemble = ensemble.model_copy(update={"count": min(ensemble.count, PILOT_KAPPAS)})
    run = RunSettings(sweeps=_SWEEPS, seed=0, kernel=run.kernel, swap_every=run.swap_every)
    return small.model_copy(update={"ensemble": ensemble, "run": run, "observables": {}})


def _lengthened(settings: Settings) -> Settings:
    """The run in a box of the shape in which small slabs hold, if the model takes any shape."""
    if not isinstance(settings.model, Declaration):
        return settings
    lattice = settings.model.declare().bonded_lattice(settings.ensemble.variable)
    return resized(settings, lattice.elongated(lattice.width, ASPECT))


def _run(settings: Settings, end_of_warmup: float, end: float) -> Trial:
    """The ends are CPU times, so that a busy machine gives the same forecast."""
    world = SingleRank()
    simulation, survey_steps = Simulation(settings, world), 0

    def count(progress: Progress) -> None:
        nonlocal survey_steps
        if progress.stage == "survey":
            survey_steps = progress.step + 1

    for until in (end_of_warmup, end):
        schedule = Schedule(world, Deadline(until), math.inf, clock=time.process_time)
        sample(simulation, schedule, save=lambda state: None, show=count)
        if simulation.progress.stage != "measure":
            break
    start = time.process_time()
    analysis = analyze(Result(settings, "", (), simulation.state()))
    # A summary works out all that a check or a scan would.
    counts_ratio = bool(analysis.sweeps and counted_ratio([summarise(analysis, "")]))
    return Trial(
        analysis=analysis,
        survey_steps=survey_steps,
        analysis_seconds=time.process_time() - start,
        counts_ratio=counts_ratio,
    )
