import numpy as np
import pytest

from sqens_hpc.sampling.facts import level_spacing
from sqens_hpc.sampling.squeezing import of_energy
from tests.answers.exact import exact_levels
from tests.models.built_in import j1j2


@pytest.mark.parametrize("J1", [1.0, -1.0, 0.0])
@pytest.mark.parametrize("J2", [-0.7, 0.3, 0.5, 0.6])
def test_the_ordered_state_is_the_exact_ground_state(J1, J2):
    model, (energies, log_g) = j1j2(6, J2, J1), exact_levels(6, J1, J2)
    ground = model.ground()
    assert np.dot(model.couplings, model.terms(model.ordered())) == pytest.approx(energies[0])
    assert ground.energy == pytest.approx(energies[0])
    assert ground.log_states is None or ground.log_states == pytest.approx(log_g[0])


@pytest.mark.parametrize(("J2", "spacing"), [(0, 4), (0.5, 2), (0.6, 0.8), (2 / 3, 4 / 3)])
def test_every_level_lies_on_the_grid(J2, spacing):
    assert level_spacing(of_energy(j1j2(8, J2))) == pytest.approx(spacing)
    energies, _ = exact_levels(8, 1, J2)
    steps = (energies - energies[0]) / spacing
    assert steps == pytest.approx(np.rint(steps), abs=1e-7)


def test_an_irrational_coupling_has_no_grid():
    assert level_spacing(of_energy(j1j2(8, 0.5**0.5))) is None
