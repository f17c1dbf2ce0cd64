"""A scan from start to end. In each round, teams of ranks make the runs that are due."""

import math
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from sqens_hpc import runner
from sqens_hpc.analysis import Finding, analyze
from sqens_hpc.analysis.diagram import DiagramPoint, diagram_point
from sqens_hpc.analysis.lattice_summary import LatticeSummary, summarise
from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.parallel import signals, watchdog
from sqens_hpc.parallel.joining import Ranks, joined
from sqens_hpc.parallel.teams import Membership, NodeMemory, fit_together, list_nodes, parted
from sqens_hpc.parallel.world import World, on_rank_zero
from sqens_hpc.report.scan import Scan, ScanPoint
from sqens_hpc.report.scan_files import JSON_FILE, write_files, write_sketch
from sqens_hpc.report.wording import wording_of
from sqens_hpc.sampling.resources.memory import memory_needed
from sqens_hpc.scanning.folder import take_up
from sqens_hpc.scanning.planner import Refusal, pending_runs, runs_at, runs_due
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.results import PointResults, Run
from sqens_hpc.scanning.steps import shortfalls
from sqens_hpc.scanning.teams import Team, form_teams
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage import file, lock
from sqens_hpc.storage.records import Progress, Result

# Several teams are formed anew after a fifth of the time so far, and no sooner than this.
_SHORTEST_ROUND_SECONDS = 60.0
_REPORT_SECONDS = 20.0  # of a time limit, the most that is kept for the tables and the figures
# A whole diagram is drawn between rounds: at most so often, and later for this share of the time.
_SKETCH_SECONDS, _SKETCHING_SHARE = 10.0, 0.04
_QUEUE = 8  # runs that are planned ahead for each rank
_LAST_SECONDS = 3.0  # a run ends up to so long before its limit

_Results = dict[str, PointResults]  # by the prefix of each point. Only rank 0 has them


class ScanObserver:
    """Hears of a scan as it goes on, on rank 0. Override what you need."""

    def starting(self, runs: Sequence[Run], working: int) -> None:
        """A round begins, in which so many ranks have a team."""

    def watching(self, path: Path, settings: Settings) -> runner.Observer:
        """Rank 0's team begins this run."""
        return runner.Observer()

    def ended(self, name: str, found: DiagramPoint | None, failure: str | None) -> None:
        """A run has finished or failed. `found` is given if its point has no other run pending."""


class _Assignment(NamedTuple):
    """What all ranks are told of a team."""

    ranks: int
    runs: list[tuple[Path, Settings]]


@dataclass(frozen=True)
class _Report:
    """What a team tells rank 0 of one run."""

    name: str
    summary: LatticeSummary | None = None  # if it is finished
    failure: str | None = None
    stopped_by: str | None = None
    sweeps: int = 0
    kappas: int = 1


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
    with (
        signals.listening(),
        watchdog.time_limit(time_limit),
        joined(comm) as world,
        ExitStack() as held,
    ):
        end = watchdog.deadline().time
        end -= min((end - start) / 10, _REPORT_SECONDS)
        with watchdog.stage("reading the results so far"):
            results = on_rank_zero(world, lambda: _take_up(request, folder, held, end)) or {}
        text, nodes = world.broadcast(request.points[0].draft.text), list_nodes(world)
        cause: str | None = None
        next_sketch = start + _SKETCH_SECONDS if request.diagram else math.inf
        # After a stopped run nothing is planned, since the stop would cut that short.
        while not (cause := world.broadcast(cause)):
            with watchdog.stage("planning the next runs"):
                runs, teams = _plan_round(world, request, folder, results, nodes)
            if not teams or (cause := world.broadcast(_reason_to_stop(world, end))):
                break
            # A scan that resumes would analyse each of its results twice.
            is_catching_up = any(run.is_made for run in runs.values())
            is_due = time.monotonic() > next_sketch and not is_catching_up
            if world.broadcast(is_due and any(own.found.transitions for own in results.values())):
                with watchdog.stage("drawing the diagram so far"):
                    sketch = partial(_sketch, request, folder, results, start)
                    next_sketch = on_rank_zero(world, sketch) or 0
            if world.rank == 0:
                observer.starting(list(runs.values()), sum(team.ranks for team in teams))
            length = max(_SHORTEST_ROUND_SECONDS, (time.monotonic() - start) / 5)
            for report in _round(world, teams, text, end, length, observer):
                _record(report, runs[report.name], request, results, observer)
                cause = cause or report.stopped_by
        return on_rank_zero(world, partial(_conclude, request, folder, results, cause))


