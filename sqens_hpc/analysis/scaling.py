"""The transition at infinite size, from runs at several sizes."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sqens_hpc.analysis.results import Estimate, Finding, Fit, Scaling, Transition
from sqens_hpc.analysis.run import LatticeAnalysis
from sqens_hpc.analysis.statistics.fits import GOOD_QUALITY, extrapolate, with_systematic
from sqens_hpc.arrays import Array, Counts
from sqens_hpc.errors import InputError
from sqens_hpc.spec.model_tables import CODE_KEYS
from sqens_hpc.spec.own_model import first_edit

_SIGNIFICANT = 3.0  # standard errors
_TRUE_BARRIER = 1.0  # continuous transitions show lower barriers that grow for a while
_FULL_BARRIER = 8.0  # under lower barriers, Potts lattices converge more slowly than 1/L^dim


class _Size(NamedTuple):
    size: int
    name: str
    transition: Transition


def scale(analyses: Sequence[LatticeAnalysis], names: Sequence[str] | None = None) -> Scaling:
    """Extrapolate the transitions of one model. `names` say in messages which result is which."""
    names = names or [f"result {k + 1}" for k in range(len(analyses))]
    runs, warnings = _usable(analyses, names)
    sizes, dim = np.array([run.size for run in runs]), analyses[0].model.dim

    def each(read: Callable[[Transition], Estimate]) -> Estimate:
        found = [read(run.transition) for run in runs]
        return Estimate(np.array([e.value for e in found]), np.array([e.error for e in found]))

    barrier, slower = each(lambda t: t.barrier), max(dim - 1, 2 * (dim == 1))
    further = 2 * dim
    if barrier.value[-1] < _FULL_BARRIER:
        further = slower
        warnings.append(
            Finding(
                "small-sizes",
                f"the barrier at L = {sizes[-1]} is only {barrier.value[-1]:.2g}, so the phases "
                "still mix: the error bars allow for slow convergence, but may still be too "
                f"small; add sizes until the barrier passes {_FULL_BARRIER:g}",
            )
        )

    # The two rules differ by as much as the leading correction, so all sizes must share one.
    beta, rule = each(lambda t: t.beta), ""
    if any(run.transition.rule == "equal-weight" for run in runs):
        beta, rule = each(lambda t: t.beta_equal_weight), ", at equal weights"

    # The mean energy of a phase has much smaller corrections than the position of its peak.
    low, high = each(lambda t: t.mean_low), each(lambda t: t.mean_high)
    if np.all(np.isfinite(low.error + high.error)):
        latent, subleading = each(lambda t: t.mean_latent_heat), further
        note = ", of the phases' means"
    else:
        low, high = each(lambda t: t.u_low), each(lambda t: t.u_high)
        latent, subleading, note = each(lambda t: t.latent_heat), slower, ""
        warnings.append(
            Finding(
                "tails",
                "not every ladder covers the outer tails of both phases, so the energies come from "
                "the peaks, which converge slowly; widen the range of kappa",
            )
        )

    # The interfaces' translations and capillary waves, together with the narrowing of the peaks,
    # lower the barrier by (dim/2 - 1) log L.
    areas = {run.model.size: run.model.lattice.cross_section for run in analyses}
    area = np.array([areas[run.size] for run in runs])
    tension = Estimate((barrier.value + (dim / 2 - 1) * np.log(sizes)) / area, barrier.error / area)
    logarithm = "" if dim == 2 else f", with {dim / 2 - 1:g} log L added to the barrier"
    power = max(dim - 1, 1)
    # The states between the phases, whose weight falls as exp(-barrier), pull both means inwards.
    # No power of 1/L describes that, and it can cancel the other corrections over a range of sizes.
    mixing = float(latent.value[-1] * np.exp(-barrier.value[-1]))
    # The two interfaces interact, which no power of 1/L describes either. The whole distance from
    # the largest size to the limit therefore counts as a systematic error.
    two_sigma = extrapolate("two_sigma", sizes, tension, power, 2 * power, logarithm)
    fits = (
        extrapolate("beta", sizes, beta, dim, further, rule),
        with_systematic(extrapolate("u_low", sizes, low, dim, subleading, note), mixing / 2),
        with_systematic(extrapolate("u_high", sizes, high, dim, subleading, note), mixing / 2),
        with_systematic(extrapolate("latent_heat", sizes, latent, dim, subleading, note), mixing),
        with_systematic(two_sigma, abs(float(two_sigma.limit.value - tension.value[-1]))),
    )
    verdict = _growth(sizes, dim, area, barrier, fits[-1])
    return Scaling(sizes, barrier, *fits, verdict, (*warnings, *_fit_warnings(fits)))


def _usable(
    analyses: Sequence[LatticeAnalysis], names: Sequence[str]
) -> tuple[list[_Size], list[Finding]]:
    """The runs that show a transition, by rising size, and what is wrong with any of them."""
    named = sorted(zip(analyses, names, strict=True), key=lambda pair: pair[0].model.size)
    for (one, name), (other, other_name) in pairwise(named):
        models = one.result.settings.model, other.result.settings.model
        ours, theirs = (model.model_dump(by_alias=True) for model in models)
        for key in ours | theirs:
            if key not in ("L", "file", *CODE_KEYS) and ours.get(key) != theirs.get(key):
                raise InputError(
                    f"{other_name}: model.{key} is {theirs.get(key)}, but {ours.get(key)} in "
                    f"{name}; give results of one model that differ only in L"
                )
        if edit := first_edit(*models):
            raise InputError(
                f"{other_name}: the model's code is not that of {name} ({edit}); "
                "give results of one model that differ only in L"
            )
        if one.model.size == other.model.size:
            raise InputError(
                f"{other_name}: L = {one.model.size}, as in {name}; give each size once"
            )
    if len(named) < 2:
        raise InputError("an extrapolation needs results at two sizes or more; three can test it")
    runs = [_Size(run.model.size, name, run.transition) for run, name in named if run.transition]
    absent = [
        f"{name}: no transition: {run.verdict.message}" for run, name in named if not run.transition
    ]
    if any(run.transition.rule == "equal-weight" for run in runs):
        lacking = [run for run in runs if np.isnan(run.transition.beta_equal_weight.error)]
        runs = [run for run in runs if all(run is not other for other in lacking)]
        absent += [
            f"{run.name}: other sizes have a phase at an end of the spectrum and so need the "
            "equal-weight beta, but this ladder misses the outer tails of the phases; widen it"
            for run in lacking
        ]
    unfinished = [
        f"{name}: the run is not finished, and has measured {run.sweeps:,} sweeps so far; "
        "let it end, or resume it with the command that started it"
        for run, name in named
        if not run.result.finished
    ]
    if len(runs) < 2:
        heading = "fewer than two of the results show a transition"
        raise InputError("\n".join([heading, *absent, *unfinished]))
    warnings = [Finding("left-out", message) for message in absent]
    for run, name in named:
        if run.transition:
            warnings += [Finding(w.code, f"{name}: {w.message}") for w in run.warnings]
    warnings += [Finding("unfinished", line) for line in unfinished]
    return runs, warnings


def _fit_warnings(fits: Sequence[Fit]) -> list[Finding]:
    if fits[0].dof == 0:
        message = (
            "two sizes cannot test a fit, so the whole extrapolation counts as a systematic error"
        )
        return [Finding("two-sizes", f"{message}; add a third size")]
    poor = ", ".join(fit.name for fit in fits if fit.quality < GOOD_QUALITY)
    message = (
        f"the three largest sizes fit poorly for {poor}, so the limit uses only the largest two"
    )
    return [Finding("poor-fit", f"{message}; add larger sizes")] if poor else []


def _growth(sizes: Counts, dim: int, area: Array, barrier: Estimate, tension: Fit) -> Finding:
    """Whether the barrier grows as the area of an interface, L^(dim - 1)."""
    law = "L" if dim == 2 else f"L^{dim - 1}"
    # The rise from each of the two sizes before the largest, and its standard error.
    rises = barrier.value[-1] - barrier.value[-3:-1]
    noise = np.hypot(barrier.error[-1], barrier.error[-3:-1])
    expected = barrier.value[-2] * (area[-1] / area[-2] - 1)
    course = (
        f"from {barrier.value[-2]:.3g} at L = {sizes[-2]} to {barrier.value[-1]:.3g} "
        f"at L = {sizes[-1]}"
    )
    if rises[-1] + _SIGNIFICANT * noise[-1] < expected / 4:
        message = f"the barrier goes {course}: it does not grow as {law}"
        return Finding("not-growing", f"{message}, as a first-order transition requires")
    if not np.any(rises > _SIGNIFICANT * noise):
        cause, remedy = "its growth is within the noise", "raise run.sweeps, or add larger sizes"
    elif barrier.value[-1] < _TRUE_BARRIER:
        cause = "barriers below 1 also grow for a while at continuous transitions"
        remedy = "add larger sizes"
    elif len(sizes) < 3:
        cause, remedy = f"two sizes cannot show that it grows as {law}", "add a third size"
    elif tension.limit.value < _SIGNIFICANT * tension.limit.error:
        cause, remedy = "the limit of two_sigma could be zero", "add larger sizes"
    else:
        message = f"the barrier grows as {law}, {course}, as a first-order transition requires"
        return Finding("first-order", message)
    return Finding(
        "undecided", f"the data cannot tell: the barrier goes {course}, but {cause}; {remedy}"
    )
