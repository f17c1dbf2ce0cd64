"""A run's progress: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from sqens_hpc.cli.terminal import log, say
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.methods import method_for
from sqens_hpc.parallel.environment import terminal_columns
from sqens_hpc.report.notation import STAGES, counted, format_duration
from sqens_hpc.report.warmup import hysteresis_lines
from sqens_hpc.runner import Observer
from sqens_hpc.spec.quantum_tables import AnySettings
from sqens_hpc.spec.resume import as_resumed
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.quantum_records import AnyResult
from sqens_hpc.storage.records import Progress

_FIRST_LINE_SECONDS, _LINE_SECONDS = 10.0, 600.0  # a week's log has a thousand lines
_REDRAW_SECONDS = 0.1
_RATE_SAMPLES = 200


class Display(Observer):
    def __init__(
        self, settings: AnySettings, output: Path, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._method, self._output, self._clock = method_for(settings), output, clock
        self._settings, self._idling_told = settings, False
        self._start = self._next_line = clock()
        self._recent: deque[tuple[float, int]] = deque(maxlen=_RATE_SAMPLES)  # time and sweep
        self._step: int | None = None
        self._stage, self._bar_shown, self._ranks = "", False, 1

    def preparing(self, ranks: int, saved: AnyResult | None) -> None:
        self._ranks = ranks
        if saved:
            self._method = method_for(as_resumed(self._settings, saved.settings))
        say(f"{self._output}: {self._method.describe()} on {counted(ranks, 'rank')}")
        for line in self._method.describe_start():
            say(line)
        if saved:
            place = self._method.describe_progress(saved.state.progress)
            say(f"Resuming from the last save ({place})")
            self._tell_kept_replicas(saved)
        self._tell_idling(saved, None)
        if terminal_columns():
            self._draw("Loading the kernels; the first run compiles them")

    def chosen(self, ladder: Ladder) -> None:
        self.close()
        say("\n".join(self._method.describe_ladder(ladder)))
        self._tell_idling(None, ladder)

    def _tell_kept_replicas(self, saved: AnyResult) -> None:
        new, old = self._settings, saved.settings
        if not (isinstance(new, Settings) and isinstance(old, Settings)):
            return
        if new.run.replicas not in (None, old.run.replicas):
            own = f"its own {old.run.replicas}" if old.run.replicas else "its one copy"
            say(f"note: run.replicas = {new.run.replicas} has no effect, as the run keeps {own}")

    def _tell_idling(self, saved: AnyResult | None, ladder: Ladder | None) -> None:
        notice = self._method.describe_idling(self._ranks, saved, ladder)
        if notice and not self._idling_told:
            self._idling_told = True
            say(notice)

    def advanced(self, progress: Progress) -> None:
        now = self._clock()
        if progress.step != self._step:
            self._step = progress.step
            self._recent.clear()
            for line in hysteresis_lines(progress):
                self.close()
                self._log(f"warm-up: {line}")
        if progress.stage != self._stage:
            self._stage, self._next_line = progress.stage, now
        self._recent.append((now, progress.sweep))
        if now < self._next_line or progress.finished:
            return
        share = min(progress.sweep / max(progress.goal, 1), 1)
        if columns := terminal_columns():
            self._next_line = now + _REDRAW_SECONDS
            self._draw(self._bar(progress, share, columns))
        else:
            elapsed = now - self._start
            self._next_line = now + min(max(elapsed / 2, _FIRST_LINE_SECONDS), _LINE_SECONDS)
            place = f"{self._method.describe_progress(progress)} ({int(100 * share)}%)"
            left = self._left(progress)
            self._log(f"{place}, {left}" if left else place)

    def close(self) -> None:
        if self._bar_shown:
            self._draw("")

    def _log(self, line: str) -> None:
        log(line)

    def _left(self, progress: Progress) -> str:
        # The older half is left out, since the warm-up's first sweeps are far slower than the rest.
        (then, sweep), (now, _) = self._recent[len(self._recent) // 2], self._recent[-1]
        sweeps = self._method.sweeps_left(progress)
        if now - then < 0.2 or progress.sweep <= sweep or sweeps is None:
            return ""
        left = sweeps * (now - then) / (progress.sweep - sweep)
        return f"{format_duration(max(left, 0))} left"

    def _bar(self, progress: Progress, share: float, columns: int) -> str:
        made, goal = self._method.count_progress(progress)
        decimals = len(".00") if self._method.unit == "sample" else 0
        counts = f"{made:>{len(goal) + decimals}}/{goal}  "
        tail = f"{int(100 * share):3}%  {counts if columns >= 72 else ''}{self._left(progress):16}"
        width = min(max(columns - len(tail) - 13, 0), 40)
        full, empty = "━─" if sys.stderr.encoding.lower().startswith("utf") else "#-"
        done = int(width * share)
        return f"{STAGES[progress.stage]:10}{full * done}{empty * (width - done)} {tail}"

    def _draw(self, line: str) -> None:
        self._bar_shown = bool(line)
        say(f"\r{line.rstrip()[: max(terminal_columns() - 1, 0)]}\x1b[K", end="")
