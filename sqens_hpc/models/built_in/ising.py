"""The Ising model: H = -J sum(nearest) s s', with s = -1 or +1."""

import math

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.kernels.multispin.two_states import IsingFlips
from sqens_hpc.models.lattice import checkerboard, nearest_neighbours
from sqens_hpc.user_models.contract import Ground, KernelChoice, Model


class Ising(Model):
    spin_type = "bit"
    draws = 0
    order_names = ("magnetisation", "staggered")
    term_steps = (4,)
    log_states = math.log(2)

    def __init__(self, L: int, dim: int = 2, J: float = 1.0) -> None:
        self.size, self.neighbours, self.couplings = L, nearest_neighbours(dim), (-J,)

    def random(self, rng: np.random.Generator) -> Spins:
        return np.where(rng.integers(0, 2, self.shape, bool), np.int8(1), np.int8(-1))

    def ordered(self) -> Spins:
        return np.ones(self.shape, np.int8) if self.couplings[0] < 0 else checkerboard(self.shape)

    def terms(self, spins: Spins) -> tuple[float, ...]:
        return (float(sum((spins * np.roll(spins, 1, axis)).sum() for axis in range(self.dim))),)

    @staticmethod
    def propose(spin: int, randoms: tuple[float, ...], parameters: Array) -> int:
        return -spin

    @staticmethod
    def change(old: int, new: int, near: tuple[int, ...], parameters: Array) -> tuple[float, ...]:
        field = 0
        for spin in near:
            field += spin
        return ((new - old) * field,)

    @staticmethod
    def order(spins: Spins, parameters: Array) -> tuple[float, ...]:
        size = len(spins)
        lines = spins.reshape(-1, size)
        uniform = staggered = 0
        for y in range(len(lines)):
            alternating = 0
            for x in range(size):
                uniform += lines[y, x]
                alternating += lines[y, x] * (1 - 2 * (x & 1))
            staggered += alternating * (1 - 2 * ((y // size + y % size) & 1))
        return uniform / spins.size, staggered / spins.size

    def ground(self) -> Ground:
        (coupling,), bonds = self.couplings, self.dim * self.sites
        if coupling > 0 and self.size % 2:  # one bond of each line of sites is frustrated
            return Ground(-coupling * (bonds - 2 * bonds // self.size), None)
        return Ground(-abs(coupling) * bonds, math.log(2))

    def energy_range(self) -> tuple[float, float]:
        reach = self.dim * abs(self.couplings[0])
        return -reach, reach

    def tuned_kernel(self) -> KernelChoice | None:
        return self.block_kernel(IsingFlips(), 2**22)
