"""Two ranks with one replica each, over two separate runs. scaling.py runs this on two ranks.

The two arrangements take short turns, so that they meet the same noise.
"""

import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from mpi4py import MPI

from benchmarks.cases import PAPER, longest_round
from benchmarks.effort import QUICK
from sqens_hpc.parallel.joining import joined
from sqens_hpc.parallel.world import SingleRank, World
from sqens_hpc.sampling.simulation import Simulation

# L, the share of the time for which a third process is busy, and the rounds over the usual ones
CASES = ((64, 0, 1), (256, 0, 1), (64, 0.2, 1), (64, 1, 1), (64, 0.2, 128), (64, 1, 128))
TURNS, ATTEMPTS = (1, 2**24) if QUICK else (11, 2**32)  # of each rank in a turn
DISTURBER = """
import os, sys, time
parent = os.getppid()
while os.getppid() == parent:
    time.sleep(float(sys.argv[1]))
    end = time.perf_counter() + 0.005
    while time.perf_counter() < end:
        pass
"""


@contextmanager
def disturbed(busy: float) -> Iterator[None]:
    """By a process that spins for 5 ms at a time, for that share of the time.

    It has a session of its own, since Linux divides the CPU between sessions first.
    """
    program = [sys.executable, "-c", DISTURBER, str(0.005 * (1 / busy - 1))]
    with subprocess.Popen(program, start_new_session=True) as process:
        try:
            yield
        finally:
            process.kill()


def started(size: int, longer: int, world: World) -> Simulation:
    case = replace(PAPER, L=size)
    kappa = [case.kappa, case.kappa + 0.8 / size]  # a quarter of the swaps succeed
    swap_every = longer * longest_round(case.settings())
    simulation = Simulation(case.settings(kappa, warmup=1024, swap_every=swap_every), world)
    simulation.advance(1024)
    simulation.advance(ATTEMPTS // size**2 // 2)
    return simulation


def slowest(world: World, simulation: Simulation, sweeps: int) -> int:
    """The nanoseconds until both ranks have made those sweeps."""
    world.maximum(0)
    start = time.perf_counter_ns()
    simulation.advance(sweeps)
    return world.maximum(time.perf_counter_ns() - start)[0]


with joined(MPI.COMM_WORLD) as ranks:
    for L, share, factor in CASES[:: 3 if QUICK else 1]:
        apart, together = (started(L, factor, world) for world in (SingleRank(), ranks))
        count = ATTEMPTS // L**2
        with disturbed(share) if share and ranks.rank == 0 else nullcontext():
            ratios = [
                slowest(ranks, apart, count // 2) / slowest(ranks, together, count)
                for _ in range(TURNS)
            ]
        if ranks.rank == 0:
            found = f"{statistics.median(ratios):.0%} ({min(ratios):.0%} to {max(ratios):.0%})"
            print(f"  L = {L:3}, {factor:3} x rounds, a third process {share:4.0%} busy: {found}")
