"""What a ladder needs in any box, from a trial in another. Three laws carry it from size to size.

- An interface diffuses across the box in L^2 sweeps, which sets the warm-up and the shortest run.
- The barrier grows as the area of an interface.
- The variance of beta falls as the attempts of all replicas. The bulk gives a constant factor, and
  the slow interfaces one that grows as L.

The constants are from runs of the Potts, Blume-Capel and J1-J2 models, with 256 to 65,536 sites.
"""

import math

import numpy as np

from sqens_hpc import limits
from sqens_hpc.analysis.diagnostics.aims import PEAK_ERROR, allowed_errors, beta_unit, excess_errors
from sqens_hpc.analysis.results import Estimate, Transition
from sqens_hpc.analysis.run import LatticeAnalysis
from sqens_hpc.analysis.statistics.significance import ESTABLISHED, LIKELY
from sqens_hpc.lattices.lattice import Lattice
from sqens_hpc.methods.forecast.costs import Needs, Preparation
from sqens_hpc.methods.forecast.trial import Trial
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.plan import power_of_two
from sqens_hpc.sampling.tuning.measurement import FIRST_CHECK
from sqens_hpc.sampling.tuning.spacing import LONGEST_STEP
from sqens_hpc.sampling.tuning.span import PILOT_KAPPAS
from sqens_hpc.sampling.tuning.survey import FIRST_TRIAL, step_length, step_unit
from sqens_hpc.sampling.tuning.warmup import copy_starts, shortest_warmup
from sqens_hpc.spec.precision import QUANTITIES
from sqens_hpc.spec.settings import Settings

_BULK_LENGTH = 32  # the L at which the interfaces add as much to the variance as the bulk
_WARMUP_CROSSINGS, _LEAST_CROSSINGS = 8, 32  # in L^2 sweeps
_FLANKS = 8  # standard deviations of an ensemble, that a ladder has beyond both phases
# On its way to a strip, a droplet becomes a lens whose rim is 13% longer. That share of the barrier
# remains, though it slowed no warm-up below the second number.
_LENS, _HARMLESS_BARRIER = 0.135, 36.0


def ladder_needs(settings: Settings, trial: Trial) -> Needs:
    tried, run, model = trial.analysis, settings.run, build_model(settings.model)
    box, small = model.bonded_lattice(settings.ensemble.variable), tried.model.lattice
    found = _least_precise(tried)
    tensions = [float(one.two_sigma.value) for one in tried.located] if found else [0.0]
    barrier = max(tensions) * box.cross_section
    kappas = _kappas(settings, tried, box, model.sites)
    copies, side = run.copies_of(kappas), max(box.extents)

    automatic = _warmup(tried, side, barrier)
    longest = power_of_two(run.warmup_limit(side))
    warmup = min(automatic, longest) if run.warmup is None else run.warmup
    warming = Preparation(kappas * len(copy_starts(run, kappas)), warmup, model.sites)
    least = max(_least_crossings(tried) * side**2 / copies, FIRST_CHECK, warmup)

    # The measured sweeps that give the trial's errors of beta and of the phases' means.
    attempts = tried.sweeps * len(tried.kappa) * tried.sites
    slowing = (_BULK_LENGTH + box.length) / (_BULK_LENGTH + small.length)
    alike = attempts * slowing / (kappas * copies * model.sites)
    # The barrier is N times an integral of beta, and the tension is that over the area.
    depth = (model.sites / box.cross_section) / (tried.sites / small.cross_section)
    estimates = _estimates(tried)
    values = {name: float(estimate.value) for name, estimate in estimates.items()}
    errors = {
        name: float(estimate.error) * math.sqrt(alike) * (depth if name == "two_sigma" else 1)
        for name, estimate in estimates.items()
        if np.isfinite(estimate.error)
    }

    aims = [0.0]
    if run.target_error and tried.sweeps:  # which bounds the error at each kappa alone
        worst = np.nan_to_num(tried.targeted_errors).max()
        aims.append(alike * kappas / len(tried.kappa) * float(worst / run.target_error) ** 2)
    is_open = not tried.sweeps or tried.verdict.code not in ("found", "none-seen")
    if errors and run.aims_at_transition:
        allowed = allowed_errors(settings, tried.model, values)
        if not (found or is_open or run.precision):
            allowed = {"beta": PEAK_ERROR * beta_unit(tried.model, values["beta"])}
        aims += [(errors[name] / error) ** 2 for name, error in allowed.items() if name in errors]
        if found or is_open:  # a barrier that the trial could not resolve may be any lower
            significance = min(one.significance for one in tried.located) if found else LIKELY
            aims.append(alike * (depth * ESTABLISHED / significance) ** 2)
    return Needs(
        settings=settings,
        sites=model.sites,
        kappas=kappas,
        preparations=(*_survey(settings, trial, kappas, side, model.sites), warming),
        least_sweeps=least,
        aimed_sweeps=max(aims),
        values=values,
        errors=errors,
        barrier=barrier,
        at_least=not tried.sweeps or (run.aims_at_transition and not found),
        notes=_notes(settings, tried, barrier, gives_up=run.warmup is None and automatic > longest),
    )


