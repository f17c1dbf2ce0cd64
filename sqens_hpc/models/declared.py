"""A model that is declared as its spins, terms and order parameters, with no code of its own."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sqens_hpc.arrays import Spins
from sqens_hpc.lattices.lattice import Group, Lattice, Point
from sqens_hpc.models.model import Ground, SpinModel

Formula = Literal["product", "square", "delta"]  # s1 s2 ..., s1^2, or delta(s1, s2)


class Term(NamedTuple):
    """A formula, summed over all translations of some groups of sites."""

    name: str
    coupling: float
    groups: tuple[Group, ...]
    formula: Formula = "product"
    step: int = 1  # the sum changes only by multiples of this


class Amplitude(NamedTuple):
    """An order parameter: the norm of Fourier components of s^power. See `Lattice.signs`."""

    name: str
    wavevectors: tuple[Point, ...]
    power: int = 1


class Majority(NamedTuple):
    """An order parameter: how far the commonest state's share exceeds 1/q, from 0 to 1."""

    name: str


@dataclass(eq=False, kw_only=True)
class DeclaredModel(SpinModel):
    """The lattice has one site in each cell."""

    lattice: Lattice
    states: range  # of a spin: -1 and +1, or consecutive numbers
    hamiltonian: tuple[Term, ...]
    order: tuple[Amplitude | Majority, ...]
    ordered_state: tuple[int, Point]  # a spin, and the wavevector with which its sign alternates
    ground_state: Ground | None
    bounds: tuple[float, float]  # of the energy per site

    def __post_init__(self) -> None:
        signed = self.states[0] < 0
        self.spin_type = "bit" if self.states.step == 2 else "int8" if signed else "uint8"
        self.couplings = tuple(term.coupling for term in self.hamiltonian)
        self.term_steps = tuple(term.step for term in self.hamiltonian)
        self.log_states = math.log(len(self.states))
        self.order_names = tuple(parameter.name for parameter in self.order)

    @property
    def states_are_labels(self) -> bool:
        """Whether the states count from 0, and the energy asks only if two are the same."""
        return self.states[0] == 0 and all(term.formula == "delta" for term in self.hamiltonian)

    def random(self, rng: np.random.Generator) -> Spins:
        shape = self.lattice.shape
        if self.spin_type == "bit":
            return np.where(rng.integers(0, 2, shape, bool), np.int8(1), np.int8(-1))
        return rng.integers(self.states.start, self.states.stop, shape, np.dtype(self.dtype))

    def ordered(self) -> Spins:
        spin, wavevector = self.ordered_state
        return self.cast(spin * self.lattice.signs(wavevector))

    def terms(self, spins: Spins) -> tuple[float, ...]:
        def total(formula: Formula, group: Group) -> int:
            axes = tuple(range(spins.ndim))
            first, *rest = (
                np.roll(spins, np.negative(s), axes) if any(s) else spins for s in group
            )
            if formula == "delta":
                return int(np.count_nonzero(first == rest[0]))
            return int(math.prod([first] if formula == "square" else rest, start=first).sum())

        return tuple(
            float(sum(total(term.formula, group) for group in term.groups))
            for term in self.hamiltonian
        )

    def fields(self, spins: Spins) -> list[Spins]:
        """Labels become points on a circle, so that two fields serve for any number q of them.

        As all labels are alike, the mean correlation is then that of (q delta(s, s') - 1)/(q - 1).
        """
        if not self.states_are_labels:
            return [spins]
        angles = 2 * np.pi * np.arange(len(self.states)) / len(self.states)
        return [np.cos(angles)[spins], np.sin(angles)[spins]]

    def ground(self) -> Ground | None:
        return self.ground_state

    def energy_range(self) -> tuple[float, float]:
        return self.bounds