def _take_up(request: Request, folder: Path, held: ExitStack, end: float) -> _Results:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        fault = "it is a file" if folder.is_file() else error.strerror
        raise InputError(
            f"{folder}: cannot be made a folder ({fault}); choose another with -o"
        ) from None
    held.enter_context(lock.claim(folder / JSON_FILE, deadline=end))
    return take_up(request, folder)


def _plan_round(
    world: World, request: Request, folder: Path, results: _Results, nodes: Sequence[NodeMemory]
) -> tuple[dict[str, Run], list[_Assignment]]:
    """Rank 0 gets the runs of the round by their names, and all ranks get the teams."""

    def plan() -> list[tuple[int, list[Run]]]:
        queue = _queue(request, folder, results, _QUEUE * world.size)
        return _teams(queue, world.size, nodes) if queue else []

    teams = on_rank_zero(world, plan) or []
    told = [_Assignment(ranks, [(run.path, run.settings) for run in own]) for ranks, own in teams]
    return {run.path.name: run for _, own in teams for run in own}, world.broadcast(told)


def _queue(request: Request, folder: Path, results: _Results, most: int) -> list[Run]:
    """The first runs that are due. A point whose model accepts no run is recorded as failed."""
    queue = []
    for due in runs_due(request, folder, list(results.values())):
        own = results.setdefault(due.point.prefix, PointResults(due.point))
        if isinstance(due, Refusal):
            results[due.point.prefix] = own.with_failure(due.name, due.cause)
            continue
        queue.append(due)
        if len(queue) == most:
            break
    return queue


def _teams(
    runs: Sequence[Run], ranks: int, nodes: Sequence[NodeMemory]
) -> list[tuple[int, list[Run]]]:
    """The number of ranks and the runs of each team."""

    def needs(team: Team) -> tuple[int, int]:
        """The memory for its largest run, as a forecast for each of thousands would take long."""
        largest = max((runs[k] for k in team.runs), key=lambda run: run.sites * run.load.replicas)
        return memory_needed(largest.settings, team.ranks, whole=True)

    def fit(teams: Sequence[Team]) -> bool:
        return fit_together([(team.ranks, needs(team)) for team in teams], nodes)

    teams = form_teams([run.load for run in runs], ranks, fit)
    if len(teams) == 1:  # it gets only its shortest run, so that each result is shown as it comes
        return [(teams[0].ranks, [runs[teams[0].runs[0]]])]
    return [(team.ranks, [runs[k] for k in team.runs]) for team in teams]


def _reason_to_stop(world: World, end: float) -> str | None:
    """Rank 0's clock decides. Its signal comes first, as the others may have had theirs relayed."""
    leads, own = world.rank == 0, signals.received()
    first, other, is_late = world.maximum(
        own if leads else 0, own, leads and time.monotonic() > end
    )
    if first or other:
        return signal.Signals(first or other).name
    return watchdog.TIME_LIMIT if is_late else None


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
    numbers = [k for k, team in enumerate(teams) for _ in range(team.ranks)]
    number = numbers[world.rank] if world.rank < len(numbers) else len(teams)
    mine = teams[number].runs if number < len(teams) else []
    with parted(world, number) as team:
        shown = observer if world.rank == 0 else ScanObserver()
        reports = list(_work(team, mine, text, until, is_last, shown))
    return [report for own in world.gather(reports) for report in own]


def _work(
    team: Membership,
    runs: Sequence[tuple[Path, Settings]],
    text: str,
    until: float,
    is_last: bool,
    observer: ScanObserver,
) -> Iterator[_Report]:
    """The reports, on the team's first rank. Only the last round's limit stops the scan."""
    for path, settings in runs:
        name = path.name
        team.relay()
        try:
            with joined(team.ranks) as crew:
                if _reason_to_stop(crew, until):
                    return
                outcome = runner.run(
                    settings,
                    path,
                    comm=crew,
                    time_limit=until - time.monotonic(),
                    run_file=text,
                    observer=_Relaying(observer.watching(path, settings), team.relay),
                )
        except lock.StoppedWaiting:  # the run is still due
            continue
        except SqensError as error:  # all ranks of the team have it
            if team.ranks is None or team.ranks.rank == 0:
                yield _Report(
                    name, failure=str(error) if name in str(error) else f"{name}: {error}"
                )
            continue
        if isinstance(result := outcome.result, Result):
            goes_on = outcome.stopped_by == watchdog.TIME_LIMIT and not is_last
            yield _Report(
                name=name,
                summary=None if outcome.stopped_by else summarise(analyze(result), name),
                stopped_by=None if goes_on else outcome.stopped_by,
                sweeps=result.sweeps,
                kappas=len(result.state.ladder.kappa),
            )
        if outcome.stopped_by:
            return


