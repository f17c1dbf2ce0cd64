"""The infinite lattice from the phases of finite ones, with corrections that fall exponentially.

At each size (Borgs and Kotecky; Borgs and Janke),

    log(weight below / weight above) = log ratio(L) + N jump (beta - beta_c) + corrections.

Each law of the ratio of the numbers of phases is fitted, and the fits are averaged.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from sqens_hpc.analysis.results import UNDEFINED, Estimate, Fit, Law
from sqens_hpc.analysis.statistics.averaging import Average, candidates
from sqens_hpc.analysis.statistics.constrained import ConstrainedFit, joint_samples, sampled
from sqens_hpc.analysis.thermodynamics import corrections
from sqens_hpc.analysis.thermodynamics.phases import Split, TwoPhases
from sqens_hpc.arrays import Array

# The log ratio of the numbers of phases is a constant, plus a multiple of such a function of L.
LAWS: Mapping[str, Callable[[Array], Array] | None] = {
    "constant": None,
    "power": np.log,  # n Goldstone modes add n (dim - 2) / 2 log L
    "exponential": lambda L: L,  # planes of spins that flip at no cost
}
_CONSTANT = 5.0  # the width of that constant's prior, with which two sizes can fit any law
# Priors other than 1. Five sigma overrule a stated ratio. An exponential growth that noise hides
# shifts beta the most; with this prior, simulated fits of each law have rms pulls of 0.7 to 1.2.
# A ratio counted from the phases' variants keeps the other laws in the error. Counts that were
# made wrong by factors of 1.5 to 4 then moved real runs' beta by up to 4 sigma; at 1e5, by 11.
_PRIORS = {"stated": 1e5, "counted": 100.0, "exponential": 2.0}
# A ratio grows through stacking faults or a hidden order, and nearly perfect crystals have room for
# neither. Their count then stands against the growing laws as a statement does.
_GROWING_IF_PERFECT = _PRIORS["counted"] / _PRIORS["stated"]

TRUE_BARRIER = 1.0  # continuous transitions show lower barriers that grow for a while
_STEPS = 4  # of Newton's method; the log ratio is all but linear in beta
_LOG_RATIO, _GROWTH = 1, 2  # the places of these parameters, after beta_c


class Count(NamedTuple):
    """The ratio of the numbers of the two phases' variants."""

    ratio: float
    is_of_perfect_crystals: bool = False


class Link(NamedTuple):
    """One lattice of a relay."""

    size: float
    lattice: TwoPhases
    own: Split  # at its own transition
    onward: Split  # at the next larger one's, or for the largest at the limit


@dataclass(frozen=True, kw_only=True)
class CoexistenceLimit:
    """The beta of the infinite lattice, and the lattices that it comes from."""

    links: Sequence[Link]
    beta: Fit
    samples: Array  # joint samples of the limit
    laws: tuple[Law, ...]
    log_phases: Estimate  # as measured, at the largest size


def coexistence(
    sizes: Sequence[float],
    lattices: Sequence[TwoPhases],
    stated: float | None,
    counted: Count | None = None,
) -> CoexistenceLimit | None:
    """From lattices of rising size. None if too few of their ladders cover both phases.

    One lattice at least must have phases that stand apart.
    """
    ratios, priors = {"stated": stated} if stated else {}, dict(_PRIORS)
    if counted:
        ratios["counted"] = counted.ratio
    if counted and counted.is_of_perfect_crystals:
        priors |= {law: _GROWING_IF_PERFECT * priors.get(law, 1) for law in LAWS if LAWS[law]}
    beta, found = lattices[-1].beta if lattices else math.nan, None
    for _ in range(_STEPS):
        links = _relay(sizes, lattices, beta)
        if len(links) < (1 if stated else 2) or links[-1].lattice.barrier < TRUE_BARRIER:
            return None
        found = _solve(links, beta, ratios, priors)
        beta = float(found.beta.limit.value)
    return found


