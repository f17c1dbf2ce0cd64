"""One step on a Heisenberg ring, beside QuSpin and SciPy: python -m benchmarks.heisenberg

A step applies H to a state of the largest sector, on one core. Ours also gives the two overlaps
that a run needs; the others only multiply. The three take turns, and must agree on the product.
"""

import argparse
import os
import time
import tracemalloc
from collections.abc import Callable
from statistics import median

os.environ["OMP_NUM_THREADS"] = "1"  # read as QuSpin loads

import numpy as np
from scipy import sparse

from benchmarks.effort import QUICK
from sqens_hpc.quantum.cost import sums_shape
from sqens_hpc.quantum.ring import sector_sizes
from sqens_hpc.quantum.simulation import compile_kernel
from sqens_hpc.quantum.worker import Worker
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage.quantum_records import OpenSamples
from tests.quantum.rings import basis

Step = Callable[[], object]


def ours(sites: int, rounds: int) -> tuple[Step, int, np.ndarray, np.ndarray, np.ndarray]:
    """The step, its bytes, and the rising basis states with a state x and H x on them."""
    model, ensemble = {"name": "heisenberg", "L": sites}, {"kappa": rounds}
    settings = build_settings({"model": model, "ensemble": ensemble})
    queue = OpenSamples(np.zeros(1, np.int64), np.zeros((1, *sums_shape(settings))))
    samples, size = np.zeros(1, np.int64), sector_sizes(sites)[0]
    compile_kernel()
    tracemalloc.start()
    worker = Worker(settings, seed=1, scale=1.25)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    def step() -> None:
        assert worker.advance(samples, queue, size) == size

    step()  # fills the state
    step()
    patterns = basis(worker.ring, 0)
    order = np.argsort(patterns)[np.sum(patterns < 0) :]
    x, y = worker.current.vectors[:, order]
    return step, peak, patterns[order], x, sites * (x - 1.25 * y)


def sparse_matrix(sites: int, states: np.ndarray) -> sparse.csr_array:
    """H on those states, with sorted 32-bit indices."""
    masks = np.array([1 << site | 1 << (site + 1) % sites for site in range(sites)], np.int32)
    index = np.zeros(2**sites, np.int32)
    index[states] = np.arange(len(states))
    flipped = states.astype(np.int32)[:, None] ^ np.append(masks, np.int32(0))
    present = np.bitwise_count(flipped) == sites // 2
    starts = np.append(0, present.sum(axis=1).cumsum()).astype(np.int32)
    values = np.full(starts[-1], -0.5)
    values[starts[1:] - 1] = (np.diff(starts) - 1) / 2 - sites / 4
    matrix = sparse.csr_array((values, index[flipped[present]], starts))
    matrix.sort_indices()
    return matrix


def quspin_hamiltonian(sites: int):
    """Its basis falls where ours rises."""
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    terms = [
        [name, [[coupling, site, (site + 1) % sites] for site in range(sites)]]
        for name, coupling in {"+-": -0.5, "-+": -0.5, "zz": -1.0}.items()
    ]
    states = spin_basis_1d(sites, Nup=sites // 2, pauli=False)
    checks = dict.fromkeys(("check_herm", "check_pcon", "check_symm"), False)
    return hamiltonian(terms, [], basis=states, dtype=np.float64, **checks)


def held(matrix: sparse.csr_array) -> int:
    return matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=14 if QUICK else 24)
    parser.add_argument("--rounds", type=int, default=10, help="of five steps each")
    parser.add_argument("--no-quspin", action="store_true")
    options = parser.parse_args()

    step, memory, states, x, product = ours(options.sites, options.rounds)
    matrix = sparse_matrix(options.sites, states)
    assert np.allclose(matrix @ x, product, rtol=0, atol=1e-12)
    # The others are charged for their matrix alone, and we for our vectors and tables.
    peers = {"sqens": (step, memory), "SciPy CSR": (lambda: matrix @ x, held(matrix))}
    if not options.no_quspin:
        operator = quspin_hamiltonian(options.sites)
        turned, out = x[::-1].copy(), np.empty_like(x)
        assert np.allclose(operator.dot(turned)[::-1], product, rtol=0, atol=1e-12)
        peers["QuSpin"] = lambda: operator.dot(turned, check=False, out=out), held(operator.static)

    times = {name: [] for name in peers}
    for _ in range(options.rounds):
        for name, (work, _) in peers.items():
            for _ in range(min(5, options.sites - 1)):
                start = time.perf_counter()
                work()
                times[name].append(time.perf_counter() - start)

    print(f"N = {options.sites}, {len(states):,} states\n")
    print("| | best ms | median ms | MB | best / ours | median / ours | MB / ours |")
    print("| --- " * 7 + "|")
    rows = {name: (min(t), median(t), peers[name][1]) for name, t in times.items()}
    for name, row in rows.items():
        cells = [*np.multiply(row, (1e3, 1e3, 1e-6)), *np.divide(row, rows["sqens"])]
        print(f"| {name} | {' | '.join(f'{cell:.3g}' for cell in cells)} |")


if __name__ == "__main__":
    main()
