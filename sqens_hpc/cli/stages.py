"""What a command says while it has no progress to show."""

import time

from sqens_hpc.cli.terminal import say, terminal_columns
from sqens_hpc.parallel import environment, watchdog
from sqens_hpc.parallel.parent import tell_parent

_FIRST_LINE_SECONDS, _LINE_SECONDS = 5.0, 10.0
_CLEAR_LINE = "\r\x1b[K"


class StageVoice:
    """A line every few seconds, and the last words of a process that is stopped in a stage."""

    def __init__(self) -> None:
        self._seconds, self._next_line = 0.0, _FIRST_LINE_SECONDS

    def working(self, task: str, seconds: float) -> None:
        if seconds < self._seconds:  # a new stage
            self._next_line = _FIRST_LINE_SECONDS
        self._seconds = seconds
        if seconds >= self._next_line:
            self._next_line = seconds + max(_LINE_SECONDS, seconds / 10)
            _say_line(f"{time.strftime('%F %T')}  {task}, {seconds:.0f} s so far")

    def stopped(self, task: str, cause: str) -> None:
        way_on = "With more time, the" if cause == watchdog.TIME_LIMIT else "The"
        _say_line(f"Stopped by {cause} while {task}. {way_on} same command goes on.")
        if environment.parent_columns() is not None:
            tell_parent(watchdog.STOPPED)
        time.sleep(0.1)  # when the job ends, a launcher drops the output that it has not forwarded


def _say_line(line: str) -> None:
    say(_CLEAR_LINE + line if terminal_columns() else line)
