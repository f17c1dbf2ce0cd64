"""A scan from start to end. In each round, teams of ranks make the runs that are due."""

import math
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sqens_hpc import runner
from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.lattice_summary import LatticeSummary, summarise
from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.parallel import signals, watchdog
from sqens_hpc.parallel.joining import Ranks, joined
from sqens_hpc.parallel.teams import Membership, Node, fit_together, list_nodes, parted
from sqens_hpc.parallel.world import World, on_rank_zero
from sqens_hpc.report.scan import Scan, ScanPoint
from sqens_hpc.report.scan_files import JSON_FILE, write_files
from sqens_hpc.sampling.resources.memory import memory_needed
from sqens_hpc.sampling.schedule import Deadline
from sqens_hpc.scanning.course import Course, Task
from sqens_hpc.scanning.folder import take_up
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.teams import Team, form_teams
from sqens_hpc.storage import lock
from sqens_hpc.storage.records import Progress, Result

# Several teams are formed anew after a fifth of the time so far, and no sooner than this.
_SHORTEST_ROUND_SECONDS = 60.0
_REPORT_SECONDS = 20.0  # of a time limit, the most that is kept for the tables and the figures
_QUEUE = 8  # runs that are planned ahead for each rank
_LAST_SECONDS = 3.0  # a run ends up to so long before its limit


class ScanObserver:
    """Hears of a scan as it goes on, on rank 0. Override what you need."""

    def starting(self, tasks: Sequence[Task]) -> None:
        """A round begins."""

    def watching(self, task: Task) -> runner.Observer:
        """Rank 0's team begins this run."""
        return runner.Observer()

    def ended(self, name: str, point: ScanPoint | None, failure: str | None) -> None:
        """A run has finished or failed. `point` is given if no other run of its point is due."""


class _Assignment(NamedTuple):
    ranks: int
    tasks: list[Task]


@dataclass(frozen=True)
class _Report:
    """What a team tells rank 0 of one run."""

    name: str
    summary: LatticeSummary | None = None  # if it is finished
    failure: str | None = None
    stopped_by: str | None = None
    sweeps: int = 0
    replicas: int = 1


def scan(
    request: Request,
    folder: Path,
    *,
    comm: Ranks = None,
    time_limit: float | None = None,
    observer: ScanObserver | None = None,
) -> Scan | None:
    """Scan, or go on from the result files in the folder. Rank 0 gets the limits.

    All ranks call this together. Signals and the time limit stop it as they stop a run.
    """
    start, observer = time.monotonic(), observer or ScanObserver()
    limit = math.inf if time_limit is None else time_limit
    end = start + limit - min(limit / 10, _REPORT_SECONDS)
    with (
        signals.listening(),
        watchdog.time_limit(time_limit),
        joined(comm) as world,
        ExitStack() as held,
    ):
        with watchdog.stage("reading the results so far"):
            courses = on_rank_zero(world, lambda: _take_up(request, folder, held, end)) or []
        cause, text = None, world.broadcast(request.points[0].draft.text)
        nodes = list_nodes(world)
        while teams := _next_teams(world, courses, nodes):
            if cause := world.broadcast(_reason_to_stop(world, end) or cause):
                break
            length = max(_SHORTEST_ROUND_SECONDS, (time.monotonic() - start) / 5)
            reports = _round(world, teams, text, end, length, observer)
            _record(courses, reports, observer)
            cause = next((one.stopped_by for one in reports if one.stopped_by), None)
        cause = cause if teams else None
        return on_rank_zero(world, lambda: _conclude(request, courses, folder, cause))


def _take_up(request: Request, folder: Path, held: ExitStack, end: float) -> list[Course]:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        fault = "it is a file" if folder.is_file() else error.strerror
        raise InputError(
            f"{folder}: cannot be made a folder ({fault}); choose another with -o"
        ) from None
    held.enter_context(lock.claim(folder / JSON_FILE, deadline=end))
    return take_up(request, folder)


def _next_teams(
    world: World, courses: Sequence[Course], nodes: Sequence[Node]
) -> list[_Assignment]:
    with watchdog.stage("planning the next runs"):
        teams = on_rank_zero(world, lambda: _teams(courses, world.size, nodes))
        return world.broadcast(teams) or []


