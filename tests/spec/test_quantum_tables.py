"""The run file of the Heisenberg ring."""

import re

import numpy as np
import pytest

from sqens_hpc.errors import InputError
from sqens_hpc.spec.quantum_spectrum import energy_range
from sqens_hpc.spec.resume import check_resumable
from sqens_hpc.spec.runfile import build_settings, read_run_file
from tests.quantum.rings import EXAMPLE, eigenstates, ring_settings


def example(*overrides):
    return read_run_file(EXAMPLE, overrides).settings


def test_the_defaults():
    found = build_settings({"Model": {"NAME": "Heisenberg", "L": 8}, "ensemble": {"kappa": 1}})
    assert (found.model.J, found.ensemble.ceiling, found.run.samples) == (1, 1, None)
    assert (found.powers, found.rounding) == ((16,), None)


@pytest.mark.parametrize("size", range(2, 10))
def test_the_spectrum_ends_where_diagonalisation_says(size):
    for coupling in (1, -2):
        energies = -coupling * eigenstates(size)[:, 1]
        assert np.allclose(energy_range(size, coupling), (energies.min(), energies.max()), 0, 1e-12)


def test_long_rings_approach_the_antiferromagnetic_chain():
    """Hulthen's energy, and its leading correction at the spinons' velocity of pi/2."""
    excess = energy_range(62, 1)[1] - (np.log(2) - 1 / 4)
    assert excess == pytest.approx(np.pi**2 / (12 * 62**2), rel=0.01)


def test_kappas_are_rounded_with_a_message():
    found = ring_settings(10, [0.33, 0.34, 1.75])
    assert found.powers == (7, 35)
    assert "1/20: 0.33 to 0.35, 0.34 to 0.35; 2 of the 3 values stay distinct" in found.rounding
    assert ring_settings(12, {"from": 0, "to": 2, "count": 49}).rounding is None


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.name=heisenburg", 'did you mean "heisenberg"?'),
        ("model.J=0", "model.J: every coupling is zero"),
        ("model.J=3", "ensemble.l: must lie above the ring's highest energy per site, 1.33918"),
        ("model.J=-4", "highest energy per site, 1, and is 1; set l = 4"),
        ("model.J=0.001", "ensemble.l: is 1, over 100 times |J|"),
        ("model.L=1", "model.L: must be at least 2"),
        ("model.L=1000", "model.L: a ring of 1000 spins needs over 1e300 bytes"),
        ("model.dim=2", "is a ring of L spins"),
        ("ensemble.kind=gaussian", 'ensemble.kind: unknown value "gaussian"; use "power"'),
        ("ensemble.lambda=5", "takes only the power ensemble"),
        ("ensemble.kappa=-1", "ensemble.kappa: must be at least 0"),
        ("ensemble.kappa=1e6", "keep it below 31,250"),
        ("ensemble.energy={from=-0.2,to=0}", "from kappa alone"),
        ("run.sweeps=1e6", "give run.samples in its place"),
        ("run.warmup=10", "no Markov chain"),
        ("run.samples=0", "run.samples: must be at least 1"),
    ],
)
def test_refusals(override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        example(override)


def test_only_the_samples_may_change_on_resuming():
    lattice = build_settings({"model": {"name": "ising", "L": 16}})
    check_resumable(example(), 1, example("run.samples=9000"), "out.h5")
    for key, changed in {"ensemble.l": example("ensemble.l=2"), "model.name": lattice}.items():
        with pytest.raises(InputError, match=f"{key} is"):
            check_resumable(example(), 1, changed, "out.h5")


def test_a_lattice_has_no_samples():
    with pytest.raises(InputError, match="only the Heisenberg ring"):
        build_settings({"model": {"name": "ising", "L": 16}, "run": {"samples": 10}})
