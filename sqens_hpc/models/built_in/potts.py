"""The Potts model."""

import math
from typing import ClassVar, Literal

from pydantic import Field

from sqens_hpc import limits
from sqens_hpc.lattices.waves import uniform_wave
from sqens_hpc.models.declaration import (
    Coupling,
    Declaration,
    Dimension,
    Extents,
    LatticeKey,
    check_energy_scale,
)
from sqens_hpc.models.declared import DeclaredModel, Majority
from sqens_hpc.models.model import Ground
from sqens_hpc.models.spins import potts_states
from sqens_hpc.models.terms import Term


class Potts(Declaration):
    """H = -J sum(nearest) delta(s, s'), with s = 0 to q - 1"""

    name: Literal["potts"]
    lattice: LatticeKey = None
    L: Extents
    dim: Dimension = 2
    q: int = Field(ge=2, le=limits.SPIN_STATES)
    J: Coupling = 1.0

    coupling_keys: ClassVar = {"bonds": ("J", -1)}
    unsaid: ClassVar = ("lattice", "J")

    def declare(self) -> DeclaredModel:
        check_energy_scale(J=self.J)
        lattice, aligns = self.geometry, self.J > 0
        energy = -self.J * (len(lattice.shell(1)) * lattice.cells)
        ground = Ground(energy, math.log(self.q) if self.is_regular else None)
        return DeclaredModel(
            lattice=lattice,
            spins=potts_states(self.q),
            hamiltonian=(Term("bonds", -self.J, lattice.shell(1), formula="delta(s1, s2)"),),
            order=(Majority("magnetisation"),),
            ordered_state=(0, uniform_wave(lattice.dim)) if aligns else None,
            ground_state=ground if aligns else None,
        )

    def phases(self, variable: str | None) -> float | None:
        """q ordered phases meet one disordered phase."""
        ratios = {None: self.q, "bonds": 1 / self.q} if self.J > 0 and self.is_regular else {}
        return ratios.get(variable)
