"""What every kernel offers, and the arrays that it works on."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.ensembles.ladder import Ensemble
from sqens_hpc.kernels.compiling.jit import cached
from sqens_hpc.kernels.simd.generator import Words
from sqens_hpc.kernels.weight import Weights

if TYPE_CHECKING:  # or an edit to any model would make the sweeps compile again
    from sqens_hpc.models.model import SpinModel

# A walker is one row of words, all that moves in a swap: a header of real numbers, then the spins.
ENERGY, HEADING, TERMS, HEADER = 0, 1, 2, 16
MAX_TERMS = HEADER - TERMS
ORDER_EVERY = 8  # sweeps between measurements of the order parameters


class Chains(NamedTuple):
    """The replicas of one rank, a row each."""

    walkers: Words
    generators: Words
    weights: Weights


class Trace(NamedTuple):
    """What a call of `sweep` measured, by the sweep's place in the call."""

    energy: Array  # (rows, sweeps)
    order: Array  # (rows, sweeps, order parameters), only where age % ORDER_EVERY == 0
    terms: Array  # (rows, sweeps, terms and own observables), likewise, or as `Wanted` says


def blank_trace(rows: int, sweeps: int, model: "SpinModel", observables: int = 0) -> Trace:
    shapes = ((), (len(model.order_names),), (len(model.couplings) + observables,))
    return Trace(*(np.zeros((rows, sweeps, *shape)) for shape in shapes))


class Kernel(Protocol):
    """Sweeps the replicas of one rank. A replica's age is the number of sweeps that it has made."""

    tuning: Array  # (rows, any) and
    counters: NDArray[np.int64]  # (rows, any): all that the kernel needs to resume

    def pack(self, spins: Spins, words: Words) -> None: ...

    def unpack(self, words: Words) -> Spins: ...

    def sweep(self, age: int, count: int, trace: Trace, tune_until: int) -> None:
        """Make `count` sweeps; the age may reach a power of two, but not pass it.

        Any split into calls gives the same bits. The kernel tunes itself up to `tune_until`.
        """

    def acceptance(self) -> Array:
        """(rows, 2): the mean acceptance of the blocks and the worst, since the last tuning."""


@cached
def energy_of(header: Array, couplings: Array) -> float:
    """Couplings times terms. A discrete model's terms are whole, so its energy never drifts."""
    energy = 0.0
    for k in range(len(couplings)):
        energy += couplings[k] * header[TERMS + k]
    return energy


def set_terms(walker: Words, terms: Sequence[float], ensemble: Ensemble) -> None:
    header = walker[:HEADER].view(np.float64)
    header[TERMS : TERMS + len(terms)] = terms
    header[ENERGY] = energy_of(header, ensemble.coefficients)


def tuning_is_due(age: int, tune_until: int, earliest_end: int = 128) -> bool:
    """A kernel tunes at each power of two. A very short warm-up leaves some to the measurement."""
    return age & (age - 1) == 0 and age <= max(tune_until, earliest_end)
