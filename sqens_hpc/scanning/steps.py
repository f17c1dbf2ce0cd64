"""The next step at one point of a scan: a larger size, or more sweeps at one that it has."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.analysis.lattice_summary import LatticeSummary
from sqens_hpc.analysis.results import Fit, Scaling
from sqens_hpc.analysis.sizes import FEWEST_SIZES, grows_as_area
from sqens_hpc.analysis.thermodynamics.infinite import TRUE_BARRIER
from sqens_hpc.report.wording import wording_of
from sqens_hpc.scanning.effort import Effort
from sqens_hpc.scanning.isotherm import is_blank, period_seen
from sqens_hpc.scanning.point import MOST_SITES, Side
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.results import PointResults
from sqens_hpc.scanning.teams import work

_GROWTH = 1.7  # of the sites, from one size to the next
_WIDENING = 1.5  # of a box for slabs, so that its corrections are far below those of the last
_HIGH_BARRIER = 5.0  # beyond it the cost of a size rises steeply, so sizes follow more closely
# Unless the user names the largest size, these numbers of sites end the search.
SITES_IF_NONE_SEEN, SITES_IF_UNDECIDED = 2**12, 2**14
# A run that shows no loop is extended only so far to pass its checks, since a larger lattice tells
# more than many sweeps of a small one.
_SWEEPS_WITHOUT_LOOP = 2**18
FLOOR_SHARE = 0.8  # of a target; a higher systematic error leaves too little for the noise
WORTHWHILE = 0.15  # the share of a variance that twice the sweeps at all sizes must remove
# A variance above so many times its target lengthens a run by this factor. Errors are themselves
# rough, so the steps are short near the target.
_LENGTHENING = ((8, 4), (1.5, 2), (0, 1.5))


class Extend(NamedTuple):
    run: LatticeSummary
    sweeps: int
    reason: str


class Add(NamedTuple):
    side: Side
    reason: str


def next_step(request: Request, own: PointResults) -> Add | Extend | None:
    """None if the limits are precise enough, or if no step that is allowed would help."""
    sides = [] if request.sizes else list(own.point.sides)
    if sides and request.diagram and is_blank(own.found, request.effort.sweeps_against_noise):
        return None
    if sides and request.diagram and (period := period_seen(own.found)):
        sides = list(own.point.sides_for(period))
    while True:
        step = _step_among(sides, request, own)
        # Checking a size takes time, so only a chosen one is checked.
        if not isinstance(step, Add) or own.point.accepts(step.side.L):
            return step
        sides.remove(step.side)


def shortfalls(request: Request, scaling: Scaling) -> list[tuple[Fit, float]]:
    """Each limit whose error is above its target, and that target."""
    targets = []
    for name, target in request.precision_of(scaling).items():
        fit: Fit = getattr(scaling, name)
        targets.append((fit, target.allowed(name, float(fit.limit.value), scaling.variable)))
    return [(fit, target) for fit, target in targets if fit.limit.error > target]


def wants_larger(request: Request, scaling: Scaling) -> bool:
    """Whether the fits ask for it, and in a diagram, the largest sizes still differ visibly.

    A strong transition has errors far below a diagram's targets, and so is easily fitted poorly.
    """
    if not (scaling.wants_larger and request.diagram and scaling.method == "exponential"):
        return scaling.wants_larger
    if len(scaling.loops) < FEWEST_SIZES:
        return True
    for name, target in request.precision.items():
        before, last = (float(getattr(loop, name).value) for loop in scaling.loops[-2:])
        if abs(last - before) > target.allowed(name, last, scaling.variable):
            return True
    return False


def _step_among(sides: Sequence[Side], request: Request, own: PointResults) -> Add | Extend | None:
    """`sides` are those that the scan may choose, rising."""
    found, effort = own.found, request.effort
    if not found.runs:
        return Add(first_side(sides, effort), "the first size")
    if request.sets_lengths:
        for run in found.runs:
            if extension := _needed_extension(run, effort):
                return extension

    if sides and request.diagram and not found.runs[-1].checks.vetoes:
        smallest = first_side(sides, effort)
        if smallest.sites < found.runs[0].model.sites and len(found.runs) == 1:
            return Add(smallest, "the orders that show fit a smaller box")
    larger = _larger_side(sides, found)
    if larger and not own.point.largest and not _is_worth_running(larger, found, effort):
        larger = None
    # More sweeps are spent only on transitions whose order is settled, if larger sizes could do it.
    fitted = [b.scaling for b in found.boundaries if b.scaling and (b.is_settled or not sides)]
    is_open = not all(one.is_settled for one in found.boundaries)
    if sides and is_open and (larger or not fitted):
        is_slab = found.runs[-1].is_slab
        reason = "no two widths agree yet" if is_slab else "the order of the transition is open"
        return Add(larger, reason) if larger else None
    unmet = [pair for scaling in fitted for pair in shortfalls(request, scaling)]
    if larger and any(wants_larger(request, scaling) for scaling in fitted):
        return Add(larger, "the fits ask for a larger size")
    if not unmet:
        return None

    for fit, target in unmet:
        if larger and fit.outlook.floor > FLOOR_SHARE * target:
            return Add(larger, f"finite size limits {_title(fit.name, found)}")
    share, is_last_resort = request.share(own.point) or 1, not (larger or request.diagram)
    if request.sets_lengths and (
        extension := _most_useful_sweeps(found, unmet, share, effort, is_last_resort)
    ):
        return extension
    first_unmet, _ = unmet[0]
    return Add(larger, f"noise limits {_title(first_unmet.name, found)}") if larger else None


def _title(name: str, point: DiagramPoint) -> str:
    """What the user calls a fit: on an isotherm, beta is mu or h."""
    return wording_of(point.runs[0].model.variable).column(name).title


def first_side(sides: Sequence[Side], effort: Effort) -> Side:
    """The first that is large enough, unless that would leave fewer than three sizes."""
    last = sides[-FEWEST_SIZES:]
    return next(side for side in sides if side.sites >= effort.first_sites or side in last)


def larger_side(sides: Sequence[Side], sites: int, barrier: float, sizes: int) -> Side | None:
    """The one that follows so many `sizes`, of which the largest has these sites and barrier."""
    above = [side for side in sides if side.sites > sites]
    if not above:
        return None
    if barrier > _HIGH_BARRIER:
        return above[0]
    if sizes == 1 and len(above) > 1:
        above.pop()  # it is kept for the third size
    return next((side for side in above if side.sites >= _GROWTH * sites), above[-1])


def wider_side(sides: Sequence[Side], width: int) -> Side | None:
    """The one that follows a box of slabs of that width."""
    return next((side for side in sides if _WIDENING * width <= side.L), None)


def lengthening(excess: float) -> float:
    """The factor on the sweeps, for a variance of so many times its target."""
    return next(factor for above, factor in _LENGTHENING if excess > above)


def _larger_side(sides: Sequence[Side], point: DiagramPoint) -> Side | None:
    last = point.runs[-1]
    if last.is_slab:
        return wider_side(sides, last.model.lattice.width)
    if last.checks.vetoes:  # a larger lattice would mix even less
        return None
    barrier = max((float(line.transition.barrier.value) for line in last.tie_lines), default=0.0)
    return larger_side(sides, last.model.sites, barrier, len(point.runs))


def _is_worth_running(side: Side, point: DiagramPoint, effort: Effort) -> bool:
    """A weak transition shows only from some size on, and only those sizes tell its order."""
    last = point.runs[-1]
    still_open = (one.scaling for one in point.boundaries if one.scaling and not one.is_settled)
    sizes = min((len(scaling.sizes) for scaling in still_open), default=len(point.runs))
    is_affordable = effort.affords(last.sweeps, last.kappas, side.sites, sizes)
    return is_affordable and side.sites <= _most_sites(point)


def _most_sites(point: DiagramPoint) -> int:
    if point.runs[-1].is_slab:  # a box that is too narrow ends soon, and a wide one costs little
        return MOST_SITES
    if point.verdict.code == "no-transition":
        return SITES_IF_NONE_SEEN
    if all(one.is_settled for one in point.boundaries):
        return MOST_SITES
    for scaling in filter(None, (one.scaling for one in point.boundaries)):
        is_clear = bool(scaling.loops) and scaling.barrier.value[-1] > TRUE_BARRIER / 2
        if is_clear and grows_as_area(scaling.barrier, scaling.areas):
            return MOST_SITES
    return SITES_IF_UNDECIDED


def _needed_extension(run: LatticeSummary, effort: Effort) -> Extend | None:
    """What a run needs before its verdict and its errors can be trusted, whatever the precision."""
    may_loop = run.verdict.code in ("found", "vetoed")
    most = effort.sweeps_to_mend if may_loop else _SWEEPS_WITHOUT_LOOP
    most = min(most, effort.most_sweeps(run.kappas, run.model.sites))
    if run.sweeps >= most:
        return None
    if check := run.checks.needing_sweeps:
        return Extend(run, min(check.sweeps, most), f'its health check says "{check.warning.code}"')
    most = min(most, effort.sweeps_against_noise)
    if run.verdict.code == "too-noisy" and run.sweeps < most:
        return Extend(run, most, "noise may hide a barrier")
    return None


def _most_useful_sweeps(
    point: DiagramPoint,
    unmet: Sequence[tuple[Fit, float]],
    share: int,
    effort: Effort,
    is_last_resort: bool,
) -> Extend | None:
    """The run whose sweeps remove the most variance for their work, in units of the targets.

    A step holds up the point's whole `share` of the budget, however few replicas its run has.
    The gains leave out the spread between the laws, which sweeps also narrow, if less surely. As
    a last resort they are therefore spent wherever the floor allows the target.
    """
    runs = dict(zip(point.lengths.tolist(), point.runs, strict=True))
    most = {size: effort.most_sweeps(run.kappas, run.model.sites) for size, run in runs.items()}
    excess: dict[str, float] = {}  # by the name of a limit, the greatest of any transition
    gains: dict[float, dict[str, float]] = {}  # by size, and by that name
    for fit, target in unmet:
        own = float(fit.limit.error / target) ** 2
        excess[fit.name] = max(own, excess.get(fit.name, 0.0))
        is_in_reach = is_last_resort and fit.outlook.floor < FLOOR_SHARE * target
        if is_in_reach or fit.outlook.gain.sum() > WORTHWHILE:
            for size, gain in zip(fit.sizes.tolist(), fit.outlook.gain, strict=True):
                if 2 * runs[size].sweeps <= min(most[size], effort.sweeps_for_precision):
                    by_name = gains.setdefault(size, {})
                    by_name[fit.name] = by_name.get(fit.name, 0.0) + gain * own
    if not gains:
        return None

    def worth(size: float) -> float:
        run = runs[size]
        cost = work(run.sweeps, max(run.replicas, share), run.model.sites)
        return math.fsum(gains[size].values()) / cost

    size = max(gains, key=worth)
    name = max(gains[size], key=gains[size].__getitem__)
    sweeps = int(lengthening(excess[name]) * runs[size].sweeps)
    return Extend(runs[size], sweeps, f"noise limits {_title(name, point)}")
