"""What a lattice model must give to be sampled."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.ensembles.eta import Eta
from sqens_hpc.kernels.block.kernel import NAME, BlockSweep
from sqens_hpc.kernels.block.layout import words_needed
from sqens_hpc.kernels.block.move import Move
from sqens_hpc.kernels.kernel import Chains, Kernel
from sqens_hpc.kernels.single_site.kernel import SingleSite
from sqens_hpc.kernels.single_site.rules import Offsets, Rules
from sqens_hpc.limits import suits_blocks
from sqens_hpc.models.energies import Energies
from sqens_hpc.models.lattice import nearest_neighbours

TIE = 1e-5  # of the strongest coupling: levels that are closer may be recorded as one


class KernelChoice(NamedTuple):
    """A kernel that can sweep a model."""

    name: str
    words: int  # of one configuration
    pace: int  # attempts in about a quarter of a millisecond: it sets the length of a round
    build: Callable[[Chains, Eta], Kernel]


class Ground(NamedTuple):
    energy: float
    log_states: float | None  # of the degeneracy, where it is known


class Model(ABC):
    """Spins on a periodic hypercubic lattice, whose energy is `couplings` times `terms`.

    The arguments of `__init__` are the keys of the run file's [model] table. `propose`, `change`
    and `order` are compiled by Numba, so they see `parameters`, not `self`.
    """

    size: int  # L, which a user's model has before its `__init__` runs
    couplings: tuple[float, ...]
    neighbours: Offsets = nearest_neighbours(2)  # the sites that `change` looks at
    parameters: tuple[float, ...] = ()
    spin_type: str = "int8"  # a NumPy type, or "bit" for -1 and +1
    draws: int = 1  # uniform random numbers that `propose` uses
    order_names: tuple[str, ...] = ("magnetisation",)
    term_steps: tuple[int, ...] | None = None  # each term changes by multiples; None if real
    log_states: float | None = None  # of one site

    @property
    def dim(self) -> int:
        return len(self.neighbours[0])

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,) * self.dim

    @property
    def sites(self) -> int:
        return int(self.size**self.dim)

    @abstractmethod
    def random(self, rng: np.random.Generator) -> Spins:
        """A configuration at infinite temperature."""

    @abstractmethod
    def ordered(self) -> Spins:
        """A configuration of the ordered phase: a ground state, or near one."""

    @abstractmethod
    def terms(self, spins: Spins) -> tuple[float, ...]:
        """The sums over the whole lattice that the couplings multiply."""

    @staticmethod
    @abstractmethod
    def propose(spin: Any, randoms: tuple[float, ...], parameters: Array) -> Any:
        """A new value for one site. The way back must be as likely."""

    @staticmethod
    @abstractmethod
    def change(old: Any, new: Any, near: tuple[Any, ...], parameters: Array) -> tuple[float, ...]:
        """The change in each term; `near` holds the spins at `neighbours`."""

    @staticmethod
    def order(spins: Spins, parameters: Array) -> tuple[float, ...]:
        """The order parameters, per site."""
        total = 0.0
        for spin in spins.flat:
            total += spin
        return (abs(total) / spins.size,)

    def fields(self, spins: Spins) -> list[Spins]:
        """The real components of a spin, whose products make up the correlation function."""
        return [spins.real, spins.imag] if np.iscomplexobj(spins) else [spins]

    def ground(self) -> tuple[float, float | None] | None:
        """The lowest energy, and the log of its degeneracy if that is known."""
        return None

    def energy_range(self) -> tuple[float, float]:
        """The lowest and the highest energy per site. Unless a model knows, annealing looks."""
        found = self.measured_energies.annealed
        return found.lowest, found.highest

    @cached_property
    def measured_energies(self) -> Energies:
        return Energies(self)

    def tuned_kernel(self) -> KernelChoice | None:
        return None

    def block_kernel(self, move: Move, pace: int) -> KernelChoice | None:
        """The block sweep with this move, on a lattice that suits it."""
        if not suits_blocks(self.size, self.sites):
            return None

        def build(chains: Chains, eta: Eta) -> BlockSweep:
            couplings = np.array(self.couplings, float)
            return BlockSweep(chains, eta, move, self.shape, couplings, self.single_site)

        return KernelChoice(NAME, words_needed(self.size, self.dim, move.planes), pace, build)

    def reference_kernel(self) -> KernelChoice:
        words = SingleSite.words(self.sites, self.dtype)
        return KernelChoice("reference", words, 2**16, lambda chains, _: self.single_site(chains))

    @property
    def dtype(self) -> str:
        return "int8" if self.spin_type == "bit" else self.spin_type

    def cast(self, spins: Spins) -> Spins:
        """A configuration as the kernels hold it."""
        return np.ascontiguousarray(spins, self.dtype)

    def single_site(self, chains: Chains) -> SingleSite:
        functions = (self.propose, self.change, self.order)
        rules = Rules(*functions, self.dtype, self.neighbours, self.draws, len(self.couplings))
        couplings, parameters = np.array(self.couplings, float), np.array(self.parameters, float)
        return SingleSite(chains, rules, self.size, couplings, parameters)