def _least_precise(tried: LatticeAnalysis) -> Transition | None:
    """The transition that decides when the run ends."""
    found = tried.located if tried.sweeps else []
    return max(found, key=lambda one: max(excess_errors(one, tried.result).values()), default=None)


def _kappas(settings: Settings, tried: LatticeAnalysis, box: Lattice, sites: int) -> int:
    """A ladder keeps its length until the latent heat spans so many ensembles that swaps need more.

    The survey's lambda follows the back-bending of beta, which falls as 1 / L.
    """
    if given := settings.ensemble.kappa_count:
        return given
    kappas, eta = len(tried.kappa), settings.ensemble.eta
    if tried.sweeps and tried.located and (stiffness := tried.ladder.eta.lambda_):
        stiffness *= tried.model.lattice.length / box.length
        stiffness = (eta and eta.lambda_) or stiffness
        jumps = sum(float(one.latent_heat.value) for one in tried.located)
        widths = math.sqrt(stiffness * sites) * jumps
        kappas = max(kappas, min(1 + round((widths + _FLANKS) / LONGEST_STEP), limits.KAPPAS))
    return settings.run.filling(kappas)


def _survey(
    settings: Settings, trial: Trial, kappas: int, side: int, sites: int
) -> list[Preparation]:
    """Another run's survey spares the pilot runs."""
    if settings.ensemble.kappa:
        return []
    run, steps = settings.run, []
    for step in range(
        FIRST_TRIAL if run.start_from else 0, max(trial.survey_steps, FIRST_TRIAL + 1)
    ):
        count = PILOT_KAPPAS if step < FIRST_TRIAL else kappas
        replicas = count * (run.copies_of(count) if run.replicas else 1)
        length = step_length(step, count, trial.analysis.variable)
        steps.append(Preparation(replicas, step_unit(run, side) * length, sites))
    return steps


def _warmup(tried: LatticeAnalysis, side: int, barrier: float) -> float:
    """A trial's own is right only to a factor of two or three, so the usual one counts as much."""
    progress = tried.result.state.progress
    made = progress.age if tried.sweeps else progress.age + progress.goal
    crossings = math.sqrt(_WARMUP_CROSSINGS * made) / max(tried.model.lattice.extents)
    lens = min(_LENS * max(barrier - _HARMLESS_BARRIER, 0), math.log(limits.SWEEPS))
    return max(crossings * side**2 * math.exp(lens), 2 * shortest_warmup(side))


def _least_crossings(tried: LatticeAnalysis) -> float:
    """Of one copy, for its error bars. Without interfaces, the trial's own check tells."""
    if not tried.sweeps or tried.located:
        return _LEAST_CROSSINGS
    needed = next(check.bound for check in tried.checks if check.name == "Sweeps")
    return needed / max(tried.model.lattice.extents) ** 2


def _estimates(tried: LatticeAnalysis) -> dict[str, Estimate]:
    """Of the transition, or else of the peak of the specific heat."""
    if not tried.sweeps:
        return {}
    if found := _least_precise(tried):
        return {name: getattr(found, name) for name in QUANTITIES.values()}
    return {"beta": tried.heat_peak.beta} if tried.heat_peak else {}


def _notes(
    settings: Settings, tried: LatticeAnalysis, barrier: float, gives_up: bool
) -> tuple[str, ...]:
    trial, notes = f"The trial at L = {tried.model.lattice.size_text}", []
    if not tried.sweeps:
        notes.append(f"{trial} did not get through its warm-up, so it foretells no error.")
    elif tried.verdict.code == "found":
        notes.append(f"{trial} found a transition, and all is scaled from there.")
    elif tried.heat_peak:
        notes.append(
            f'{trial} has the verdict "{tried.verdict.code}", so the error is that of the peak of '
            f"the {'susceptibility' if tried.variable.term else 'specific heat'}."
        )
        if settings.run.aims_at_transition:
            notes.append("No trial tells how long a weaker transition takes to show.")
    else:
        notes.append(f"{trial} foretells no error: {tried.verdict.message}.")
    if settings.ensemble.kappa and not tried.result.settings.ensemble.kappa:
        notes.append("The error holds if the given ladder covers the transition.")
    if barrier > _HARMLESS_BARRIER:
        effect = "is likely to give up" if gives_up else "may take far longer"
        remedy = 'set ensemble.method = "slab"'
        if sum(not loop.is_weak for loop in tried.loops) > 1:
            key = "range" if tried.variable.term else "energy"
            remedy = f"put ensemble.{key} around one transition at a time and {remedy}"
        notes.append(
            f"warning: under a barrier of about {barrier:,.0f}, droplets seldom turn into strips, "
            f"and the warm-up {effect}; lower model.L, or {remedy}, which needs no such step"
        )
    return tuple(notes)
