"""The Potts model: H = -sum(nearest) delta(s, s'), with s = 0 to q - 1."""

import math

import numpy as np

from sqens_hpc.arrays import Array, Spins
from sqens_hpc.kernels.multispin.many_states import potts_moves
from sqens_hpc.kernels.simd.arithmetic import log
from sqens_hpc.kernels.single_site.kernel import SingleSite
from sqens_hpc.kernels.single_site.rules import Rules
from sqens_hpc.models.lattice import nearest_neighbours
from sqens_hpc.user_models.contract import Ground, KernelChoice, Model

# A uniform proposal joins a neighbour once in q attempts, which from here on slows a run tenfold.
_MANY_STATES = 32


class Potts(Model):
    couplings = (-1.0,)
    spin_type = "uint8"
    order_names = ("magnetisation",)

    def __init__(self, L: int, q: int, dim: int = 2) -> None:
        self.size, self.neighbours, self.q = L, nearest_neighbours(dim), q
        self.parameters, self.log_states = (q,), math.log(q)
        self.term_steps = (2 if q == 2 or L == 2 else 1,)

    def random(self, rng: np.random.Generator) -> Spins:
        return rng.integers(0, self.q, self.shape, np.uint8)

    def ordered(self) -> Spins:
        return np.zeros(self.shape, np.uint8)

    def terms(self, spins: Spins) -> tuple[float, ...]:
        bonds = (np.count_nonzero(spins == np.roll(spins, 1, axis)) for axis in range(self.dim))
        return (float(sum(bonds)),)

    @staticmethod
    def propose(spin: int, randoms: tuple[float, ...], parameters: Array) -> int:
        other = int(randoms[0] * (parameters[0] - 1))
        return other + (other >= spin)

    @staticmethod
    def change(old: int, new: int, near: tuple[int, ...], parameters: Array) -> tuple[float, ...]:
        gained = 0
        for spin in near:
            gained += (spin == new) - (spin == old)
        return (gained,)

    @staticmethod
    def order(spins: Spins, parameters: Array) -> tuple[float, ...]:
        """How far the share of the commonest state exceeds 1/q: 0 in disorder, 1 in order."""
        q = int(parameters[0])
        counts, most = np.zeros(q, np.int64), 0
        for spin in spins.flat:
            counts[spin] += 1
        for count in counts:
            most = max(most, int(count))
        return ((q * most / spins.size - 1) / (q - 1),)

    def fields(self, spins: Spins) -> list[Spins]:
        """The states as points on a circle: two fields serve for any q.

        The states are all alike, so the mean correlation is that of (q delta(s, s') - 1)/(q - 1).
        """
        angles = 2 * np.pi * np.arange(self.q) / self.q
        return [np.cos(angles)[spins], np.sin(angles)[spins]]

    def ground(self) -> Ground:
        return Ground(-self.dim * self.sites, math.log(self.q))

    def energy_range(self) -> tuple[float, float]:
        return -self.dim, 0.0

    def tuned_kernel(self) -> KernelChoice | None:
        block = self.block_kernel(potts_moves(self.q), 2**21)
        return block or (self._neighbour_kernel() if self.q >= _MANY_STATES else None)

    def _neighbour_kernel(self) -> KernelChoice:
        """The single-site kernel, with proposals that favour the states of the neighbours."""
        count = len(self.neighbours)
        logs = [log(1 / self.q + matches / count) for matches in range(count + 1)]
        functions = (_propose_near, self.change, self.order)
        rules = Rules(*functions, self.dtype, self.neighbours, 1, 1, biased=True)
        couplings, parameters = np.array(self.couplings), np.array([self.q, *logs])
        return self.reference_kernel()._replace(
            name="neighbours-1",
            build=lambda chains, _: SingleSite(chains, rules, self.size, couplings, parameters),
        )


def _propose_near(
    spin: int, randoms: tuple[float, ...], parameters: Array, near: tuple[int, ...]
) -> tuple[int, float]:
    """Half of the time a neighbour's state, and otherwise any.

    `parameters` holds q, and then log(1/q + k/z) for a state that k of the z neighbours have.
    """
    place = 2 * randoms[0]
    new = int(near[int(place * len(near))]) if place < 1 else int((place - 1) * parameters[0])
    old_matches = new_matches = 0
    for other in near:
        old_matches, new_matches = old_matches + (other == spin), new_matches + (other == new)
    return new, parameters[1 + new_matches] - parameters[1 + old_matches]
