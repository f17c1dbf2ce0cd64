"""Time and memory of the whole analysis, for ladders of synthetic streams at L = 256.

python -m benchmarks.analysis
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.effort import QUICK

SIZE = 256
CASES = {  # replicas, and the range of u that they cover
    "50 replicas": (50, -1.04, -0.96),
    "500 replicas, wide": (500, -1.4, -0.6),
    "500 replicas, crowded": (500, -1.04, -0.96),
}
PARTS = "points warnings dos curve transition legendre histograms mechanical"


def write(path: Path, replicas: int, low: float, high: float) -> None:
    from sqens_hpc.ensembles.eta import gaussian
    from sqens_hpc.parallel.world import SingleRank
    from sqens_hpc.storage.file import save
    from tests.analysis.synthetic import draw, smooth

    def sigma(u: np.ndarray) -> np.ndarray:
        """Two phases 0.06 apart, with a barrier of 1."""
        return u - np.sqrt(1 + ((((u + 1) / 0.03) ** 2 - 1) / 2) ** 2) * 8.5 / SIZE**2

    spectrum = smooth(SIZE, sigma, -1.6, -0.4, step=0.8)
    save(
        path,
        draw(spectrum, gaussian(5.0), np.linspace(low, high, replicas) - 0.2, 1e6),
        SingleRank(),
    )


def measure(path: Path) -> None:
    """In a process of its own, so that the memory is that of analysis alone."""
    from sqens_hpc.analysis import analyze
    from sqens_hpc.storage.file import load

    analysis = analyze(load(path))
    loaded = time.process_time()
    for part in PARTS.split():
        getattr(analysis, part)
    analysis.canonical()
    done, peak = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    heavy = sorted({"mpi4py", "numba"} & set(sys.modules)) or "neither MPI nor Numba"
    print(
        f"{loaded:5.1f} s to load, {done - loaded:5.1f} s to analyse, {peak:5.0f} MB; "
        f"transition {analysis.verdict.code}; loads {heavy}"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "result.h5"
        for name in list(CASES)[: 1 if QUICK else None]:
            print(f"{name:22}", end="", flush=True)
            for step in (name, "measure"):
                subprocess.run([sys.executable, "-m", __spec__.name, step, path], check=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["measure", file]:
            measure(Path(file))
        case [name, file]:
            write(Path(file), *CASES[name])
        case _:
            main()
