"""The infinite lattice from the phases of finite ones, with corrections that fall exponentially.

At each size, log(weight below / weight above) = log(ratio of phases) + N jump (beta - beta_c). If
the ratio is not known, two sizes give it together with beta_c (Borgs and Janke).

Two corrections remain, and the histograms show the size of each. States with two interfaces are
counted with the phases, and peaks that overlap cut off each other's tails.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from sqens_hpc.analysis.results import UNDEFINED, Estimate, Fit, stacked
from sqens_hpc.analysis.statistics.constrained import ConstrainedFit
from sqens_hpc.analysis.thermodynamics.phases import Split, TwoPhases
from sqens_hpc.arrays import Array

TRUE_BARRIER = 1.0  # continuous transitions show lower barriers that grow for a while

# The priors on the two amplitudes: a mean and a standard deviation. They come from the square
# Potts model at q = 7, 10, 14, 20 and 40, with barriers from 1 to 12.
_MIXED, _OVERLAP = (0.45, 0.15), (0.3, 0.2)
_SCATTER = 0.07  # of each amplitude, from one size to another
_GROWING = 3.5  # standard errors by which the ratio must grow with L, if it is to count
_STEPS = 4  # of Newton's method; the log ratio is all but linear in beta

Law = Literal["stated", "constant", "growing"]


@dataclass(frozen=True)
class CoexistenceLimit:
    """The beta of the infinite lattice, and the lattices that it comes from."""

    sizes: Array  # (S,) rising
    splits: tuple[Split, ...]  # (S,) at that beta
    law: Law  # of the ratio of the numbers of phases
    beta: Fit
    log_phases: Estimate  # at the largest size
    growth: Estimate  # of log_phases with L; NaN unless the ratio grows


def coexistence(
    sizes: Sequence[float], lattices: Sequence[TwoPhases], log_stated: float | None
) -> CoexistenceLimit | None:
    """None if too few of the lattices, by rising size, have phases that stand apart.

    A known ratio of phases is given by its logarithm, since it may grow exponentially with L.
    """
    apart = [pair for pair in zip(sizes, lattices, strict=True) if pair[1].barrier > TRUE_BARRIER]
    beta, found = apart[-1][1].beta if apart else math.nan, None
    for _ in range(_STEPS):
        covered = [(size, lattice, split) for size, lattice in apart if (split := lattice.at(beta))]
        if len(covered) < (2 if log_stated is None else 1):
            return None
        used, phases, splits = zip(*covered, strict=True)
        found = _solve(np.array(used), splits, log_stated)
        if found.law == "growing":
            return _far_limit(found.sizes, phases)
        beta = float(found.beta.limit.value)
    return found


def _far_limit(sizes: Array, lattices: Sequence[TwoPhases]) -> CoexistenceLimit | None:
    """A growing ratio puts the limit beyond the spinodals of the small lattices.

    So the ratio is fitted at the largest lattice's own transition, and that lattice alone goes on
    to the beta at which its weights have this ratio. A size whose ladder falls short is dropped.
    """
    if len(sizes) < 3:
        return None
    if not (relayed := _relayed(lattices)):
        return _far_limit(sizes[1:], lattices[1:])
    found = _solve(sizes, relayed, None, grows=True)
    last = coexistence([sizes[-1]], lattices[-1:], float(found.log_phases.value))
    if not last:
        return None
    fit, beta, systematic = found.beta, float(last.beta.limit.value), last.beta.systematic
    splits = tuple(split for lattice in lattices if (split := lattice.at(beta)))
    if len(splits) < len(sizes):
        return _far_limit(sizes[1:], lattices[1:])
    shift = beta - fit.limit.value
    fit = replace(
        fit,
        limit=Estimate(fit.limit.value + shift, fit.limit.error).widened(systematic),
        systematic=math.hypot(fit.systematic, systematic),
        measured=Estimate(fit.measured.value + shift, fit.measured.error),
        line=Estimate(fit.line.value + shift, fit.line.error),
        outlook=replace(fit.outlook, floor=math.hypot(fit.outlook.floor, systematic)),
    )
    return replace(found, splits=splits, beta=fit)


def _relayed(lattices: Sequence[TwoPhases]) -> tuple[Split, ...]:
    """Each lattice's weights at the largest one's transition, or none if a ladder falls short.

    A lattice is reweighted only as far as the next one's transition. From there the next one
    gives the difference in free energy per site, which is the same at all sizes.
    """
    splits: list[Split] = []
    beta, per_site = lattices[-1].beta, 0.0
    for lattice in reversed(lattices):
        if not (split := lattice.at(beta)):
            return ()
        last, sites = splits[-1] if splits else split, lattice.converter.model.sites
        ratio = Estimate(split.log_ratio.value + sites * per_site, split.log_ratio.error)
        slope = sites * float(last.jump.value)
        splits.insert(0, replace(split, beta=last.beta, log_ratio=ratio, slope=slope))
        beta, per_site = lattice.beta, float(ratio.value) / sites
    return tuple(splits)


def beta_infinite(size: float, lattice: TwoPhases | None, stated: float) -> Estimate:
    """The beta of the infinite lattice from a single one, if the ratio of the phases is known."""
    found = coexistence([size], [lattice], math.log(stated)) if lattice else None
    return found.beta.limit if found else UNDEFINED


def pure_phases(found: CoexistenceLimit) -> tuple[Fit, Fit, Fit]:
    """The limits of the low phase's mean, the high phase's, and the jump between them."""

    def limit(name: str, low: float, high: float, read: Callable[[Split], Estimate]) -> Fit:
        """Of `low` times the one mean plus `high` times the other."""
        splits = found.splits
        mixed = np.array([low * s.low.mixed_shift + high * s.high.mixed_shift for s in splits])
        overlap = np.array([(high - low) / 2 * s.overlap * s.jump.value for s in splits])
        measured = stacked([read(split) for split in splits])
        fit = _constrained(np.ones((len(splits), 1)), measured, mixed, overlap).trimmed()
        response = low * splits[-1].low.response + high * splits[-1].high.response
        whole = fit.parameters[0].widened(response * found.beta.limit.error)
        statistical = math.hypot(fit.statistical[0], response * _statistical(found.beta))
        form = "a + exponential, of the pure phases' means"
        return _record(name, form, found.sizes, measured, fit, fit.corrections, whole, statistical)

    return (
        limit("u_low", 1, 0, lambda split: split.low.mean),
        limit("u_high", 0, 1, lambda split: split.high.mean),
        limit("latent_heat", -1, 1, lambda split: split.jump),
    )


def _solve(
    sizes: Array, splits: tuple[Split, ...], log_stated: float | None, grows: bool = False
) -> CoexistenceLimit:
    """One step from the beta of the splits. The parameters: that step, log(ratio), its growth."""
    slope = np.array([split.slope for split in splits])
    log_ratio = stacked([split.log_ratio for split in splits])
    low, high = np.array([(s.low.mixed_weight, s.high.mixed_weight) for s in splits]).T
    overlap = np.array([split.overlap for split in splits])
    scatter = np.sqrt(low**2 + high**2 + overlap**2)

    def fit_with(*columns: Array) -> ConstrainedFit:
        measured = Estimate(log_ratio.value - (log_stated or 0.0), log_ratio.error)
        # Where the peaks overlap, the heavier one gains.
        lean = overlap * np.tanh(log_ratio.value / 2)
        design = np.column_stack([-slope, *columns])
        return _constrained(design, measured, low - high, lean, scatter).trimmed()

    ones = np.ones(len(sizes))
    law: Law = "constant" if log_stated is None else "stated"
    fit, growth = fit_with() if law == "stated" else fit_with(ones), UNDEFINED
    # A law of the ratio that no further size has tested counts as a systematic error.
    untested = fit_with(sizes) if law == "constant" and not fit.dof else fit
    if law == "constant" and len(sizes) > 2:
        growing = fit_with(ones, sizes - sizes[-1])
        if grows or abs(growing.parameters.value[2]) > _GROWING * growing.parameters.error[2]:
            untested, growth = fit.without(fit.dof), growing.parameters[2]
            if growing.dof:  # so many phases bring corrections that the priors do not know
                untested = growing.without(1)
                growth = growth.widened(float(untested.parameters.value[2] - growth.value))
            law, fit = "growing", growing
    step, count = fit.parameters[0], len(fit.design)
    systematic = abs(float(untested.parameters.value[0] - step.value))
    limit = Estimate(splits[0].beta + step.value, step.error).widened(systematic)

    log_phases = (
        fit.parameters[1] if log_stated is None else Estimate(np.array(log_stated), np.zeros(()))
    )
    log_phases = log_phases.widened(slope[-1] * systematic)
    at_each = log_phases.value + np.nan_to_num(growth.value) * (sizes - sizes[-1])
    betas = Estimate(splits[0].beta + (at_each - log_ratio.value) / slope, log_ratio.error / slope)
    form = f"a + exponential, at weights in a {law} ratio"
    shifts = -fit.corrections / slope[-count:]
    beta = _record("beta", form, sizes, betas, fit, shifts, limit, fit.statistical[0])
    beta = replace(
        beta, outlook=replace(beta.outlook, floor=math.hypot(beta.outlook.floor, systematic))
    )
    return CoexistenceLimit(sizes, splits, law, beta, log_phases, growth)


def _constrained(
    design: Array, measured: Estimate, mixed: Array, overlap: Array, scatter: Array | None = None
) -> ConstrainedFit:
    """The fit with both corrections, each given at an amplitude of 1."""
    scatter = np.hypot(mixed, overlap) if scatter is None else scatter
    spread = _MIXED[1] ** 2 * np.outer(mixed, mixed) + _OVERLAP[1] ** 2 * np.outer(overlap, overlap)
    return ConstrainedFit(
        design=design,
        measured=measured,
        expected=_MIXED[0] * mixed + _OVERLAP[0] * overlap,
        spread=spread + np.diag((_SCATTER * scatter) ** 2),
    )


def _record(
    name: str,
    form: str,
    sizes: Array,
    measured: Estimate,
    fit: ConstrainedFit,
    corrections: Array,
    limit: Estimate,
    statistical: float,
) -> Fit:
    """The line runs from the limit through the fitted values, against 1/L."""
    used = sizes[-len(corrections) :]
    along = limit.value + np.append(0, corrections[::-1])
    outlook = fit.outlook
    return Fit(
        name=name,
        form=form,
        power=1,
        sizes=sizes,
        measured=measured,
        smallest_size=used[0].item(),
        limit=limit,
        systematic=math.sqrt(max(float(limit.error) ** 2 - statistical**2, 0)),
        chi2=fit.chi2,
        dof=fit.dof,
        quality=fit.quality,
        line_x=np.append(0, 1 / used[::-1]),
        line=Estimate(along, np.full(len(along), statistical)),
        outlook=replace(outlook, gain=np.pad(outlook.gain, (len(sizes) - len(used), 0))),
    )


def _statistical(fit: Fit) -> float:
    return float(fit.line.error[0])
