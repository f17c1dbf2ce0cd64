"""A run's progress: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from sqens_hpc.cli.durations import format_duration
from sqens_hpc.cli.terminal import count, say, terminal_columns
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.report.ladder import ladder_table
from sqens_hpc.report.warmup import hysteresis_lines
from sqens_hpc.runner import Observer
from sqens_hpc.spec.quantum_tables import AnySettings, QuantumSettings
from sqens_hpc.spec.settings import RunSettings, Settings
from sqens_hpc.storage.quantum_records import AnyResult, SampleProgress
from sqens_hpc.storage.records import Progress, Result

_STAGES = {"survey": "survey", "warmup": "warm-up", "measure": "measuring"}
_FIRST_LINE_SECONDS, _LINE_SECONDS = 10.0, 600.0  # a week's log has a thousand lines
_REDRAW_SECONDS = 0.1
_RATE_SAMPLES = 200


def describe_run(settings: AnySettings) -> str:
    if isinstance(settings, QuantumSettings):
        extent = f"{count(len(settings.powers), 'kappa')}, {count(settings.run.samples, 'sample')}"
    else:
        extent = count(settings.replicas, "replica") if settings.replicas else "an automatic ladder"
    return f"{settings.model.name}, L = {settings.model.L}, {extent}"


def describe_progress(progress: Progress) -> str:
    unit, made, goal = _counted(progress)
    return f"{_STAGES[progress.stage]}, {unit} {made} of {goal}"


def _counted(progress: Progress) -> tuple[str, str, str]:
    """The unit in which people count, how many are made, and the goal."""
    if isinstance(progress, SampleProgress):
        hundredths = 100 * progress.sweep // progress.sample_sweeps
        made = f"{hundredths / 100:,.2f}".removesuffix(".00")
        return "sample", made, f"{progress.goal // progress.sample_sweeps:,}"
    return "sweep", f"{progress.sweep:,}", f"{progress.goal:,}"


def measured(result: AnyResult) -> tuple[int, str]:
    """How much is measured, and in which unit."""
    return (result.sweeps, "sweep") if isinstance(result, Result) else (result.samples, "sample")


def describe_loss(result: AnyResult) -> str:
    """A line for a quantum run that stopped before it had anything new to save, or else nothing."""
    if isinstance(result, Result) or result.history[-1].sweeps:
        return ""
    return (
        "warning: this start finished no sector, so it added nothing; "
        "--dry-run tells how long the longest takes\n"
    )


def sweeps_left(progress: Progress, settings: AnySettings) -> int:
    run = _run_ahead(progress, settings)
    return max(progress.goal - progress.sweep, 0) + (run.sweeps or 0 if run else 0)


def end_is_known(progress: Progress, settings: AnySettings) -> bool:
    """Whether the stages still to come have a length, or at least an estimate of one."""
    if run := _run_ahead(progress, settings):
        return progress.stage == "warmup" and run.warmup is not None and not run.stops_on_errors
    return progress.foreseen


def _run_ahead(progress: Progress, settings: AnySettings) -> RunSettings | None:
    """The settings of a measurement that has not begun."""
    return settings.run if isinstance(settings, Settings) and progress.stage != "measure" else None


class Display(Observer):
    def __init__(
        self, settings: AnySettings, output: Path, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._settings, self._output, self._clock = settings, output, clock
        self._start = self._next_line = clock()
        self._recent: deque[tuple[float, int]] = deque(maxlen=_RATE_SAMPLES)  # time and sweep
        self._step: int | None = None
        self._stage, self._bar_shown, self._ranks = "", False, 1

    def preparing(self, ranks: int, saved: AnyResult | None) -> None:
        self._ranks = ranks
        say(f"{self._output}: {describe_run(self._settings)} on {count(ranks, 'rank')}")
        if isinstance(self._settings, QuantumSettings) and self._settings.rounding:
            say(f"note: {self._settings.rounding}")
        if saved:
            say(f"Resuming from the last save ({describe_progress(saved.state.progress)})")
        if terminal_columns():
            self._draw("Loading the kernels; the first run compiles them")

    def chosen(self, ladder: Ladder) -> None:
        assert isinstance(self._settings, Settings)
        self.close()
        say(f"The survey chose this ladder:\n{ladder_table(self._settings, ladder)}")
        rungs, copies = len(ladder.kappa), self._settings.run.copies
        if self._ranks > rungs * copies:
            say(
                f"warning: {self._ranks - rungs * copies} of the {self._ranks} ranks will idle, as "
                f"there are {rungs * copies} replicas; use fewer, or start anew with "
                f"run.copies = {-(-self._ranks // rungs)} or a larger ensemble.count"
            )

    def advanced(self, progress: Progress) -> None:
        now = self._clock()
        if progress.step != self._step:
            self._step = progress.step
            self._recent.clear()
            for line in hysteresis_lines(progress):
                self.close()
                say(f"{time.strftime('%F %T')}  warm-up: {line}")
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
            parts = (f"{describe_progress(progress)} ({int(100 * share)}%)", self._left(progress))
            say(f"{time.strftime('%F %T')}  {', '.join(filter(None, parts))}")

    def close(self) -> None:
        if self._bar_shown:
            self._draw("")

    def _left(self, progress: Progress) -> str:
        # The older half is left out, since the warm-up's first sweeps are far slower than the rest.
        (then, sweep), (now, _) = self._recent[len(self._recent) // 2], self._recent[-1]
        if (
            now - then < 0.2
            or progress.sweep <= sweep
            or not end_is_known(progress, self._settings)
        ):
            return ""
        left = sweeps_left(progress, self._settings) * (now - then) / (progress.sweep - sweep)
        return f"{format_duration(max(left, 0))} left"

    def _bar(self, progress: Progress, share: float, columns: int) -> str:
        unit, made, goal = _counted(progress)
        counts = f"{made:>{len(goal) + 3 * (unit == 'sample')}}/{goal}  "
        tail = f"{int(100 * share):3}%  {counts if columns >= 72 else ''}{self._left(progress):16}"
        width = min(max(columns - len(tail) - 13, 0), 40)
        full, empty = "━─" if sys.stderr.encoding.lower().startswith("utf") else "#-"
        done = int(width * share)
        return f"{_STAGES[progress.stage]:10}{full * done}{empty * (width - done)} {tail}"

    def _draw(self, line: str) -> None:
        self._bar_shown = bool(line)
        say(f"\r{line.rstrip()[: max(terminal_columns() - 1, 0)]}\x1b[K", end="")
