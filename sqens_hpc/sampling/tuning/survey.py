"""The survey: pilot runs that close in on each transition, or peak of the specific heat.

1. A stiff Gaussian ensemble pins replicas at even steps over the whole range of energy.
   Where they fall short of that range, the step is repeated on a stretched ladder.
2. The same, over the part of it that matters.
3. Trials of the ladder itself, each with more work than the last, until it needs no change.

With `run.replicas`, each step has as many copies as fit, and is judged by their mean.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.convexity import check_eta
from sqens_hpc.ensembles.eta import Eta, gaussian
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.ensembles.variable import Variable
from sqens_hpc.errors import InputError
from sqens_hpc.sampling.origin import read_origin
from sqens_hpc.sampling.plan import Plan, Stage, Start, beginning, power_of_two, starts_by_copy
from sqens_hpc.sampling.system import System
from sqens_hpc.sampling.tuning.pilot import PilotCurve
from sqens_hpc.sampling.tuning.spacing import STEP, space_ladder
from sqens_hpc.sampling.tuning.span import PILOT_KAPPAS, Span, two_digits
from sqens_hpc.sampling.tuning.warmup import WarmUp, shortest_warmup
from sqens_hpc.spec.settings import RunSettings
from sqens_hpc.storage.records import ModelFacts, State, Streams

FIRST_TRIAL, _LAST_TRIAL = 2, 6  # steps
_THIRD_TRIAL, _LEAST_UNIT = 32, 64  # in units; in sweeps
_STEPS_ACROSS = 8  # the softest ensemble has so many steps across each transition
_MARGIN = 3.0  # lambda over the steepest back-bending of beta(u)
_LEAST_MARGIN = 1.5
_LEAP = 6.0  # standard deviations between neighbours; a ladder is spaced at under two


class Survey(Stage):
    """`admit` refuses a ladder that is too long for the memory."""

    def __init__(self, system: System, warmup: WarmUp, admit: Callable[[Ladder], None]) -> None:
        self._system, self._warmup, self._admit = system, warmup, admit
        self._ensemble, self._squeezing = system.settings.ensemble, system.squeezing
        self._sites, self._variable = system.model.sites, system.squeezing.variable
        self._run = system.settings.run
        self._given = self._ensemble.energy.ends if self._ensemble.energy else None
        self._unit = step_unit(self._run, max(system.box))

    @cached_property
    def _span(self) -> Span:
        """It may anneal the model, which a run that is past its survey is spared."""
        return Span(self._squeezing, self._given)

    def first(self) -> Plan:
        """A given ladder needs no survey, and the points of another survey spare the pilot runs."""
        ensemble = self._ensemble
        if ensemble.kappa and ensemble.eta:
            return self._warmup.first(Ladder(ensemble.eta, np.array(ensemble.kappa), 1), None, 0)
        if (borrowed := self._borrowed()) is not None:
            pilot = PilotCurve.through(borrowed, self._sites, self._variable)
            window, bend = self._target(pilot)[0], pilot.steepest_back_bending()
            return self._plan(self._trial_ladder(pilot, window, bend), None, FIRST_TRIAL)
        lowest, highest = self._squeezing.bounds
        if self._given and (self._given[1] <= lowest or self._given[0] >= highest):
            raise self._no_states()
        return self._plan(self._span.first_ladder(), None, 0)

    def after(self, plan: Plan, state: State) -> Plan:
        following = self._following(state)
        self._admit(following.ladder)
        return following

    def _borrowed(self) -> Array | None:
        """The points of the survey that `run.start_from` names."""
        origin = read_origin(self._system.settings, self._system.facts)
        return origin.survey if origin else None

    def _following(self, state: State) -> Plan:
        ladder, step = state.ladder, state.progress.step
        u, variance, error = settled_moments(state.streams, ladder.copies)
        fresh = np.column_stack([u, ladder.eta.derivative(ladder.kappa, u), _smooth(error)])
        moving = self._sites * np.sqrt(variance) > state.model.energy_grain / 2
        if self._variable.has_heavy_levels:
            moving |= _pure_phases(fresh, moving)
        points = _merge(state.survey, fresh[moving] if moving.any() else fresh)
        if step == 0:
            if longer := self._span.stretched(ladder, u):
                return self._plan(longer, points, step)
            first, last = self._span.ends
            if points[0, 0] >= last or points[-1, 0] <= first:
                points = _merge(points, fresh)  # the range lies between two frozen replicas
        elif state.survey is None and (borrowed := self._borrowed()) is not None:
            points = _with_flanks(points, borrowed)  # or the window could never grow
        pilot = PilotCurve.through(points, self._sites, self._variable)
        window, leverage = self._target(pilot)
        if step + 1 < FIRST_TRIAL:
            return self._plan(self._pilot_ladder(pilot, window), points, step + 1)

        # Replicas that stay in one phase look narrow, so the curve itself bounds the bend too.
        bend, given = pilot.steepest_back_bending(), self._ensemble.eta
        if step >= FIRST_TRIAL:
            tried, width = float(ladder.eta.derivative(0.0, 0.0, 2)), np.sqrt(variance.max())
            bend = max(bend, tried - 1 / (self._sites * max(width**2, 1e-300)))  # sigma''
            if self._variable.has_heavy_levels and _leaps(u, variance, state.model):
                bend = max(bend, tried)
            covered = u.min() - width <= window[0] and window[1] <= u.max() + width
            needed = min(_LEAST_MARGIN * bend, self._span.stiffest)
            single_peaked = tried >= needed or ladder.eta == given
            if (covered and single_peaked) or self._is_last(step):
                eta = given or self._gaussian(pilot, window, bend)
                if not (given or self._given):
                    window, _ = pilot.coverage(eta.lambda_ or 0.0)
                kappa = self._spaced(pilot, eta, window, self._ensemble.count, leverage)
                check_eta(eta, kappa, self._squeezing.bounds, self._variable)
                return self._warmup.first(Ladder(eta, kappa, 1), points, step + 1)
        return self._plan(self._trial_ladder(pilot, window, bend), points, step + 1)

    def _is_last(self, step: int) -> bool:
        """A limit on the warm-up holds for the trials too."""
        following = self._unit * step_length(step + 1, PILOT_KAPPAS, self._variable)
        return step == _LAST_TRIAL or following > (self._run.longest_warmup or following)

    def _plan(self, ladder: Ladder, points: Array | None, step: int) -> Plan:
        sweeps = self._unit * step_length(step, len(ladder.kappa), self._variable)
        copies = self._run.copies_of(len(ladder.kappa)) if self._run.replicas else 1
        ladder = replace(ladder, copies=copies)
        return Plan(
            box=self._system.box,
            ladder=ladder,
            starts=starts_by_copy(ladder, *[Start.COLD] * copies),
            progress=beginning("survey", step=step, goal=sweeps, tune_until=sweeps // 2),
            survey=points,
        )

    def _pilot_ladder(self, pilot: PilotCurve, window: tuple[float, float]) -> Ladder:
        unit, stiff = self._span.unit, self._span.stiff
        margin = max((window[1] - window[0]) / 4, unit / PILOT_KAPPAS)
        u = np.array([window[0] - margin, window[1] + margin])
        if not (self._given and self._variable.term):  # the replicas below would only be frozen
            u[0] = max(u[0], pilot.u[0])
        first, last = np.round((u - np.interp(u, pilot.u, pilot.beta) / stiff) / unit, 4) * unit
        return Ladder(gaussian(stiff), np.linspace(first, last, PILOT_KAPPAS), 1)

    def _trial_ladder(self, pilot: PilotCurve, window: tuple[float, float], bend: float) -> Ladder:
        """A trial is always Gaussian, so that its widths tell the curvature of the entropy."""
        eta = self._ensemble.eta
        if eta is None or eta.kind != "gaussian":
            eta = self._gaussian(pilot, window, bend)
        return Ladder(eta, self._spaced(pilot, eta, window), 1)

    def _spaced(
        self,
        pilot: PilotCurve,
        eta: Eta,
        window: tuple[float, float],
        count: int | None = None,
        leverage: Array | None = None,
    ) -> Array:
        """`count` kappas, or else those that are needed and any more that `run.replicas` allows."""
        kappa = space_ladder(pilot, eta, window, count, leverage)
        if count is None and (more := self._run.filling(len(kappa))) > len(kappa):
            return space_ladder(pilot, eta, window, more, leverage)
        return kappa

    def _gaussian(self, pilot: PilotCurve, window: tuple[float, float], bend: float) -> Eta:
        """The softest that has one peak. Few replicas then span the window, and each runs long.

        It resolves the narrowest transition, since a softer trial could not see a loop there.
        """
        (first, last), count = window, self._ensemble.count
        if count:
            step = (last - first) / (count / 2)
        else:
            widest = (last - first) / (2 if self._given else 1)
            step = min(pilot.narrowest_peak(first, last), widest) / _STEPS_ACROSS
        softest = (STEP / step) ** 2 / self._sites
        return gaussian(two_digits(min(max(softest, _MARGIN * bend), self._span.stiffest)))

    def _target(self, pilot: PilotCurve) -> tuple[tuple[float, float], Array | None]:
        """The range of u to cover, and where within it errors count most."""
        if not self._given:
            return pilot.coverage()
        low, high = max(self._given[0], pilot.u[0]), min(self._given[1], pilot.u[-1])
        if low >= high:
            raise self._no_states()
        return (low, high), None

    def _no_states(self) -> InputError:
        return InputError(
            f"ensemble.{self._ensemble.range_key}: the model has no states in this range; "
            f"{self._squeezing.describe_range(self._span.unit)}"
        )


def step_unit(run: RunSettings, side: int) -> int:
    """The shortest warm-up, or less if three trials would not fit into `run.longest_warmup`."""
    unit = shortest_warmup(side)
    if run.longest_warmup:
        return min(unit, power_of_two(max(run.longest_warmup // _THIRD_TRIAL, _LEAST_UNIT)))
    return unit


def step_length(step: int, kappas: int, variable: Variable) -> int:
    """In units. Each step is twice as long as the last.

    But a cold isotherm needs hundreds of stiff replicas even in a small box. They share that work.
    """
    if variable.has_heavy_levels and kappas > PILOT_KAPPAS:
        halvings = (kappas // PILOT_KAPPAS).bit_length() - 1
        step = max(step - halvings, 1)
    return 2 << step


def settled_moments(streams: Streams, copies: int) -> Array:
    """(3, kappas): the mean of u, its variance and the mean's scatter, over a step's second half.

    Each is that of one replica, averaged over the copies.
    """
    half = streams.samples.shape[1] // 2
    means = streams.moments[:, half:, :2] / streams.samples[:, half:, None]
    first, second = means.mean(axis=1).T
    scatter = means[..., 0].reshape(len(means), 8, -1).mean(axis=2).std(axis=1)
    by_row = np.array([streams.shift + first, np.maximum(second - first**2, 0), scatter])
    by_kappa: Array = by_row.reshape(3, copies, -1).mean(axis=1)
    return by_kappa


def _leaps(u: Array, variance: Array, model: ModelFacts) -> bool:
    """Whether two neighbours lie far apart. Beside a line compound, the curve bends back steeply.

    Too soft an ensemble then has two peaks, and its replica stays in one of them.
    """
    width = np.sqrt(variance) + model.energy_grain / model.sites
    return bool(np.any(np.diff(u) > _LEAP * (width[1:] + width[:-1]) / 2))


def _pure_phases(points: Array, moving: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The frozen replica next to each end of the moving ones, if that end lies inside a loop.

    In a cold isotherm it is the only one that shows the phase at that end of the range.
    """
    kept, inner = np.zeros(len(moving), bool), np.flatnonzero(moving)
    if len(inner):
        beta, first, last = points[inner, 1], inner[0], inner[-1]
        kept[max(first - 1, 0)] |= beta[0] < beta.max()
        kept[min(last + 1, len(kept) - 1)] |= beta[-1] > beta.min()
    return kept


