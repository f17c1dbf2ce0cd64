"""The configurations of a ladder, each of which is read when it is first asked for."""

import functools
from collections.abc import Callable

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.phases.phase import MOST_READ, Phase, Stretch, agreed
from sqens_hpc.phases.reading import read_phase
from sqens_hpc.phases.symmetry import Symmetry
from sqens_hpc.phases.variants import count_variants

# A sample of the whole ladder takes a few tenths of a second at the most, unless the box is huge.
_SAMPLED_SITES = 2**20
_FEWEST_SAMPLED, _MOST_SAMPLED = 4, 32
_LONGEST_GAP = 2  # configurations without a name. More may hide another phase


def sampled_rows(u: Array, sites: int) -> list[int]:
    """Some replicas from all over a ladder, by rising u."""
    count = min(max(_SAMPLED_SITES // sites, _FEWEST_SAMPLED), _MOST_SAMPLED, len(u))
    ranks = np.rint(np.linspace(0, len(u) - 1, count)).astype(int)
    return [int(row) for row in np.argsort(u, kind="stable")[ranks]]


class Snapshots:
    def __init__(self, symmetry: Symmetry, u: Array, spins: Callable[[int], Spins]) -> None:
        self._symmetry, self._u, self._spins = symmetry, u, spins
        self._read = functools.cache(lambda row: read_phase(symmetry, spins(row)))

    def near(self, u: float, low: float, high: float) -> Phase:
        """The phase of the configurations nearest to u, among those from `low` to `high`."""
        return agreed(map(self._read, self._nearest(u, low, high)))

    def variants(self, u: float, low: float, high: float) -> int | None:
        """How many that phase has. None unless those configurations leave no doubt."""
        rows = self._nearest(u, low, high)[:MOST_READ]
        return count_variants(self._symmetry, [(self._read(row), self._spins(row)) for row in rows])

    def _nearest(self, u: float, low: float, high: float) -> list[int]:
        rows = np.flatnonzero((low <= self._u) & (self._u <= high)).tolist()
        return sorted(rows, key=lambda row: abs(self._u[row] - u))

    @property
    def sample(self) -> list[tuple[float, Phase]]:
        rows = sampled_rows(self._u, self._symmetry.lattice.sites)
        return [(float(self._u[row]), self._read(row)) for row in rows]

    def stretches(self, phase_at: Callable[[float], Phase]) -> tuple[Stretch, ...]:
        """A phase of the sample counts once the configurations around it bear it out.

        One whose pattern is blurred replaces no clear one, or it could join two that differ.
        """
        found: list[Stretch] = []
        sample = self.sample
        for u, seen in (each for each in sample if each[1].name):
            unnamed = sum(found[-1].u_to < between < u for between, _ in sample) if found else 0
            last = found[-1] if found and unnamed <= _LONGEST_GAP else None
            if last and last.phase.signature.pattern and last.phase.may_be(seen):
                found[-1] = last._replace(u_to=u)
            elif (phase := phase_at(u)).name and phase.may_be(seen):
                if not (last and last.phase.may_be(phase)):
                    found.append(Stretch(phase, u, u))
                elif phase.signature.pattern or not last.phase.signature.pattern:
                    found[-1] = Stretch(phase, last.u_from, u)
        return tuple(found)
