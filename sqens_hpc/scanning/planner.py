"""Which runs of a scan are due. Nothing here reads a file, a clock or the number of ranks.

A scan must make the same runs in whatever order they finish, and however often it is stopped. A
rule may therefore read a point's results only once the point has no run pending, and it may ask for
only one extension at a time: an extension replaces the result from which it was chosen. Other
runs may follow it only by a rule that any one of them, once saved, sets off again.

The points come in generations. A scan with given points has one. A whole diagram adds another once
no point has a run due, since only then are their results final.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sqens_hpc.errors import InputError
from sqens_hpc.scanning.budget import first_sizes, given_sizes
from sqens_hpc.scanning.point import Point, extents_of
from sqens_hpc.scanning.ranges import chooses_range, covering, next_range
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.results import PointResults, Run
from sqens_hpc.scanning.steps import Add, Extend, next_step
from sqens_hpc.scanning.temperatures import exact
from sqens_hpc.spec.settings import Settings


class Refusal(NamedTuple):
    """A point needs a run, but its model accepts none."""

    point: Point
    name: str
    cause: str


def runs_due(
    request: Request, folder: Path, results: Iterable[PointResults]
) -> Iterator[Run | Refusal]:
    """The runs that can be made now, side by side. The scan is finished when there are none."""
    unplanned = {own.point.prefix: own for own in results}
    settled: list[PointResults] = []
    while request.points:  # those of one generation, which share the budget
        each = [unplanned.pop(point.prefix, PointResults(point)) for point in request.points]
        is_settled = True
        for due in runs_at(request, folder, each):
            is_settled = False
            yield due
        if not is_settled:  # a scan that resumes has later runs too
            yield from (run for own in unplanned.values() for run in own.unfinished)
            return
        settled += each
        request = replace(request, points=_next_generation(request, settled, unplanned))


def _next_generation(
    request: Request, settled: Sequence[PointResults], unplanned: Mapping[str, PointResults]
) -> tuple[Point, ...]:
    """Isotherms that only an earlier command asked for come last."""
    if not request.diagram:
        return ()
    isotherms = {exact(own.point.temperature): own.found for own in settled}
    following = request.diagram.temperatures.following(isotherms)
    new = [request.points[0].at(float(T)) for T in following]
    return tuple(new or (own.point for own in unplanned.values()))


def runs_at(
    request: Request, folder: Path, results: Iterable[PointResults]
) -> Iterator[Run | Refusal]:
    """Points with an unfinished run come first, and then those with the fewest results.

    Finding the sizes that suit a point takes time, so each is planned only when the caller asks for
    more runs.
    """
    for own in sorted(results, key=lambda own: (not own.unfinished, len(own.finished))):
        if pending := pending_runs(request, folder, own):
            yield from pending
        elif request.precision and not own.failures:
            try:
                if step := next_step(request, own):
                    chosen = _run_for(step, request, folder, own)
                    yield from pending_runs(request, folder, own.with_begun(chosen))
            except InputError as error:
                name = f"{own.point.prefix}L*.h5"
                yield Refusal(own.point, name, f"{name}: {error}")


def pending_runs(request: Request, folder: Path, own: PointResults) -> list[Run]:
    """The runs that need no choice: unfinished ones, and sizes that start together."""
    point, pending = own.point, own.unfinished
    sizes = given_sizes(request, point) if request.sizes else first_sizes(request, own)
    present = set(map(extents_of, own.settings))
    for settings in sizes:
        path = point.path(folder, settings)
        if extents_of(settings) not in present and path.name not in own.failures:
            reason = "" if request.sizes else "one of the first sizes"
            pending.append(Run(point=point, path=path, settings=settings, reason=reason))
    if request.sets_lengths and not request.sizes:
        pending += [_run_for(step, request, folder, own) for step in _keeping_up(sizes, own)]
    return pending


def _keeping_up(first: Sequence[Settings], own: PointResults) -> Iterator[Extend]:
    """The first sizes divide a point's replicas, so when one is extended, all are."""
    boxes = set(map(extents_of, first))
    lengths = [one.run.sweeps or 0 for one in own.settings if extents_of(one) in boxes]
    for name, run in own.finished.items():
        is_free = name not in own.begun and name not in own.failures
        if is_free and extents_of(run.settings) in boxes and run.sweeps < max(lengths):
            yield Extend(run, max(lengths), "in step with the other first sizes")


def _run_for(step: Add | Extend, request: Request, folder: Path, own: PointResults) -> Run:
    point = own.point
    if isinstance(step, Extend):
        return Run(
            point=point,
            path=folder / step.run.name,
            settings=request.with_length(step.run.settings, step.sweeps),
            reason=step.reason,
            kappas=step.run.kappas,
            made=step.run.sweeps,
        )
    settings = request.with_share(point, request.starting(point.chosen(step.side.L)))
    largest = own.found.runs[-1] if own.finished else None
    if largest and chooses_range(request, settings):
        settings = covering(settings, next_range(request, own.found))
    if largest and not (settings.ensemble.kappa or largest.is_slab):
        settings = starting_from(settings, folder, largest.name)
    return Run(
        point=point,
        path=point.path(folder, settings),
        settings=settings,
        reason=step.reason,
        kappas=largest.kappas if largest else None,
    )


def starting_from(settings: Settings, folder: Path, name: str) -> Settings:
    """The settings of a run whose survey starts from that of another result of the scan."""
    run = settings.run.model_copy(update={"start_from": name}).found_in(folder)
    return settings.model_copy(update={"run": run})
