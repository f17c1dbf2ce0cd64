"""The stages of a run, and which follows which: survey, warm-up, measurement."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sqens_hpc import limits
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.sampling.squeezing import Squeezing
from sqens_hpc.sampling.tuning.hysteresis import compare_starts
from sqens_hpc.sampling.tuning.survey import FIRST_TRIAL, Survey
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import Progress, Result, State

Judge = Callable[[Result], float]
"""By what factor a run must grow to reach its precision: 1 or less when it has, and
infinity when nothing tells."""

_FEW_STATES = 20  # of a spin. With more, it takes longer in proportion to propose the right one
_FIRST_CHECK = 2**13
_CHECKS_PER_DOUBLING = 4


@dataclass(frozen=True)
class NextStage:
    progress: Progress
    ladder: Ladder
    survey: Array | None
    ordered: tuple[bool, ...] | None = None  # how each copy starts, if the replicas start anew


class Stages:
    def __init__(self, settings: Settings, squeezing: Squeezing, round_sweeps: int) -> None:
        self._settings, self._run, self._squeezing = settings, settings.run, squeezing
        model = squeezing.model
        self._shortest = _power_of_two(max(1024, 16 * max(model.lattice.extents)))
        self._survey_sweeps = _power_of_two(max(2 * self._shortest, 2 * min(round_sweeps, 1024)))
        states = math.exp(min(model.log_states or 0, math.log(limits.SPIN_STATES)))
        self._longest_warmup = limits.longest_warmup(max(model.lattice.extents)) * max(
            1, states / _FEW_STATES
        )

    def first(self, points: Array | None = None) -> NextStage:
        """With the `points` of another survey of the model, the pilot runs are left out."""
        ensemble = self._settings.ensemble
        if ensemble.kappa and ensemble.eta:
            ladder = Ladder(ensemble.eta, np.array(ensemble.kappa), self._run.copies)
            return self._warmup(ladder, None, 0)
        survey = Survey(self._settings, self._squeezing)
        if points is None:
            return self._survey(survey.first_ladder(), None, 0)
        return self._survey(survey.first_trial(points), points, FIRST_TRIAL)

    def after(self, state: State) -> NextStage:
        """What follows a survey or a warm-up stage that has reached its goal."""
        progress, step = state.progress, state.progress.step + 1
        if progress.stage == "survey":
            found = Survey(self._settings, self._squeezing).after(state)
            if found.final:
                return self._warmup(found.ladder, found.points, step)
            return self._survey(
                found.ladder, found.points, progress.step if found.repeats else step
            )
        age, thermalised, hysteresis = progress.age + progress.sweep, None, progress.hysteresis
        if self._run.warmup is None:
            if progress.age > 0:  # the first stage holds the starts themselves
                hysteresis = compare_starts(state, np.array(self._starts()))
            thermalised = progress.age > 0 and not hysteresis
            if not thermalised and age < self._longest_warmup:
                longer = Progress("warmup", 0, age, 0, False, step, age, tune_until=2 * age)
                return NextStage(replace(longer, hysteresis=hysteresis), state.ladder, state.survey)
        check = max(_FIRST_CHECK, _power_of_two(age))
        progress = Progress(
            "measure", 0, check, age, False, step, age, age, check, False, thermalised
        )
        progress = replace(progress, hysteresis=hysteresis)
        return NextStage(progress, replace(state.ladder, copies=self._run.copies), state.survey)

    def next_tuning(self, progress: Progress) -> int:
        """The sweep of this stage at which something is to be decided."""
        if progress.stage != "measure":
            return progress.goal
        if self._run.stops_on_errors:
            return max(progress.sweep, min(self._run.most_sweeps, progress.next_check))
        return max(progress.sweep, self._run.most_sweeps)

    def resumed(self, progress: Progress) -> Progress:
        """The progress of a measurement under the present run file, whose end may have moved."""
        run = self._run
        goal = min(run.most_sweeps, progress.goal) if run.stops_on_errors else run.most_sweeps
        finished = progress.sweep >= run.most_sweeps
        foreseen = progress.foreseen or goal == run.most_sweeps
        return replace(
            progress, goal=max(goal, progress.sweep), finished=finished, foreseen=foreseen
        )

    def judged(self, progress: Progress, growth: float) -> Progress:
        """The progress of a run that must grow by that factor to be precise enough."""
        sweep = progress.sweep
        if growth <= 1:
            return replace(progress, goal=sweep, finished=True, foreseen=True)
        # Errors are themselves rough, so look again well before the end that they predict.
        foreseen = math.isfinite(growth)
        check = _next_check(sweep * (min(0.7 * growth, 3) if foreseen else 1.4), sweep)
        goal = _next_check(sweep * min(growth, 1e15), sweep) if foreseen else check
        return self.resumed(replace(progress, goal=goal, next_check=check, foreseen=foreseen))

    def _survey(self, ladder: Ladder, points: Array | None, step: int) -> NextStage:
        sweeps = self._survey_sweeps << step
        progress = Progress("survey", 0, sweeps, 0, False, step, tune_until=sweeps // 2)
        return NextStage(progress, ladder, points, (True,))

    def _warmup(self, ladder: Ladder, points: Array | None, step: int) -> NextStage:
        sweeps = self._shortest if self._run.warmup is None else self._run.warmup
        progress, ordered = Progress("warmup", 0, sweeps, 0, False, step, 0, sweeps), self._starts()
        return NextStage(progress, replace(ladder, copies=len(ordered)), points, ordered)

    def _starts(self) -> tuple[bool, ...]:
        """Whether each copy starts ordered. An automatic warm-up may add a control copy."""
        run = self._run
        if run.warmup is None and run.start is None:
            return tuple(copy % 2 == 0 for copy in range(max(run.copies, 2)))
        ordered = run.start != "random"
        return (ordered,) * run.copies + ((not ordered,) if run.warmup is None else ())


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()


def _next_check(wanted: float, sweep: int) -> int:
    """The first round number from `wanted` on and after `sweep`. All its time bins are whole."""
    wanted = max(math.ceil(wanted), sweep + 1)
    step = max(1, _power_of_two(wanted) // (2 * _CHECKS_PER_DOUBLING))
    return -(-wanted // step) * step
