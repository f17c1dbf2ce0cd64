"""A scan's progress: a line as each run begins and ends, and between them that run's own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.cli.display import Display
from sqens_hpc.cli.terminal import log, say
from sqens_hpc.parallel.environment import terminal_columns
from sqens_hpc.report.idling import idle_notice, idles
from sqens_hpc.report.notation import counted, printable
from sqens_hpc.report.scan import progress_line
from sqens_hpc.scanning.driver import ScanObserver
from sqens_hpc.scanning.request import Request
from sqens_hpc.scanning.results import Run
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import Progress
from sqens_hpc.units import with_unit

_QUIET_SECONDS = 30.0  # a shorter run has no lines of its own in a log


def idling_in_scan(request: Request, working: int, ranks: int) -> str | None:
    """A warning, if the runs that are due leave many of the ranks without work."""
    if working >= ranks or not idles(working, ranks):
        return None
    run = request.first_settings(request.points[0]).run
    if run.gives_copies:
        filling = f"start anew with run.replicas={ranks} in place of run.copies"
    elif (run.replicas or 0) < ranks:
        filling = f"fill them with --set run.replicas={ranks}, which holds for new runs"
    elif request.diagram:  # the next isotherms will share the whole budget again
        return None
    else:  # points have ended, results have their own replicas, or few whole ladders fit
        filling = f"scan the points that are left anew, with run.replicas={ranks} or more"
    return idle_notice(working, ranks, f"the runs that are due can use about {working:,}", filling)


def _step(run: Run) -> tuple[str, int | None]:
    return run.path.name, run.settings.run.sweeps


def _so_far(found: DiagramPoint) -> str:
    """A transition of open order has only its verdict, since its jump may not exist."""
    shown = (one if one.is_settled else replace(one, scaling=None) for one in found.boundaries)
    return progress_line(replace(found, boundaries=tuple(shown)))


class ScanDisplay(ScanObserver):
    def __init__(self, request: Request, folder: Path, ranks: int) -> None:
        sizes = counted(len(request.sizes), "size") if request.sizes else "sizes to be chosen"
        points = counted(len(request.points), "point")
        if request.diagram:
            first, *_, last = (point.temperature for point in request.points)
            unit = request.first_settings(request.points[0]).units.spell("K")
            span = with_unit(f"{first:g} to {last:g}", unit)
            points = f"a whole diagram, starting with {len(request.points)} isotherms, T = {span},"
        self._heading = printable(f"{folder}: {points} at {sizes}, on {counted(ranks, 'rank')}")
        self._request, self._ranks, self._idling_told = request, ranks, False
        self._announced: set[tuple[str, int | None]] = set()
        self._run: _RunDisplay | None = None

    def starting(self, runs: Sequence[Run], working: int) -> None:
        if not self._announced:
            say(self._heading)
        new = [run for run in runs if _step(run) not in self._announced and not run.is_made]
        self._announced.update(map(_step, runs))
        for run in new:
            name, sweeps = _step(run)
            length = f" to {sweeps:,} sweeps" if sweeps else ""
            reason = f" ({run.reason})" if run.reason else ""
            self._log(f"{name}: running{length}{reason}")
        # Runs that merely outlast their round say nothing of the ranks that the scan can use.
        if self._idling_told or not new:
            return
        if notice := idling_in_scan(self._request, working, self._ranks):
            self._idling_told = True
            self.close()
            say(notice)

    def watching(self, path: Path, settings: Settings) -> Display:
        self.close()
        self._run = _RunDisplay(settings, path)
        return self._run

    def ended(self, name: str, found: DiagramPoint | None, failure: str | None) -> None:
        if failure:
            cause = printable(failure.removeprefix(f"{name}: ").partition("\n")[0])
            self._log(f"{name}: failed, and the scan goes on: {cause}")
        else:
            self._log(f"{name}: done; so far {_so_far(found)}" if found else f"{name}: done")

    def close(self) -> None:
        if self._run:
            self._run.close()

    def _log(self, line: str) -> None:
        self.close()
        log(line)


class _RunDisplay(Display):
    def _log(self, line: str) -> None:
        log(f"{self._output.name}: {line}")

    def advanced(self, progress: Progress) -> None:
        if terminal_columns() or self._clock() - self._start > _QUIET_SECONDS:
            super().advanced(progress)
