"""Attempts per second: all samplers take turns on one core, so that they meet the same noise."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.baselines import Dwave, Mcising, Peapods, PlainLoop
from benchmarks.cases import Case, snapshot
from benchmarks.effort import QUICK
from sqens_hpc.sampling.simulation import Simulation

_LARGEST_PEER = 256  # the peers only slow down beyond it, and take long to set up
_BASELINE_ATTEMPTS = 2**21  # in a turn


@dataclass(frozen=True)
class Cost:
    """CPU nanoseconds for an attempt."""

    best: float  # in the fastest turn
    mean: float


def cpu_seconds(step: Callable[[int], object], sweeps: int) -> float:
    start = time.process_time()
    step(sweeps)
    return time.process_time() - start


def cycle(simulation: Simulation) -> int:
    """Sweeps that hold every kind of work once: swaps, and the rarest of the measurements."""
    sweeps = max(simulation.replicas._correlate_every, simulation.state().round_sweeps)
    if not QUICK:  # a young run measures more often
        simulation.advance(max(0, 4 * sweeps - simulation.progress.sweep))
    return sweeps


def costs(case: Case, simulation: Simulation, turns: int, peers: bool) -> dict[str, Cost]:
    """The cost of each sampler by its name, ours first."""
    spins, energy = snapshot(simulation)
    # Each has a step, its sweeps in a turn, and its attempts in a sweep.
    samplers: dict[str, tuple[Callable[[int], object], int, int]] = {
        "sqens": (simulation.advance, cycle(simulation), case.sites * simulation.ladder.replicas),
        "C": (
            PlainLoop(case, spins, energy).advance,
            -(-_BASELINE_ATTEMPTS // case.sites),
            case.sites,
        ),
    }
    set_up = {}
    if peers and case.model == "j1j2":
        small = replace(case, L=min(case.L, _LARGEST_PEER))
        sweeps = _BASELINE_ATTEMPTS // small.sites
        start = spins[: small.L, : small.L]
        peapods, mcising = Peapods(small, np.array([case.beta])), Mcising(small, start)
        for name, peer in ("peapods", peapods), ("mcising", mcising):
            peer.advance(256)
            samplers[name] = (peer.advance, sweeps, small.sites)
        dwave = Dwave(small, start)
        samplers["dwave"] = (dwave.advance, max(sweeps, 512), small.sites)
        set_up["dwave"] = min(cpu_seconds(dwave.advance, 1) for _ in range(3))

    seconds: dict[str, list[float]] = {name: [] for name in samplers}
    for _ in range(turns):
        for name, (step, sweeps, sites) in samplers.items():
            seconds[name].append((cpu_seconds(step, sweeps) - set_up.get(name, 0)) / sweeps / sites)
    return {name: Cost(1e9 * min(s), 1e9 * float(np.mean(s))) for name, s in seconds.items()}
