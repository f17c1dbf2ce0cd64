"""Heisenberg rings by full diagonalisation, and by the package."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy import sparse

from sqens_hpc import runner
from sqens_hpc.analysis import QuantumAnalysis
from sqens_hpc.spec.runfile import build_settings

DATA = Path(__file__).parents[1] / "data"
EXAMPLE = Path(__file__).parents[2] / "examples" / "heisenberg.toml"


def ring_settings(size, kappa, samples=1, coupling=1.0, seed=1, **ensemble):
    return build_settings(
        {
            "model": {"name": "heisenberg", "L": size, "J": coupling},
            "ensemble": {"kappa": kappa, **ensemble},
            "run": {"samples": samples, "seed": seed},
        }
    )


def measure(*arguments, **options):
    return QuantumAnalysis(runner.run(ring_settings(*arguments, **options)).result)


def spin_products(size, distance):
    """The sum of S(i).S(i + distance) round the ring, from the spin matrices themselves."""

    def on_site(matrix, site):
        return sparse.kron(
            sparse.kron(sparse.eye(2 ** (size - site - 1)), matrix), sparse.eye(2**site)
        )

    matrices = np.array([[[0, 1], [1, 0]], [[0, 1j], [-1j, 0]], [[-1, 0], [0, 1]]]) / 2
    spins = [[on_site(matrix, site).tocsr() for site in range(size)] for matrix in matrices]
    pairs = (axis[i] @ axis[(i + distance) % size] for axis in spins for i in range(size))
    return sum(pairs).real.tocsr()


@cache
def eigenstates(size):
    """For each of the 2^N eigenstates, S(0).S(r) at r = 0..N // 2."""
    products = [spin_products(size, distance) / size for distance in range(size // 2 + 1)]
    ups, found = np.bitwise_count(np.arange(2**size)), []
    for sector in (ups == count for count in range(size + 1)):
        _, vectors = np.linalg.eigh(products[1][sector][:, sector].toarray())
        found.append([np.sum(vectors * (p[sector][:, sector] @ vectors), axis=0) for p in products])
    return np.hstack(found).T


def exact_ring(size, kappa, coupling=1.0, ceiling=1.0):
    products = eigenstates(size)
    energies = -coupling * products[:, 1]
    logs = 2 * kappa * size * np.log(ceiling - energies)
    weights = np.exp(logs - logs.max())
    odds = weights / weights.sum()
    u = odds @ energies
    return {
        "psi": -(logs.max() + np.log(weights.sum())) / size,
        "u": u,
        "n_var": size * odds @ (energies - u) ** 2,
        "n2_m3": size**2 * odds @ (energies - u) ** 3,
        "correlation": odds @ products,
    }


def reference(name):
    return np.genfromtxt(DATA / f"heisenberg_{name}.csv", delimiter=",", names=True)


def pulls(estimate, exact):
    """Misses in standard errors. The floor, for values that are exact, is that of rounding."""
    return (estimate.value - exact) / np.hypot(estimate.error, 1e-11)


def exact_pulls(analysis):
    """Of everything that is measured, against full diagonalisation."""
    model, ensemble = analysis.result.settings.model, analysis.result.settings.ensemble
    exact = [exact_ring(model.L, kappa, model.J, ensemble.ceiling) for kappa in analysis.kappa]
    found = vars(analysis.points) | {"correlation": analysis.correlation}
    return {name: pulls(found[name], [point[name] for point in exact]) for name in exact[0]}


def reference_pulls(analysis):
    rows = reference("rings")
    rows = rows[rows["N"] == analysis.sites]
    assert np.array_equal(rows["kappa"], analysis.kappa)
    return {
        name: pulls(getattr(analysis.points, name), rows[name]) for name in rows.dtype.names[2:]
    }


def worst(named_pulls):
    return np.max([np.abs(values).max() for values in named_pulls.values()])


def basis(ring, sector):
    """The pattern at each place of a vector; negative in the padding."""
    ups, parts = ring.sites // 2 - sector, []
    for panel in np.flatnonzero(np.diff(ring.starts[sector])):
        rows = ring.rows[ring.panels[panel] : ring.panels[panel + 1]]
        first, *_, end = ring.runs[ups - panel]
        parts.append((rows[:, None] << ring.low_sites | ring.columns[first:end]).ravel())
    return np.concatenate(parts)
