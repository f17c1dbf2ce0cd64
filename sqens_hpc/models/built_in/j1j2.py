"""The frustrated Ising model on the square lattice."""

import math
from typing import ClassVar, Literal

from sqens_hpc.lattices.waves import Wave
from sqens_hpc.models.declaration import (
    TIE,
    Coupling,
    Declaration,
    Extents,
    check_energy_scale,
    field_terms,
)
from sqens_hpc.models.declared import Amplitude, DeclaredModel
from sqens_hpc.models.model import Ground
from sqens_hpc.models.spins import UP_OR_DOWN
from sqens_hpc.models.terms import Term

_UNIFORM, _STAGGERED, _ROWS, _COLUMNS = map(Wave, [(0, 0), (0.5, 0.5), (0.5, 0), (0, 0.5)])


class J1J2(Declaration):
    """H = -J1 sum(nearest) s s' + J2 sum(diagonal) s s' - h sum s, with s = -1 or +1"""

    name: Literal["j1j2"]
    L: Extents
    J1: Coupling = 1.0
    J2: Coupling
    h: Coupling = 0.0

    dim: ClassVar[int] = 2  # type: ignore[misc]  # these two are keys of the other models
    lattice: ClassVar[None] = None  # type: ignore[misc]
    coupling_keys: ClassVar = {
        "bonds": ("J1", -1),
        "diagonals": ("J2", 1),
        "magnetisation": ("h", -1),
    }
    strays: ClassVar = Declaration.strays | {
        "lattice": "j1j2 is always on the square lattice; for another, declare its two terms"
    }

    def declare(self) -> DeclaredModel:
        check_energy_scale(J1=self.J1, J2=self.J2, h=self.h)
        lattice = self.geometry
        J1, J2, h = self.J1, self.J2, abs(self.h)
        if abs(J1) < 2 * J2:
            pattern = _ROWS
        elif J1 < 0:
            pattern = _STAGGERED
        else:
            pattern = _UNIFORM
        aligned, striped = 2 * (J2 - abs(J1)), -2 * J2
        # Near these ties, the lowest level that a histogram resolves holds more than one pattern.
        tied = min(abs(aligned - striped), abs(J1)) < TIE * max(abs(J1), abs(J2))
        degeneracy = None if tied else math.log(4 if pattern == _ROWS else 2)
        if h:
            degeneracy = 0.0 if h > TIE * max(abs(J1), abs(J2)) else None
        ground = Ground(lattice.sites * (min(aligned, striped) - h), degeneracy)
        # An odd extent frustrates every alternating pattern, and a field may turn it into another.
        is_known = pattern == _UNIFORM or not (h or any(n % 2 for n in lattice.extents))
        return DeclaredModel(
            lattice=lattice,
            spins=UP_OR_DOWN,
            hamiltonian=(
                Term("bonds", -J1, lattice.shell(1)),
                Term("diagonals", J2, lattice.shell(2)),
                *field_terms(lattice, self.h),
            ),
            order=(
                Amplitude("magnetisation", (_UNIFORM,)),
                Amplitude("staggered", (_STAGGERED,)),
                Amplitude("stripe", (_ROWS, _COLUMNS)),
            ),
            colour_period=2,  # as for the Ising model
            ordered_state=(-1 if self.h < 0 else 1, pattern) if is_known or not h else None,
            ground_state=ground if is_known else None,
            bounds=(min(aligned, striped) - h, 2 * max(J2 + abs(J1), -J2) + h),
        )
