"""The transition at infinite size, from runs at several sizes."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from itertools import pairwise

import numpy as np

from sqens_hpc.analysis.lattice_summary import LatticeSummary, summarise
from sqens_hpc.analysis.pooling import by_lattice, pool
from sqens_hpc.analysis.results import (
    UNDEFINED,
    Estimate,
    Finding,
    Fit,
    Scaling,
    SizeValues,
    Transition,
    stacked,
)
from sqens_hpc.analysis.run import LatticeAnalysis
from sqens_hpc.analysis.statistics.fits import GOOD_QUALITY, extrapolate, with_systematic
from sqens_hpc.analysis.statistics.significance import CERTAIN, SIGNIFICANT
from sqens_hpc.analysis.thermodynamics.infinite import (
    TRUE_BARRIER,
    CoexistenceLimit,
    coexistence,
    pure_phases,
)
from sqens_hpc.analysis.thermodynamics.tension import tension_at, tension_limit
from sqens_hpc.arrays import Array
from sqens_hpc.errors import InputError
from sqens_hpc.lattices.family import Family, family
from sqens_hpc.storage.identity import model_difference

_BAD_QUALITY = 0.003  # of a fit whose errors have been scaled up to match


class TooFewSizes(InputError):
    """Fewer than two sizes show a transition."""


@dataclass(frozen=True)
class _Sizes:
    """The lattices that show a transition, by rising size."""

    runs: Sequence[LatticeSummary]

    @cached_property
    def family(self) -> Family:
        return family_of(self.runs)

    @property
    def lengths(self) -> Array:
        return self.family.lengths

    @property
    def area(self) -> Array:
        return self.family.areas

    @property
    def dim(self) -> int:
        return self.family.dim

    @property
    def barrier(self) -> Estimate:
        return self.each(lambda found: found.barrier)

    def each(self, read: Callable[[Transition], Estimate]) -> Estimate:
        return stacked([read(run.transition) for run in self.runs if run.transition])

    def text(self, k: int) -> str:
        return f"L = {self.runs[k].model.lattice.size_text}"


def family_of(runs: Sequence[LatticeSummary]) -> Family:
    return family([run.model.lattice for run in runs], [run.name for run in runs])


def scale(
    analyses: Sequence[LatticeAnalysis],
    names: Sequence[str] | None = None,
    phases: float | None = None,
) -> Scaling:
    """Extrapolate the transitions of one model. Runs of one size are pooled.

    `names` say in messages which result is which. `phases` states the ratio of their numbers.
    """
    names = names or [f"result {k + 1}" for k in range(len(analyses))]
    first = min(range(len(analyses)), key=lambda k: analyses[k].sites)
    for run, name in zip(analyses, names, strict=True):
        if difference := model_difference(analyses[first].result, run.result, names[first]):
            raise InputError(
                f"{name}: {difference}; give results of one model that differ only in L"
            )
    family([run.model.lattice for run in analyses], names)  # refuses boxes of several shapes
    groups = [([analyses[k] for k in g], [names[k] for k in g]) for g in by_lattice(analyses)]
    return limits([summarise(pool(runs, own), " + ".join(own)) for runs, own in groups], phases)


def limits(lattices: Sequence[LatticeSummary], phases: float | None = None) -> Scaling:
    """The same, from one summary for each size of one model."""
    runs, warnings = _usable(sorted(lattices, key=lambda run: run.model.sites))
    sizes = _Sizes(runs)
    stated = phases or _stated_phases(lattices)
    tensions = tension_at(sizes.family.widths, sizes.area, sizes.dim, sizes.barrier)
    two_sigma = tension_limit(sizes.lengths, sizes.area, sizes.dim, tensions)
    vanishes = any(
        run.verdict.code == "none-seen" and run.model.sites > runs[-1].model.sites
        for run in lattices
    )
    verdict = _growth(sizes, two_sigma, vanishes)
    is_denied = verdict.code == "not-growing"
    measured = None if is_denied else _coexistence(sizes, None)
    if stated and measured and (contradiction := _contradiction(measured, stated)):
        warnings.append(contradiction)
        stated = None
    stated = None if is_denied else stated
    found = _coexistence(sizes, math.log(stated)) if stated else measured
    values = _size_values(sizes, found, tensions)
    fits = (found.beta, *pure_phases(found)) if found else _power_laws(sizes, values)
    if is_denied:
        fits = tuple(fit.withheld(verdict) for fit in fits)
        two_sigma = two_sigma.withheld(verdict)
    elif found:
        warnings += [*_untested(found, two_sigma), *_disagreeing([*fits, two_sigma])]
    else:
        warnings += [
            _fallback(sizes, stated),
            *_power_law_warnings(fits),
            *_disagreeing([two_sigma]),
        ]
    beta, u_low, u_high, latent_heat = fits
    return Scaling(
        sizes=sizes.lengths,
        areas=sizes.area,
        barrier=sizes.barrier,
        beta=beta,
        u_low=u_low,
        u_high=u_high,
        latent_heat=latent_heat,
        two_sigma=two_sigma,
        verdict=verdict,
        warnings=tuple(warnings),
        method="exponential" if found else "power-law",
        log_phases=measured.log_phases if measured else UNDEFINED,
        phases_growth=measured.growth if measured else UNDEFINED,
        phases_stated=stated,
        by_size=values,
        variable=runs[0].model.variable,
    )


def grows_as_area(barrier: Estimate, area: Array) -> bool:
    """Whether the last two barriers could rise at least as the square root of the interface's area.

    If they do not, exp(-barrier) is no measure of corrections that fall exponentially with L.
    """
    factor = math.sqrt(area[-1] / area[-2])
    noise = math.hypot(barrier.error[-1], factor * barrier.error[-2])
    return bool(barrier.value[-1] + 2 * noise > factor * barrier.value[-2])


def _usable(lattices: Sequence[LatticeSummary]) -> tuple[list[LatticeSummary], list[Finding]]:
    """Those that show a transition, and what is wrong with any of them."""
    if len(lattices) < 2:
        raise TooFewSizes("an extrapolation needs results at two sizes or more; three can test it")
    found = [(run, run.transition) for run in lattices if run.transition]
    absent = [
        f"{run.name}: no transition: {run.verdict.message}"
        for run in lattices
        if not run.transition
    ]
    if any(transition.rule == "equal-weight" for _, transition in found):
        absent += [
            f"{run.name}: other sizes have a phase at an end of the spectrum and so need the "
            "equal-weight beta, but this ladder misses the outer tails of the phases; widen it"
            for run, transition in found
            if np.isnan(transition.beta_equal_weight.error)
        ]
        found = [pair for pair in found if not np.isnan(pair[1].beta_equal_weight.error)]
    unfinished = [
        f"{run.name}: the run is not finished, and has measured {run.sweeps:,} sweeps so far; "
        "let it end, or resume it with the command that started it"
        for run in lattices
        if not run.finished
    ]
    if len(found) < 2:
        heading = "fewer than two of the results show a transition"
        raise TooFewSizes("\n".join([heading, *absent, *unfinished]))
    warnings = [Finding("left-out", message) for message in absent]
    for run in lattices:
        if run.transition:
            warnings += [Finding(w.code, f"{run.name}: {w.message}") for w in run.warnings]
    warnings += [Finding("unfinished", line) for line in unfinished]
    return [run for run, _ in found], warnings


def _stated_phases(lattices: Sequence[LatticeSummary]) -> float | None:
    stating = [run for run in lattices if run.settings.phases]
    for one, other in pairwise(stating):
        if one.settings.phases != other.settings.phases:
            raise InputError(
                f"{other.name}: the ratio of phases is {other.settings.phases:g}, but "
                f"{one.settings.phases:g} in {one.name}; state one for all with --phases"
            )
    return stating[0].settings.phases if stating else None


def _coexistence(sizes: _Sizes, log_stated: float | None) -> CoexistenceLimit | None:
    if not grows_as_area(sizes.barrier, sizes.area):
        return None
    barrier, area = sizes.barrier.value[-2:], sizes.area[-2:]
    offset = max(float(barrier[1] - area[1] * np.diff(barrier)[0] / np.diff(area)[0]), 0.0)
    lengths = [L for L, run in zip(sizes.lengths.tolist(), sizes.runs, strict=True) if run.phases]
    lattices = [replace(run.phases, offset=offset) for run in sizes.runs if run.phases]
    return coexistence(lengths, lattices, log_stated)


def _contradiction(measured: CoexistenceLimit, stated: float) -> Finding | None:
    log_phases = measured.log_phases
    sigmas = abs(log_phases.value - math.log(stated)) / log_phases.error
    if sigmas < CERTAIN:
        return None
    ratio = Decimal(float(log_phases.value)).exp()  # which may lie beyond floating point
    return Finding(
        "phases",
        f"the ratio of the numbers of phases is stated as {stated:g}, but measured as "
        f"{ratio:.3g}, {sigmas:.1f} standard errors away, so the limits use "
        "the measured one; it counts the phases below the jump over those above it",
    )


def _size_values(sizes: _Sizes, found: CoexistenceLimit | None, tensions: Estimate) -> SizeValues:
    each, lengths = sizes.each, sizes.lengths
    rows = {size: k for k, size in enumerate(found.sizes.tolist())} if found else {}

    def at_limit(read: Callable[[CoexistenceLimit, int], Estimate]) -> Estimate:
        own = (rows.get(size) for size in lengths.tolist())
        return stacked([read(found, k) if found and k is not None else UNDEFINED for k in own])

    # The two rules differ by as much as the leading correction, so all sizes must share one.
    areas, weights = each(lambda t: t.beta_equal_area), each(lambda t: t.beta_equal_weight)
    # The mean energy of a phase has much smaller corrections than the position of its peak.
    means = each(lambda t: t.mean_low), each(lambda t: t.mean_high)
    jump = each(lambda t: t.mean_latent_heat)
    has_means = np.all(np.isfinite(jump.error))
    return SizeValues(
        beta=areas if np.all(np.isfinite(areas.value)) else weights,
        u_low=means[0] if has_means else each(lambda t: t.u_low),
        u_high=means[1] if has_means else each(lambda t: t.u_high),
        latent_heat=jump if has_means else each(lambda t: t.latent_heat),
        two_sigma=tensions,
        beta_equal_area=areas,
        beta_equal_weight=weights,
        beta_at_ratio=at_limit(lambda c, k: c.beta.measured[k]),
        peak_low=each(lambda t: t.peak_low),
        peak_high=each(lambda t: t.peak_high),
        peak_latent_heat=each(lambda t: t.peak_latent_heat),
        mean_low=means[0],
        mean_high=means[1],
        mean_latent_heat=jump,
        pure_low=at_limit(lambda c, k: c.splits[k].low.mean),
        pure_high=at_limit(lambda c, k: c.splits[k].high.mean),
        pure_latent_heat=at_limit(lambda c, k: c.splits[k].jump),
        barrier_per_area=each(lambda t: t.two_sigma),
    )


def _power_laws(sizes: _Sizes, values: SizeValues) -> tuple[Fit, ...]:
    """Where the phases do not stand apart, the subleading correction falls as slowly as an area."""
    dim, slower = sizes.dim, max(sizes.dim - 1, 2 * (sizes.dim == 1))
    rule = "" if values.beta is values.beta_equal_area else ", at equal weights"
    note = ", of the phases' means" * (values.latent_heat is values.mean_latent_heat)
    # Peaks that overlap cut off each other's tails. No power of 1/L describes that, and it can
    # cancel the other corrections over a range of sizes.
    overlap = float(values.latent_heat.value[-1] * np.exp(-sizes.barrier.value[-1]))

    def energy(name: str, share: float) -> Fit:
        fit = extrapolate(name, sizes.lengths, getattr(values, name), dim, slower, note)
        return with_systematic(fit, share * overlap)

    beta = extrapolate("beta", sizes.lengths, values.beta, dim, slower, rule)
    beta = allowing_for_the_width(beta, values.latent_heat.value)
    return beta, energy("u_low", 0.5), energy("u_high", 0.5), energy("latent_heat", 1.0)


def allowing_for_the_width(beta: Fit, latent_heat: Array) -> Fit:
    """Beta is shifted by about the width of the transition, 1 / (N latent heat).

    That follows a power of 1/L only once the latent heat has settled, however well one may fit.
    """
    lengths = beta.sizes * np.abs(latent_heat) ** (1 / beta.power)
    by_width = extrapolate("beta", lengths, beta.measured, beta.power, 2 * beta.power)
    return with_systematic(beta, abs(float(by_width.limit.value - beta.limit.value)))


def _fallback(sizes: _Sizes, stated: float | None) -> Finding:
    """Why the limits come from power laws."""
    barrier, needed = sizes.barrier, 1 if stated else 2
    effect = "so the limits come from power laws, which converge slowly"
    if not grows_as_area(barrier, sizes.area):
        cause = f"up to {sizes.text(-1)} the barrier does not grow as the area of an interface"
    elif np.sum(barrier.value > TRUE_BARRIER) < needed:
        cause = (
            f"at {sizes.text(-needed)} the peaks still overlap: the valley between them is "
            f"{np.exp(-barrier.value[-needed]):.0%} of their height"
        )
    else:
        cause = "not every ladder covers the outer tails of both phases"
        return Finding("tails", f"{cause}, {effect}; widen the range of kappa")
    return Finding("small-sizes", f"{cause}, {effect}; add larger sizes")


def _untested(found: CoexistenceLimit, two_sigma: Fit) -> Iterator[Finding]:
    if found.law != "stated" and found.beta.dof == 0:
        untested = "whether it grows with L" if found.law == "constant" else "its growth with L"
        yield Finding(
            "untested",
            f"the ratio of phases is measured, but no further size tests {untested}, which "
            "therefore counts as a systematic error; add a larger size",
        )
    if two_sigma.dof == 0:
        yield _two_sizes("of two_sigma ")


def _disagreeing(fits: Sequence[Fit]) -> Iterator[Finding]:
    if poor := ", ".join(fit.name for fit in fits if fit.quality < _BAD_QUALITY):
        message = f"the largest sizes disagree on {poor}, and the error is scaled up to match"
        yield Finding("poor-fit", f"{message}; add larger sizes")


def _two_sizes(which: str) -> Finding:
    return Finding(
        "two-sizes",
        f"two sizes cannot test a power law, so the whole extrapolation {which}counts as a "
        "systematic error; add a third size",
    )


def _power_law_warnings(fits: Sequence[Fit]) -> list[Finding]:
    if fits[0].dof == 0:
        return [_two_sizes("")]
    poor = ", ".join(fit.name for fit in fits if fit.quality < GOOD_QUALITY)
    message = (
        f"the three largest sizes fit poorly for {poor}, so the limit uses only the largest two"
    )
    return [Finding("poor-fit", f"{message}; add larger sizes")] if poor else []


def _growth(sizes: _Sizes, tension: Fit, vanishes: bool) -> Finding:
    """Whether the barrier grows as the area of an interface, L^(dim - 1).

    It `vanishes` if a size beyond these shows no transition.
    """
    if sizes.dim == 1:
        cause = "the sizes grow in one direction only, so no interface grows with them"
        return Finding("not-growing", f"{cause}, as a first-order transition requires")
    barrier, area = sizes.barrier, sizes.area
    law = "L" if sizes.dim == 2 else f"L^{sizes.dim - 1}"
    # The rise from each of the two sizes before the largest, and its standard error.
    rises = barrier.value[-1] - barrier.value[-3:-1]
    noise = np.hypot(barrier.error[-1], barrier.error[-3:-1])
    grows, is_low = np.any(rises > SIGNIFICANT * noise), barrier.value[-1] < TRUE_BARRIER
    expected = barrier.value[-2] * (area[-1] / area[-2] - 1)
    course = (
        f"from {barrier.value[-2]:.3g} at {sizes.text(-2)} to {barrier.value[-1]:.3g} "
        f"at {sizes.text(-1)}"
    )
    # Below its correlation length, the barrier of a weak transition grows, but only slowly.
    stalls = rises[-1] + SIGNIFICANT * noise[-1] < expected / 4 and not grows
    if stalls and (len(area) > 2 or vanishes):
        message = f"the barrier goes {course}: it does not grow as {law}"
        return Finding("not-growing", f"{message}, as a first-order transition requires")
    if stalls:
        cause = "two sizes cannot show that it will not grow beyond the correlation length"
        remedy = "add a third, larger size"
    elif not grows:
        cause, remedy = "its growth is within the noise", "raise run.sweeps, or add larger sizes"
    elif is_low:
        cause = "barriers below 1 also grow for a while at continuous transitions"
        remedy = "add larger sizes"
    elif len(area) < 3:
        cause, remedy = f"two sizes cannot show that it grows as {law}", "add a third size"
    elif not grows_as_area(barrier, area):
        cause, remedy = f"it grows far more slowly than {law}", "add larger sizes"
    elif tension.limit.value < SIGNIFICANT * tension.limit.error:
        cause, remedy = "the limit of two_sigma could be zero", "add larger sizes"
    else:
        message = f"the barrier grows as {law}, {course}, as a first-order transition requires"
        return Finding("first-order", message)
    return Finding(
        "undecided", f"the data cannot tell: the barrier goes {course}, but {cause}; {remedy}"
    )
