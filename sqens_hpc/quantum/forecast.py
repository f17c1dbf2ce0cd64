"""What a ring will cost, from a short trial on this machine."""

import time

from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.quantum import cost
from sqens_hpc.spec.quantum_tables import QuantumSettings, SamplesSettings

_TIMED_SITES = 26  # outgrows every cache, so a larger ring costs little more for each number
_WARMING_SECONDS, _TIMING_SECONDS = 0.3, 1.5
_STRIDE = 32  # sweeps


def sample_seconds(settings: QuantumSettings) -> float:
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
    return spent / samples * larger
