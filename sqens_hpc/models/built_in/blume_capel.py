"""The Blume-Capel model: H = -sum(nearest) s s' + Delta sum s^2, with s = -1, 0 or +1."""

import math

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.models.lattice import nearest_neighbours
from sqens_hpc.user_models.contract import TIE, Ground, Model


class BlumeCapel(Model):
    order_names = ("magnetisation", "occupation")
    term_steps = (1, 1)
    log_states = math.log(3)

    def __init__(self, L: int, Delta: float, dim: int = 2) -> None:
        self.size, self.neighbours, self.couplings = L, nearest_neighbours(dim), (-1.0, Delta)

    def random(self, rng: np.random.Generator) -> Spins:
        return rng.integers(-1, 2, self.shape, np.int8)

    def ordered(self) -> Spins:
        return np.full(self.shape, self.couplings[1] <= self.dim, np.int8)

    def terms(self, spins: Spins) -> tuple[float, ...]:
        bonds = sum((spins * np.roll(spins, 1, axis)).sum() for axis in range(self.dim))
        return float(bonds), float(np.count_nonzero(spins))

    @staticmethod
    def propose(spin: int, randoms: tuple[float, ...], parameters: Array) -> int:
        other = -int(randoms[0] < 0.5)
        return other + (other >= spin)

    @staticmethod
    def change(old: int, new: int, near: tuple[int, ...], parameters: Array) -> tuple[float, ...]:
        field = 0
        for spin in near:
            field += spin
        return (new - old) * field, new * new - old * old

    @staticmethod
    def order(spins: Spins, parameters: Array) -> tuple[float, ...]:
        total = occupied = 0
        for spin in spins.flat:
            total, occupied = total + spin, occupied + spin * spin
        return total / spins.size, occupied / spins.size

    def ground(self) -> Ground:
        """H = sum(nearest) (s - s')^2 / 2 + (Delta - dim) sum s^2, so ground states are uniform."""
        excess = self.couplings[1] - self.dim
        states = 2 if excess < 0 else 3 if excess == 0 else 1
        return Ground(
            self.sites * min(excess, 0.0), None if 0 < abs(excess) < TIE else math.log(states)
        )

    def energy_range(self) -> tuple[float, float]:
        return min(self.couplings[1] - self.dim, 0.0), max(self.couplings[1] + self.dim, 0.0)
