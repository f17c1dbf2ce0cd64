"""The correlation function and the structure factor equal their sums over pairs of sites."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from sqens_hpc.lattices.lattice import Lattice, hypercubic
from sqens_hpc.lattices.named import CELLS, named
from sqens_hpc.lattices.paths import separations, zone_path
from sqens_hpc.sampling.correlations import Correlations
from sqens_hpc.sampling.facts import describe
from sqens_hpc.sampling.squeezing import of_energy
from tests.models.built_in import j1j2


def measured(lattice, alike):
    facts = replace(
        describe("j1j2", of_energy(j1j2(8, 0.6))),
        wavevectors=zone_path(lattice, alike).wavevectors,
        axes_are_alike=alike,
        **{key: np.array(value) for key, value in vars(lattice).items() if value},
        bonded=np.array(lattice.steps),
    )
    assert facts.lattice == lattice
    spins = np.random.default_rng(lattice.sites).normal(size=lattice.shape)
    return facts.wavevectors, spins, *Correlations(facts).measure([spins])


@pytest.mark.parametrize(("size", "dim"), [(2, 2), (7, 2), (8, 2), (200, 2), (36, 3), (9, 1)])
def test_on_a_cube_both_are_averaged_over_the_axes(size, dim):
    lattice = hypercubic(dim, size)
    path, spins, correlation, structure = measured(lattice, alike=True)
    distances = separations(lattice).distances
    assert correlation == pytest.approx(
        [np.mean([spins * np.roll(spins, r, a) for a in range(dim)]) for r in distances]
    )
    power = np.abs(np.fft.fftn(spins)) ** 2 / spins.size
    assert structure == pytest.approx(
        [np.mean([power[tuple(np.roll(k, a))] for a in range(dim)]) for k in path]
    )


@pytest.mark.parametrize(
    "lattice",
    [
        *(named(name, (9, 6, 4)[: len(CELLS[name][0])]) for name in list(CELLS)[:7]),
        *(named(name, (4, 3, 2)) for name in list(CELLS)[7:]),
        Lattice(((1.0, 0.0), (-0.3, 1.7)), ((0.1, 0.0), (1.37, -0.4)), (12, 5)),
        Lattice(((2.0,),), ((0.0,), (0.3,)), (11,)),
        replace(hypercubic(4, 2), extents=(2, 3, 4, 5)),
    ],
    ids=lambda lattice: str(lattice.shape),
)
def test_on_any_lattice_both_are_those_of_the_real_positions(lattice):
    path, spins, correlation, structure = measured(lattice, alike=False)
    positions = np.array([lattice.position(site) for site in np.ndindex(lattice.shape)])
    k = path / lattice.extents @ lattice.reciprocal
    waves = np.exp(1j * k @ positions.T) @ spins.ravel()
    assert structure == pytest.approx(np.abs(waves) ** 2 / lattice.sites)

    apart, cells = separations(lattice), spins.reshape(*lattice.extents, -1)
    axes, products = tuple(range(lattice.dim)), {}
    sublattices = list(itertools.product(range(len(lattice.basis)), repeat=2))
    for offset in itertools.product(range(-3, 4), repeat=lattice.dim) if apart.shells else ():
        others = np.roll(cells, np.negative(offset), axes)
        for a, b in sublattices:
            step = (np.add(offset, lattice.basis[b]) - lattice.basis[a]) @ lattice.vectors
            if (length := round(np.linalg.norm(step), 6)) < 1.01 * apart.shells[-1].distance:
                products.setdefault(length, []).append(np.mean(cells[..., a] * others[..., b]))
    expected = {length: np.mean(products[length]) for length in sorted(products)}
    for r in apart.steps:
        along = [axis for axis in apart.axes if 2 * r <= lattice.extents[axis]]
        length = r * np.linalg.norm(lattice.vectors[along[0]])
        expected[length] = np.mean([spins * np.roll(spins, r, axis) for axis in along])
    assert apart.distances == pytest.approx(list(expected), abs=1e-6)
    assert correlation == pytest.approx(list(expected.values()))
