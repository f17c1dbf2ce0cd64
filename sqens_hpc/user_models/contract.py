"""The public `Model`: what a model that is written in Python must give to be sampled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.kernels.annealing import anneal
from sqens_hpc.lattices.lattice import hypercubic
from sqens_hpc.models.hand_written import Functions, HandWrittenModel, Offsets
from sqens_hpc.spec.model_tables import OwnModelSettings


class Model(ABC):
    """Spins on a periodic hypercubic lattice, whose energy is `couplings` times `terms`.

    The arguments of `__init__` are the keys of the run file's [model] table. `propose`, `change`
    and `order` are compiled by Numba, so they see `parameters`, not `self`.
    """

    size: int  # L, which a user's model has before its `__init__` runs
    couplings: tuple[float, ...]
    neighbours: Offsets = ((1, 0), (-1, 0), (0, 1), (0, -1))  # the sites that `change` reads
    parameters: tuple[float, ...] = ()
    spin_type: str = "int8"  # a NumPy type, or "bit" for -1 and +1
    draws: int = 1  # uniform random numbers that `propose` uses
    order_names: tuple[str, ...] = ("magnetisation",)
    term_names: tuple[str, ...] = ()  # for `ensemble.variable`; by default "term1", "term2", ...
    term_steps: tuple[int, ...] | None = None  # each term changes by multiples; None if real
    log_states: float | None = None  # of one site
    sqens_settings: OwnModelSettings  # from which it was built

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
        return anneal(self.sqens_adapter)[:2]

    @cached_property
    def sqens_adapter(self) -> "PythonModel":
        return PythonModel(self)


class PythonModel(HandWrittenModel):
    """A user's `Model`, as the model that the rest of the package knows.

    Its lattice is the periodic array, on which `neighbours` may make any other.
    """

    def __init__(self, own: Model) -> None:
        self.own, self.lattice, self.spin_type = own, hypercubic(own.dim, own.size), own.spin_type
        self.couplings, self.term_steps = own.couplings, own.term_steps
        self.log_states, self.order_names = own.log_states, own.order_names
        self.parameters, self.term_names = own.parameters, own.term_names
        self.functions = Functions(
            propose=own.propose,
            change=own.change,
            order=own.order,
            dtype=self.dtype,
            neighbours=own.neighbours,
            draws=own.draws,
            terms=len(own.couplings),
            orders=len(own.order_names),
        )

    def with_couplings(self, couplings: Sequence[float]) -> Self:
        other = type(self)(self.own)
        other.couplings = tuple(map(float, couplings))
        return other

    def random(self, rng: np.random.Generator) -> Spins:
        return self.own.random(rng)

    def ordered(self) -> Spins:
        return self.own.ordered()

    def terms(self, spins: Spins) -> tuple[float, ...]:
        return self.own.terms(spins)

    def fields(self, spins: Spins) -> list[Spins]:
        return self.own.fields(spins)

    def ground(self) -> tuple[float, float | None] | None:
        return self.own.ground() if self.couplings == self.own.couplings else None

    def energy_range(self) -> tuple[float, float]:
        return self.own.energy_range() if self.couplings == self.own.couplings else anneal(self)[:2]
