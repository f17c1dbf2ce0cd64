"""One rank's two vectors, and the pass that it is making."""

import numpy as np

from sqens_hpc.arrays import Counts
from sqens_hpc.kernels.simd.vectors import aligned_zeros
from sqens_hpc.quantum import kernel
from sqens_hpc.quantum.cost import count_steps, sums_shape
from sqens_hpc.quantum.ring import LANES, build_ring
from sqens_hpc.spec.quantum_spectrum import energy_range
from sqens_hpc.spec.quantum_tables import QuantumSettings
from sqens_hpc.storage.quantum_records import MOMENTS, OpenSamples


def choose_scale(settings: QuantumSettings) -> float:
    """The top of the spectrum of l - H/N: divided by it, no power overflows, and no trace is small.

    It is cut to single precision, since the last bits of `tan` differ between machines.
    """
    lowest, _ = energy_range(settings.model.L, settings.model.J)
    return float(np.float32(settings.ensemble.ceiling - lowest))


class Worker:
    def __init__(self, settings: QuantumSettings, seed: int, scale: float) -> None:
        model, ceiling, steps = settings.model, settings.ensemble.ceiling, count_steps(settings)
        self.ring = ring = build_ring(model.L)
        powers, point = np.array(settings.powers), np.full(2 * steps + 1, -1)
        point[powers] = np.arange(len(powers))
        stay, hop = (ceiling + model.J / 4) / scale, model.J / (2 * model.L * scale)
        self._plan = kernel.PassPlan(
            seed=seed,
            ceiling=ceiling,
            scale=scale,
            stay=stay,
            hop=hop,
            steps=steps,
            powers=powers,
            point=point,
        )
        points, sums = sums_shape(settings)
        self.current = kernel.Pass(
            cursor=np.zeros(3, np.int64),
            vectors=aligned_zeros((2, int(ring.starts.max())), float),
            overlaps=np.zeros(len(point)),
            unlike=np.zeros((points, sums - MOMENTS)),
            scratch=aligned_zeros((2, LANES * int(np.ptp(ring.runs, axis=1).max())), float),
            sources=np.zeros(model.L, np.int64),
        )

    def advance(self, samples: Counts, queue: OpenSamples, budget: int) -> int:
        """Work on these samples in turn, in place. Gives the numbers written, about `budget`.

        The first unfinished sample must be the one at which the last call paused.
        """
        ring, plan, current = self.ring, self._plan, self.current
        return kernel.advance(ring, plan, current, samples, queue.sectors, queue.sums, budget)