def beta_infinite(size: float, lattice: TwoPhases | None, stated: float) -> Estimate:
    """The beta of the infinite lattice from a single one, if the ratio of the phases is known."""
    found = coexistence([size], [lattice], stated) if lattice else None
    return found.beta.limit if found else UNDEFINED


def pure_phases(found: CoexistenceLimit) -> dict[str, Fit]:
    """The limit of beta, and those of the phases' means there."""
    *smaller, largest = found.links
    beta = float(found.beta.limit.value)
    splits = [*(link.lattice.at(beta) for link in smaller), largest.onward]
    shares = {"u_low": (1, 0), "u_high": (0, 1), "latent_heat": (-1, 1)}
    return {"beta": found.beta} | {
        name: _mean(name, found, splits, shares[name]) for name in shares
    }


def _mean(
    name: str, found: CoexistenceLimit, at_limit: Sequence[Split | None], shares: tuple[int, int]
) -> Fit:
    """The limit of the two phases' means, added with those shares."""
    links, beta = found.links, found.beta
    covered = np.array([split is not None for split in at_limit])
    # A lattice whose ladder misses the limit is not fitted, but keeps its rows in the samples.
    splits = [split or link.onward for split, link in zip(at_limit, links, strict=True)]
    means = joint_samples([np.dot(shares, [s.low.mean, s.high.mean]) for s in splits])[:, covered]
    effects = np.array([np.dot(shares, corrections.in_means(split)) for split in splits])
    barriers = np.array([link.lattice.barrier for link in links])
    growing = sum(law.weight for law in found.laws if LAWS.get(law.name))
    strains = [corrections.strain(link.own, s) for link, s in zip(links, splits, strict=True)]
    strained = growing * np.dot(strains, shares)
    scatters = corrections.scatter(np.linalg.norm(effects, axis=1), barriers, strained)
    design = np.ones((covered.sum(), 1))
    fit = corrections.corrected_fit(design, means, effects[covered], scatters[covered])
    average = Average(candidates({name: fit}))
    at_fixed_beta = average.record(name, beta.sizes[covered], sampled(means), fit.corrected)

    response = np.dot(shares, [splits[-1].low.response, splits[-1].high.response])
    statistical = float(sampled(average.samples() + response * found.samples).error)
    error = np.linalg.norm([statistical, at_fixed_beta.systematic, response * beta.systematic])
    limit = Estimate(at_fixed_beta.limit.value, np.asarray(error))
    return replace(at_fixed_beta, limit=limit, statistical=statistical)


def _relay(sizes: Sequence[float], lattices: Sequence[TwoPhases], beta: float) -> list[Link]:
    """Each lattice is reweighted only as far as the next one's transition, if its ladder reaches.

    A growing ratio puts the limit itself beyond the spinodals of the small lattices.
    """
    links: list[Link] = []
    for size, lattice in zip(sizes[::-1], lattices[::-1], strict=True):
        own, onward = lattice.at(lattice.beta), lattice.at(beta)
        if own and onward:
            links.insert(0, Link(size=size, lattice=lattice, own=own, onward=onward))
            beta = lattice.beta
    return links


def _relayed(own: Array, onward: Array, sites: Array) -> Array:
    """(..., S) log ratios at the largest lattice's onward beta.

    The larger lattices carry each one on, since the difference in free energy per site between
    the phases is the same at all sizes.
    """
    steps = (onward - own) / sites
    by_larger = steps.sum(axis=-1, keepdims=True) - np.cumsum(steps, axis=-1)
    return np.asarray(onward + sites * by_larger)


