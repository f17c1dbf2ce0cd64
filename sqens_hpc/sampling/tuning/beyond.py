"""Pilot runs that show what lies beyond the ends of a ladder which the run file gives.

Stiff Gaussian ensembles pin replicas over the whole range of u, on a small lattice, from the cold
and the hot start. As annealing does, they run on one rank with a seed of their own: the same model
always gives the same pilots, and the run's chains never feel them.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.errors import InputError
from sqens_hpc.kernels.choice import KernelChoice, choose_kernel
from sqens_hpc.kernels.kernel import HEADER, Chains, blank_trace, set_terms
from sqens_hpc.kernels.simd.generator import GENERATOR_WORDS
from sqens_hpc.kernels.simd.vectors import aligned_zeros
from sqens_hpc.kernels.weight import weigh
from sqens_hpc.models.declared import DeclaredModel
from sqens_hpc.models.model import SpinModel
from sqens_hpc.models.periods import ordering_period
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.squeezing import Squeezing, choose_squeezing
from sqens_hpc.sampling.starts import first_replicas
from sqens_hpc.sampling.tuning.survey import Survey
from sqens_hpc.schema import Fault
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import Pilots, decode_spins

# A small lattice bends back the most, and the block sweep takes none smaller than this.
_FEWEST_SITES = 256
_MOST_SITES = 2**14  # for which the pilots still take only seconds
_SHORT_PERIODS = 12  # a smaller box keeps each period of 2, 3 and 4 cells that the lattice has
_KAPPAS = 24
# A larger lattice can hide a phase behind a weaker back-bending, so its pilots run for longer.
_SWEEPS_PER_SIDE = 64
_TRIAL_SWEEPS, _FEWEST_SWEEPS, _MOST_ATTEMPTS = 32, 256, 2**21  # of each replica
_USUAL_READS = 32  # of other spins in one attempt; a dearer model gets fewer attempts
_RANDOM_STATES = 32
_WARMUP_BINS, _BINS = 4, 12
_SEED, _STEP = 0, 2**16  # no run has so many steps, so none shares the pilots' random streams


def run_pilots(settings: Settings, squeezing: Squeezing, choice: KernelChoice) -> Pilots | None:
    """None if the model accepts no lattice that is small enough."""
    wanted = _SWEEPS_PER_SIDE * math.isqrt(squeezing.model.sites)
    if smaller := _smaller_model(settings, squeezing.model):
        squeezing = choose_squeezing(settings, smaller)
        choice = choose_kernel(smaller, settings.run.kernel == "reference")
    if (sites := squeezing.model.sites) > _MOST_SITES:
        return None
    ladder = _even_ladder(settings, squeezing)
    sweeps = max(min(wanted, _affordable_sweeps(squeezing.model)), _FEWEST_SWEEPS)
    u = _binned_means(squeezing, choice, ladder, 1 << (sweeps - 1).bit_length())
    beta = ladder.eta.derivative(ladder.kappa[:, None], u)
    error = np.hypot(beta.std(axis=2, ddof=1) / math.sqrt(_BINS), _sawtooth(squeezing, ladder))
    return Pilots(sites=sites, u=u.mean(axis=2), beta=beta.mean(axis=2), error=error)


def _affordable_sweeps(model: SpinModel) -> int:
    reads = sum(len(group) * (len(group) - 1) for group in model.groups) // len(model.lattice.basis)
    return _MOST_ATTEMPTS * _USUAL_READS // max(reads, _USUAL_READS) // model.sites


def _sawtooth(squeezing: Squeezing, ladder: Ladder) -> float:
    """The error of beta where the steps of a hard core are wider than the ensemble.

    Rare steps of one size make both the mean of u at infinite temperature and its variance, so the
    ratio of the two gives that size.
    """
    model, (low, high) = squeezing.model, squeezing.ends
    rng = np.random.default_rng(_SEED)
    variance = np.var([squeezing.total(model.random(rng)) for _ in range(_RANDOM_STATES)])
    if not (variance and high > low):
        return 0.0
    step = float(variance) / model.sites**2 / (high - low)
    stiffness = float(ladder.eta.derivative(0.0, 0.0, 2))
    return stiffness * step / 2 * math.exp(-2 * math.pi**2 / (model.sites * stiffness * step**2))


def _even_ladder(settings: Settings, squeezing: Squeezing) -> Ladder:
    """A ladder for both starts, whose replicas lie at even steps over the whole range of u."""
    whole_range = settings.ensemble.model_copy(update={"energy": None})
    survey = Survey(settings.model_copy(update={"ensemble": whole_range}), squeezing)
    choice = choose_kernel(squeezing.model, reference=True)  # the quickest for so few sweeps
    trial: Ladder | None = survey.first_ladder()
    while trial:
        ladder, u = trial, _binned_means(squeezing, choice, trial, _TRIAL_SWEEPS)[0].mean(axis=1)
        trial = survey.stretched(ladder, u)
    edges = np.linspace(u[0], u.max(), _KAPPAS + 1)
    kappa = np.interp((edges[:-1] + edges[1:]) / 2, np.maximum.accumulate(u), ladder.kappa)
    return replace(ladder, kappa=kappa, copies=2)


def _binned_means(squeezing: Squeezing, choice: KernelChoice, ladder: Ladder, sweeps: int) -> Array:
    """(copies, kappas, `_BINS`) of u after a warm-up. The first copy starts cold, a second hot."""
    model, rows = squeezing.model, range(ladder.replicas)
    cold = [row < len(ladder.kappa) for row in rows]
    starts = first_replicas(squeezing, _SEED, _STEP, rows, cold, random=False, lent={})
    walkers = aligned_zeros((len(rows), HEADER + choice.words), np.uint64)
    generators = aligned_zeros((len(rows), GENERATOR_WORDS), np.uint64)
    generators[:] = starts.generators
    weights = weigh(ladder.eta, np.tile(ladder.kappa, ladder.copies), model.sites)
    ensemble = squeezing.ensemble(ladder.eta)
    kernel = choice.build(Chains(walkers, generators, weights), ensemble)
    for walker, packed, terms in zip(walkers, starts.configurations, starts.terms, strict=True):
        kernel.pack(decode_spins(packed, model.spin_type, model.lattice.shape), walker[HEADER:])
        set_terms(walker, terms.tolist(), ensemble)

    bin_sweeps = sweeps // (_WARMUP_BINS + _BINS)
    trace, energies, age = blank_trace(len(rows), sweeps // 2, model), [], 0
    while age < sweeps:
        count = max(age, 1)  # a kernel tunes itself whenever its age has doubled
        kernel.sweep(age, count, trace, _WARMUP_BINS * bin_sweeps)
        energies.append(trace.energy[:, :count].copy())
        age += count
    u = np.concatenate(energies, axis=1) / model.sites
    means: Array = u.reshape(ladder.copies, len(ladder.kappa), -1, bin_sweeps).mean(axis=3)
    return means[..., _WARMUP_BINS:]


def _smaller_model(settings: Settings, model: SpinModel) -> SpinModel | None:
    """The model in the least box that it accepts; None if its own lattice is to serve."""
    for box in _boxes(model) if model.sites > 2 * _FEWEST_SITES else ():
        table = settings.model.model_copy(update={"L": box[0] if len(set(box)) == 1 else box})
        with suppress(Fault, InputError):
            return build_model(table)
    return None


def _boxes(model: SpinModel) -> Iterator[tuple[int, ...]]:
    """Smaller extents that suit the model's order as well as its own do, by rising size."""
    lattice = model.lattice
    period = ordering_period(model) if isinstance(model, DeclaredModel) else 1
    steps = [math.lcm(2, period, math.gcd(L, _SHORT_PERIODS)) for L in lattice.extents]

    def box(side: int) -> tuple[int, ...]:
        rounded_up = (step * math.ceil(side / step) for step in steps)
        return tuple(map(min, rounded_up, lattice.extents))

    for extents in dict.fromkeys(map(box, range(1, min(max(lattice.extents), _MOST_SITES)))):
        sites = math.prod(extents) * len(lattice.basis)
        if _FEWEST_SITES <= sites <= min(model.sites - 1, _MOST_SITES):
            yield extents
