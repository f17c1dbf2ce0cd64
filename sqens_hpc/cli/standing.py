"""Where a run stands: what `sqens status` shows."""

import json
import time
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from sqens_hpc.analysis import Finding, LatticeAnalysis, QuantumAnalysis, analyze
from sqens_hpc.cli.display import (
    describe_progress,
    describe_run,
    end_is_known,
    measured,
    sweeps_left,
)
from sqens_hpc.cli.durations import format_duration
from sqens_hpc.cli.terminal import count
from sqens_hpc.report.health import health_facts
from sqens_hpc.report.text import warning_lines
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
        """At the speed of the last leg that is long enough to tell."""
        if self.result is None or not end_is_known(
            self.result.state.progress, self.result.settings
        ):
            return None
        left = sweeps_left(self.result.state.progress, self.result.settings)
        legs = [leg for leg in self.result.history if leg.sweeps > 1 and leg.seconds > 2]
        if not (left and legs):
            return None if left else 0.0
        seconds = left * legs[-1].seconds / legs[-1].sweeps
        return max(seconds - (self.age or 0), 0.0) if self.holder else seconds

    @property
    def sweeps(self) -> int:
        """That are measured; samples, for a quantum run."""
        return measured(self.result)[0] if self.result else 0

    @property
    def warnings(self) -> tuple[Finding, ...]:
        return self.analysis.warnings if self.analysis and self.sweeps else ()

    @cached_property
    def analysis(self) -> LatticeAnalysis | QuantumAnalysis | None:
        return analyze(self.result) if self.result else None

    def text(self) -> str:
        advice = {"stopped": "; the same command goes on", "finished": ""}
        lines = [f"{self.path}: {self.state}{advice.get(self.state, f' as {self.holder}')}"]
        if result := self.result:
            progress, legs = result.state.progress, result.history
            percent = 100 * progress.sweep // max(progress.goal, 1)
            spent = format_duration(sum(leg.seconds for leg in legs))
            rows = {
                "run": f"{describe_run(result.settings)}, seed {result.state.seed}",
                "progress": f"{describe_progress(progress)} ({percent}%)",
                "time left": self.seconds_left and f"about {format_duration(self.seconds_left)}",
                "time spent": legs
                and f"{spent} in {count(len(legs), 'start')}, "
                f"the last on {count(legs[-1].ranks, 'rank')}",
                "last save": f"{format_duration(self.age or 0)} ago",
            }
            lines += [f"  {name:12}{value}" for name, value in rows.items() if value]
            lines += [f"  {'warm-up':12}{line}" for line in hysteresis_lines(progress)]
        if isinstance(self.analysis, LatticeAnalysis) and (facts := health_facts(self.analysis)):
            lines += ["health", *(f"  {fact.name.lower():23}{fact.value}" for fact in facts)]
        lines += warning_lines(self.warnings).splitlines()
        return "\n".join(lines)

    def json(self) -> str:
        result = self.result
        progress = result.state.progress if result else None
        return json.dumps(
            {
                "path": str(self.path),
                "state": self.state,
                "stage": progress and progress.stage,
                "sweep": progress and progress.sweep,
                "goal": progress and progress.goal,
                "sweeps": self.sweeps,
                "seconds_left": self.seconds_left,
                "seconds_since_save": self.age,
                "host": self.holder and self.holder.host,
                "warnings": [asdict(warning) for warning in self.warnings],
                "pid": self.holder and self.holder.pid,
                "hysteresis": [asdict(found) for found in progress.hysteresis] if progress else [],
            }
        )


def read_standing(path: Path) -> Standing:
    holder = lock.holder(path)
    if holder and not path.exists():
        return Standing(path, holder, None, None)
    result = file.load(path)
    return Standing(path, holder, result, max(time.time() - path.stat().st_mtime, 0.0))
