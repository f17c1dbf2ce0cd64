"""A model that is declared as its spins, terms and order parameters, with no code of its own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from sqens_hpc.arrays import Spins
from sqens_hpc.lattices.lattice import Group, Lattice
from sqens_hpc.lattices.waves import Wave, tiled
from sqens_hpc.models.model import Ground, SpinModel
from sqens_hpc.models.spins import Discrete, SpinSpace
from sqens_hpc.models.terms import Term, extremes, step_of, table_of, total


class Amplitude(NamedTuple):
    """An order parameter: the norm of the spins' Fourier components at these waves, per site.

    For one wave, N times its square is the structure factor S(k).
    """

    name: str
    waves: tuple[Wave, ...]


class Majority(NamedTuple):
    """An order parameter: how far the commonest state's share exceeds 1/q, from 0 to 1."""

    name: str


class TermDensity(NamedTuple):
    """An order parameter: the term of this name, per site."""

    name: str


OrderParameter = Amplitude | Majority | TermDensity


@dataclass(eq=False, kw_only=True)
class DeclaredModel(SpinModel):
    """No group may wrap onto itself. `terms.extremes` tells whether a formula is sound."""

    lattice: Lattice
    spins: SpinSpace
    hamiltonian: tuple[Term, ...]
    order: tuple[OrderParameter, ...]
    # A stored spin, and the wave with which its sign alternates. Without it annealing looks.
    ordered_state: tuple[int, Wave] | None = None
    ground_state: Ground | None = None
    bounds: tuple[float, float] | None = None  # of the energy per site, if known
    colour_period: int = 1

    def __post_init__(self) -> None:
        self.spin_type, self.log_states = self.spins.spin_type, self.spins.log_states
        self.couplings = tuple(term.coupling for term in self.hamiltonian)
        self.term_names = tuple(term.name for term in self.hamiltonian)
        self.order_names = tuple(parameter.name for parameter in self.order)

    @cached_property
    def term_steps(self) -> tuple[float, ...] | None:  # type: ignore[override]
        steps = [step_of(term, self.spins, self.lattice) for term in self.hamiltonian]
        return tuple(filter(None, steps)) if all(steps) else None

    @property
    def groups(self) -> tuple[Group, ...]:
        return tuple(group for term in self.hamiltonian for group in term.groups)

    def bonds(self, squeezed: str | None = None) -> tuple[Group, ...]:
        acting = (term for term in self.hamiltonian if term.coupling or term.name == squeezed)
        return tuple(group for term in acting for group in term.groups)

    @property
    def aligning_groups(self) -> tuple[Group, ...]:
        """The pairs whose energy only asks whether their states are equal, and is then lower."""
        if not isinstance(spins := self.spins, Discrete):
            return ()
        terms = (t for t in self.hamiltonian if t.coupling * table_of(t, spins).bond_if_alike < 0)
        return tuple(group for term in terms for group in term.groups)

    @property
    def waves(self) -> tuple[Wave | None, ...]:
        return tuple(term.wave for term in self.hamiltonian)

    def with_couplings(self, couplings: Sequence[float]) -> Self:
        pairs = zip(self.hamiltonian, couplings, strict=True)
        terms = tuple(term._replace(coupling=float(coupling)) for term, coupling in pairs)
        return replace(self, hamiltonian=terms, ordered_state=None, ground_state=None, bounds=None)

    def random(self, rng: np.random.Generator) -> Spins:
        return self.spins.random(rng, self.lattice.shape)

    def ordered(self) -> Spins:
        """The declared state, or else the lowest of the simplest uniform states."""
        if self.ordered_state:
            spin, wave = self.ordered_state
            pattern = self.cast(spin * np.sign(wave.pattern(self.lattice)))
            return tiled(pattern, self.lattice).reshape(self.shape)
        return self.cast(np.broadcast_to(self._lowest_uniform, self.shape).copy())

    @cached_property
    def _lowest_uniform(self) -> Spins:
        """A uniform state has the same energy in each cell, but for the waves."""
        terms = tuple(term._replace(wave=None) for term in self.hamiltonian if not term.wave)
        lattice = replace(self.lattice, extents=(1,) * self.lattice.dim)
        cell = replace(self, lattice=lattice, hamiltonian=terms)
        spin: Spins = min(
            self.spins.simplest(), key=lambda spin: cell.energy(np.broadcast_to(spin, cell.shape))
        )
        return spin

    def terms(self, spins: Spins) -> tuple[float, ...]:
        return tuple(total(term, self.spins, self.lattice, spins) for term in self.hamiltonian)

    def fields(self, spins: Spins) -> list[Spins]:
        return self.spins.fields(spins)

    def ground(self) -> Ground | None:
        return self.ground_state

    def energy_range(self) -> tuple[float, float]:
        """The declared range, or else that if every group could be at its extreme at once."""
        if self.bounds:
            return self.bounds
        ends = []
        for term in self.hamiltonian:
            values = np.outer((1, -1) if term.wave else (1,), extremes(term, self.spins))
            energies = term.coupling * len(term.groups) / len(self.lattice.basis) * values
            ends.append((energies.min(), energies.max()))
        return math.fsum(low for low, _ in ends), math.fsum(high for _, high in ends)
