"""The built-in models. The run file's schema and its template follow from `DECLARATIONS`."""

import math
from dataclasses import replace
from typing import ClassVar, Literal

from pydantic import Field

from sqens_hpc import limits
from sqens_hpc.lattices.lattice import Lattice
from sqens_hpc.lattices.named import staggered_wave
from sqens_hpc.lattices.waves import Wave, uniform_wave
from sqens_hpc.models.declaration import Coupling, Declaration, check_energy_scale
from sqens_hpc.models.declared import Amplitude, DeclaredModel, Majority, TermDensity
from sqens_hpc.models.model import Ground
from sqens_hpc.models.spins import UP_OR_DOWN, Discrete, potts_states
from sqens_hpc.models.terms import Term

_TIE = 1e-5  # of the strongest coupling: levels that are closer may be recorded as one
_UNIFORM, _STAGGERED, _ROWS, _COLUMNS = map(Wave, [(0, 0), (0.5, 0.5), (0.5, 0), (0, 0.5)])


class J1J2(Declaration):
    """H = -J1 sum(nearest) s s' + J2 sum(diagonal) s s' - h sum s, with s = -1 or +1"""

    name: Literal["j1j2"]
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
        tied = min(abs(aligned - striped), abs(J1)) < _TIE * max(abs(J1), abs(J2))
        degeneracy = None if tied else math.log(4 if pattern == _ROWS else 2)
        if h:
            degeneracy = 0.0 if h > _TIE * max(abs(J1), abs(J2)) else None
        ground = Ground(lattice.sites * (min(aligned, striped) - h), degeneracy)
        # An odd extent frustrates every alternating pattern, and a field may turn it into another.
        is_known = pattern == _UNIFORM or not (h or any(n % 2 for n in lattice.extents))
        return DeclaredModel(
            lattice=lattice,
            spins=UP_OR_DOWN,
            hamiltonian=(
                Term("bonds", -J1, lattice.shell(1)),
                Term("diagonals", J2, lattice.shell(2)),
                *_field_terms(lattice, self.h),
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


class Ising(Declaration):
    """H = -J sum(nearest) s s' - h sum s, with s = -1 or +1"""

    name: Literal["ising"]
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
            hamiltonian=(Term("bonds", -self.J, lattice.shell(1)), *_field_terms(lattice, self.h)),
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
        beyond_saturation, tie = h + min(J, 0) * lattice.coordination, _TIE * max(abs(J), h)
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


class Potts(Declaration):
    """H = -J sum(nearest) delta(s, s'), with s = 0 to q - 1"""

    name: Literal["potts"]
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


class BlumeCapel(Declaration):
    """H = -sum(nearest) s s' + Delta sum s^2 - h sum s, with s = -1, 0 or +1"""

    name: Literal["blume-capel"]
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
                *_field_terms(lattice, self.h),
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
        degeneracy = None if any(0 < gap < _TIE for gap in gaps) else math.log(gaps.count(0))
        return replace(
            model,
            ordered_state=(spin, uniform),
            ground_state=Ground(lattice.sites * energies[spin], degeneracy),
            bounds=(energies[spin], max(self.Delta + bonds + abs(self.h), 0.0)),
        )

    def phases(self, variable: str | None) -> float | None:
        """With no field, one empty phase meets two magnetised ones."""
        return 1 / 2 if variable == "occupation" and self.h == 0 and self.is_regular else None


def _field_terms(lattice: Lattice, h: float) -> tuple[Term, ...]:
    """-h sum s. With no field there is no such term, so that a sweep need not count it."""
    return (Term("magnetisation", -h, lattice.single_sites),) if h else ()


DECLARATIONS: tuple[type[Declaration], ...] = (J1J2, Ising, Potts, BlumeCapel)
