"""The built-in models against enumeration. tests/validate/test_models.py goes further."""

import numpy as np
import pytest
from scipy.special import softmax

from sqens_hpc.errors import InputError
from sqens_hpc.sampling.facts import level_spacing
from sqens_hpc.sampling.resources.memory import memory_needed
from sqens_hpc.sampling.squeezing import of_energy
from sqens_hpc.spec.runfile import build_settings
from tests.answers.any_ensemble import KINDS, label, pulls_on_levels
from tests.answers.enumeration import configurations, ising_levels, levels
from tests.answers.exact import exact_levels
from tests.answers.physics import LIMIT
from tests.models.built_in import model_of

ISING = {"name": "ising", "L": 3, "J": -1}
POTTS = {"name": "potts", "L": 3, "q": 3}
BLUME_CAPEL = {"name": "blume-capel", "L": 3, "Delta": 1.3}
SAMPLED = [
    *(ISING, POTTS, BLUME_CAPEL),
    {"name": "j1j2", "L": 3, "J2": 0.6},
    {"name": "ising", "L": 2, "dim": 3, "J": 0.5},
    {"name": "potts", "L": 2, "dim": 3, "q": 3},
]
BETAS = [-0.3, 0.0, 0.25, 0.5]


def test_the_exact_answers_agree_with_each_other():
    enumerated = levels({"name": "j1j2", "L": 4, "J2": 0.6})
    assert np.array(enumerated) == pytest.approx(np.array(exact_levels(4, 1, 0.6)))
    assert np.array(ising_levels(8)) == pytest.approx(np.array(exact_levels(8, 1, 0)))


@pytest.mark.parametrize(
    "table",
    [
        *SAMPLED,
        *({"name": "ising", "L": L, "J": J} for L in (2, 3, 4) for J in (2, -0.3)),
        *({"name": "potts", "L": L, "q": q} for L, q in ((2, 7), (3, 2), (4, 2))),
        *({"name": "blume-capel", "L": 3, "Delta": D} for D in (-3, 0, 2, 2.5)),
        *({"name": "blume-capel", "L": 2, "dim": 3, "Delta": D} for D in (2.9, 3, 3.1)),
        *({"name": "j1j2", "L": 4, "J1": J1, "J2": J2} for J1 in (1, -1) for J2 in (-0.7, 0.3)),
    ],
    ids=label,
)
def test_the_ground_state_the_range_and_the_grid_are_exact(table):
    model, (energies, log_g) = model_of(table), levels(table)
    ordered = np.dot(model.couplings, model.terms(model.ordered()))
    if ground := model.ground():
        assert ground.energy == pytest.approx(energies[0]) == ordered
        assert ground.log_states is None or ground.log_states == pytest.approx(log_g[0])
    low, high = np.multiply(model.energy_range(), model.sites)
    assert low - 1e-9 <= energies[0] < energies[-1] <= high + 1e-9
    assert table["L"] % 2 or (low, high) == pytest.approx(energies[[0, -1]])
    steps = (energies - ordered) / level_spacing(of_energy(model))
    assert steps == pytest.approx(np.rint(steps), abs=1e-7)
    assert model.log_states * model.sites == pytest.approx(np.logaddexp.reduce(log_g))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("table", SAMPLED, ids=label)
def test_every_model_in_every_ensemble(table, kind):
    misses, _ = pulls_on_levels(table, levels(table), kind, BETAS, 2e4)
    assert np.abs(misses).max() < LIMIT


def test_the_levels_of_another_model_are_told_apart():
    misses, _ = pulls_on_levels(
        BLUME_CAPEL, levels(BLUME_CAPEL | {"Delta": 1.25}), "shell", BETAS, 2e4
    )
    assert np.abs(misses).max() > LIMIT


@pytest.mark.parametrize("kind", KINDS)
def test_the_block_sweep_in_every_ensemble(kind):
    table, betas = {"name": "ising", "L": 16}, [-0.3, 0.0, 0.3, 0.42, 0.55]
    misses, analysis = pulls_on_levels(table, ising_levels(16), kind, betas, 4e4, 0.4, spread=40)
    assert analysis.result.state.kernel.startswith("block")
    assert np.abs(misses).max() < LIMIT


def _observables(name, spins):
    """The order parameters by their definitions, then the correlation of nearest neighbours."""
    flat, beside = spins.reshape(len(spins), -1), np.roll(spins, 1, 1)
    if name == "potts":
        most = np.max([(flat == state).mean(axis=1) for state in range(3)], axis=0)
        return [(3 * most - 1) / 2, (3 * (spins == beside).mean(axis=(1, 2)) - 1) / 2]
    signs = (-1) ** np.indices(spins.shape[1:]).sum(axis=0).ravel()
    second = np.abs((flat * signs).mean(axis=1)) if name == "ising" else (flat**2).mean(axis=1)
    bonds = (spins * beside).reshape(len(spins), -1)
    return [np.abs(flat.mean(axis=1)), second, bonds.mean(axis=1)]


@pytest.mark.parametrize("table", [ISING, POTTS, BLUME_CAPEL, SAMPLED[4]], ids=label)
def test_order_parameters_and_correlations(table, monkeypatch):
    monkeypatch.setattr("sqens_hpc.sampling.replicas._correlate_every", lambda *_: 16)
    _, analysis = pulls_on_levels(table, levels(table), "canonical", [0.1, 0.6], 2**14)
    spins, energies = configurations(table)
    p = softmax(-np.outer(analysis.ladder.kappa, energies), axis=1)
    found = analysis.mechanical
    ours = [*(order.mean for order in found.orders), found.correlation[:, 1]]
    for measured, values in zip(ours, _observables(table["name"], spins), strict=True):
        assert np.all(np.abs(measured.value - p @ values) < LIMIT * measured.error)
        assert measured.error.max() < 0.02


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "potts", "L": 8}, "model.q: missing"),
        ({"name": "potts", "L": 8, "q": 1}, "model.q: must be at least 2"),
        ({"name": "potts", "L": 8, "q": 257}, "model.q: must be at most 256"),
        ({"name": "ising", "L": 8, "dim": 5}, "model.dim: must be at most 4"),
        ({"name": "ising", "L": 1025, "dim": 3}, "model.L: must be at most 1024 in 3 dimensions"),
        ({"name": "ising", "L": 8, "J": 0}, "model.J: every coupling is zero"),
        ({"name": "blume-capel", "L": 8, "Delat": 1}, 'did you mean "Delta"'),
        ({"name": "pots", "L": 8, "q": 3}, 'did you mean "potts"'),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        model_of(table)


def test_memory_counts_the_third_dimension_and_the_size_of_a_spin():
    def needed(**table):
        ensemble = {"lambda": 1, "kappa": list(range(64))}
        return memory_needed(build_settings({"model": table, "ensemble": ensemble}), 1)[0]

    assert needed(name="potts", q=3, L=256, dim=3) > 2 * 64 * 256**3
    assert needed(name="ising", L=4096) < 64 * 4096**2 * 2
