"""The survey: pilot runs that close in on the transition, or on the peak of the specific heat.

1. A stiff Gaussian ensemble pins replicas at even steps over the whole range of energy.
   Where they fall short of that range, the step is repeated on a stretched ladder.
2. The same, over the part of it that matters.
3. Trials of the ladder itself, each longer than the last, until it needs no change.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.convexity import check_eta
from sqens_hpc.ensembles.eta import Eta, gaussian
from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.errors import InputError
from sqens_hpc.sampling.squeezing import Squeezing, TermSqueezing
from sqens_hpc.sampling.tuning.pilot import PilotCurve
from sqens_hpc.sampling.tuning.spacing import STEP, space_ladder
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.records import State, Streams

_PILOT_REPLICAS = 32
FIRST_TRIAL, _LAST_TRIAL = 2, 6
_STEPS_ACROSS = 8  # the softest ensemble has so many steps across the window
_MARGIN = 3.0  # lambda over the steepest back-bending of beta(u)
_LEAST_MARGIN = 1.5
# The shares of a range that the first ladder may miss at either end: of one that the run file
# gives, and of the whole range, whose very ends continuous spins reach only as beta diverges.
_MISSED_OF_GIVEN, _MISSED_OF_WHOLE = 0.1, 0.25
# A range of energy so much nearer to order than to disorder lies below a hard core, which is frozen
# out there. Its own height then sets the unit.
_HARD_CORE = 256
_WIDEST = 2.0**12  # the span of beta at which stretching stops, times the width of the range


class Step(NamedTuple):
    """What a step of the survey leads to."""

    points: Array  # (points, 3) u, beta and noise, from all steps so far
    ladder: Ladder
    final: bool
    repeats: bool = False  # the step is made again, on this ladder


class Survey:
    """Its unit of u is the distance from order to disorder, or the whole range of a term."""

    def __init__(self, settings: Settings, squeezing: Squeezing) -> None:
        model, strengths = squeezing.model, squeezing.strengths
        self._ensemble, self._copies = settings.ensemble, settings.run.copies
        self._sites, self._squeezing, self._variable = model.sites, squeezing, squeezing.variable
        (self._low, self._high), self._bounds = squeezing.ends, squeezing.bounds
        self._scale = _two_digits(max(abs(self._high - self._low), *strengths / 10))
        if self._ensemble.energy and self._variable.is_energy:
            height = self._ensemble.energy.ends[1] - self._low
            if 0 < height < self._scale / _HARD_CORE:
                self._scale = _two_digits(2 * height)
        # As stiff as it can be while a single flip still fits into the window of energy.
        self._stiff = _two_digits(min(100, model.sites / 8) / self._scale**2)
        # An ensemble that is narrower than the cost of a move traps its replica on one level.
        cost = 2 * np.multiply(strengths, model.term_steps or 1).max()
        self._stiffest = max(self._stiff, _two_digits(model.sites / cost**2))

    def first_ladder(self) -> Ladder:
        cold = 8 / self._scale / self._stiff  # reaches a beta at which the ground state freezes
        low, high, shift = self._low, self._low + 0.95 * self._scale, 0.0
        if isinstance(self._squeezing, TermSqueezing):  # either end of a term's range can freeze
            high, shift = self._high + cold, self._squeezing.crossing / self._stiff
        kappa = np.linspace(low - cold, high, _PILOT_REPLICAS)
        if self._ensemble.energy:
            first, last = self._ensemble.energy.ends
            if last <= self._bounds[0] or first >= self._bounds[1]:
                raise self._no_states()
            first, last = np.clip([first, last], *self._bounds)
            kappa = np.linspace(max(first, low) - cold, max(last, low) + cold, _PILOT_REPLICAS)
        return Ladder(gaussian(self._stiff), kappa - shift, 1)

    def stretched(self, ladder: Ladder, u: Array) -> Ladder | None:
        """A longer first ladder, if replicas at these u fall short of the range to be surveyed.

        The first ladder guesses the span of beta from the ends of the range alone. Between them, a
        strong repulsion can hold u on a plateau over a far wider span.
        """
        first, last = self._wanted()
        missed = (last - first) * (_MISSED_OF_GIVEN if self._ensemble.energy else _MISSED_OF_WHOLE)
        below, above = u.min() > first + missed, u.max() < last - missed
        span = np.ptp(ladder.kappa)
        if first >= last or not (below or above) or span * self._stiff * (last - first) > _WIDEST:
            return None
        ends = ladder.kappa[0] - below * span, ladder.kappa[-1] + above * span
        return replace(ladder, kappa=np.linspace(*ends, _PILOT_REPLICAS))

    def _wanted(self) -> tuple[float, float]:
        """The range of u to be surveyed, as far as the model is known to have states there."""
        if not self._ensemble.energy:
            return self._low, self._high
        first, last = self._ensemble.energy.ends
        return max(first, self._low), min(last, self._bounds[1])

    def first_trial(self, points: Array) -> Ladder:
        """The ladder of the step `FIRST_TRIAL`, from the points of a survey at another size."""
        pilot = PilotCurve.through(points, self._sites, self._variable)
        window, _ = self._target(pilot)
        eta = self._eta(window, pilot.mean_back_bending(), final=False)
        return Ladder(eta, space_ladder(pilot, eta, window, None), 1)

    def after(self, state: State) -> Step:
        ladder, step = state.ladder, state.progress.step
        u, variance, error = _settled_moments(state.streams)
        fresh = np.column_stack([u, ladder.eta.derivative(ladder.kappa, u), _smooth(error)])
        moving = self._sites * np.sqrt(variance) > state.model.energy_grain / 2
        points = _merge(state.survey, fresh[moving] if moving.any() else fresh)
        if step == 0 and (longer := self.stretched(ladder, u)):
            return Step(points, longer, final=False, repeats=True)
        first, last = self._wanted()
        if step == 0 and (points[0, 0] >= last or points[-1, 0] <= first):
            points = _merge(points, fresh)  # the range lies between two frozen replicas
        pilot = PilotCurve.through(points, self._sites, self._variable)
        window, leverage = self._target(pilot)
        if step + 1 < FIRST_TRIAL:
            return Step(points, self._pilot_ladder(pilot, window), False)

        # Replicas that stay in one phase look narrow, so the curve itself bounds the bend too.
        bend = pilot.mean_back_bending()
        given, final = self._ensemble.eta, False
        if step >= FIRST_TRIAL:
            tried, width = float(ladder.eta.derivative(0.0, 0.0, 2)), np.sqrt(variance.max())
            bend = max(bend, tried - 1 / (self._sites * max(width**2, 1e-300)))  # sigma''
            covered = u.min() - width <= window[0] and window[1] <= u.max() + width
            single_peaked = (
                tried >= min(_LEAST_MARGIN * bend, self._stiffest) or ladder.eta == given
            )
            final = (covered and single_peaked) or step == _LAST_TRIAL
        eta = self._eta(window, bend, final)
        if not final:
            return Step(points, Ladder(eta, space_ladder(pilot, eta, window, None), 1), False)
        kappa = space_ladder(pilot, eta, window, self._ensemble.count, leverage)
        check_eta(eta, kappa, self._bounds, self._variable)
        return Step(points, Ladder(eta, kappa, self._copies), True)

    def _eta(self, window: tuple[float, float], bend: float, final: bool) -> Eta:
        given = self._ensemble.eta
        if given is not None and (final or given.kind == "gaussian"):
            return given
        stiffness = min(max(self._softest(window), _MARGIN * bend), self._stiffest)
        return gaussian(_two_digits(stiffness))

    def _softest(self, window: tuple[float, float]) -> float:
        """The lambda at which a few replicas span the window. Each then runs for the longest."""
        count = self._ensemble.count
        steps = count / 2 if count else _STEPS_ACROSS * (2 if self._ensemble.energy else 1)
        return (steps * STEP / (window[1] - window[0])) ** 2 / self._sites

    def _target(self, pilot: PilotCurve) -> tuple[tuple[float, float], Array | None]:
        """The range of u to cover, and where within it errors count most."""
        if not self._ensemble.energy:
            p = pilot.at_peak()
            return pilot.window(p), pilot.leverage(p)
        first, last = self._ensemble.energy.ends
        low, high = max(first, pilot.u[0]), min(last, pilot.u[-1])
        if low >= high:
            raise self._no_states()
        return (low, high), None

    def _no_states(self) -> InputError:
        if not self._variable.is_energy:
            return InputError(
                f"ensemble.range: the model has no states in this range; the term "
                f'"{self._variable.term}" goes from {self._low:z.3g} to {self._high:z.3g} per site'
            )
        return InputError(
            "ensemble.energy: the model has no states in this range; u is the energy per site, "
            f"from about {self._low:.3g} in the ordered phase to "
            f"{round(self._high / self._scale, 1) * self._scale + 0:.3g} at infinite temperature"
        )

    def _pilot_ladder(self, pilot: PilotCurve, window: tuple[float, float]) -> Ladder:
        margin = max((window[1] - window[0]) / 4, self._scale / _PILOT_REPLICAS)
        u = np.linspace(max(window[0] - margin, pilot.u[0]), window[1] + margin, _PILOT_REPLICAS)
        ends = (u - np.interp(u, pilot.u, pilot.beta) / self._stiff)[[0, -1]]
        first, last = np.round(ends / self._scale, 4) * self._scale
        return Ladder(gaussian(self._stiff), np.linspace(first, last, _PILOT_REPLICAS), 1)


def _two_digits(x: float) -> float:
    return float(f"{x:.1e}")


def _settled_moments(streams: Streams) -> tuple[Array, Array, Array]:
    """The mean of u, its variance and the mean's scatter, over the second half of a step."""
    half = streams.samples.shape[1] // 2
    means = streams.moments[:, half:, :2] / streams.samples[:, half:, None]
    first, second = means.mean(axis=1).T
    scatter = means[..., 0].reshape(len(means), 8, -1).mean(axis=2).std(axis=1)
    return streams.shift + first, np.maximum(second - first**2, 0), scatter


def _smooth(noise: Array) -> Array:
    """A few blocks give only a rough error; neighbours make up for it."""
    padded = np.pad(noise, 1, mode="edge")
    smooth: Array = padded[:-2] + 2 * noise + padded[2:]
    return smooth / max(smooth.max(), 1e-300)


def _merge(old: Array | None, fresh: Array) -> Array:
    """The fresh points, and the old ones beyond them, one for each u."""
    if old is not None:
        old = old[(old[:, 0] < fresh[:, 0].min()) | (old[:, 0] > fresh[:, 0].max())]
        fresh = np.concatenate([fresh, old * (1, 1, 0) + (0, 0, fresh[:, 2].min())])
    points: Array = fresh[np.unique(fresh[:, 0], return_index=True)[1]]
    if len(points) == 1:
        points = np.concatenate([points, points + np.array([1e-9 * (1 + abs(points[0, 0])), 0, 0])])
    return points
