"""What a run pays beyond its sweeps: the time to measure, and memory."""

import re
import tempfile
from pathlib import Path

import numba
import numpy as np

from benchmarks.attempts import cpu_seconds, cycle
from benchmarks.cases import Case
from sqens_hpc import runner
from sqens_hpc.kernels.census import record_order
from sqens_hpc.kernels.kernel import HEADER, ORDER_EVERY
from sqens_hpc.kernels.simd.vectors import address, call
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.simulation import Simulation


@numba.njit
def _measure_often(work, walker, trace, times):
    for _ in range(times):
        sums = address(work.census.sums, 0)
        call(work.functions[1], (address(walker, HEADER), address(work.data, 0), sums))
        record_order(work.census, walker[:HEADER].view(np.float64), trace, 0, 0)


def measuring_shares(simulation: Simulation, turns: int) -> tuple[float, float]:
    """Of a run's time: the order parameters, and the correlation with the structure factor."""
    sweeps, replicas = cycle(simulation), simulation.replicas
    arguments = replicas._kernel._work, replicas._walkers[0], replicas._trace
    _measure_often(*arguments, 1)
    steps = (
        simulation.advance,
        lambda sweeps: _measure_often(*arguments, sweeps // ORDER_EVERY),
        lambda _: replicas._correlate(),
    )
    whole, order, patterns = np.min(
        [[cpu_seconds(step, sweeps) for step in steps] for _ in range(turns)], axis=0
    )
    return order / whole, patterns / whole


def peak_bytes(case: Case, replicas: int) -> int:
    """The most memory that this process has held, after a run that was saved and resumed."""
    kappa = np.linspace(case.kappa, case.kappa + 0.001, replicas).tolist()
    with tempfile.TemporaryDirectory() as folder:
        for sweeps in (4, 8):
            runner.run(case.settings(kappa, sweeps=sweeps, warmup=4), Path(folder, "run.h5"))
    simulation = Simulation(case.settings(warmup=0), SingleRank())
    simulation.replicas._correlate()  # a run this short has not come to it
    # getrusage would count the parent's memory too.
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