def _smooth(noise: Array) -> Array:
    """A few blocks give only a rough error; neighbours make up for it."""
    padded = np.pad(noise, 1, mode="edge")
    smooth: Array = padded[:-2] + 2 * noise + padded[2:]
    return smooth / max(smooth.max(), 1e-300)


def _with_flanks(own: Array, borrowed: Array) -> Array:
    """A trial's points, continued at both ends by the curve of another size.

    That curve lends only its fall. Its offset and its back-bending belong to its own size, and
    would call for a far stiffer ensemble.
    """
    u, beta, noise = borrowed.T
    fall = np.cumsum(np.minimum(np.diff(beta, prepend=beta[0]), 0))
    nearest_end = np.where(u < own[0, 0], 0, -1)
    joined = own[nearest_end, 1] + fall - np.interp(own[nearest_end, 0], u, fall)
    return _merge(np.column_stack([u, joined, noise]), own)


def _merge(old: Array | None, fresh: Array) -> Array:
    """The fresh points, and the old ones beyond them, one for each u."""
    if old is not None:
        old = old[(old[:, 0] < fresh[:, 0].min()) | (old[:, 0] > fresh[:, 0].max())]
        fresh = np.concatenate([fresh, old * (1, 1, 0) + (0, 0, fresh[:, 2].min())])
    points: Array = fresh[np.unique(fresh[:, 0], return_index=True)[1]]
    if len(points) == 1:
        points = np.concatenate([points, points + np.array([1e-9 * (1 + abs(points[0, 0])), 0, 0])])
    return points
