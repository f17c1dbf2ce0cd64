"""Which run a point of a scan needs next.

The choice follows from the finished runs alone, and never from a clock or the number of ranks. The
result files are therefore all that a scan needs to resume, and it then makes the same choices.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sqens_hpc import limits
from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results import Fit, Scaling
from sqens_hpc.analysis.scaling import grows_as_area
from sqens_hpc.analysis.thermodynamics.infinite import TRUE_BARRIER
from sqens_hpc.scanning.point import Side
from sqens_hpc.scanning.request import Target

FIRST_SWEEPS = 2**16  # of each size. An extension loses nothing, so this may be few
_FIRST_SITES = 256  # smaller lattices get the single-site kernel, and so cost more
_GROWTH = 1.7  # of the sites, from one size to the next
_HIGH_BARRIER = 5.0  # beyond it the cost of a size rises steeply, so sizes follow more closely
# With fewer, the jackknife misses the slow growth and decay of droplets. For the ten-state Potts
# model at L = 64, a run with none had errors of beta and the barrier that were 2.5 times too small.
_ROUND_TRIPS = 10
# A strong transition makes few round trips however sound its errors are, so it also suffices that
# an interface can diffuse across the lattice, in about L^2 sweeps, so many times.
_CROSSINGS = 64
# Unless the user names the largest size, these numbers of sites end the search.
_SITES_IF_NONE_SEEN, _SITES_IF_UNDECIDED, MOST_SITES = 2**12, 2**14, 2**17
# Sweeps up to which a run is extended until it shows a barrier, and until it is healthy.
_NOISY_SWEEPS, _UNHEALTHY_SWEEPS = 2**18, 2**24
_MENDED_BY_SWEEPS = {"short", "mixing", "unequilibrated", "copies", "weights"}
_FLOOR_SHARE = 0.8  # of a target; a higher systematic error leaves too little for the noise
_WORTHWHILE = 0.15  # the share of a variance that twice the sweeps at all sizes must remove
_SWEEP_OVERHEAD = 500  # a sweep costs as much as so many more sites would


class Extend(NamedTuple):
    run: LatticeSummary
    sweeps: int
    reason: str


class Add(NamedTuple):
    side: Side
    reason: str


class Planner(NamedTuple):
    precision: Mapping[str, Target]
    sides: Sequence[Side]  # rising; none if the user gave the sizes
    bounded: bool  # whether the user named the largest of them
    may_extend: bool  # False if the run file sets the length of each run

    def next_step(self, point: DiagramPoint) -> Add | Extend | None:
        if not point.runs:
            large = [side for side in self.sides if side.sites >= _FIRST_SITES]
            # A low bound must still leave three sizes.
            first = min([*large[:1], *self.sides[-3:]], default=None)
            return first and Add(first, "the first size")
        for run in point.runs if self.may_extend else ():
            if extension := _needed_extension(run):
                return extension
        larger = self._larger(point)
        if self.sides and point.verdict.code != "first-order":
            return larger and Add(larger, "the order of the transition is open")
        if point.scaling is None or not (unmet := self.shortfalls(point.scaling)):
            return None
        limited = [f for f, target in unmet if f.outlook.floor > _FLOOR_SHARE * target]
        longer = _most_useful_sweeps(point, unmet) if self.may_extend else None
        if larger and (limited or not longer):
            name = (limited or [unmet[0][0]])[0].name
            return Add(larger, f"finite size limits {name}" if limited else f"noise limits {name}")
        return longer

    def shortfalls(self, scaling: Scaling) -> list[tuple[Fit, float]]:
        """Each limit whose error is above its target, and that target."""
        targets = []
        for name, (error, relative) in self.precision.items():
            fit: Fit = getattr(scaling, name)
            size, unit = abs(float(fit.limit.value)), 1.0
            if name == "beta" and not scaling.variable.is_energy:
                # A term's coupling may well be zero, and then the temperature sets the scale.
                size, unit = max(size, 1.0), 1 / scaling.variable.coupling_per_beta
            targets.append((fit, error * (size if relative else unit)))
        return [(fit, target) for fit, target in targets if fit.limit.error > target]

    def _larger(self, point: DiagramPoint) -> Side | None:
        last = point.runs[-1]
        if last.verdict.code == "vetoed":  # a larger lattice would mix even less
            return None
        is_high = last.transition and last.transition.barrier.value > _HIGH_BARRIER
        above = [side for side in self.sides if side.sites > last.model.sites]
        above = above[: max(len(above) - max(2 - len(point.runs), 0), 1)]  # room for a third size
        ample = [side for side in above if is_high or side.sites >= _GROWTH * last.model.sites]
        side = next(iter(ample or above[-1:]), None)
        return side if side and (self.bounded or side.sites <= _most_sites(point)) else None


def work(sweeps: int, replicas: int, sites: int) -> float:
    return float(sweeps * replicas * (sites + _SWEEP_OVERHEAD))


def _most_sites(point: DiagramPoint) -> int:
    if point.verdict.code == "no-transition":
        return _SITES_IF_NONE_SEEN
    if scaling := point.scaling:
        is_clear = scaling.barrier.value[-1] > TRUE_BARRIER / 2
        if is_clear and grows_as_area(scaling.barrier, scaling.areas):
            return MOST_SITES
    return _SITES_IF_UNDECIDED


def _needed_extension(run: LatticeSummary) -> Extend | None:
    """What a run needs before its verdict and its errors can be trusted, whatever the precision."""
    if run.progress.starts_met is False or run.sweeps >= _UNHEALTHY_SWEEPS:
        return None  # no sweeps can lift the first veto
    codes = [warning.code for warning in run.warnings if warning.code in _MENDED_BY_SWEEPS]
    is_noisy = run.verdict.code == "too-noisy" or (run.verdict.code == "none-seen" and codes)
    if is_noisy and run.sweeps < _NOISY_SWEEPS:
        return Extend(run, 4 * run.sweeps, "noise may hide a barrier")
    if codes and run.verdict.code in ("found", "vetoed"):
        return Extend(run, 4 * run.sweeps, f'its health check says "{codes[0]}"')
    is_brief = run.sweeps < _CROSSINGS * max(run.model.lattice.extents) ** 2
    if run.transition and is_brief and run.round_trips < _ROUND_TRIPS:
        return Extend(run, 2 * run.sweeps, "too few round trips")
    return None


def _most_useful_sweeps(point: DiagramPoint, unmet: Sequence[tuple[Fit, float]]) -> Extend | None:
    """The run whose sweeps remove the most variance for their work, in units of the targets."""
    runs = dict(zip(point.lengths.tolist(), point.runs, strict=True))
    offers: dict[float, dict[str, float]] = {}
    for fit, target in unmet:
        excess = float(fit.limit.error / target) ** 2
        for size, gain in zip(fit.sizes.tolist(), fit.outlook.gain, strict=True):
            if (
                fit.outlook.gain.sum() > _WORTHWHILE
                and 2 * runs[size].sweeps <= limits.UNAIDED_SWEEPS
            ):
                offers.setdefault(size, {})[fit.name] = gain * excess
    if not offers:
        return None

    def worth(size: float) -> float:
        run = runs[size]
        return math.fsum(offers[size].values()) / work(run.sweeps, run.replicas, run.model.sites)

    size = max(offers, key=worth)
    name = max(offers[size], key=offers[size].__getitem__)
    excess = next(float(fit.limit.error / target) ** 2 for fit, target in unmet if fit.name == name)
    # Errors are themselves rough, so the steps are short near the target.
    factor = np.select([excess > 8, excess > 1.5], [4, 2], 1.5)
    return Extend(runs[size], int(factor * runs[size].sweeps), f"noise limits {name}")
