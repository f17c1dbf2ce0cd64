"""Takes up the results in a scan's folder. A result is known by what it holds, not by its name."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.models.declaration import Declaration
from sqens_hpc.report.scan_files import check_files
from sqens_hpc.sampling.building import request_difference
from sqens_hpc.scanning.course import Course, Task
from sqens_hpc.scanning.request import Request
from sqens_hpc.spec.keys import TEMPERATURE, value_at
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage import file
from sqens_hpc.storage.quantum_records import AnyResult
from sqens_hpc.storage.records import Result

# Results with other names are the user's own, such as one to start from.
_NAME = re.compile(r"(?P<prefix>(?:.+=.+-)?)L[1-9]\d*(?:x\d+)*\.h5")

_Slot = tuple[Course, tuple[int, ...]]  # a point, and the extents of one of its runs


def take_up(request: Request, folder: Path) -> list[Course]:
    """A course for each point, with its saved runs due. Nothing is written.

    It refuses a folder whose results are of another scan, or which holds others' limits.
    """
    check_files(folder)
    courses = [Course(point, request, folder) for point in request.points]
    _ = courses[0].largest  # refuses a bound that leaves no size
    by_name = {course.point.prefix: course for course in courses}
    by_position = {request.position(request.first_settings(c.point)): c for c in courses}
    resumed: dict[_Slot, Task] = {}
    refused: dict[_Slot, InputError] = {}
    unreadable: dict[Path, str] = {}
    stranger = None
    for path in sorted(folder.glob("*.h5")):
        if not (name := _NAME.fullmatch(path.name)):
            continue
        course = by_name.get(name["prefix"])
        try:
            saved = file.load(path)
        except SqensError as error:
            unreadable[path] = str(error)
            if course and not request.sizes:
                course.fail(path.name, str(error))
            continue
        course = course or by_position.get(request.position(saved.settings))
        if course and isinstance(saved, Result) and (settings := _wanted(request, course, saved)):
            slot = course, _extents(settings)
            try:
                task = course.resumed(path, saved, settings)
            except InputError as error:
                refused.setdefault(slot, error)
            else:
                if slot not in resumed or task.made > resumed[slot].made:
                    resumed[slot] = task
                continue
        stranger = stranger or _other_model(request, saved, path.name)

    if refusals := [error for slot, error in refused.items() if slot not in resumed]:
        raise refusals[0]
    if stranger:
        raise InputError(
            f"{folder}: holds a scan of another model ({stranger}); "
            "give this scan another folder with -o"
        )
    for course, extents in sorted(resumed, key=lambda slot: slot[1]):
        course.add(resumed[course, extents])
    for course in courses:
        for settings in map(course.point.settings, request.sizes):
            if (course, _extents(settings)) not in resumed:
                _begin(course, settings, folder, unreadable)
    return courses


def _begin(course: Course, settings: Settings, folder: Path, unreadable: dict[Path, str]) -> None:
    path = course.point.path(folder, settings)
    if path in unreadable:
        course.fail(path.name, unreadable[path])
    elif path.exists():
        raise InputError(f"{path}: holds a run of another size than its name says; move it")
    else:
        course.add(Task(path, settings))


def _wanted(request: Request, course: Course, saved: Result) -> Settings | None:
    """The point's settings at the result's size, if that is a size of this scan."""
    extents = _extents(saved.settings)
    with suppress(InputError):
        for settings in map(course.point.settings, request.sizes or [max(extents)]):
            if _extents(settings) == extents:
                return settings
    return None


def _extents(settings: Settings) -> tuple[int, ...]:
    table = settings.model
    return table.geometry.extents if isinstance(table, Declaration) else (table.L,)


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
