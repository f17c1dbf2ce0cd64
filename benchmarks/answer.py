"""CPU time to a given error in beta, beside multicanonical sampling: python -m benchmarks.answer

Both methods find the beta at which the two phases of the square Potts model weigh the same, and
both errors are the scatter of independent seeds. The baseline's scatter is slow to measure and does
not depend on the machine, so its histograms are kept in out/multicanonical. It is timed anew.
"""

import pickle
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.attempts import cpu_seconds
from benchmarks.effort import QUICK
from benchmarks.multicanonical import Multicanonical, Weights
from benchmarks.speed import AVX2, apart
from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.run import LatticeAnalysis
from sqens_hpc.analysis.statistics.jackknife import jackknife
from sqens_hpc.kernels.codegen.machine import register_words
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.sampling.simulation import Simulation, compile_kernels
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage.records import Result

ERROR = 5e-5  # the default of `sqens scan`
KEPT = Path("out/multicanonical")
_SEEDS, _SEEDS_ON_AVX2 = 40, 3  # the bits are the same there, so a few give the time
_TIMED_ATTEMPTS = 2**24


class Case(NamedTuple):
    q: int
    L: int
    sweeps: int
    baseline_seeds: int
    baseline_sweeps: int  # several round trips


CASES = (
    Case(10, 24, 2**15, 64, 2**18),
    Case(20, 24, 2**15, 64, 2**18),
    Case(10, 40, 2**16, 40, 2**18),
    Case(20, 40, 2**16, 40, 2**19),
    Case(10, 64, 2**17, 20, 3 * 2**18),
    Case(20, 64, 2**17, 16, 2**21),
)


class Sample(NamedTuple):
    beta: float
    error: float  # as the analysis gives it
    preparing: float  # CPU seconds of the survey and the warm-up, with the generation of the kernel
    measuring: float
    baseline_sweep: float  # CPU seconds, just afterwards


def simulate(case: Case, seed: int, sweeps: int) -> tuple[LatticeAnalysis, float, float]:
    """A run from the model alone, and the CPU seconds before and of its measurement."""
    model = {"name": "potts", "q": case.q, "L": case.L}
    settings = build_settings({"model": model, "run": {"seed": seed, "sweeps": sweeps}})
    compile_kernels(settings)
    start, simulation = time.process_time(), Simulation(settings, SingleRank())
    while simulation.progress.stage != "measure":
        simulation.advance(simulation.progress.goal)
    preparing = time.process_time() - start
    measuring = cpu_seconds(simulation.advance, sweeps)
    return analyze(Result(settings, "", (), simulation.state())), preparing, measuring


def samples(case: Case, weights: Weights, seeds: int) -> list[Sample]:
    found, sweeps = [], _TIMED_ATTEMPTS // case.L**2
    baseline = Multicanonical(weights, 0)
    baseline.advance(sweeps)
    for seed in range(2, 2 + seeds):
        analysis, *seconds = simulate(case, seed, case.sweeps)
        valley = (weights.valley - 0.5) / case.L**2 - 2
        beta = jackknife(analysis._converter.equal_weights(weights.beta, valley))
        sweep = cpu_seconds(baseline.advance, sweeps) / sweeps
        found.append(Sample(float(beta.value), float(beta.error), *seconds, sweep))
    return found


def baseline_histograms(case: Case) -> tuple[Weights, np.ndarray]:
    path = KEPT / f"potts{case.q}-L{case.L}.pickle"
    if not QUICK and path.exists():
        return pickle.loads(path.read_bytes())
    weights = Weights.from_run(case.q, case.L, simulate(case, 1, 4 * case.sweeps)[0])
    histograms = []
    for seed in range(case.baseline_seeds):
        walker = Multicanonical(weights, seed)
        walker.advance(case.baseline_sweeps // 8)
        histograms.append(walker.advance(case.baseline_sweeps))
    if not QUICK:
        KEPT.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps((weights, np.array(histograms))))
    return weights, np.array(histograms)


def compare(case: Case, seeds: int) -> tuple[str, list[float], float]:
    """A row of the table, the ratios of the times, and the variance of their logarithm."""
    weights, histograms = baseline_histograms(case)
    total = histograms.sum(axis=0)
    theirs = jackknife([weights.equal_weights(total - left_out) for left_out in (0, *histograms)])
    their_sweeps = total.sum() * float(theirs.error / ERROR) ** 2
    ours = np.array(samples(case, weights, seeds))
    beta, quoted, scatter = (
        ours[:, 0].mean(),
        np.sqrt(np.mean(ours[:, 1] ** 2)),
        ours[:, 0].std(ddof=1),
    )

    def seconds(rows: np.ndarray) -> tuple[float, float]:
        preparing, measuring, baseline_sweep = rows[:, 2:].mean(axis=0)
        return their_sweeps * baseline_sweep, preparing + measuring * (scatter / ERROR) ** 2

    def ratio(rows: np.ndarray) -> float:
        return float(np.divide(*seconds(rows)))

    ratios = [ratio(ours)]
    if register_words() > 4 and not QUICK:
        held = np.array(apart(AVX2, samples, case, weights, _SEEDS_ON_AVX2))
        ratios.append(ratios[0] * ratio(held) / ratio(ours[: len(held)]))
    cells = [
        f"{case.q} | {case.L} | {theirs.value:.5f} ± {theirs.error:.5f}",
        f"{beta:.5f} ± {scatter / np.sqrt(seeds):.5f} | {scatter / quoted:.2f}",
        *(f"{x:.3g}" for x in (*seconds(ours), ours[:, 2].mean(), *ratios)),
    ]
    return f"| {' | '.join(cells)} |", ratios, 2 / (seeds - 1) + 2 / (len(histograms) - 1)


def main() -> None:
    print(f"CPU seconds to an error of {ERROR:g} in beta:\n")
    print("| q | L | multicanonical | sqens | scatter over error |", end="")
    print(" seconds of multicanonical | of sqens | to prepare | ratio | held to AVX2 |")
    cases, seeds = ((Case(10, 16, 2**13, 4, 2**14),), 2) if QUICK else (CASES, _SEEDS)
    with ProcessPoolExecutor(2) as pool:  # both methods meet the same load
        rows, ratios, variances = zip(*pool.map(compare, cases, [seeds] * len(cases)), strict=True)
    print(*rows, sep="\n")
    means = " and ".join(f"{mean:.0f}" for mean in np.exp(np.log(ratios).mean(axis=0)))
    print(f"\nGeometric mean {means}, good to {np.sqrt(sum(variances)) / len(cases):.0%}")


if __name__ == "__main__":
    main()
