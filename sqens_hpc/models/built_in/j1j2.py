"""The frustrated Ising model: H = -J1 sum(nearest) s s' + J2 sum(diagonal) s s'."""

import math

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.kernels.multispin.two_states import J1J2Flips
from sqens_hpc.user_models.contract import TIE, Ground, KernelChoice, Model


class J1J2(Model):
    neighbours = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))
    spin_type = "bit"
    draws = 0
    order_names = ("magnetisation", "staggered", "stripe")
    term_steps = (4, 4)
    log_states = math.log(2)

    def __init__(self, L: int, J2: float, J1: float = 1.0) -> None:
        self.size, self.couplings = L, (-J1, J2)

    def random(self, rng: np.random.Generator) -> Spins:
        return np.where(rng.integers(0, 2, self.shape, bool), np.int8(1), np.int8(-1))

    def ordered(self) -> Spins:
        nearest, diagonal = self.couplings
        spins = np.ones(self.shape, np.int8)
        if 2 * diagonal > abs(nearest):
            spins[1::2] = -1
        elif nearest > 0:
            spins[1::2, ::2] = spins[::2, 1::2] = -1
        return spins

    def terms(self, spins: Spins) -> tuple[float, ...]:
        below = np.roll(spins, 1, 0)
        nearest = spins * (below + np.roll(spins, 1, 1))
        diagonal = spins * (np.roll(below, 1, 1) + np.roll(below, -1, 1))
        return float(nearest.sum()), float(diagonal.sum())

    @staticmethod
    def propose(spin: int, randoms: tuple[float, ...], parameters: Array) -> int:
        return -spin

    @staticmethod
    def change(old: int, new: int, near: tuple[int, ...], parameters: Array) -> tuple[float, ...]:
        return (
            (new - old) * (near[0] + near[1] + near[2] + near[3]),
            (new - old) * (near[4] + near[5] + near[6] + near[7]),
        )

    @staticmethod
    def order(spins: Spins, parameters: Array) -> tuple[float, ...]:
        uniform = staggered = rows = columns = 0
        for y in range(len(spins)):
            line = alternating = 0
            for x in range(len(spins)):
                line += spins[y, x]
                alternating += spins[y, x] * (1 - 2 * (x & 1))
            sign = 1 - 2 * (y & 1)
            uniform, staggered = uniform + line, staggered + sign * alternating
            rows, columns = rows + sign * line, columns + alternating
        stripe = math.sqrt(rows**2 + columns**2)
        return uniform / spins.size, staggered / spins.size, stripe / spins.size

    def ground(self) -> Ground | None:
        nearest, diagonal = self.couplings
        aligned, striped = 2 * (diagonal - abs(nearest)), -2 * diagonal
        if self.size % 2 and (striped < aligned or nearest > 0):
            return None  # an odd lattice frustrates every alternating pattern
        # Near these ties, the lowest level that a histogram resolves holds more than one pattern.
        if min(abs(aligned - striped), abs(nearest)) < TIE * max(abs(nearest), abs(diagonal)):
            return Ground(self.sites * min(aligned, striped), None)
        return Ground(self.sites * min(aligned, striped), math.log(2 if aligned < striped else 4))

    def energy_range(self) -> tuple[float, float]:
        nearest, diagonal = self.couplings
        return 2 * min(diagonal - abs(nearest), -diagonal), 2 * max(
            diagonal + abs(nearest), -diagonal
        )

    def tuned_kernel(self) -> KernelChoice | None:
        return self.block_kernel(J1J2Flips(), 2**22)
