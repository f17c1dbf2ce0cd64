"""A snapshot shows each site where it lies."""

import numpy as np
import pytest

from sqens_hpc.lattices.named import named
from sqens_hpc.report.figures.planes import plane_of


@pytest.mark.parametrize(("name", "shown"), [("triangular", 20), ("kagome", 60), ("fcc", 24)])
def test_each_site_of_the_plane_has_an_equal_patch_around_its_position(name, shown):
    lattice = named(name, (5, 4, 3) if name == "fcc" else (5, 4))
    sites, inside = plane_of(lattice)
    found, pixels = np.unique(sites[inside], return_counts=True)
    assert len(found) == shown
    assert pixels == pytest.approx(pixels.mean(), rel=0.03)
    width = 4 if name == "fcc" else 7
    for site in np.ndindex(lattice.shape):
        index, (x, y) = np.ravel_multi_index(site, lattice.shape), lattice.position(site)[-2:]
        row, column = np.rint(np.array([y, x]) * sites.shape[1] / width).astype(int)
        assert index not in found or sites[-1 - row, column] == index


@pytest.mark.parametrize("extents", [(5, 4, 1), (5, 1, 4), (1, 5, 4)])
def test_a_layer_is_seen_from_above(extents):
    box = named("cubic", extents)
    sites, inside = plane_of(box.bonded_by(pair for pair in box.shell(1) if not box.wraps(pair)))
    assert np.unique(sites[inside]).tolist() == list(range(20))