def _teams(courses: Sequence[Course], ranks: int, nodes: Sequence[Node]) -> list[_Assignment]:
    """A lone team gets only its shortest run, so that each result is shown as it comes."""
    # Planning a point takes time, so it waits until ranks need it. Those with fewest runs go first.
    waiting = _QUEUE * ranks - sum(len(course.due) for course in courses)
    for course in sorted(courses, key=lambda course: len(course.finished)):
        if waiting > 0 and not course.due:
            course.plan()
            waiting -= len(course.due)
    tasks = [task for course in courses for task in course.due.values()]

    def needs(team: Team) -> tuple[int, int]:
        """Of its largest run, as a forecast for each of thousands would take long."""
        largest = max((tasks[k] for k in team.runs), key=lambda t: t.sites * t.load.replicas)
        return memory_needed(largest.settings, team.ranks)

    def fit(teams: Sequence[Team]) -> bool:
        return fit_together([(team.ranks, needs(team)) for team in teams], nodes)

    teams = form_teams([task.load for task in tasks], ranks, fit) if tasks else []
    most = 1 if len(teams) == 1 else None
    return [_Assignment(team.ranks, [tasks[k] for k in team.runs[:most]]) for team in teams]


def _reason_to_stop(world: World, end: float) -> str | None:
    is_late = world.rank == 0 and time.monotonic() > end
    # Rank 0's own signal comes first, since the others may only have had it relayed.
    first = signals.received() * (world.rank == 0)
    first, other, late = world.maximum(first, signals.received(), is_late)
    number = first or other
    return signal.Signals(number).name if number else Deadline().cause if late else None


def _round(
    world: World,
    teams: Sequence[_Assignment],
    text: str,
    end: float,
    length: float,
    observer: ScanObserver,
) -> list[_Report]:
    """Every team's reports, on rank 0."""
    left, length = world.broadcast((end - time.monotonic(), length))
    is_last = len(teams) == 1 or left < length + _LAST_SECONDS
    until = time.monotonic() + (left if is_last else length)
    if world.rank == 0:
        observer.starting([task for team in teams for task in team.tasks])
    numbers = [k for k, team in enumerate(teams) for _ in range(team.ranks)]
    number = numbers[world.rank] if world.rank < len(numbers) else len(teams)
    mine = teams[number].tasks if number < len(teams) else []
    with parted(world, number) as team:
        shown = observer if world.rank == 0 else ScanObserver()
        reports = list(_work(team, mine, text, until, is_last, shown))
    return [report for own in world.gather(reports) for report in own]


def _work(
    team: Membership,
    tasks: Sequence[Task],
    text: str,
    until: float,
    is_last: bool,
    observer: ScanObserver,
) -> Iterator[_Report]:
    """The reports, on the team's first rank. Only the last round's limit stops the scan."""
    for task in tasks:
        name = task.path.name
        team.relay()
        try:
            with joined(team.ranks) as crew:
                if _reason_to_stop(crew, until):
                    return
                outcome = runner.run(
                    task.settings,
                    task.path,
                    comm=crew,
                    time_limit=until - time.monotonic(),
                    run_file=text,
                    observer=_Relaying(observer.watching(task), team.relay),
                )
        except SqensError as error:  # all ranks of the team have it
            if team.ranks is None or team.ranks.rank == 0:
                waited = isinstance(error, lock.StoppedWaiting)
                cause = str(error) if name in str(error) else f"{name}: {error}"
                yield _Report(name, None, None if waited else cause, None, task.made, task.replicas)
            continue
        if isinstance(result := outcome.result, Result):
            goes_on = outcome.stopped_by == Deadline().cause and not is_last
            yield _Report(
                name=name,
                summary=None if outcome.stopped_by else summarise(analyze(result), name),
                stopped_by=None if goes_on else outcome.stopped_by,
                sweeps=result.sweeps,
                replicas=result.state.ladder.replicas,
            )
        if outcome.stopped_by:
            return


class _Relaying(runner.Observer):
    def __init__(self, shown: runner.Observer, relay: Callable[[], None]) -> None:
        self._shown, self._relay = shown, relay

    def advanced(self, progress: Progress) -> None:
        self._relay()
        self._shown.advanced(progress)


def _record(courses: Sequence[Course], reports: Sequence[_Report], observer: ScanObserver) -> None:
    owners = {name: course for course in courses for name in course.due}
    for report in reports:
        course = owners[report.name]
        if report.failure:
            course.fail(report.name, report.failure)
        elif report.summary:
            course.finish(report.summary)
        else:
            course.advanced(report.name, report.sweeps, report.replicas)
            continue
        failure = course.failures.get(report.name)
        observer.ended(report.name, None if course.due else course.standing(), failure)


def _conclude(request: Request, courses: Sequence[Course], folder: Path, cause: str | None) -> Scan:
    found = Scan(
        points=tuple(course.standing() for course in courses),
        stopped_by=cause,
        failed=tuple(name for course in courses for name in course.failures),
    )
    write_files(found, folder, request.points[0].draft.text)
    return found
