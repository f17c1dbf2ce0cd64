"""The forecast of a scan: the planner's steps, taken on modelled errors in place of results."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sqens_hpc import limits
from sqens_hpc.analysis.scaling import overlapping_size
from sqens_hpc.analysis.sizes import FEWEST_SIZES
from sqens_hpc.analysis.thermodynamics.infinite import TRUE_BARRIER
from sqens_hpc.analysis.thermodynamics.slabs import Slabs
from sqens_hpc.arrays import Array
from sqens_hpc.methods.forecast.costs import START, Allocation, Outcome, Stint
from sqens_hpc.methods.forecast.run import error_name, needs_of
from sqens_hpc.methods.forecast.trial import Trial, make_timing, make_trial
from sqens_hpc.report.forecast import Cost, Forecast, side_by_side
from sqens_hpc.report.notation import counted, size_text
from sqens_hpc.sampling.resources.memory import memory_needed
from sqens_hpc.scanning import steps
from sqens_hpc.scanning.budget import first_sizes, given_sizes
from sqens_hpc.scanning.point import MOST_SITES, Point, Side, extents_of
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.results import PointResults
from sqens_hpc.scanning.teams import work
from sqens_hpc.spec.settings import Settings

# These three were read off fits to Potts and Blume-Capel models in two and three dimensions.
_LATENT_HEAT_BIAS = 0.3  # of one size: relative, and in units of exp(-barrier)
_BARRIER_BIAS = 0.1  # of one size
_GROWING_SHARE = 0.4  # of the variance that a growing ratio of phases gives, in the laws' average
_FREE_WEIGHT = 0.01  # of the laws that fit the ratio beside a counted one, as their priors give
_MISSED = 1.5  # times its target: an error that no inaccuracy of these explains
_USUAL_ISOTHERMS = 16  # the lattice gas takes 9, and the Blume-Capel model over 20
_ROUGH = (
    "This is a rough estimate, for {} isotherms of up to three sizes. Their results decide how "
    "many there will be, and one beside a critical point takes several times as long."
)


def forecast_scan(request: Request, ranks: int, seconds: float) -> Forecast:
    """The first point, the middle one and the last stand for all. `seconds` is the time limit."""
    count = len(request.points)
    points = [request.points[k] for k in sorted({0, count // 2, count - 1})]
    kind: type[_Course] = _Course
    if request.diagram:
        kind, count = _IsothermCourse, max(count, _USUAL_ISOTHERMS)
    elif request.first_settings(points[0]).ensemble.method == "slab":
        kind = _SlabCourse
    trials = [make_trial(kind.tried(request, point), len(points)) for point in points]
    courses = [kind(request, point, trial) for point, trial in zip(points, trials, strict=True)]
    at_first = sum(run.needs.replicas for run in courses[0].first)
    on_a_rank = min(math.ceil(count * at_first / ranks), courses[0].first[-1].needs.replicas)
    allocation = Allocation(
        timing=make_timing(kind.tried(request, points[0]), trials[0], on_a_rank),
        analysis_seconds=max(trial.analysis_seconds for trial in trials),
        ranks=ranks,
        seconds=seconds,
        points=count,
    )
    outcomes = [allocation.carry_out(course.steps()) for course in courses]
    costs = [Cost(c.seconds, c.work * count / len(points), c.serial) for c, _, _ in outcomes]
    errors = [
        course.last_error(runs) for course, (_, runs, _) in zip(courses, outcomes, strict=True)
    ]
    runs = max((outcome.runs for outcome in outcomes), key=lambda runs: runs[-1].needs.sites)
    largest = runs[-1].needs
    at_once = max(largest.replicas, at_first)
    sizes = ", ".join(size_text(run.needs.settings.model.L) for run in runs)
    notes = (
        f"{course.point.prefix.removesuffix('-')}: {note}".removeprefix(": ")
        for course, outcome in zip(courses, outcomes, strict=True)
        for note in course.notes(outcome)
    )
    return Forecast(
        subject="a whole diagram" if request.diagram else f"a scan of {counted(count, 'point')}",
        ranks=ranks,
        useful_ranks=len(request.points) * at_once,
        cost=START * min(seconds / START.seconds, 1) + side_by_side(costs, ranks),
        memory=memory_needed(
            largest.settings, math.ceil(ranks / count), largest.kappas, whole=True
        ),
        finishes=all(outcome.finishes for outcome in outcomes),
        at_least=any(course.at_least for course in courses),
        error=None if None in errors else max(filter(None, errors)),
        error_of=error_name(trials[0].analysis.variable),
        details=(("sizes", f"L = {sizes}"),),
        notes=(_ROUGH.format(count),) if request.diagram else tuple(notes),
    )


@dataclass(frozen=True)
class _Course:
    """What a scan would do at one point."""

    request: Request
    point: Point
    trial: Trial

    @staticmethod
    def tried(request: Request, point: Point) -> Settings:
        """The run for which the trial and the timing stand."""
        return request.largest_settings(point)

    @cached_property
    def first(self) -> list[Stint]:
        request, point = self.request, self.point
        if request.sizes:
            return list(map(self._begun, given_sizes(request, point)))
        together = list(map(self._begun, first_sizes(request, PointResults(point))))
        return together or [self._added(steps.first_side(point.sides, request.effort))]

    @property
    def at_least(self) -> bool:
        needs = self.first[-1].needs
        return needs.at_least or bool(self.request.precision and not needs.barrier)

    def steps(self) -> Iterator[Sequence[Stint]]:
        step, runs = self.first, dict[int, Stint]()
        while step:
            yield step
            runs |= {stint.needs.sites: stint for stint in step}
            step = self._next(list(runs.values())) if self.request.precision else []

    def last_error(self, runs: Sequence[Stint]) -> float | None:
        """Of the limit, or of the largest size if there is no limit, in the units of the output."""
        runs = [run for run in runs if run.last and "beta" in run.needs.errors]
        if not runs:
            return None
        error = runs[-1].needs.errors["beta"] / math.sqrt(runs[-1].last)
        if len(runs) > 1 and runs[-1].needs.barrier:
            error = self._limit_error("beta", runs)
        return self.trial.analysis.variable.coupling_per_beta * error

    def notes(self, outcome: Outcome) -> Iterator[str]:
        last, variable = outcome.runs[-1].needs, self.trial.analysis.variable
        yield from last.notes
        target, error = self.request.precision.get("beta"), self.last_error(outcome.runs)
        if outcome.finishes and target and error and "latent_heat" in last.values:
            allowed = target.allowed("beta", last.values["beta"], variable)
            if error > _MISSED * variable.coupling_per_beta * allowed:
                yield "warning: the sizes and sweeps that are allowed will not reach the precision"

    def _next(self, runs: list[Stint]) -> list[Stint]:
        """As `steps.next_step` decides."""
        last, larger = runs[-1].needs, self._larger(runs)
        if larger and (len(runs) < 3 or _peaks_overlap(runs)):
            return [self._added(larger)]
        if len(runs) < 2 or not last.barrier:
            return []
        variable = self.trial.analysis.variable
        allowed = {
            name: target.allowed(name, last.values[name], variable)
            for name, target in self.request.precision.items()
            if name in last.errors
        }
        unmet = {
            name: error for name, error in allowed.items() if self._limit_error(name, runs) > error
        }
        endless = [run._replace(last=math.inf) for run in runs]
        is_biased = any(
            self._limit_error(name, endless) > steps.FLOOR_SHARE * error
            for name, error in unmet.items()
        )
        may_extend = self.request.sets_lengths and not (larger and is_biased)
        if may_extend and (extension := self._extension(runs, unmet)):
            return extension
        return [self._added(larger)] if larger and unmet else []

    def _extension(self, runs: list[Stint], unmet: dict[str, float]) -> list[Stint]:
        """Of the run whose sweeps remove the most variance for their work, if that is enough."""
        worth, excess = np.zeros(len(runs)), 0.0
        for name, allowed in unmet.items():
            now = self._limit_error(name, runs) ** 2
            doubled = (
                [*runs[:k], r._replace(last=2 * r.last), *runs[k + 1 :]] for k, r in enumerate(runs)
            )
            gains = np.array([now - self._limit_error(name, other) ** 2 for other in doubled])
            if gains.sum() > steps.WORTHWHILE * now:
                worth, excess = worth + gains / allowed**2, max(excess, now / allowed**2)
        share = self.request.share(self.point) or 1
        worth /= [work(last, max(needs.replicas, share), needs.sites) for needs, _, last in runs]
        worth *= [2 * run.last <= limits.UNAIDED_SWEEPS for run in runs]
        if worth.max() <= 0:
            return []
        best = int(np.argmax(worth))
        sweeps = steps.lengthening(excess) * runs[best].last
        is_among_first = best < len(self.first) and not self.request.sizes
        extended = runs[: len(self.first)] if is_among_first else [runs[best]]
        return [Stint(needs, last, sweeps) for needs, _, last in extended if last < sweeps]

    def _limit_error(self, name: str, runs: Sequence[Stint]) -> float:
        """The bias of each size counts as noise."""
        last = runs[-1].needs
        sites = np.array([run.needs.sites for run in runs])
        barriers = np.array([run.needs.barrier for run in runs])
        noise = np.array([run.needs.errors[name] / math.sqrt(run.last) for run in runs])
        jump = last.values["latent_heat"]
        bias = {
            "beta": np.exp(-barriers) / (jump * sites),
            "latent_heat": _LATENT_HEAT_BIAS * jump * np.exp(-barriers),
            "two_sigma": _BARRIER_BIAS * last.values["two_sigma"] / barriers,
        }[name]
        errors = np.maximum(np.hypot(noise, bias), 1e-100)
        variance = _intercept_variance(errors, [1 / barriers] if name == "two_sigma" else [])
        if name != "beta" or last.settings.phases:
            return math.sqrt(variance)
        if _peaks_overlap(runs):  # a power law fits no ratio of phases
            return float(errors[-1])
        # The log of that ratio has a constant, and a part that grows.
        lengths = np.array([max(extents_of(run.needs.settings)) for run in runs])
        constant = last.sites / sites
        free = _intercept_variance(errors, [constant, constant * lengths / lengths[-1]])
        free *= _GROWING_SHARE
        return math.sqrt(variance + _FREE_WEIGHT * free if self.trial.counts_ratio else free)

    def _larger(self, runs: Sequence[Stint]) -> Side | None:
        last, point = runs[-1].needs, self.point
        if self.request.sizes:
            return None
        most = MOST_SITES if last.barrier > TRUE_BARRIER / 2 else steps.SITES_IF_UNDECIDED
        if self.trial.analysis.sweeps and self.trial.analysis.verdict.code == "none-seen":
            most = steps.SITES_IF_NONE_SEEN
        sides = list(point.sides)
        while side := steps.larger_side(sides, last.sites, last.barrier, len(runs)):
            if point.accepts(side.L):
                return side if point.largest or side.sites <= most else None
            sides.remove(side)
        return None

    def _added(self, side: Side) -> Stint:
        settings = self.request.starting(self.point.chosen(side.L))
        return self._begun(self.request.with_share(self.point, settings))

    def _begun(self, settings: Settings) -> Stint:
        """A run whose length the scan sets is extended until it passes its checks."""
        needs = needs_of(settings, self.trial)
        if self.request.sets_lengths and not self.request.sizes:
            least = max(needs.least_sweeps, self.request.effort.first_sweeps)
            needs = replace(needs, least_sweeps=least)
            return Stint(needs, 0, needs.least_sweeps)
        return Stint(needs, 0, needs.sweeps)


class _IsothermCourse(_Course):
    """The sizes that tell the order. Whether it needs more depends on its place in the diagram."""

    @staticmethod
    def tried(request: Request, point: Point) -> Settings:
        """The sizes stay small, and a small lattice costs more for each site."""
        if request.sizes:
            return request.largest_settings(point)
        first = point.sides.index(steps.first_side(point.sides, request.effort))
        return point.chosen(point.sides[first : first + 2][-1].L)

    @property
    def at_least(self) -> bool:
        return True

    def last_error(self, runs: Sequence[Stint]) -> None:
        return None

    def _next(self, runs: list[Stint]) -> list[Stint]:
        larger, last = self._larger(runs), runs[-1]
        if not larger or len(runs) >= FEWEST_SIZES:
            return []
        goes_on = self.request.effort.affords(last.last, last.needs.kappas, larger.sites, len(runs))
        return [self._added(larger)] if goes_on or self.point.largest else []


class _SlabCourse(_Course):
    """The box widens until two hold their slabs, and the wider one can reach the precision."""

    @property
    def at_least(self) -> bool:
        return self.first[-1].needs.at_least

    def last_error(self, runs: Sequence[Stint]) -> float | None:
        runs = [
            run for run in runs if run.last and run.needs.floors.get("beta", math.inf) < math.inf
        ]
        if not runs:
            return None
        needs, _, sweeps = runs[-1]
        error = math.hypot(needs.errors["beta"] / math.sqrt(sweeps), needs.floors["beta"])
        return self.trial.analysis.variable.coupling_per_beta * error

    def _next(self, runs: list[Stint]) -> list[Stint]:
        needs, _, made = runs[-1]
        if not needs.errors:
            return []
        variable, targets = self.trial.analysis.variable, self.request.precision
        allowed = {
            name: targets[name].allowed(name, value, variable)
            for name, value in needs.values.items()
            if name in targets
        }
        holding = sum(run.needs.floors["beta"] < math.inf for run in runs)
        is_biased = any(needs.floors[name] > steps.FLOOR_SHARE * allowed[name] for name in allowed)
        sides = [] if self.request.sizes else self.point.sides
        width = min(extents_of(needs.settings)[axis] for axis in self._axes)
        if (holding < 2 or is_biased) and (wider := steps.wider_side(sides, width)):
            return [self._added(wider)]
        if not (holding and self.request.sets_lengths):
            return []
        aims = [
            needs.errors[name] ** 2 / Slabs.aimed_variance(error, needs.floors[name])
            for name, error in allowed.items()
        ]
        sweeps = min(max(aims, default=0), limits.UNAIDED_SWEEPS)
        return [Stint(needs, made, sweeps)] if sweeps > made else []

    @property
    def _axes(self) -> tuple[int, ...]:
        return self.point.lattice.bonded_axes if self.point.lattice else (0,)


def _peaks_overlap(runs: Sequence[Stint]) -> bool:
    """The limits then come from power laws, and the fits ask for a larger size."""
    barriers = [run.needs.barrier for run in runs]
    return overlapping_size(barriers, runs[-1].needs.settings.phases) is not None


def _intercept_variance(errors: Array, corrections: Sequence[Array]) -> float:
    """Of a least-squares fit, with as many of the corrections as the sizes allow."""
    design = np.column_stack([np.ones(len(errors)), *corrections[: len(errors) - 1]])
    influence = np.linalg.pinv(design / errors[:, None])[0]
    return float(influence @ influence)
