"""Each kernel's sums of a run's own observables are those of plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from sqens_hpc.kernels.observing import Wanted
from sqens_hpc.lattices.lattice import Lattice, hypercubic
from sqens_hpc.lattices.named import CELLS
from sqens_hpc.lattices.waves import Wave
from sqens_hpc.models.spins import UP_OR_DOWN, Discrete, UnitVectors, potts_states
from sqens_hpc.models.terms import Term
from tests.kernels.declarations import (
    NUMBERS,
    VECTORS,
    Run,
    declared,
    ensemble_of,
    plain_terms,
    values_of,
)


def box(*extents):
    return replace(hypercubic(len(extents), 2), extents=extents)


HONEYCOMB = Lattice(*CELLS["honeycomb"], (6, 9))
# Rows that are shorter than a vector, that fill one, and that end within a later one.
CASES = {
    "multispin, two states": ("multispin", box(72, 6), UP_OR_DOWN),
    "multispin, a chain": ("multispin", box(150), UP_OR_DOWN),
    "multispin, ten states": ("multispin", box(4, 6, 8), potts_states(10)),
    "multispin, a basis": ("multispin", HONEYCOMB, Discrete((-1, 0, 1))),
    "lanes, from 1 up": ("lanes", box(18, 20), Discrete((1, 2, 3, 4, 5, 6, 7))),
    "lanes, vectors": ("lanes", box(6, 22), UnitVectors("heisenberg")),
    "single-site, any values": ("single-site", box(5, 33), Discrete((-1.5, 0.25, 1))),
    "single-site, vectors": ("single-site", HONEYCOMB, UnitVectors("xy")),
}


def observables_on(lattice, spins):
    """Each formula, on groups that reach across the box and ignore the colours, and two waves."""
    rng, sites = np.random.default_rng(0), np.array([*np.ndindex(lattice.shape)])
    sites[:, 0] -= lattice.extents[0] // 2
    terms = []
    for size, formulas in (NUMBERS if isinstance(spins, Discrete) else VECTORS).items():
        for formula in formulas:
            chosen = (rng.choice(sites, size, replace=False).tolist() for _ in range(2))
            terms.append(Term("", 1.0, tuple(tuple(map(tuple, g)) for g in chosen), formula))
    wave = Wave(tuple(1 / extent for extent in lattice.extents))
    return (*terms, *(term._replace(wave=wave) for term in terms[:2]))


@pytest.mark.parametrize(("kernel", "lattice", "spins"), CASES.values(), ids=CASES)
def test_the_sums_of_any_groups(kernel, lattice, spins):
    formula = "delta(s1, s2)" if isinstance(spins, Discrete) else None
    model = declared(lattice, spins, Term("bonds", -1.0, lattice.shell(1), formula))
    observed = declared(lattice, spins, *observables_on(lattice, spins))
    wanted = Wanted(observed.hamiltonian, every=1)
    run = Run(model, kernel, ensemble_of(model, 1.0), [-1.0, -1.5], warmup=32, wanted=wanted)
    sums = run.sweep(3).terms[:, -1]
    assert np.array_equal(sums[:, :1], run.terms())
    expected = plain_terms(observed, values_of(model, run.spins()))
    assert sums[:, 1:] == pytest.approx(expected, rel=1e-6, abs=1e-4)
