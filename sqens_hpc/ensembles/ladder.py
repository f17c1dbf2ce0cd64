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