def _fit_beta(links: Sequence[Link], trial: float) -> ConstrainedFit:
    """The fit of beta_c alone, as if the ratio of phases were 1. The links end at `trial`."""
    sites = np.array([link.lattice.sites for link in links])
    log_ratio = _relayed(
        joint_samples([link.own.log_ratio for link in links]),
        joint_samples([link.onward.log_ratio for link in links]),
        sites,
    )
    effects = _relayed(
        np.column_stack([corrections.in_log_ratio(link.own) for link in links]),
        np.column_stack([corrections.in_log_ratio(link.onward) for link in links]),
        sites,
    )
    mixed = np.array([math.hypot(link.onward.low.mixed, link.onward.high.mixed) for link in links])
    barriers = np.array([link.lattice.barrier for link in links])
    # The log ratio is N times the integral of the jump, whose strain grows as the step's square.
    strains = [
        np.diff(corrections.strain(own, to))[0] * (to.beta - own.beta) / 3 for *_, own, to in links
    ]
    scatters = corrections.scatter(mixed, barriers, sites * strains)
    slope = sites * links[-1].onward.jump[0]
    measured = log_ratio - slope * trial
    return corrections.corrected_fit(-slope[:, None], measured, effects.T, scatters)


def _with_law(fit: ConstrainedFit, growth: Array | None) -> ConstrainedFit:
    """The further parameters are the log ratio at the largest size and the multiple of `growth`."""
    columns, constant = [fit.design, np.ones(len(fit.design))], [0.0, 1.0]
    if growth is not None:
        columns.append(growth - growth[-1])
        constant.append(-growth[-1])
    return replace(fit, design=np.column_stack(columns), priors=(np.array(constant) / _CONSTANT,))


def _solve(
    links: Sequence[Link], trial: float, ratios: Mapping[str, float], priors: Mapping[str, float]
) -> CoexistenceLimit:
    """One step of Newton's method. `ratios` are those of the laws that fix one."""
    sizes, plain = np.array([link.size for link in links]), _fit_beta(links, trial)
    fits = {
        law: replace(plain, measured=plain.measured - math.log(ratio))
        for law, ratio in ratios.items()
    }
    if len(links) > 1:
        for name, growth in LAWS.items():
            fits[name] = _with_law(plain, growth(sizes) if growth else None)
    average = Average(candidates(fits, priors))

    # Each size's own beta_c, at the fitted ratio.
    slope = -plain.design[:, 0]
    fitted = average.weights @ [
        fits[law].design @ fit.parameters[0] + plain.measured[0] - fits[law].measured[0]
        for law, fit, _ in average.candidates
    ]
    at_ratio, corrected = (
        average.estimate().value + (fitted - log_ratio) / slope
        for log_ratio in (sampled(plain.measured), plain.corrected)
    )
    return CoexistenceLimit(
        links=links,
        beta=average.record("beta", sizes, at_ratio, corrected),
        samples=average.samples(),
        laws=tuple(_law(average, name, ratios.get(name)) for name in fits),
        log_phases=_measured_ratio(average) if len(links) > 1 else UNDEFINED,
    )


def _law(average: Average, name: str, ratio: float | None) -> Law:
    weight, own = average.weight(name), average.only(name)
    if ratio:
        log_phases, growth = Estimate(np.log(ratio), np.zeros(())), UNDEFINED
    else:
        log_phases = own.estimate(_LOG_RATIO)
        growth = own.estimate(_GROWTH) if LAWS[name] else UNDEFINED
    return Law(name=name, weight=weight, log_phases=log_phases, growth=growth)


def _measured_ratio(average: Average) -> Estimate:
    """A fixed ratio is a constant one, so it lends its weight to the law that measures that."""
    constant = [each.log_weight for each in average.only("constant").candidates]
    fixed = [each.log_weight for each in average.candidates if each.law not in LAWS]
    lent = logsumexp(constant + fixed) - logsumexp(constant)
    measuring = [
        each._replace(log_weight=each.log_weight + lent) if each.law == "constant" else each
        for each in average.candidates
        if each.law in LAWS
    ]
    return Average(measuring).estimate(_LOG_RATIO)
