"""Where a run stands: what `sqens status` shows."""

import json
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sqens_hpc.methods import method_for, present
from sqens_hpc.report.notation import counted, format_duration
from sqens_hpc.report.presentation import Presentation
from sqens_hpc.report.text import health_text, warning_lines
from sqens_hpc.report.warmup import hysteresis_lines
from sqens_hpc.storage import file, lock
from sqens_hpc.storage.quantum_records import AnyResult


@dataclass(frozen=True)
class Standing:
    path: Path
    holder: lock.Holder | None
    result: AnyResult | None  # None until the first save
    age: float | None  # seconds since the last save

    @property
    def state(self) -> str:
        if self.result is None:
            return "starting"
        if self.holder:
            return "running"
        return "finished" if self.result.state.progress.finished else "stopped"

    @property
    def seconds_left(self) -> float | None:
        """The time left, at the speed of the last start that was long enough to tell."""
        if self.result is None:
            return None
        left = method_for(self.result.settings).sweeps_left(self.result.state.progress)
        timed = [start for start in self.result.history if start.sweeps > 1 and start.seconds > 2]
        if not (left and timed):
            return 0.0 if left == 0 else None
        seconds = left * timed[-1].seconds / timed[-1].sweeps
        return max(seconds - (self.age or 0), 0.0) if self.holder else seconds

    @property
    def measured(self) -> int:
        return method_for(self.result.settings).measured(self.result) if self.result else 0

    @cached_property
    def shown(self) -> Presentation[Any] | None:
        return present(self.result) if self.result and self.measured else None

    def text(self) -> str:
        lines = [f"{self.path}: {self.state}"]
        if self.holder:
            lines[0] += f" as {self.holder}"
        elif self.state == "stopped":
            lines[0] += "; the same command goes on"
        if self.result:
            lines += [f"  {label:12}{text}" for label, text in self._rows(self.result)]
        if self.shown:
            lines.append(health_text(self.shown.health()))
            lines += warning_lines(self.shown.analysis.warnings).splitlines()
        return "\n".join(lines)

    def _rows(self, result: AnyResult) -> Iterator[tuple[str, str]]:
        method, progress = method_for(result.settings), result.state.progress
        percent = 100 * progress.sweep // max(progress.goal, 1)
        yield "run", f"{method.describe()}, seed {result.state.seed}"
        yield "progress", f"{method.describe_progress(progress)} ({percent}%)"
        if self.seconds_left:
            yield "time left", f"about {format_duration(self.seconds_left)}"
        if history := result.history:
            spent = format_duration(sum(start.seconds for start in history))
            starts, ranks = counted(len(history), "start"), counted(history[-1].ranks, "rank")
            yield "time spent", f"{spent} in {starts}, the last on {ranks}"
        yield "last save", f"{format_duration(self.age or 0)} ago"
        for line in hysteresis_lines(progress):
            yield "warm-up", line

    def json(self) -> str:
        result = self.result
        progress = result.state.progress if result else None
        unit = method_for(result.settings).unit if result else "sweep"
        warnings = self.shown.analysis.warnings if self.shown else ()
        return json.dumps(
            {
                "path": str(self.path),
                "state": self.state,
                "stage": progress and progress.stage,
                "sweep": progress and progress.sweep,
                "goal": progress and progress.goal,
                f"{unit}s": self.measured,
                "seconds_left": self.seconds_left,
                "seconds_since_save": self.age,
                "host": self.holder and self.holder.host,
                "warnings": [asdict(warning) for warning in warnings],
                "pid": self.holder and self.holder.pid,
                "hysteresis": [asdict(found) for found in progress.hysteresis] if progress else [],
            }
        )


def read_standing(path: Path) -> Standing:
    holder = lock.holder(path)
    if holder and not path.exists():
        return Standing(path, holder, result=None, age=None)
    result = file.load(path)
    return Standing(path, holder, result, age=max(time.time() - path.stat().st_mtime, 0.0))
