"""What a ring will cost, from a short trial on this machine."""

import math
import time
from dataclasses import dataclass

from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.quantum import cost
from sqens_hpc.spec.quantum_tables import QuantumSettings, SamplesSettings

_TIMED_SITES = 26  # outgrows every cache, so a larger ring costs little more for each number
_WARMING_SECONDS, _TIMING_SECONDS = 0.3, 1.5
_STRIDE = 32  # sweeps


@dataclass(frozen=True)
class QuantumForecast:
    settings: QuantumSettings
    sample_seconds: float

    @property
    def sector_seconds(self) -> float:
        """Of the longest pass: the most that a stop can lose."""
        before = cost.work_before(self.settings)
        return self.sample_seconds * before[1] / before[-1]

    def seconds(self, ranks: int) -> float:
        return math.ceil(self.settings.run.least_samples / ranks) * self.sample_seconds


def forecast_samples(settings: QuantumSettings) -> QuantumForecast:
    from sqens_hpc.quantum.simulation import QuantumSimulation

    model = settings.model.model_copy(update={"L": min(settings.model.L, _TIMED_SITES)})
    trial = settings.model_copy(update={"model": model, "run": SamplesSettings(samples=10**9)})
    simulation = QuantumSimulation(trial, SingleRank())
    for seconds in (_WARMING_SECONDS, _TIMING_SECONDS):
        start, first = time.process_time(), simulation.progress.sweep
        while (spent := time.process_time() - start) < seconds:
            simulation.advance(_STRIDE)
    samples = (simulation.progress.sweep - first) / simulation.progress.sample_sweeps
    larger = cost.work_before(settings)[-1] / cost.work_before(trial)[-1]
    return QuantumForecast(settings, spent / samples * larger)
