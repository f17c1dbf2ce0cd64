"""The ensembles of a run."""

from dataclasses import dataclass

from sqens_hpc.arrays import Array
from sqens_hpc.ensembles.eta import Eta


@dataclass(frozen=True)
class Ladder:
    """The ensembles that are sampled."""

    eta: Eta
    kappa: Array  # (R,) rising
    copies: int

    @property
    def replicas(self) -> int:
        return len(self.kappa) * self.copies


@dataclass(frozen=True)
class Ensemble:
    """All that a kernel knows of the weight: it is exp(-N eta(kappa, x)), where N x is the sum of
    the model's terms, each times its coefficient. With the couplings as coefficients, x is u."""

    eta: Eta
    coefficients: Array  # (terms,)
