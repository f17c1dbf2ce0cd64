"""One first-order transition at infinite size, from the loops of several sizes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise, takewhile

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.observable_limits import observable_limits
from sqens_hpc.analysis.power_laws import power_laws
from sqens_hpc.analysis.ratio import counted_ratio
from sqens_hpc.analysis.results import UNDEFINED, Finding, Fit, Scaling
from sqens_hpc.analysis.sizes import Sizes, grows_as_area, growth_verdict
from sqens_hpc.analysis.statistics.matching import shared_observables
from sqens_hpc.analysis.statistics.significance import SIGNIFICANT
from sqens_hpc.analysis.thermodynamics.infinite import (
    TRUE_BARRIER,
    CoexistenceLimit,
    coexistence,
    pure_phases,
)
from sqens_hpc.analysis.thermodynamics.tension import tension_limit
from sqens_hpc.analysis.widths import widest_limits
from sqens_hpc.errors import InputError

_BAD_QUALITY = 0.003  # a p-value, below which a fit earns a warning
_BY_POWER_LAWS = "so the limits come from power laws, which converge slowly"


class TooFewSizes(InputError):
    """Fewer than two sizes show a transition."""


def limits(lattices: Sequence[LatticeSummary], stated: float | None = None) -> Scaling:
    """Of one transition, from a summary for each size of one model, with no other tie line."""
    runs, warnings = usable(sorted(lattices, key=lambda run: run.model.sites))
    sizes = Sizes(runs)
    if runs[0].is_slab:
        return widest_limits(sizes, warnings)
    two_sigma = tension_limit(sizes.family, sizes.barrier)
    verdict = growth_verdict(sizes, two_sigma)
    is_denied = verdict.code == "no-transition"

    overlapping = _overlapping(sizes, stated)
    found = None if is_denied or overlapping else _coexistence(sizes, stated)
    fits = {**(pure_phases(found) if found else power_laws(sizes)), "two_sigma": two_sigma}
    for_larger = [] if is_denied else overlapping + _untested(fits["beta"], sizes)
    warnings += for_larger + (_contradiction(found, stated) if found and stated else [])
    laws = found.laws if found else ()
    is_overruled = any(law.name == "stated" and law.weight < 1 / 2 for law in laws)
    if is_denied:
        fits = {name: fit.withheld(verdict) for name, fit in fits.items()}
    elif not (found or overlapping):
        cause = "not every ladder covers the outer tails of both phases"
        warnings.append(Finding("tails", f"{cause}, {_BY_POWER_LAWS}; widen the range of kappa"))
    return Scaling(
        sizes=sizes.lengths,
        areas=sizes.area,
        loops=sizes.transitions,
        **fits,
        verdict=verdict,
        warnings=tuple(warnings),
        wants_larger=bool(for_larger),
        method="exponential" if found else "power-law",
        laws=laws,
        log_phases=found.log_phases if found else UNDEFINED,
        phases_stated=None if is_denied or is_overruled else stated,
        variable=runs[0].model.variable,
        observables=observable_limits(runs, fits),
        observable_names=tuple(shared_observables([run.model for run in runs])),
        parts=(),
        crossing=None,
    )


def usable(lattices: Sequence[LatticeSummary]) -> tuple[list[LatticeSummary], list[Finding]]:
    """Those that show a transition, and what is wrong with any of them."""
    found = [(run, run.transition) for run in lattices if run.transition]
    absent = [left_out(run).message for run in lattices if not run.transition]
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
    excused = tuple(left_out(run).message for run in too_small(lattices))
    warnings = [Finding("left-out", message) for message in absent if message not in excused]
    for run in lattices:
        if run.transition:
            warnings += run.named_warnings
    warnings += [Finding("unfinished", line) for line in unfinished]
    return [run for run, _ in found], warnings


def too_small(lattices: Sequence[LatticeSummary]) -> list[LatticeSummary]:
    """The first sizes, if they lie below those at which a weak transition shows."""

    def shows_none(run: LatticeSummary) -> bool:
        is_faint = run.is_slab or run.verdict.code in ("none-seen", "too-noisy")
        return is_faint and not run.transition

    return list(takewhile(shows_none, lattices))


def left_out(run: LatticeSummary) -> Finding:
    return Finding("left-out", f"{run.name}: no transition: {run.verdict.message}")


def stated_phases(lattices: Sequence[LatticeSummary]) -> float | None:
    stating = [run for run in lattices if run.stated_phases]
    for one, other in pairwise(stating):
        if one.settings.phases != other.settings.phases:
            raise InputError(
                f"{other.name}: the ratio of phases is {other.settings.phases:g}, but "
                f"{one.settings.phases:g} in {one.name}; state one for all with --phases"
            )
    return stating[0].settings.phases if stating else None


def overlapping_size(barriers: ArrayLike, stated: float | None) -> int | None:
    """The index of a size whose peaks must yet stand apart. A ratio that is fitted needs two."""
    needed = 1 if stated else 2
    return -needed if np.sum(np.greater(barriers, TRUE_BARRIER)) < needed else None


def _overlapping(sizes: Sizes, stated: float | None) -> list[Finding]:
    """A warning, if the phases do not stand apart as the exponential fit needs."""
    barrier = sizes.barrier
    if not grows_as_area(barrier, sizes.area):
        cause = f"up to {sizes.text(-1)} the barrier does not grow as the area of an interface"
    elif k := overlapping_size(barrier.value, stated):
        cause = (
            f"at {sizes.text(k)} the peaks still overlap: the valley between them is "
            f"{np.exp(-barrier.value[k]):.0%} of their height"
        )
    else:
        return []
    return [Finding("small-sizes", f"{cause}, {_BY_POWER_LAWS}; add larger sizes")]


def _coexistence(sizes: Sizes, stated: float | None) -> CoexistenceLimit | None:
    barrier, area = sizes.barrier.value[-2:], sizes.area[-2:]
    offset = max(float(barrier[1] - area[1] * np.diff(barrier)[0] / np.diff(area)[0]), 0.0)
    lengths = [L for L, run in zip(sizes.lengths.tolist(), sizes.runs, strict=True) if run.phases]
    lattices = [replace(run.phases, offset=offset) for run in sizes.runs if run.phases]
    return coexistence(lengths, lattices, stated, None if stated else counted_ratio(sizes.runs))


def _untested(fit: Fit, sizes: Sizes) -> list[Finding]:
    """A warning, if two sizes are all that there are, or if even beta's best fit is poor."""
    if len(sizes.runs) == 2:
        message = "two sizes cannot test the fits, so the systematic errors rest on priors alone"
        return [Finding("two-sizes", f"{message}; add a third size")]
    message = "even the largest sizes contradict each fit of the transition; add larger ones"
    return [Finding("poor-fit", message)] if fit.quality < _BAD_QUALITY else []


def _contradiction(found: CoexistenceLimit, stated: float) -> list[Finding]:
    """A warning, if the stated ratio has lost most of its weight or is far from the measured."""
    laws = {law.name: law for law in found.laws}
    if "constant" not in laws:
        return []
    measured = laws["constant"].log_phases
    sigmas = abs(measured.value - math.log(stated)) / measured.error
    is_kept = laws["stated"].weight > 1 / 2
    if is_kept and sigmas < SIGNIFICANT:
        return []
    ratio = Decimal(float(measured.value)).exp()  # which may lie beyond floating point
    effect = "are wrong unless the statement is right" if is_kept else "do not rest on it"
    message = (
        f"the ratio of the numbers of phases is stated as {stated:g}, but as a constant it is "
        f"measured as {ratio:.3g}, {sigmas:.1f} standard errors away, and the limits {effect}; "
        "it counts the phases below the jump over those above it"
    )
    return [Finding("phases", message)]
