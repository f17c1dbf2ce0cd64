"""The runs of one point of a scan: those that are finished, and those that are due."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import dropwhile
from pathlib import Path

from sqens_hpc.analysis import Finding, analyze
from sqens_hpc.analysis.diagram import DiagramPoint, diagram_point
from sqens_hpc.analysis.lattice_summary import LatticeSummary, summarise
from sqens_hpc.errors import InputError
from sqens_hpc.report.scan import ScanPoint
from sqens_hpc.report.tables.naming import own_title
from sqens_hpc.sampling.building import check_continues
from sqens_hpc.sampling.resources.memory import count_sites
from sqens_hpc.scanning.planner import FIRST_SWEEPS, MOST_SITES, Add, Extend, Planner, work
from sqens_hpc.scanning.point import Point, Side
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.teams import Load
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
    def sites(self) -> int:
        return count_sites(self.settings)

    @cached_property
    def load(self) -> Load:
        sweeps, replicas = self.settings.run.sweeps, self.settings.replicas or self.replicas
        left = max(sweeps - self.made, 1) if sweeps else _USUAL_SWEEPS
        return Load(work(left, replicas, self.sites), replicas)


class Course:
    """It lives on rank 0, and writes nothing."""

    def __init__(self, point: Point, request: Request, folder: Path) -> None:
        self.point, self._request, self._folder = point, request, folder
        self.due: dict[str, Task] = {}  # by the name of the result file
        self.failures: dict[str, str] = {}
        self.finished: dict[str, LatticeSummary] = {}
        self._found = diagram_point([])  # of the finished runs
        self._is_over = not request.precision

    @property
    def largest(self) -> Settings:
        """Those of the largest run that the point may need."""
        sizes = self._request.sizes
        return self.point.settings(sizes[-1] if sizes else self._sides[-1].L)

    def add(self, task: Task) -> None:
        self.due[task.path.name] = task

    def resumed(self, path: Path, saved: Result, settings: Settings) -> Task:
        """The task that goes on from a result. It refuses one that has other settings."""
        start = None if self._request.sizes else saved.settings.run.start_from
        is_own = start is not None and start != settings.run.start_from
        settings = self._adjusted(settings, saved.settings.run.sweeps, start if is_own else None)
        check_continues(saved, settings, str(path))
        return Task(path, settings, "", saved.state.ladder.replicas, saved.sweeps)

    def plan(self) -> None:
        """Once all runs that were due are finished, choose the next."""
        if self.due or self.failures or self._is_over:
            return
        runs = self._found
        try:
            step = self._next_step(runs)
        except InputError as error:
            name = f"{self.point.prefix}L*.h5"
            self.fail(name, f"{name}: {error}")
            return
        if step is None:
            self._is_over = True
        elif isinstance(step, Add):
            settings, last = self.point.settings(step.side.L), runs.runs[-1] if runs.runs else None
            start = last.name if last and not settings.ensemble.kappa else None
            settings = self._adjusted(settings, FIRST_SWEEPS, start)
            replicas = last.replicas if last else _USUAL_REPLICAS
            self.add(Task(self.point.path(self._folder, settings), settings, step.reason, replicas))
        else:
            run = step.run
            settings = self._adjusted(run.settings, step.sweeps, None)
            self.add(Task(self._folder / run.name, settings, step.reason, run.replicas, run.sweeps))

    def advanced(self, name: str, sweeps: int, replicas: int) -> None:
        self.due[name] = replace(self.due[name], made=sweeps, replicas=replicas)

    def finish(self, run: LatticeSummary) -> None:
        for other in self.finished.values():
            ours, theirs = other.model.fingerprint, run.model.fingerprint
            if part := ours.difference(theirs):
                cause = f"its Hamiltonian differs from that of {other.name} in the {part}"
                self.fail(run.name, f"{run.name}: {cause}; build one model at every size")
                return
        self.finished[run.name] = replace(run, settings=self.due.pop(run.name).settings)
        self._found = diagram_point(list(self.finished.values()))

    def fail(self, name: str, cause: str) -> None:
        self.due.pop(name, None)
        self.failures[name] = cause

    def standing(self) -> ScanPoint:
        """What the runs show now, with those that are not finished as they were last saved."""
        runs = dict(self.finished)
        for name, task in self.due.items():
            if task.path.exists() and isinstance(saved := file.load(task.path), Result):
                runs[name] = summarise(analyze(saved), name)
        found = diagram_point(list(runs.values())) if self.due else self._found
        failed = (Finding("failed", cause) for cause in self.failures.values())
        warnings = (*failed, *found.warnings, *self._shortfalls(found))
        return ScanPoint(self.point.named_values, replace(found, warnings=warnings))

    def _next_step(self, runs: DiagramPoint) -> Add | Extend | None:
        """Checking a size takes time, so of those in between only a chosen one is checked."""
        while True:
            step = self._planner.next_step(runs)
            if not isinstance(step, Add) or self.point.accepts(step.side.L):
                return step
            self._sides.remove(step.side)

    @property
    def _planner(self) -> Planner:
        request = self._request
        sides = [] if request.sizes else self._sides
        return Planner(request.precision, sides, bool(request.largest), request.sets_lengths)

    @cached_property
    def _sides(self) -> list[Side]:
        """From the smallest that the model accepts to the largest that the scan may choose."""
        point, largest = self.point, self._request.largest
        sides = list(dropwhile(lambda side: not point.accepts(side.L), point.fitting_sides()))
        if largest:
            sides = [side for side in sides if largest >= side.L]
        else:
            sides = [side for side in sides if side.sites <= MOST_SITES] or sides[:1]
        while sides and not point.accepts(sides[-1].L):
            sides.pop()
        if not sides:
            raise InputError(f"largest: the model has no size up to L = {largest}; raise it")
        return sides

    def _adjusted(self, settings: Settings, sweeps: int | None, start: str | None) -> Settings:
        """With the length that the scan sets, and with the ladder of the result named `start`."""
        run = settings.run
        if self._request.sets_lengths:
            run = run.model_copy(update={"sweeps": sweeps})
        if start:
            run = run.model_copy(update={"start_from": start}).found_in(self._folder)
        return settings.model_copy(update={"run": run})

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
