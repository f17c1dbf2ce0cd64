"""The list of ensembles that an analysis rests on."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sqens_hpc.arrays import Array, Counts
from sqens_hpc.ensembles.eta import Eta


@dataclass(frozen=True)
class EnsembleList:
    """R ensembles, each with its own eta and kappa. They lie along the last axis of any u."""

    etas: tuple[Eta, ...]  # each family once
    family: Counts  # (R,) the index of each ensemble's eta
    kappa: Array  # (R,)

    @classmethod
    def of(cls, eta: Eta, kappa: Array) -> Self:
        return cls((eta,), np.zeros(len(kappa), np.int64), kappa)

    def __len__(self) -> int:
        return len(self.kappa)

    def __getitem__(self, index: slice | Counts) -> "EnsembleList":
        return EnsembleList(self.etas, self.family[index], self.kappa[index])

    @property
    def kind(self) -> str:
        return " and ".join(sorted({eta.kind for eta in self.etas}))

    @property
    def formula(self) -> str:
        return "; ".join(sorted(eta.formula for eta in self.etas))

    def eta(self, u: ArrayLike, order: int = 0) -> Array:
        """Each ensemble's eta, or its derivative of that order with respect to u."""
        _, u = np.broadcast_arrays(self.kappa, np.asarray(u, float))
        values = np.empty(u.shape)
        for index, eta in enumerate(self.etas):
            own = self.family == index
            values[..., own] = eta.derivative(self.kappa[own], u[..., own], order)
        return values

    def kappa_derivative(self, u: ArrayLike, order: int = 0) -> Array:
        """As `Eta.kappa_derivative`. NaN for several families, which no path in kappa joins."""
        derivative = self.etas[0].kappa_derivative(self.kappa, u, order)
        return derivative if len(self.etas) == 1 else np.full_like(derivative, np.nan)
