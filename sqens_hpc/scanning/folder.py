"""Takes up the results in a scan's folder. A result is known by what it holds, not by its name."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.report.scan_files import check_files
from sqens_hpc.sampling.building import check_continues, request_difference
from sqens_hpc.scanning.planner import pending_runs, starting_from
from sqens_hpc.scanning.point import Point, extents_of
from sqens_hpc.scanning.ranges import chooses_range, covering
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.results import PointResults, Run
from sqens_hpc.spec.keys import TEMPERATURE, value_at
from sqens_hpc.spec.resume import as_resumed
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage import file
from sqens_hpc.storage.quantum_records import AnyResult
from sqens_hpc.storage.records import Result

# Results with other names are the user's own, such as one to start from.
_NAME = re.compile(r"(?P<prefix>(?:.+=.+-)?)L[1-9]\d*(?:x\d+)*\.h5")
_ISOTHERM = re.compile(r"temperature=(\d+(?:\.\d+)?(?:e-\d+)?)-")

_Slot = tuple[str, tuple[int, ...]]  # the prefix of a point, and the extents of one of its runs


def take_up(request: Request, folder: Path) -> dict[str, PointResults]:
    """The results of each point, by its prefix. Nothing is written.

    Every saved run counts as begun, so that the teams share the work of analysing the finished
    ones. A folder is refused if its results are of another scan, or if it holds others' limits.
    """
    check_files(folder)
    request.largest_settings(request.points[0])  # refuses a bound that leaves no size
    points = {point.prefix: point for point in (*request.points, *_isotherms(request, folder))}
    saved, unreadable = _saved_runs(request, folder, points)
    results = {prefix: PointResults(point) for prefix, point in points.items()}
    for run in saved:
        results[run.point.prefix] = results[run.point.prefix].with_begun(run)
    for prefix, own in results.items():
        wanted = [run.path for run in pending_runs(request, folder, own)]
        if not request.sizes:  # the scan may choose any size
            wanted += [path for path in unreadable if _prefix(path) == prefix]
        for path in wanted:
            if path in unreadable:
                results[prefix] = results[prefix].with_failure(path.name, unreadable[path])
            elif path.name not in own.begun and path.exists():
                raise InputError(f"{path}: holds a run of another size than its name says; move it")
    return results


def _saved_runs(
    request: Request, folder: Path, by_prefix: Mapping[str, Point]
) -> tuple[list[Run], dict[Path, str]]:
    """The longest run at each point and size, and the fault of each file that cannot be read."""
    by_position = {request.position(request.first_settings(p)): p for p in by_prefix.values()}
    runs: dict[_Slot, Run] = {}
    refused: dict[_Slot, InputError] = {}
    unreadable: dict[Path, str] = {}
    other_model = None
    for path in sorted(folder.glob("*.h5")):
        if (prefix := _prefix(path)) is None:
            continue
        try:
            saved = file.load(path)
        except SqensError as error:
            unreadable[path] = str(error)
            continue
        point = by_prefix.get(prefix) or by_position.get(request.position(saved.settings))
        if point and (run := _going_on(request, point, path, saved)):
            slot = point.prefix, extents_of(run.settings)
            try:
                check_continues(saved, run.settings, str(path))
            except InputError as error:
                refused.setdefault(slot, error)
            else:
                if slot not in runs or run.made > runs[slot].made:
                    runs[slot] = run
                continue
        other_model = other_model or _other_model(request, saved, path.name)

    for slot, refusal in refused.items():
        if slot not in runs:
            raise refusal
    if other_model:
        raise InputError(
            f"{folder}: holds a scan of another model ({other_model}); "
            "give this scan another folder with -o"
        )
    return [runs[slot] for slot in sorted(runs)], unreadable


def _isotherms(request: Request, folder: Path) -> Iterator[Point]:
    """Those of a whole diagram that have a file, within its bounds."""
    if not request.diagram:
        return
    low, high = request.diagram.temperatures.bounds
    for path in sorted(folder.glob("*.h5")):
        named = _ISOTHERM.fullmatch(_prefix(path) or "")
        if named and low <= float(named[1]) <= high:
            yield request.points[0].at(float(named[1]))


def _prefix(path: Path) -> str | None:
    name = _NAME.fullmatch(path.name)
    return name["prefix"] if name else None


def _going_on(request: Request, point: Point, path: Path, saved: AnyResult) -> Run | None:
    """The point's run at the result's size, with its own length, start, range and replicas."""
    if not (isinstance(saved, Result) and (settings := _at_size_of(saved, request, point))):
        return None
    chosen = saved.settings.run
    settings = request.with_length(as_resumed(settings, saved.settings), chosen.sweeps)
    if not request.sizes and chosen.start_from and chosen.start_from != settings.run.start_from:
        settings = starting_from(settings, path.parent, chosen.start_from)
    has_chosen = request.diagram or (not request.sizes and chosen.start_from)
    if has_chosen and chooses_range(request, settings):
        covered = saved.settings.ensemble.energy
        settings = covering(settings, covered.ends if covered else None)
    kappas = len(saved.state.ladder.kappa)
    return Run(point=point, path=path, settings=settings, kappas=kappas, made=saved.sweeps)


def _at_size_of(saved: Result, request: Request, point: Point) -> Settings | None:
    """The point's settings at the result's size, if that is a size of this scan."""
    extents = extents_of(saved.settings)
    with suppress(InputError):
        for settings in map(point.settings, request.sizes or [max(extents)]):
            if extents_of(settings) == extents:
                return settings
    return None


def _other_model(request: Request, saved: AnyResult, name: str) -> str | None:
    """How the scan's model differs from the result's, in anything but L and the varied keys."""
    if not isinstance(saved, Result):
        return f"{name} is of a Heisenberg ring"
    first = request.points[0]
    varied = dict(first.varied)
    for place in first.varied:
        if place[0] == "model" or place == TEMPERATURE:
            value = value_at(saved.settings, place)
            if isinstance(value, int | float | str):
                varied[place] = str(value).lower() if isinstance(value, bool) else value
            else:  # it was left to its default
                del varied[place]
    try:
        settings = replace(first, varied=varied).settings(saved.settings.model.L)
    except InputError:
        settings = request.first_settings(first)
    return request_difference(saved, settings, name)
