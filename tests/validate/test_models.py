"""Every model in every ensemble against exact levels, and the ensembles against each other."""

import functools

import numpy as np
import pytest

from sqens_hpc.analysis import analyze
from tests.answers.any_ensemble import (
    KINDS,
    between,
    curve_at,
    ensemble_through,
    label,
    potts_canonical,
    potts_ladder,
    pulls_on_levels,
)
from tests.answers.enumeration import ising_levels, levels
from tests.answers.exact import simulate
from tests.validate.bounds import bound_pulls, flat, judge, rms

pytestmark = pytest.mark.validate

LATTICES = [
    *({"name": "j1j2", "L": L, "J2": 0.6} for L in (2, 3, 5)),
    *({"name": "ising", "L": L, "J": J} for L, J in ((2, 1), (4, 0.7), (5, 1), (5, -1))),
    *({"name": "ising", "L": L, "dim": 3, "J": J} for L, J in ((2, -0.6), (3, 0.6), (3, -0.6))),
    *({"name": "potts", "L": L, "q": q} for L, q in ((2, 20), (3, 6), (4, 3), (5, 2))),
    *({"name": "potts", "L": L, "dim": 3, "q": q} for L, q in ((2, 3), (2, 7), (3, 2))),
    *({"name": "blume-capel", "L": L, "Delta": D} for L, D in ((2, -1), (3, 2.2), (4, 1.987886))),
    {"name": "blume-capel", "L": 2, "dim": 3, "Delta": 2.5},
]
SQUEEZED = ("gaussian", "power", "shell")


def test_every_model_in_every_ensemble():
    misses = []
    for seed, table in enumerate(LATTICES):
        betas, exact = np.array([-0.3, 0.0, 0.2, 0.4, 0.7]), levels(table)
        betas *= 2 if table["name"] == "potts" and "dim" not in table else 1
        # The few levels of four sites lie so far apart that a narrow shell would hold only one.
        width = round(np.ptp(exact[0]) / 4, 2) if table["L"] ** table.get("dim", 2) == 4 else None
        # Twenty states are slow to order, and need more sweeps for the same bound on the error.
        sweeps, spread = (4e5, 16) if table.get("q") == 20 else (1e5, 8)
        runs = [
            pulls_on_levels(table, exact, kind, betas, sweeps, width, spread, seed=5 * seed + i)[0]
            for i, kind in enumerate(KINDS)
        ]
        bound_pulls(label(table), runs, independent=3 * len(KINDS))
        misses += runs
    bound_pulls("all", misses)
    assert 0.85 < rms(flat(misses)) < 1.15


@pytest.mark.parametrize(("L", "sweeps"), [(16, 2e6), (32, 1e6)])
def test_the_block_sweep_in_every_ensemble(L, sweeps):
    """The spectrum of an even lattice is the same for either sign of J."""
    misses, betas = [], [-0.5, -0.2, 0.0, 0.2, 0.4, 0.44, 0.6]
    for i, kind in enumerate(KINDS):
        table = {"name": "ising", "L": L, "J": (-1) ** i}
        found, analysis = pulls_on_levels(
            table, ising_levels(L), kind, betas, sweeps, 0.4, 40, seed=i, swap_every=256
        )
        assert analysis.result.state.kernel.startswith("block")
        misses.append(found)
    bound_pulls(f"block sweep, L = {L}", misses)
    assert rms(flat(misses)) < 1.35


@pytest.mark.parametrize(
    ("table", "u", "beta", "top"),
    [
        ({"name": "ising", "L": 8, "dim": 3}, [-2.0, -1.2, -0.55], [0.26, 0.225, 0.16], 3.1),
        ({"name": "potts", "L": 8, "dim": 3, "q": 3}, [-2.3, -1.7, -1.3], [0.6, 0.55, 0.38], 0.1),
        ({"name": "j1j2", "L": 16, "J2": 0.6}, [-1.0, -0.8, -0.4], [1.05, 0.95, 0.17], 3.3),
    ],
    ids=label,
)
def test_the_other_block_sweeps_meet_the_plain_kernel_in_every_ensemble(table, u, beta, top):
    misses = []
    for seed, kind in enumerate(KINDS):
        ensemble = ensemble_through(kind, u, beta, top, 0.4)
        run = {"warmup": 4096, "seed": seed, "swap_every": 16}
        block, plain = (
            analyze(simulate(model=table, ensemble=ensemble, run=run | more))
            for more in ({"sweeps": 300_000}, {"sweeps": 100_000, "kernel": "reference"})
        )
        assert block.result.state.kernel.startswith("block")
        assert max(block.caloric.u.error.max(), plain.caloric.u.error.max()) < 1e-2
        misses += [between(block.caloric.u, plain.caloric.u)]
        misses += [between(block.caloric.n_var, plain.caloric.n_var)]
    bound_pulls(label(table), misses)
    assert rms(flat(misses)) < 1.5


@functools.cache
def potts(kind):
    return potts_ladder(kind, 16, 18, 1e6, SQUEEZED.index(kind))


def test_the_ensembles_give_one_caloric_curve():
    u, misses = np.linspace(-1.85, -0.75, 12), []
    for one, other in zip(SQUEEZED, np.roll(SQUEEZED, 1), strict=True):
        misses.append(between(curve_at(potts(one), u), curve_at(potts(other), u)))
        assert curve_at(potts(one), u).error.max() < 3e-3
    bound_pulls("smooth curves", misses)
    assert rms(flat(misses)) < 1.5
    gaussian, *others = betas = [potts(kind).transition.beta for kind in SQUEEZED]
    misses = [between(beta, gaussian) for beta in others]
    judge("the transitions", misses, [beta.error for beta in betas], 1e-3)


def test_the_corrected_points_of_each_ensemble_lie_on_that_curve():
    """The plain beta = eta'(u) is off by O(1/N), and the corrected one by O(1/N^2)."""
    for kind in SQUEEZED:
        points, other = potts(kind).caloric, potts("power" if kind == "gaussian" else "gaussian")
        inner = (points.u.value > -1.85) & (points.u.value < -0.75)
        plain, corrected = (
            np.sqrt(np.mean((beta.value - curve_at(other, u.value).value)[inner] ** 2))
            for u, beta in ((points.u, points.beta), (points.u_peak, points.beta_peak))
        )
        print(f"\n{kind}: rms distance in beta {plain:.4f}, and {corrected:.4f} when corrected")
        assert corrected < 2e-3


def test_reweighting_any_ensemble_gives_the_direct_canonical_run():
    betas = [1.37, 1.39, 1.41, 1.42, 1.43, 1.45, 1.48]
    direct = potts_canonical(16, betas, 2e6).caloric
    assert direct.c.value == pytest.approx(np.square(betas) * direct.n_var.value)
    for kind in SQUEEZED:
        reweighted = potts(kind).canonical(betas)
        misses = [between(reweighted.u, direct.u), between(reweighted.c, direct.c)]
        judge(kind, misses, np.hypot(reweighted.u.error, direct.u.error), 0.02, independent=3)
