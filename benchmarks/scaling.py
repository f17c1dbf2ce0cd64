"""How time, memory and file size scale: python -m benchmarks.scaling [PART...]

The parts are start, efficiency, footprint and model. Each runs under a real MPI launcher, or
as the `sqens` command.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.cases import PAPER, longest_round
from benchmarks.effort import QUICK
from sqens_hpc.parallel.launchers import launcher_command
from sqens_hpc.parallel.library import load_library
from sqens_hpc.sampling.schedule import SAVE_SECONDS, SAVE_SHARE, STRIDE_SECONDS

NETWORK_SECONDS, NETWORK_BYTES_PER_SECOND = 2e-6, 1e10  # assumed, on top of what is measured
RANKS = (2, 16, 256, 1024, 4096)
SWAP_RATE = 0.25  # as in a surveyed ladder


def command(folder: Path, size: int, replicas: int, sweeps: float) -> list[str]:
    kappa = (-1.16 + 0.8 / size * (np.arange(replicas) - replicas / 2)).tolist()
    run_file = folder / "run.toml"
    run_file.write_text(
        f'[model]\nname = "j1j2"\nL = {size}\nJ2 = 0.6\n[ensemble]\nlambda = 5\nkappa = {kappa}\n'
        f"[run]\nsweeps = {1 if QUICK else int(sweeps)}\nwarmup = 1000\nseed = 1\n"
        f"swap_every = {longest_round(replace(PAPER, L=size).settings())}\n"
    )
    return [sys.executable, "-m", "sqens_hpc", "run", str(run_file), "--overwrite"]


def start(folder: Path) -> None:
    print("Seconds until sampling starts, with a warm cache (median of 5)")
    for ranks in (1, 2):
        times = []
        for _ in range(1 if QUICK else 5):
            begun, run = time.perf_counter(), [*command(folder, 64, 24, 1), "-n", str(ranks)]
            with subprocess.Popen(run, stderr=subprocess.PIPE) as process:
                times += [time.perf_counter() - begun for line in process.stderr if b"warm" in line]
        print(f"  -n {ranks}  {statistics.median(times):.2f}")


def on_two_ranks(module: str, *arguments: str) -> str:
    program = [sys.executable, "-m", f"benchmarks.{module}", *arguments]
    return subprocess.check_output([*launcher_command(load_library(), 2), *program], text=True)


def efficiency(_: Path) -> None:
    print("The speed of two ranks over that of two separate runs: the median, and the range")
    print(on_two_ranks("two_ranks"), end="")


def footprint(folder: Path) -> None:
    print("Peak memory and file size on one rank")
    base = None
    for label, size, replicas, sweeps in (
        ("L = 64, 16 replicas, 1e5 sweeps", 64, 16, 1e5),
        ("10 x sweeps", 64, 16, 1e6),
        ("10 x replicas", 64, 160, 1e5),
        ("10 x sites (L = 202)", 202, 16, 1e5),
    ):
        run = subprocess.Popen(command(folder, size, replicas, sweeps), stderr=subprocess.DEVNULL)
        _, run.returncode, usage = os.wait4(run.pid, 0)
        assert run.returncode == 0
        sizes = np.array([usage.ru_maxrss * 1024, (folder / "run.h5").stat().st_size]) / 1e6
        base = sizes if base is None else base
        cells = [f"{s:7.2f} MB ({s / b:5.2f} x)" for s, b in zip(sizes, base, strict=True)]
        print(f"  {label:34}{'  '.join(cells)}", flush=True)


def model(folder: Path) -> None:
    costs = json.loads(on_two_ranks("rank_costs", str(folder)))
    print(f"Measured on two ranks: an agreement takes {1e6 * costs['agree']:.1f} us")
    for size, cost in costs["sizes"].items():
        print(
            f"  L = {size:>4}  round {1e6 * np.mean(cost['rounds']):7.0f} us"
            f"  swap message {1e6 * cost['trade']:5.1f} us ({cost['bytes']:,} bytes)"
            f"  save {1e3 * cost['save']:.0f} ms + {1e3 * cost['save_each']:.1f} ms a replica"
        )
    print(f"Modelled efficiency, with one replica a rank, on ranks {RANKS}")
    for size, cost in costs["sizes"].items():
        cells = [f"{predict(ranks, cost, costs['agree']):.0%}" for ranks in RANKS]
        print(f"  L = {size:>4}  {'  '.join(cells)}")


def predict(ranks: int, cost: dict, agree: float) -> float:
    """Replay the swaps' waits, with each rank's rounds drawn from the measured ones.

    All ranks measure the correlations in the same round, so a round is drawn from those at its
    place in that cycle. A rank sweeps on while it waits, for a round at most, and keeps that if the
    swap is refused.
    """
    random, rounds = np.random.default_rng(1), np.array(cost["rounds"])
    trade = cost["trade"] + NETWORK_SECONDS + cost["bytes"] / NETWORK_BYTES_PER_SECOND
    stride = max(int(STRIDE_SECONDS / rounds.mean()), 1)
    (clocks, ahead), strides = np.zeros((2, ranks)), 10
    for turn in range(strides * stride):
        clocks += np.maximum(random.choice(rounds[:, turn % rounds.shape[1]], ranks) - ahead, 0)
        sides = slice(turn % 2, -1, 2), slice(turn % 2 + 1, None, 2)
        met = np.maximum(*(clocks[side] for side in sides)) + trade
        refused, ahead[:] = random.random(len(met)) > SWAP_RATE, 0
        for side in sides:
            ahead[side], clocks[side] = refused * (met - clocks[side]), met
        if (turn + 1) % stride == 0:
            clocks[:], ahead[:] = clocks.max() + (agree + NETWORK_SECONDS) * np.log2(ranks), 0
    saving = min((cost["save"] + ranks * cost["save_each"]) / SAVE_SECONDS, SAVE_SHARE)
    return strides * stride * rounds.mean() / clocks.max() / (1 + saving)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start, efficiency, footprint, model)}
    if not parts.keys() >= set(sys.argv[1:]):
        print(__doc__, file=sys.stderr)
        sys.exit(2)
    with tempfile.TemporaryDirectory() as name:
        subprocess.run(command(Path(name), 64, 2, 1), check=True, capture_output=True)  # compiles
        for part in sys.argv[1:] or parts:
            parts[part](Path(name))
