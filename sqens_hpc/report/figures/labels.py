"""All that the figures show differently for the energy and for a term."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sqens_hpc.analysis import Estimate
from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.variable import EnergyVariable, TermVariable, Variable
from sqens_hpc.report.figures import style

TEMPERATURE = "temperature $T$"
_GREEK = ("beta", "lambda", "delta", "Delta", "rho")
_HOTTEST = 4.0  # times the median temperature, since a ladder may reach beta = 0


def symbol(name: str) -> str:
    """A key or a variable, set as mathematics if it is a letter."""
    if name in _GREEK:
        return rf"$\{name}$"
    return f"${'_'.join(name)}$" if re.fullmatch("[A-Za-z][0-9]?", name) else style.literal(name)


def labels_of(variable: Variable) -> "Labels":
    return _LABELS[type(variable)](variable)


@dataclass(frozen=True)
class Labels(ABC):
    """The control is the parameter whose value at the transition a run finds: T, h or Delta."""

    variable: Variable

    response: ClassVar[str]
    c: ClassVar[str]  # the response's symbol, for use within mathematics
    jump: ClassVar[str]
    sigma_axis: ClassVar[str]
    psi_axis: ClassVar[str]
    place: ClassVar[str]  # the word before the conjugate's value at the transition
    retitled: ClassVar[Mapping[str, Mapping[str, str]]] = {}  # titles and captions, by panel
    undefined_panels: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def conjugate_axis(self) -> str: ...

    @property
    @abstractmethod
    def control_axis(self) -> str: ...

    @property
    @abstractmethod
    def total_axis(self) -> str: ...

    @property
    @abstractmethod
    def jump_axis(self) -> str: ...

    @abstractmethod
    def control(self, beta: Estimate) -> Estimate: ...

    @abstractmethod
    def control_grid(self, beta: Array) -> Array:
        """The control along a curve, and NaN where it is too far off to be drawn."""

    @abstractmethod
    def typical_response(self, negative: Array) -> float:
        """The value on the response's negative branch to which its panel is fitted."""

    @property
    def x(self) -> str:
        return symbol(self.variable.symbol)

    @property
    def conjugate(self) -> str:
        return symbol(self.variable.conjugate)

    @property
    def x_axis(self) -> str:
        words = f"{style.literal(self.variable.noun)} per site"
        return words if self.variable.symbol == self.variable.noun else f"{words} {self.x}"

    @property
    def density(self) -> str:
        return f"$P(${self.x}$)$".replace("$$", "")

    def x_equals(self, value: float) -> str:
        return f"{self.x}$={value:.3f}$".replace("$$", "")


class EnergyLabels(Labels):
    response = "specific heat"
    c = "c"
    jump = "latent heat"
    sigma_axis = r"entropy per site $\sigma$"
    psi_axis = r"free energy $\beta f$"
    place = "transition"
    conjugate_axis = r"inverse temperature $\beta$"
    control_axis = TEMPERATURE
    total_axis = "energy $E$"
    jump_axis = "latent heat"

    def control(self, beta: Estimate) -> Estimate:
        return 1 / beta

    def control_grid(self, beta: Array) -> Array:
        typical = np.median(beta) if len(beta) else np.nan
        return 1 / np.where(_HOTTEST * beta * typical > typical**2, beta, np.nan)

    def typical_response(self, negative: Array) -> float:
        return float(np.max(negative))


_TERM_TITLES = {
    "caloric": {"title": "Isotherm"},
    "close-up": {"caption": "The coexistence line cuts two equal areas off a van der Waals loop."},
    "c": {
        "title": "Susceptibility of the term",
        "caption": "It is negative between the spinodals, which are its poles. "
        "Points at a pole are left out.",
    },
    "inverse-c": {
        "title": "Inverse susceptibility",
        "caption": "It passes smoothly through zero at the spinodals, "
        "and has an error bar everywhere.",
    },
    "tangent": {
        "title": "Free-energy barrier",
        "caption": "The two phases lie on the double tangent.",
    },
    "canonical-histogram": {"caption": "At coexistence it has a peak for each phase."},
    "canonical-u": {
        "title": "Canonical isotherm",
        "caption": "It is reweighted to each value of the coupling.",
    },
    "canonical-c": {"title": "Canonical susceptibility of the term"},
    "sigma": {"title": "Free energy at a fixed value of the term", "caption": "Per site, over -T."},
    "histograms": {"title": "Histograms"},
}


class TermLabels(Labels):
    response = "susceptibility"
    c = r"\chi"
    jump = "jump"
    sigma_axis = r"$\sigma=-f/T$"
    psi_axis = "free energy $f/T$"
    place = "coexistence"
    retitled = _TERM_TITLES
    undefined_panels = ("canonical-entropy",)

    @property
    def conjugate_axis(self) -> str:
        if self.variable.conjugate == "coupling":
            return f"coupling of {style.literal(self.variable.noun)}"
        return f"{'field' if self.variable.conjugate == 'h' else 'coupling'} {self.conjugate}"

    @property
    def control_axis(self) -> str:
        return self.conjugate_axis

    @property
    def total_axis(self) -> str:
        return f"$N\\,${self.x}"

    @property
    def jump_axis(self) -> str:
        return f"jump in {self.x}"

    def control(self, beta: Estimate) -> Estimate:
        return beta.scaled(self.variable.conjugate_per_beta)

    def control_grid(self, beta: Array) -> Array:
        return self.variable.conjugate_per_beta * beta

    def typical_response(self, negative: Array) -> float:
        """A term's loop has a droplet transition at each end, where the response is small."""
        return float(np.median(negative))


_LABELS: dict[type, type[Labels]] = {EnergyVariable: EnergyLabels, TermVariable: TermLabels}
