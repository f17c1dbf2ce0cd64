"""How fast a model's kernel is."""

import math
import time
from typing import Any

from sqens_hpc import limits
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.squeezing import Squeezing
from sqens_hpc.spec.ensemble_tables import GaussianSettings
from sqens_hpc.spec.settings import RunSettings, Settings

_BATCHES, _SECONDS = 3, 0.08  # of sweeps, and the least that each takes; one may include compiling
_STIFFNESS = 10.0  # of the trial's ensemble, in units of the range of u and the strongest coupling


def attempt_seconds(settings: Settings, squeezing: Squeezing) -> float:
    """The time of one attempt, with all that a run does, in one squeezed ensemble."""
    from sqens_hpc.sampling.simulation import Simulation

    low, high = squeezing.ends
    scale = float(squeezing.strengths.max())
    stiffness = _STIFFNESS / (scale * max(high - low, scale))
    stiffness = min(max(stiffness, 1 / limits.STIFFNESS), limits.STIFFNESS)
    kappa = min(max(low, -limits.KAPPA), limits.KAPPA)
    keys: dict[str, Any] = {"lambda": stiffness, "kappa": [kappa]}
    if term := settings.ensemble.variable:
        keys |= {"variable": term, "temperature": settings.ensemble.temperature}
    run = RunSettings(sweeps=2**40, warmup=256, seed=0, kernel=settings.run.kernel)
    trial = settings.model_copy(update={"ensemble": GaussianSettings(**keys), "run": run})
    simulation, sweeps, least, long_batches = Simulation(trial, SingleRank()), 1, math.inf, 0
    while long_batches < _BATCHES:
        start = time.process_time()
        simulation.advance(sweeps)
        if (seconds := time.process_time() - start) > _SECONDS:
            least, long_batches = min(least, seconds / sweeps), long_batches + 1
        sweeps *= 2
    return least / squeezing.model.sites
