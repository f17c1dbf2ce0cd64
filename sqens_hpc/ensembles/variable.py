"""What a run squeezes: the energy, or one term at a fixed temperature."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self, TypeVar

import numpy as np

from sqens_hpc.arrays import Array


class _Scalable(Protocol):
    def scaled(self, factor: float, /) -> Self: ...


_Measured = TypeVar("_Measured", bound=_Scalable)


@dataclass(frozen=True)
class Variable:
    """The squeezed variable and its conjugate, with the names that physicists give them.

    Sampling and analysis call the variable per site u, and its conjugate eta'(u) beta, whatever
    is squeezed. For a term, beta is the term's coupling over the temperature.
    """

    term: str | None = None  # None for the energy
    temperature: float | None = None  # None for the energy
    symbol: str = "u"  # of the variable per site, such as m
    conjugate: str = "beta"  # such as h or Delta
    sign: int = 1  # the term's coupling over the conjugate: -1 for H = -h sum s

    @property
    def is_energy(self) -> bool:
        return self.term is None

    @property
    def noun(self) -> str:
        return self.term or "energy"

    @property
    def plural(self) -> str:
        return "energies" if self.is_energy else f"values of {self.symbol}"

    @property
    def coupling_per_beta(self) -> float:
        """The factor that turns beta into the term's coupling. It is 1 for the energy."""
        return self.temperature or 1.0

    @property
    def conjugate_per_beta(self) -> float:
        return self.sign * self.coupling_per_beta

    @property
    def falls(self) -> str:
        """What the conjugate does as the variable rises through a stable phase."""
        return "falls" if self.sign > 0 else "rises"

    def response(self, beta: Array) -> Array:
        """The factor that turns N var(u) into the specific heat, or the term's susceptibility."""
        return beta**2 if self.is_energy else 0 * beta + 1 / self.coupling_per_beta

    @property
    def singular(self) -> str:
        return "energy" if self.is_energy else f"value of {self.symbol}"

    @property
    def curve(self) -> str:
        return "caloric curve" if self.is_energy else "isotherm"

    @property
    def at_an_end(self) -> str:
        end = f"at an end of the range of {self.symbol}"
        return "in the ground state" if self.is_energy else end

    @property
    def inwards(self) -> str:
        return "to higher energies" if self.is_energy else "inwards"

    @property
    def gaussian_centre(self) -> str:
        shift = f"{'-' if self.sign > 0 else '+'} {self.conjugate}"
        return f"{self.symbol} {shift} / {'lambda' if self.is_energy else '(T lambda)'}"

    @property
    def lowest_beta(self) -> float:
        return 0.0 if self.is_energy else -math.inf

    @property
    def has_heavy_levels(self) -> bool:
        return not self.is_energy

    def coefficients(self, terms: Sequence[str], couplings: Sequence[float]) -> Array:
        return np.array(couplings if self.is_energy else [t == self.term for t in terms], float)

    def inverse_temperature(self, beta: Array) -> Array:
        return beta if self.temperature is None else np.full_like(beta, 1 / self.temperature)

    def coupling(self, beta: _Measured) -> _Measured | None:
        return None if self.is_energy else beta.scaled(self.coupling_per_beta)

    def beta_scale(self, beta: float) -> float:
        return abs(beta) if self.is_energy else max(abs(beta), 1.0)

    def boundary_shift(self, beta: Array, jump: Array, u_jump: Array) -> Array:
        return 1 / beta * jump / u_jump if self.is_energy else -jump / u_jump

    def formula(self, eta: str) -> str:
        """The formula of an eta, with the variable's own symbol."""
        return re.sub(r"\bu\b", lambda _: self.symbol, eta)


ENERGY = Variable()
