"""A crossing of Binder cumulants: its place, and whether the transition there is continuous.

At a critical point each size has U = U* + corrections. The cumulants are linear in beta nearby, so

    U(L, beta0) = U* - slope(L) (beta_c - beta0) + corrections(L),

which is fitted with priors on the corrections. No exponent enters, since the slopes are measured.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sqens_hpc.analysis.crossings import Intersection
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results import UNDEFINED, Crossing, Estimate, Finding, Fit, Scaling, stacked
from sqens_hpc.analysis.sizes import FEWEST_SIZES, family_of
from sqens_hpc.analysis.statistics.averaging import Average, candidates
from sqens_hpc.analysis.statistics.constrained import ConstrainedFit, joint_samples, straight_line
from sqens_hpc.analysis.statistics.jackknife import allowing_nan
from sqens_hpc.analysis.statistics.regression import with_fit_error
from sqens_hpc.analysis.statistics.significance import LIKELY
from sqens_hpc.analysis.thermodynamics.cumulants import Cumulants
from sqens_hpc.arrays import Array
from sqens_hpc.phases.names import WITH_CUBIC_INVARIANT
from sqens_hpc.phases.phase import Phase
from sqens_hpc.phases.reading import DISORDER

# The corrections to 2/3 - U, as shares of it: the prior's amplitude of each power of 1/L. The first
# stands for logarithms. The second is the leading one in three dimensions, where the cubic Ising
# model has the amplitude 0.75, and the third that of the square Ising model, which has 2.
_CORRECTIONS = {0.3: 0.3, 0.8: 1.0, 1.75: 4.0}
_ITERATIONS = 3  # of beta0
# A transition narrows as a power of N: 1 if it is of first order, and 1/(dim nu) if it is
# continuous. That is 2/3 at a classical tricritical point, and below it at ordinary critical ones.
# A weak first-order transition passes for one above it: the five-state Potts model has 3/4.
_TRICRITICAL = 2 / 3
_FEWEST_ACROSS = 12  # sites. In a narrower box a weak first-order transition passes for any other
_NO_JUMP = Finding("undecided", "these sizes cannot tell whether there is a jump")


def with_cumulant_at(
    runs: Sequence[LatticeSummary], order: str, beta: float
) -> list[LatticeSummary]:
    return [run for run in runs if run.cumulants and run.cumulants.covers(order, beta)]


@allowing_nan
def crossing_limits(
    runs: Sequence[LatticeSummary],
    onset: Intersection,
    phases: tuple[Phase, Phase],
    doubt: str | None,
) -> Scaling:
    """`runs` are two or more, of rising size, that cover the crossing.

    A `doubt` is a reason from elsewhere why the transition may be of first order.
    """
    sizes, order = [run.cumulants for run in runs if run.cumulants], onset.order
    family, start = family_of(runs), onset.beta
    for _ in range(_ITERATIONS):
        at, average = start, _average(sizes, order, start, family.dim)
        start = float(average.estimate().value)
        if len(with_cumulant_at(runs, order, start)) < len(runs):
            break
    crossed = stacked([UNDEFINED, *(_crossing(*pair, onset) for pair in pairwise(sizes))])
    beta = average.record("beta", family.lengths, crossed, crossed)

    narrowing = _narrowing(sizes, order, at)
    verdict = _verdict(runs, order, narrowing, doubt or _reservation(runs[-1], family.dim, phases))
    is_continuous = verdict.code == "continuous"
    u = _mean_u(sizes, order, at, beta, family.dim)
    if not is_continuous:  # two phases may hide within the largest size's distribution
        u = replace(u, limit=u.limit.widened(sizes[-1].width_at(at)))
    zero = Estimate(np.array(0.0), np.array(0.0)).where(is_continuous, _NO_JUMP)
    blank = Scaling.blank(verdict, runs[0].model.variable)
    return replace(
        blank,
        sizes=family.lengths,
        areas=family.areas,
        beta=beta,
        u_low=replace(u, name="u_low"),
        u_high=replace(u, name="u_high"),
        latent_heat=replace(blank.latent_heat, limit=zero, statistical=float(zero.error)),
        two_sigma=replace(blank.two_sigma, limit=zero, statistical=float(zero.error)),
        method="binder",
        crossing=Crossing(
            order=order,
            low=phases[0],
            high=phases[1],
            binder=stacked([with_fit_error(one.at(one.binder[order], at).value) for one in sizes]),
            curves=tuple((one.beta, with_fit_error(one.binder[order])) for one in sizes),
        ),
    )


def _average(sizes: Sequence[Cumulants], order: str, beta: float, dim: int) -> Average:
    """Of the fits about that beta, whose first parameter is beta_c."""
    each = [one.at(one.binder[order], beta) for one in sizes]
    slopes = np.array([local.slope[0] for local in each])
    from_bins = np.array([local.value[-1] - local.value[0] for local in each])
    distance = 2 / 3 - each[-1].value[0]
    fit = ConstrainedFit(
        design=np.column_stack([-slopes, np.ones(len(sizes))]),
        measured=joint_samples([local.value[:-1] for local in each]) - slopes * beta,
        expected=np.zeros(len(sizes)),
        spread=distance**2 * _corrections(sizes, dim) + np.diag(from_bins**2),
    )
    return Average(candidates({"binder": fit}))


def _corrections(sizes: Sequence[Cumulants], dim: int) -> Array:
    """(S, S) their covariance under the priors. L counts sites, so that no cell matters."""
    lengths = np.array([one.sites for one in sizes]) ** (1 / dim)
    terms = np.array([amplitude / lengths**power for power, amplitude in _CORRECTIONS.items()])
    return np.asarray(terms.T @ terms)


def _crossing(small: Cumulants, large: Cumulants, onset: Intersection) -> Estimate:
    """Of these two sizes alone, with its statistical error."""
    beta = onset.beta
    for _ in range(_ITERATIONS):
        one, other = (size.at(size.binder[onset.order], beta) for size in (small, large))
        opening = other.slope[0] - one.slope[0]
        beta -= (other.value[0] - one.value[0]) / opening
        if math.isnan(beta):
            return UNDEFINED
    noise = math.hypot(with_fit_error(one.value).error, with_fit_error(other.value).error)
    return Estimate(np.array(beta), np.array(noise / abs(opening)))


def _mean_u(sizes: Sequence[Cumulants], order: str, at: float, beta: Fit, dim: int) -> Fit:
    """Its singular part falls as the width of the transition's peak in u: the slope over N."""
    x = np.array([abs(one.at(one.log_square[order][0], at).slope) / one.sites for one in sizes])
    measured = stacked([one.u_at(at) for one in sizes])
    leading = x * np.diff(measured.value)[-1] / np.diff(x)[-1]
    fit = straight_line(x, measured, np.outer(leading, leading) * _corrections(sizes, dim))
    average = Average(candidates({"singular": fit}))
    found = average.record("u", beta.sizes, measured, measured)
    # The fit is linear, so it also extrapolates how u moves with beta.
    slopes = np.array([one.at(one.u.value, at).slope for one in sizes])
    slope = float(fit.influence[0] @ slopes)
    limit = found.limit + slope * (beta.limit.value - at)
    gain = beta.outlook.gain * (slope * beta.limit.error) ** 2 + found.outlook.gain * limit.error**2
    limit = limit.widened(slope * beta.limit.error)
    floor = math.hypot(found.outlook.floor, slope * beta.outlook.floor)
    return replace(
        found,
        limit=limit,
        statistical=math.hypot(found.statistical, slope * beta.statistical),
        outlook=replace(found.outlook, floor=floor, gain=gain / limit.error**2),
    )


