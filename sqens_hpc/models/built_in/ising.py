"""The Ising model."""

import math
from typing import ClassVar, Literal

from sqens_hpc.lattices.named import staggered_wave
from sqens_hpc.lattices.waves import Wave, uniform_wave
from sqens_hpc.models.declaration import (
    TIE,
    Coupling,
    Declaration,
    Dimension,
    Extents,
    LatticeKey,
    check_energy_scale,
    field_terms,
)
from sqens_hpc.models.declared import Amplitude, DeclaredModel
from sqens_hpc.models.model import Ground
from sqens_hpc.models.spins import UP_OR_DOWN
from sqens_hpc.models.terms import Term


class Ising(Declaration):
    """H = -J sum(nearest) s s' - h sum s, with s = -1 or +1"""

    name: Literal["ising"]
    lattice: LatticeKey = None
    L: Extents
    dim: Dimension = 2
    J: Coupling = 1.0
    h: Coupling = 0.0

    coupling_keys: ClassVar = {"bonds": ("J", -1), "magnetisation": ("h", -1)}

    def declare(self) -> DeclaredModel:
        check_energy_scale(J=self.J, h=self.h)
        lattice = self.geometry
        order = [Amplitude("magnetisation", (uniform_wave(lattice.dim),))]
        if staggered := staggered_wave(lattice):
            order.append(Amplitude("staggered", (staggered,)))
        ordered, ground = self._ground() or (None, None)
        return DeclaredModel(
            lattice=lattice,
            spins=UP_OR_DOWN,
            hamiltonian=(Term("bonds", -self.J, lattice.shell(1)), *field_terms(lattice, self.h)),
            order=tuple(order),
            # Saved chains of a hypercubic box with an odd side are those of the single-site kernel.
            colour_period=2 if lattice.is_hypercubic else 1,
            ordered_state=ordered,
            ground_state=ground,
            bounds=(self._lowest(self.J), -self._lowest(-self.J)),
        )

    def phases(self, variable: str | None) -> float | None:
        """In a ferromagnet, the phase of spins down meets that of spins up."""
        return 1 if variable == "magnetisation" and self.J > 0 and self.is_regular else None

    def _lowest(self, J: float) -> float:
        """A bound on the energy per site at this coupling, which only frustration leaves unmet."""
        bonds, h = self.geometry.coordination / 2, abs(self.h)
        if J < 0 and self.is_regular:  # each bond with its share of the field: opposed, or along it
            return min(J * bonds, -J * bonds - h)
        return -abs(J) * bonds - h

    def _ground(self) -> tuple[tuple[int, Wave], Ground] | None:
        lattice, J, h = self.geometry, self.J, abs(self.h)
        bonds = len(lattice.shell(1)) * lattice.cells
        beyond_saturation, tie = h + min(J, 0) * lattice.coordination, TIE * max(abs(J), h)
        if J >= 0 or (self.is_regular and beyond_saturation >= 0):
            is_clear = self.is_regular and (not h or beyond_saturation > tie)
            degeneracy = math.log(1 if h else 2) if is_clear else None
            aligned = -1 if self.h < 0 else 1, uniform_wave(lattice.dim)
            return aligned, Ground(-J * bonds - h * lattice.sites, degeneracy)
        staggered = staggered_wave(lattice)
        # An odd extent frustrates one bond of each line of sites along it.
        odd = [extent for extent in lattice.extents if extent % 2 and lattice.is_hypercubic]
        if not staggered or (h and (odd or not self.is_regular)):
            return None
        frustrated = sum(lattice.sites // extent for extent in odd)
        degeneracy = None if odd or beyond_saturation > -tie else math.log(2)
        return (1, staggered), Ground(J * (bonds - 2 * frustrated), degeneracy)
