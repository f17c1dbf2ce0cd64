"""A scan's progress: a line as each run begins and ends, and between them that run's own."""

import time
from collections.abc import Sequence
from pathlib import Path

from sqens_hpc.cli.display import Display
from sqens_hpc.cli.terminal import say, terminal_columns
from sqens_hpc.report.notation import counted, printable
from sqens_hpc.report.scan import ScanPoint, progress_line
from sqens_hpc.scanning.course import Task
from sqens_hpc.scanning.driver import ScanObserver
from sqens_hpc.scanning.request import Request
from sqens_hpc.storage.records import Progress

_QUIET_SECONDS = 30.0  # a shorter run has no lines of its own in a log


class ScanDisplay(ScanObserver):
    def __init__(self, request: Request, folder: Path, ranks: int) -> None:
        sizes = (
            f"at {counted(len(request.sizes), 'size')}"
            if request.sizes
            else "at sizes to be chosen"
        )
        points = counted(len(request.points), "point")
        self._heading = printable(f"{folder}: {points} {sizes}, on {counted(ranks, 'rank')}")
        self._announced: set[tuple[str, int | None]] = set()
        self._run: _RunDisplay | None = None

    def starting(self, tasks: Sequence[Task]) -> None:
        if not self._announced:
            say(self._heading)
        for task in tasks:
            name, sweeps = task.path.name, task.settings.run.sweeps
            if (name, sweeps) not in self._announced:
                length = f" to {sweeps:,} sweeps" if sweeps else ""
                reason = f" ({task.reason})" if task.reason else ""
                if task.made != sweeps:
                    self._log(f"{name}: running{length}{reason}")
            self._announced.add((name, sweeps))

    def watching(self, task: Task) -> Display:
        self.close()
        self._run = _RunDisplay(task.settings, task.path)
        return self._run

    def ended(self, name: str, point: ScanPoint | None, failure: str | None) -> None:
        so_far = f"; so far {progress_line(point)}" if point else ""
        self._log(f"{name}: failed, and the scan goes on" if failure else f"{name}: done{so_far}")

    def close(self) -> None:
        if self._run:
            self._run.close()

    def _log(self, line: str) -> None:
        self.close()
        say(f"{time.strftime('%F %T')}  {line}")


class _RunDisplay(Display):
    def _log(self, line: str) -> None:
        super()._log(f"{self._output.name}: {line}")

    def advanced(self, progress: Progress) -> None:
        if terminal_columns() or self._clock() - self._start > _QUIET_SECONDS:
            super().advanced(progress)
