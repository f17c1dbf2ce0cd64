"""What a round, a message and a save cost, as JSON. scaling.py runs this on two ranks."""

import json
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from benchmarks.attempts import cycle
from benchmarks.cases import PAPER, longest_round
from benchmarks.effort import QUICK
from sqens_hpc.parallel.joining import joined
from sqens_hpc.parallel.world import SingleRank, World
from sqens_hpc.sampling.simulation import Simulation
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.spec.settings import Settings
from sqens_hpc.storage.file import save
from sqens_hpc.storage.records import Result

FEW, MANY = 2, 34  # replicas


def times(step: Callable[[], object], repeats: int) -> list[float]:
    marks = [time.perf_counter()]
    for _ in range(repeats):
        step()
        marks.append(time.perf_counter())
    return np.diff(marks).tolist()


def warmed_up(size: int, replicas: int, world: World) -> tuple[Settings, Simulation]:
    steady = longest_round(replace(PAPER, L=size).settings())
    settings = build_settings(
        {
            "model": {"name": "j1j2", "L": size, "J2": 0.6},
            "ensemble": {"lambda": 5, "kappa": np.linspace(-1.2, -1.1, replicas).tolist()},
            "run": {"sweeps": 10**12, "warmup": 500, "seed": 1, "swap_every": steady},
        }
    )
    simulation = Simulation(settings, world)
    while simulation.progress.stage != "measure":
        simulation.advance(500)
    return settings, simulation


def save_seconds(size: int, replicas: int, world: World, path: Path) -> float:
    settings, simulation = warmed_up(size, replicas, world)
    simulation.advance(2048)  # so that all blocks are in use

    def step() -> None:
        save(path, Result(settings, "", (), simulation.state()), world)

    return float(np.median(times(step, 5)))


def costs(size: int, world: World, path: Path) -> dict:
    _, simulation = warmed_up(size, 1, SingleRank())
    sweeps = simulation.state().round_sweeps
    period = cycle(simulation)
    simulation.advance(-simulation.progress.sweep % period)
    cycles = math.ceil((1e8 if QUICK else 2e10) / (period * size**2))
    rounds = times(lambda: simulation.advance(sweeps), cycles * period // sweeps)

    message = tuple(np.zeros((2, size**2 // 8), np.uint8))
    sides = (None, message) if world.rank == 0 else (message, None)
    trade = float(np.median(times(lambda: world.exchange(*sides), 5000)))

    few, many = (save_seconds(size, replicas, world, path) for replicas in (FEW, MANY))
    each = (many - few) / (MANY - FEW)
    saving = {"save": few - FEW * each, "save_each": each}
    by_cycle = np.reshape(rounds, (cycles, -1)).tolist()
    return {"rounds": by_cycle, "trade": trade, "bytes": size**2 // 8, **saving}


with joined(MPI.COMM_WORLD) as ranks:
    sizes = {size: costs(size, ranks, Path(sys.argv[1], "costs.h5")) for size in (32, 64, 256)}
    agree = float(np.median(times(lambda: ranks.maximum(0, 0, 0, 0), 5000)))
    if ranks.rank == 0:
        print(json.dumps({"sizes": sizes, "agree": agree}))
