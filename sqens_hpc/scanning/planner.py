"""Which runs of a scan are due. Nothing here reads a file, a clock or the number of ranks.

A scan must make the same runs in whatever order they finish, and however often it is stopped. A
rule may therefore read a point's results only once the point has no run pending, and it may ask for
only one extension at a time: an extension replaces the result from which it was chosen.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from sqens_hpc.errors import InputError
from sqens_hpc.scanning.point import Point, extents_of
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.results import PointResults, Run
from sqens_hpc.scanning.steps import FIRST_SWEEPS, Add, Extend, next_step
from sqens_hpc.spec.settings import Settings


class Refusal(NamedTuple):
    """A point needs a run, but its model accepts none."""

    point: Point
    name: str
    cause: str


def runs_due(
    request: Request, folder: Path, results: Iterable[PointResults]
) -> Iterator[Run | Refusal]:
    """The runs that can be made now, side by side. The scan is finished when there are none.

    Points with an unfinished run come first, and then those with the fewest results. Finding the
    sizes that suit a point takes time, so each is planned only when the caller asks for more runs.
    """
    for own in sorted(results, key=lambda own: (not own.unfinished, len(own.finished))):
        if pending := pending_runs(request, folder, own):
            yield from pending
        elif request.precision and not own.failures:
            try:
                if step := next_step(request, own):
                    yield _run_for(step, request, folder, own)
            except InputError as error:
                name = f"{own.point.prefix}L*.h5"
                yield Refusal(own.point, name, f"{name}: {error}")


def pending_runs(request: Request, folder: Path, own: PointResults) -> list[Run]:
    """The runs that need no choice: unfinished ones, and the user's sizes that are not begun."""
    point, pending = own.point, own.unfinished
    present = {extents_of(run.settings) for run in own.begun.values()}
    present |= {extents_of(run.settings) for run in own.finished.values()}
    for settings in map(point.settings, request.sizes):
        path = point.path(folder, settings)
        if extents_of(settings) not in present and path.name not in own.failures:
            pending.append(Run(point=point, path=path, settings=settings))
    return pending


def _run_for(step: Add | Extend, request: Request, folder: Path, own: PointResults) -> Run:
    point = own.point
    if isinstance(step, Extend):
        return Run(
            point=point,
            path=folder / step.run.name,
            settings=request.with_length(step.run.settings, step.sweeps),
            reason=step.reason,
            replicas=step.run.replicas,
            made=step.run.sweeps,
        )
    settings = request.with_length(point.settings(step.side.L), FIRST_SWEEPS)
    largest = own.found.runs[-1] if own.finished else None
    if largest and not settings.ensemble.kappa:
        settings = starting_from(settings, folder, largest.name)
    return Run(
        point=point,
        path=point.path(folder, settings),
        settings=settings,
        reason=step.reason,
        replicas=largest.replicas if largest else None,
    )


def starting_from(settings: Settings, folder: Path, name: str) -> Settings:
    """The settings of a run whose survey starts from that of another result of the scan."""
    run = settings.run.model_copy(update={"start_from": name}).found_in(folder)
    return settings.model_copy(update={"run": run})
