"""The temperatures of a whole diagram: the first ones, and those that their results call for.

They are multiples of a round unit times a power of two, and are held as fractions so that their
decimals are exact.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from sqens_hpc.analysis.diagram import DiagramPoint
from sqens_hpc.analysis.phase_diagram import phase_diagrams
from sqens_hpc.analysis.results.phase_diagram import PhaseDiagram, Range
from sqens_hpc.analysis.sizes import FEWEST_SIZES
from sqens_hpc.errors import InputError
from sqens_hpc.models.model import SpinModel
from sqens_hpc.phases.hull import term_weights
from sqens_hpc.spec.precision import Target

_RANDOM_STATES = 200  # which give the scale to 5%
_ROUND = (16, 8, 4)  # times a power of ten. They stay round when they are halved
_FIRST = (2, 3)  # in units, each of which is 0.4 to 1 times the scale
# In units of the scale. The highest transition lies at 0.8 for the fcc antiferromagnet, and at 2.2
# for the bcc ferromagnet. Many weak clusters can put it higher still.
_FARTHEST = (1 / 100, 20)
# Up to the highest transition there are at least so many steps: of the isotherms, of a bracket's
# width, and of the narrowest bracket that can be asked for.
_STEPS, _BRACKETS, _MOST_BRACKETS = 5, 25, 10_000
_ROUGHLY = Fraction(3, 2)  # the top is known to this factor before it sets the steps down
_BEND = 0.01  # of the figure: a boundary may lie so far from the line that is drawn
_GAPLESS = 0.995  # tie lines that cover this share of x join nearly the ground states

Isotherms = Mapping[Fraction, DiagramPoint]


@dataclass(frozen=True, kw_only=True)
class Temperatures:
    unit: Fraction
    first: tuple[Fraction, ...]  # rising
    bounds: Range
    bracket: Target | None  # the widest step across which a boundary may end, if the user says

    @classmethod
    def around(cls, scale: float, bracket: Target | None) -> Self:
        """It begins on the hot side, since an isotherm that freezes costs the most of all."""
        unit, (lowest, highest) = _round_below(scale), _FARTHEST
        first = tuple(factor * unit for factor in _FIRST)
        return cls(
            unit=unit, first=first, bounds=(lowest * scale, highest * scale), bracket=bracket
        )

    @classmethod
    def between(cls, bounds: Range, bracket: Target | None) -> Self:
        low, high = map(exact, bounds)
        unit = _round_below(high - low)
        step = _step_within(unit, (high - low) / 3)
        inner = (k * step for k in range(round(low / step) + 1, round(high / step)))
        return cls(unit=unit, first=(low, *inner, high), bounds=bounds, bracket=bracket)

    def following(self, isotherms: Isotherms) -> list[Fraction]:
        """Those to add once these are settled, rising. The diagram is finished without any.

        The top is found first, since it sets the spacing and a hot isotherm costs little.
        """
        placed = [({"temperature": float(T)}, point) for T, point in sorted(isotherms.items())]
        if not (diagrams := phase_diagrams(placed)):
            return []
        (diagram,) = diagrams
        seen = {exact(point.at) for line in diagram.boundaries for point in line.points}
        closed = _dead_ends(diagram, isotherms)
        coldest, hottest = min(isotherms), max(isotherms)

        def allowed(wanted: list[Fraction]) -> list[Fraction]:
            low, high = self.bounds
            return [T for T in wanted if low <= float(T) <= high and T not in isotherms]

        if hottest in seen | closed and (hotter := allowed(self._above(hottest))):
            return hotter
        further = list(self._halving(diagram, seen, closed))
        top = max(seen, default=hottest)
        above_top = min((T for T in isotherms if top < T), default=top)
        if above_top > _ROUGHLY * top and allowed(further):
            return allowed(further)
        if coldest not in closed and not _joins_ground_states(isotherms[coldest]):
            step = _step_within(self.unit, max(seen) / _STEPS if seen else coldest / 2)
            further.insert(0, (math.ceil(coldest / step) - 1) * step)
        return allowed(further)

    def _above(self, T: Fraction) -> list[Fraction]:
        """The next two of 2, 3, 4, 6, 8, 12, ... units."""
        step = _step_within(self.unit, T / 2)
        return [T + step, 2 * T]

    def _halving(
        self, diagram: PhaseDiagram, seen: set[Fraction], closed: set[Fraction]
    ) -> Iterator[Fraction]:
        """`seen` are the isotherms that have a transition."""
        top = max(seen | closed, default=Fraction(0))
        bounded = (one.at for one in diagram.special_points if np.isfinite(one.at).all())
        brackets = [(exact(low), exact(high)) for low, high in bounded]
        for interval in diagram.intervals:
            cold, hot = ends = [exact(T) for T in interval.at]
            widest, finest = top / _STEPS, self._bracket(cold, top)
            if any(low <= cold < high and high - low > finest for low, high in brackets):
                finest /= 2  # undecided isotherms widen this bracket, and its ends may move in
            if (interval.differs or interval.bend > _BEND) and closed.isdisjoint(ends):
                widest = min(widest, finest)
            if hot - cold > widest and (seen | closed).intersection(ends) and hot not in closed:
                step = _step_within(self.unit, (hot - cold) / 2)
                yield round((cold + hot) / 2 / step) * step  # a bound need not be round

    def _bracket(self, T: Fraction, top: Fraction) -> Fraction:
        if not self.bracket:
            return top / _BRACKETS
        asked = exact(self.bracket.error) * (T if self.bracket.relative else 1)
        return max(asked, top / _MOST_BRACKETS)


def exact(number: float) -> Fraction:
    """As it is written."""
    return Fraction(repr(number))


def temperature_scale(model: SpinModel, term: str) -> float:
    """A kT, from the scatter of the energy among random states that have the same x.

    For Ising spins with z neighbours it is sqrt(z) J, the r.m.s. local field.
    """
    rng = np.random.default_rng(0)
    terms = np.array([model.terms(model.cast(model.random(rng))) for _ in range(_RANDOM_STATES)])
    x, energy = term_weights(model, term) @ terms.T
    design = np.column_stack([np.ones(len(x)), x])
    scatter = np.std(energy - design @ np.linalg.lstsq(design, energy, rcond=None)[0])
    if scatter <= 1e-9 * np.abs(energy).max():
        raise InputError(
            f'ensemble.temperature: missing, and beside "{term}" no term sets a scale for it; '
            "add one that does, or give the range, as in --vary T=1:2"
        )
    return float(scatter * math.sqrt(2 / model.sites))


def _round_below(span: float | Fraction) -> Fraction:
    powers = (Fraction(10) ** k for k in itertools.count(math.ceil(math.log10(span)), -1))
    return next(factor * power for power in powers for factor in _ROUND if factor * power <= span)


def _step_within(unit: Fraction, width: Fraction) -> Fraction:
    """The unit times the highest power of two that fits."""
    step = unit * (1 << math.ceil(width / unit).bit_length())
    while step > width:
        step /= 2
    return step


def _dead_ends(diagram: PhaseDiagram, isotherms: Isotherms) -> set[Fraction]:
    """The isotherms that are frozen, or too dear for a second size. Their neighbours would be too.

    One that has a hole counts as frozen unless enough sizes for a verdict show a transition there.
    """
    points = (point for line in diagram.boundaries for point in line.points)
    sampled = {point.at for point in points if point.is_settled or len(point.sizes) >= FEWEST_SIZES}
    frozen = {exact(hole.at) for hole in diagram.holes if hole.at not in sampled}
    return frozen | {T for T, point in isotherms.items() if len(point.runs) < 2}


def _joins_ground_states(isotherm: DiagramPoint) -> bool:
    """Nothing that a diagram shows can then change at a lower temperature."""
    loops = (one.loop for one in isotherm.boundaries if not one.is_ruled_out)
    covered, model = sum(loop.latent_heat.value for loop in loops if loop), isotherm.runs[0].model
    whole = (model.highest_energy or 0) - model.energy_origin
    return bool(covered * model.sites > _GAPLESS * whole)