class _Relaying(runner.Observer):
    def __init__(self, shown: runner.Observer, relay: Callable[[], None]) -> None:
        self._shown, self._relay = shown, relay

    def advanced(self, progress: Progress) -> None:
        self._relay()
        self._shown.advanced(progress)


def _record(
    report: _Report, run: Run, request: Request, results: _Results, observer: ScanObserver
) -> None:
    prefix = run.point.prefix
    if report.failure:
        own = results[prefix].with_failure(report.name, report.failure)
    elif report.summary:  # stored settings cannot be run again: they lack the folder of the start
        own = results[prefix].with_finished(replace(report.summary, settings=run.settings))
    else:
        own = results[prefix].with_begun(replace(run, made=report.sweeps, kappas=report.kappas))
    results[prefix] = own
    if report.failure or report.summary:
        found = None if pending_runs(request, run.path.parent, own) else own.found
        observer.ended(report.name, found, own.failures.get(report.name))


def _conclude(request: Request, folder: Path, results: _Results, cause: str | None) -> Scan:
    found = _found(request, folder, results, cause)
    write_files(found, folder, request.points[0].draft.text, request.options)
    return found


def _sketch(request: Request, folder: Path, results: _Results, began: float) -> float:
    """Draws the diagram so far, and returns the time at which the next one is due.

    The pause is at most the scan's age, since a young diagram changes most, and its first drawing
    also pays for loading Matplotlib.
    """
    start = time.monotonic()
    write_sketch(_found(request, folder, results, "a pause to draw"), folder)
    end = time.monotonic()
    return end + max(min((end - start) / _SKETCHING_SHARE, end - began), _SKETCH_SECONDS)


def _found(request: Request, folder: Path, results: _Results, cause: str | None) -> Scan:
    each = list(results.values())
    if request.diagram:
        each.sort(key=lambda own: own.point.temperature)
    return Scan(
        points=tuple(_scan_point(request, folder, own) for own in each),
        stopped_by=cause,
        failed=tuple(name for own in results.values() for name in own.failures),
        chose_temperatures=request.diagram is not None,
        hull=request.diagram.hull if request.diagram else None,
    )


def _scan_point(request: Request, folder: Path, own: PointResults) -> ScanPoint:
    """What the runs show now, with those that are not finished as they were last saved."""
    saved = {}
    for run in own.unfinished:
        if run.path.exists() and isinstance(result := file.load(run.path), Result):
            saved[run.path.name] = summarise(analyze(result), run.path.name)
    found = diagram_point(list({**own.finished, **saved}.values())) if saved else own.found
    failed = (Finding("failed", cause) for cause in own.failures.values())
    warnings = (*failed, *found.warnings, *_imprecise(request, folder, own))
    return ScanPoint(own.point.named_values, replace(found, warnings=warnings))


def _imprecise(request: Request, folder: Path, own: PointResults) -> Iterator[Finding]:
    """A warning for each limit that misses its target, if the point has no run left to make."""
    settled = [one for one in own.found.boundaries if one.is_settled]
    if own.failures or not settled or any(runs_at(request, folder, [own])):
        return
    size, sweeps = own.found.runs[-1].model.lattice.size_text, "sweeps that would help; "
    if not request.sets_lengths:
        sweeps = "sweeps, which the run file fixes; leave out or raise run.sweeps, "
    for one in settled:
        assert one.scaling
        for fit, target in shortfalls(request, one.scaling):
            warning = Finding(
                "imprecise",
                f"the error of {wording_of(one.scaling.variable).column(fit.name).title} is "
                f"{fit.limit.error / target:.2g} times that asked for, and the scan can add "
                f"neither a size beyond L = {size} nor {sweeps}allow larger sizes, or ask for less",
            )
            yield one.placed(warning) if len(own.found.boundaries) > 1 else warning
