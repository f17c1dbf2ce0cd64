"""The Blume-Capel model."""

import math
from dataclasses import replace
from typing import ClassVar, Literal

from sqens_hpc.lattices.waves import uniform_wave
from sqens_hpc.models.declaration import (
    TIE,
    Coupling,
    Declaration,
    Dimension,
    Extents,
    LatticeKey,
    field_terms,
)
from sqens_hpc.models.declared import Amplitude, DeclaredModel, TermDensity
from sqens_hpc.models.model import Ground
from sqens_hpc.models.spins import Discrete
from sqens_hpc.models.terms import Term


class BlumeCapel(Declaration):
    """H = -sum(nearest) s s' + Delta sum s^2 - h sum s, with s = -1, 0 or +1"""

    name: Literal["blume-capel"]
    lattice: LatticeKey = None
    L: Extents
    dim: Dimension = 2
    Delta: Coupling
    h: Coupling = 0.0

    coupling_keys: ClassVar = {
        "bonds": (None, -1),
        "occupation": ("Delta", 1),
        "magnetisation": ("h", -1),
    }

    def declare(self) -> DeclaredModel:
        lattice = self.geometry
        uniform, bonds = uniform_wave(lattice.dim), lattice.coordination / 2
        model = DeclaredModel(
            lattice=lattice,
            spins=Discrete((-1, 0, 1)),
            hamiltonian=(
                Term("bonds", -1.0, lattice.shell(1)),
                Term("occupation", self.Delta, lattice.single_sites, formula="s1^2"),
                *field_terms(lattice, self.h),
            ),
            order=(Amplitude("magnetisation", (uniform,)), TermDensity("occupation")),
        )
        if not self.is_regular:
            return model
        # H = sum(nearest) (s - s')^2 / 2 + sum ((Delta - bonds) s^2 - h s), so the ground
        # states are uniform.
        energies = {s: (self.Delta - bonds) * s * s - self.h * s + 0.0 for s in (1, -1, 0)}
        spin = min(energies, key=energies.__getitem__)
        gaps = [energy - energies[spin] for energy in energies.values()]
        degeneracy = None if any(0 < gap < TIE for gap in gaps) else math.log(gaps.count(0))
        return replace(
            model,
            ordered_state=(spin, uniform),
            ground_state=Ground(lattice.sites * energies[spin], degeneracy),
            bounds=(energies[spin], max(self.Delta + bonds + abs(self.h), 0.0)),
        )

    def phases(self, variable: str | None) -> float | None:
        """With no field, one empty phase meets two magnetised ones."""
        return 1 / 2 if variable == "occupation" and self.h == 0 and self.is_regular else None