def _narrowing(sizes: Sequence[Cumulants], order: str, beta: float) -> Estimate:
    """The power of N with which d log <m^2> / d beta grows, over the three largest sizes.

    Each is read where it has one value of the cumulant, so that the error of beta does not enter.
    """
    small, large = sizes[-FEWEST_SIZES:][0], sizes[-1]
    common = large.at(large.binder[order][0], beta).value

    def log_slope(size: Cumulants) -> Estimate:
        binder = size.at(size.binder[order], beta)
        betas = beta + (common - binder.value) / binder.slope[0]
        slopes = np.diagonal(size.at(size.log_square[order], betas).slope)
        return with_fit_error(np.log(np.abs(slopes)))

    before = log_slope(small)
    rise = (log_slope(large) - before.value).widened(before.error)
    return rise / math.log(large.sites / small.sites)


def _reservation(largest: LatticeSummary, dim: int, phases: tuple[Phase, Phase]) -> str | None:
    """Why the transition may be of first order, however it narrows."""
    names = {phase.name for phase in phases}
    if dim > 2 and DISORDER in names and (cubic := names & WITH_CUBIC_INVARIANT):
        return f"by Landau's rule {cubic.pop()} sets in with a jump; add larger sizes to see it"
    if largest.model.sites < _FEWEST_ACROSS**dim:
        size = largest.model.lattice.size_text
        return f"L = {size} is too small to tell the order; add larger sizes"
    return None


def _verdict(
    runs: Sequence[LatticeSummary], order: str, narrowing: Estimate, doubt: str | None
) -> Finding:
    sizes = [run.model.lattice.size_text for run in runs[-FEWEST_SIZES:]]
    crosses = f"the Binder cumulants of {order} cross"
    narrows = f"from L = {sizes[0]} to {sizes[-1]} the transition narrows"
    if len(runs) < FEWEST_SIZES:
        doubt = "two sizes cannot tell the order; add a third"
    elif not doubt and not narrowing.value + LIKELY * narrowing.error < _TRICRITICAL:
        remedy = "add larger sizes" + ", or raise run.sweeps" * bool(narrowing.value < _TRICRITICAL)
        doubt = f"{narrows} about as fast as a weak first-order one does; {remedy}"
    if doubt:
        return Finding("undecided", f"{crosses}, but {doubt}")
    return Finding("continuous", f"{crosses}, and {narrows} far more slowly than 1/N")
