"""The CPU time to a given error on the transition's beta: the automatic ladder and five by hand.

    python -m benchmarks.ladders [j1j2|potts] [SECONDS for each ladder]

The runs take turns in slices, so that a busy machine slows them alike. The automatic one pays for
its survey and its warm-up.
"""

import sys
import time

import numpy as np

from benchmarks.effort import QUICK
from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.statistics.jackknife import even_binning
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.simulation import Simulation, compile_kernels
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage.records import TIME_BINS, Result

# The model, the transition's beta, the error to reach, and each hand-made ladder's lambda, range of
# u at that beta, and count. The first ladder is about the tightest that finds both phases.
CASES = {
    "j1j2": (
        {"name": "j1j2", "L": 32, "J2": 0.6},
        1.024,
        3e-5,
        [
            (2, -1.04, -0.89, 6),
            (1, -1.18, -0.78, 9),
            (5, -1.07, -0.87, 12),
            (5, -1.10, -0.84, 27),
            (20, -1.04, -0.89, 16),
        ],
    ),
    "potts": (
        {"name": "potts", "L": 16, "q": 10},
        1.415,
        1e-4,
        [
            (0.5, -1.85, -0.85, 9),
            (0.3, -2.2, -0.5, 14),
            (1, -1.9, -0.8, 16),
            (2, -1.9, -0.8, 24),
            (5, -1.85, -0.85, 32),
        ],
    ),
}
SLICE_SECONDS = 0.1


class Timed:
    def __init__(self, name, tables):
        self.name, self.settings = name, build_settings(tables)
        compile_kernels(self.settings)
        self.simulation = Simulation(self.settings, SingleRank())
        self.preparing = self.measuring = 0.0
        self.stride = 32

    def advance(self):
        stage, start = self.simulation.progress.stage, time.process_time()
        self.simulation.advance(self.stride)
        seconds = time.process_time() - start
        self.stride *= 2 if seconds < SLICE_SECONDS / 2 and stage == "measure" else 1
        if stage == "measure":
            self.measuring += seconds
        else:
            self.preparing += seconds

    def seconds_to(self, error):
        analysis = analyze(Result(self.settings, "", (), self.simulation.state()))
        if analysis.transition is None:
            return np.nan
        # The usual 32 blocks know a variance to only 25%. These runs are long enough for more.
        finer = analyze(analysis.result)
        vars(finer.chains[0])["binning"] = even_binning(analysis.streams.samples[0], 1, TIME_BINS)
        found = finer.transition or analysis.transition
        return self.preparing + self.measuring * float(found.beta.error / error) ** 2


def main(case="j1j2", seconds=0.3 if QUICK else 60.0):
    model, beta, error, hand_made = CASES[case]
    run = {"sweeps": 10**12, "seed": 1}
    runs = [Timed("automatic", {"model": model, "run": run})]
    for stiffness, low, high, count in hand_made:
        kappa = {"from": low - beta / stiffness, "to": high - beta / stiffness, "count": count}
        ensemble = {"lambda": stiffness, "kappa": kappa}
        tables = {"model": model, "ensemble": ensemble, "run": run | {"warmup": 8192}}
        runs.append(Timed(f"lambda = {stiffness}, u = {low} to {high}", tables))
    while (behind := min(runs, key=lambda run: run.measuring)).measuring < float(seconds):
        behind.advance()

    costs = np.array([run.seconds_to(error) for run in runs])
    best = np.fmin.reduce(costs[1:])
    print(f"{model}: CPU seconds to an error of {error:g} in beta, each good to about 15%")
    for run, cost in zip(runs, costs, strict=True):
        outcome = f"{cost:7.1f} s {cost / best:5.2f}" if np.isfinite(cost) else "no transition yet"
        kappas = len(run.simulation.ladder.kappa)
        print(f"{run.name:36}{kappas:3} kappas, {run.preparing:4.1f} s to prepare {outcome}")


if __name__ == "__main__":
    main(*sys.argv[1:])
