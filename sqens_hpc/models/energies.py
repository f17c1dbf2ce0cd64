"""A model's energies as they are measured, since its couplings and `ordered` may mislead.

A term may be constant, or normalised in any way, and `ordered` may be far from a ground state.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.kernels.annealing import Annealed, anneal

if TYPE_CHECKING:
    from sqens_hpc.user_models.contract import Model

_SAMPLED_SITES = 4096  # that give the mean energy at infinite temperature
_FEWEST_STATES = 4  # that show which terms vary
_STRONGEST = 4.0  # no coupling counts for more than so many times the model's span of energy
_FAR_FROM_GROUND = 0.05  # of the way from the lowest energy to that of infinite temperature


class Energies:
    """Energies are per site, and each is measured when it is first read, with fixed seeds."""

    def __init__(self, model: "Model") -> None:
        self._model = model

    def total(self, spins: Spins) -> float:
        """The energy of the whole lattice."""
        model = self._model
        return math.fsum(np.multiply(model.couplings, model.terms(model.cast(spins))))

    @cached_property
    def ordered(self) -> float:
        return self.total(self._model.ordered()) / self._model.sites

    @cached_property
    def hot(self) -> float:
        """At infinite temperature."""
        energies = self._random_terms @ np.array(self._model.couplings, float)
        return float(np.mean(energies)) / self._model.sites

    @cached_property
    def cold(self) -> float:
        """Of `cold_start`."""
        return self.total(self.cold_start()) / self._model.sites

    def cold_start(self) -> Spins:
        """The model's ordered state, unless annealing finds a far lower one."""
        return self.annealed.lowest_state if self.ordered_misleads else self._model.ordered()

    @cached_property
    def ordered_misleads(self) -> bool:
        ground = self._model.ground()
        if ground and math.isclose(ground[0] / self._model.sites, self.ordered):
            return False
        lowest = self.annealed.lowest
        return self.ordered - lowest > _FAR_FROM_GROUND * abs(self.hot - lowest)

    @cached_property
    def strengths(self) -> Array:
        """The size of each coupling, and 0 for a term that is constant."""
        model, couplings = self._model, np.array(self._model.couplings, float)
        terms = np.append(self._random_terms, [model.terms(model.cast(model.ordered()))], axis=0)
        rounding = 1e-6 if model.dtype in ("float32", "complex64") else 1e-12
        strengths = np.abs(couplings) * (np.ptp(terms, axis=0) > rounding * np.abs(terms).max(0))
        # Terms may also cancel each other, or be sums that the model has scaled down.
        scatter = float(np.std(self._random_terms @ couplings)) / math.sqrt(model.sites)
        capped: Array = np.minimum(
            strengths, _STRONGEST * max(abs(self.hot - self.ordered), scatter)
        )
        return capped if capped.any() else np.abs(couplings)

    @cached_property
    def annealed(self) -> Annealed:
        model = self._model
        states = (model.ordered(), model.random(np.random.default_rng(0)))
        starts = [(spins, model.terms(spins)) for spins in map(model.cast, states)]
        couplings = np.array(model.couplings, float)
        return anneal(model.single_site, starts, couplings, float(self.strengths.max()))

    @cached_property
    def _random_terms(self) -> Array:
        model, rng = self._model, np.random.default_rng(0)
        count = max(1 + _SAMPLED_SITES // model.sites, _FEWEST_STATES)
        return np.array([model.terms(model.cast(model.random(rng))) for _ in range(count)], float)
