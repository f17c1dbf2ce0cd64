"""The runs of one point of a scan: those that are finished, and those that are due."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from sqens_hpc.analysis import Finding, analyze
from sqens_hpc.analysis.diagram import DiagramPoint, diagram_point
from sqens_hpc.analysis.lattice_summary import LatticeSummary, summarise
from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.report.scan import ScanPoint
from sqens_hpc.report.tables.naming import own_title
from sqens_hpc.sampling.resources.memory import count_sites
from sqens_hpc.scanning.planner import FIRST_SWEEPS, MOST_SITES, Add, Planner, Side, work
from sqens_hpc.scanning.request import Point, Request
from sqens_hpc.scanning.teams import Load
from sqens_hpc.spec.resume import check_resumable
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage import file
from sqens_hpc.storage.records import Result

_USUAL_REPLICAS = 24  # of a ladder that a survey has yet to choose
_USUAL_SWEEPS = 2**19  # of a run that ends by itself


@dataclass(frozen=True)
class Task:
    """A run that is to start, or to go on."""

    path: Path
    settings: Settings
    reason: str = ""
    replicas: int = _USUAL_REPLICAS
    made: int = 0  # sweeps

    @cached_property
    def load(self) -> Load:
        sweeps, replicas = self.settings.run.sweeps, self.settings.replicas or self.replicas
        left = max(sweeps - self.made, 1) if sweeps else _USUAL_SWEEPS
        return Load(work(left, replicas, count_sites(self.settings)), replicas)


class Course:
    """It lives on rank 0. Making one writes nothing, and refuses the files of another scan."""

    def __init__(self, point: Point, request: Request, folder: Path) -> None:
        self.point, self._request, self._folder = point, request, folder
        self.due: dict[str, Task] = {}  # by the name of the result file
        self.failures: dict[str, str] = {}
        self._finished: dict[str, LatticeSummary] = {}
        self._is_over = False
        names = (path.name for path in folder.iterdir()) if folder.is_dir() else ()
        matches = (re.fullmatch(rf"{re.escape(point.prefix)}L([1-9]\d*)\.h5", n) for n in names)
        for size in request.sizes or sorted(int(match[1]) for match in matches if match):
            self._take_up(point.settings(size))
        self._is_planned = bool(request.precision) and self._planner is not None

    @property
    def largest(self) -> Settings:
        """Those of the largest run that the point may need."""
        sizes = self._request.sizes or [side.L for side in self._planner.sides]
        return self.point.settings(sizes[-1])

    def plan(self) -> None:
        """Once all runs that were due are finished, choose the next."""
        if self.due or self.failures or self._is_over or not self._is_planned:
            return
        runs = diagram_point(list(self._finished.values()))
        step = self._planner.next_step(runs)
        if step is None:
            self._is_over = True
        elif isinstance(step, Add):
            settings, last = self.point.settings(step.side.L), runs.runs[-1] if runs.runs else None
            start = last.name if last and not settings.ensemble.kappa else None
            settings = self._adjusted(settings, FIRST_SWEEPS, start)
            replicas = last.replicas if last else _USUAL_REPLICAS
            self._add(Task(self._path(settings), settings, step.reason, replicas))
        else:
            run = step.run
            settings = self._adjusted(run.settings, step.sweeps, None)
            self._add(Task(self._path(settings), settings, step.reason, run.replicas, run.sweeps))

    def advanced(self, name: str, sweeps: int, replicas: int) -> None:
        self.due[name] = replace(self.due[name], made=sweeps, replicas=replicas)

    def finish(self, run: LatticeSummary) -> None:
        self._finished[run.name] = replace(run, settings=self.due.pop(run.name).settings)

    def fail(self, name: str, cause: str) -> None:
        self.due.pop(name, None)
        self.failures[name] = cause

    def standing(self) -> ScanPoint:
        """What the runs show now, with those that are not finished as they were last saved."""
        runs = dict(self._finished)
        for name, task in self.due.items():
            if task.path.exists() and isinstance(saved := file.load(task.path), Result):
                runs[name] = summarise(analyze(saved), name)
        found = diagram_point(list(runs.values()))
        failed = (Finding("failed", cause) for cause in self.failures.values())
        warnings = (*failed, *found.warnings, *self._shortfalls(found))
        return ScanPoint(self.point.named_values, replace(found, warnings=warnings))

    @cached_property
    def _planner(self) -> Planner:
        request = self._request
        sides: list[Side] = []
        for size, settings in () if request.sizes else self.point.valid_sides():
            if request.largest and size > request.largest:
                break
            if (sites := count_sites(settings)) > MOST_SITES and sides and not request.largest:
                break
            sides.append(Side(size, sites))
        if not (sides or request.sizes):
            raise InputError(
                f"largest: the model has no size up to L = {request.largest}; raise it"
            )
        return Planner(request.precision, sides, bool(request.largest), request.sets_lengths)

    def _take_up(self, settings: Settings) -> None:
        """A size that the user gave, or that an earlier start of the scan chose."""
        path = self._path(settings)
        try:
            saved = file.load(path) if path.exists() else None
        except SqensError as error:
            self.failures[path.name] = str(error)
            return
        if saved is None:
            self._add(Task(path, settings))
            return
        if isinstance(saved, Result):
            start = None if self._request.sizes else saved.settings.run.start_from
            is_own = start is not None and start != settings.run.start_from
            settings = self._adjusted(
                settings, saved.settings.run.sweeps, start if is_own else None
            )
        check_resumable(saved.settings, saved.state.seed, settings, str(path))
        assert isinstance(saved, Result), "a ring's settings are not those of a lattice"
        self._add(Task(path, settings, "", saved.state.ladder.replicas, saved.sweeps))

    def _adjusted(self, settings: Settings, sweeps: int | None, start: str | None) -> Settings:
        """With the length that the scan sets, and with the ladder of the result named `start`."""
        run = settings.run
        if self._request.sets_lengths:
            run = run.model_copy(update={"sweeps": sweeps})
        if start:
            run = run.model_copy(update={"start_from": start}).found_in(self._folder)
        return settings.model_copy(update={"run": run})

    def _path(self, settings: Settings) -> Path:
        sides = "x".join(re.findall(r"\d+", str(settings.model.L)))
        return self._folder / f"{self.point.prefix}L{sides}.h5"

    def _add(self, task: Task) -> None:
        self.due[task.path.name] = task

    def _shortfalls(self, found: DiagramPoint) -> list[Finding]:
        if not (found.scaling and self._is_over and found.verdict.code == "first-order"):
            return []
        variable, size = found.scaling.variable, found.runs[-1].model.lattice.size_text
        sweeps = "sweeps that would help; "
        if not self._planner.may_extend:
            sweeps = "sweeps, which the run file fixes; leave out or raise run.sweeps, "
        return [
            Finding(
                "imprecise",
                f"the error of {own_title(fit.name, variable)} is {fit.limit.error / target:.2g} "
                f"times that asked for, and the scan can add neither a size beyond L = {size} nor "
                f"{sweeps}allow larger sizes, or ask for less",
            )
            for fit, target in self._planner.shortfalls(found.scaling)
        ]
