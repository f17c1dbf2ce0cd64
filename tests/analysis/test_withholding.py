"""Numbers that a run cannot know: beside a phase that it never sampled, and after a veto."""

import functools
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ellipk

import sqens_hpc as sqens
from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.thermodynamics.other_phases import OtherPhases
from sqens_hpc.ensembles.eta import canonical, gaussian
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.report.document import analysis_json
from sqens_hpc.report.figures.subject import NothingToDraw
from sqens_hpc.report.lattice import LatticePresentation
from sqens_hpc.sampling.simulation import Simulation
from tests.answers.exact import simulate
from tests.answers.physics import LIMIT, codes
from tests.storage.bits import differences

POTTS = {"name": "potts", "q": 20, "L": 32}
BETA_T = np.log(1 + np.sqrt(20))
U_ORDERED, U_DISORDERED = -1.820684, -0.626529  # at the transition (Baxter, 1973)
# The range of each ladder, a beta at which its phase is metastable, and one at which it is stable.
PHASES = {"ordered": ((-1.95, -1.7), 1.69, 1.8), "disordered": ((-0.75, -0.35), 1.705, 1.55)}


@functools.cache
def one_phase(name):
    (first, last), _, _ = PHASES[name]
    shifts = np.array([1.89, 1.66] if name == "ordered" else [1.77, 1.25]) / 8
    kappa = np.linspace(*([first, last] - shifts), 16).tolist()
    start = "ordered" if name == "ordered" else "random"
    run = {"seed": 1, "sweeps": 8192, "warmup": 1024, "start": start}
    return simulate(model=POTTS, ensemble={"lambda": 8, "kappa": kappa}, run=run)


def changed(result, **fields):
    return replace(result, state=replace(result.state, **fields))


def reasons(estimate):
    return [reason.code for reason in estimate.withheld]


@pytest.mark.parametrize("name", PHASES)
def test_a_metastable_phase_gives_no_canonical_values(name):
    analysis, (_, *betas) = analyze(one_phase(name)), PHASES[name]
    found = analysis.canonical(betas)
    order = analysis.canonical_order(betas).orders[0]
    for estimate in (
        found.u,
        found.c,
        found.psi,
        order.mean,
        analysis.convert(canonical(), betas).u,
    ):
        assert np.isnan(estimate.value).tolist() == [True, False]
        assert reasons(estimate) == ["beyond"]
    assert analysis.canonical_histogram(betas[0]) is None
    assert "beyond" in codes(analysis)

    side = 1 if name == "ordered" else -1
    assert np.all(side * (analysis.canonical().beta - BETA_T) > 0)
    points = analysis.points
    metastable = side * (points.beta.value - BETA_T) < 0
    assert metastable.any()
    assert np.isnan([points.u_can.value[metastable], points.psi_can.value[metastable]]).all()
    assert np.isfinite(points.u_can.value).any()

    # A squeezed ensemble suppresses the other phase, so it keeps its values.
    own = analysis.convert(analysis.eta, analysis.ladder.kappa[3:-3]).u
    assert np.all(np.abs(own.value - points.u.value[3:-3]) < LIMIT * points.u.error[3:-3])


@pytest.mark.parametrize("name", PHASES)
def test_the_advice_names_a_range_that_holds_both_phases(name):
    verdict = analyze(one_phase(name)).verdict
    assert verdict.code == "not-covered"
    first, last = map(float, re.search(r"from = (\S+), to = (\S+) ", verdict.message).groups())
    assert -2 <= first < U_ORDERED - 0.1
    assert U_DISORDERED + 0.1 < last < -0.2


def test_a_canonical_ladder_gives_no_values_for_its_metastable_replicas():
    ensemble = {"kind": "canonical", "beta": [1.695, 1.72, 1.75, 1.78, 1.81]}
    run = {"seed": 1, "sweeps": 2048, "warmup": 256}
    analysis = analyze(simulate(model=POTTS, ensemble=ensemble, run=run))
    points, mechanical = analysis.points, analysis.mechanical
    patterns = mechanical.structure[:, 0], mechanical.correlation[:, 1]
    for estimate in (points.u, points.c, mechanical.orders[0].mean, *patterns):
        assert np.isnan(estimate.value[[0, -1]]).tolist() == [True, False]
        assert reasons(estimate) == ["beyond"]
    assert np.isnan(points.u_peak.value[0])


def onsager_heat(beta):
    def energy(b):
        modulus = 2 * np.sinh(2 * b) / np.cosh(2 * b) ** 2
        elliptic = 2 / np.pi * (2 * np.tanh(2 * b) ** 2 - 1) * ellipk(modulus**2)
        return -(1 + elliptic) / np.tanh(2 * b)

    return -(beta**2) * (energy(beta + 1e-5) - energy(beta - 1e-5)) / 2e-5


def test_no_specific_heat_is_given_where_the_ladder_cuts_off_its_tail():
    """With the tail cut off, c fell by 14% towards the hot end, and so showed a false peak."""
    result = simulate(
        model={"name": "ising", "L": 32},
        ensemble={"energy": {"from": -1.9, "to": -1.7}},
        run={"seed": 1, "sweeps": 20_000},
    )
    analysis = analyze(result)
    found = analysis.canonical()
    assert np.ptp(found.beta) > 0.01
    assert np.all(np.abs(found.c.value - onsager_heat(found.beta)) < LIMIT * found.c.error)
    assert np.all(found.c.error < 0.015)
    assert analysis.heat_peak is None


@pytest.mark.parametrize("seed", range(4))
def test_dense_levels_keep_the_values_at_a_replicas_own_beta(seed):
    result = simulate(
        model={"name": "j1j2", "L": 16, "J2": 0.61},
        ensemble={"kind": "canonical", "beta": [0.45, 0.5]},
        run={"seed": seed, "sweeps": 4096, "warmup": 100},
    )
    assert np.isfinite(analyze(result).canonical([0.45, 0.5]).c.error).all()


def test_stuck_pilots_show_no_transition():
    """Hard squares order continuously, and replicas jam where they are made to overlap."""
    terms = {"nn": {"coupling": 100, "neighbours": 1}, "rho": {"coupling": 0}}
    result = simulate(
        model={"L": 12, "spins": [0, 1], "terms": terms},
        ensemble={"variable": "rho", "temperature": 1, "lambda": 36, "kappa": [0.1, 0.2]},
        run={"seed": 1, "sweeps": 16, "warmup": 0},
    )
    assert OtherPhases.seen_by(result.state.pilots, result.state.model).loops == ()


@pytest.mark.parametrize("kappa", [(-2.1, -1.7), (-1.3, -0.7)], ids=["cold", "hot"])
def test_a_ladder_with_no_phase_beyond_it_keeps_its_values(kappa):
    result = simulate(
        model={"name": "ising", "L": 32},
        ensemble={"lambda": 4, "kappa": np.linspace(*kappa, 16).tolist()},
        run={"seed": 1, "sweeps": 4096},
    )
    analysis = analyze(result)
    betas = analysis.caloric.beta.value[6:-6]
    assert result.state.pilots.sites == 256
    assert "beyond" not in codes(analysis)
    assert np.isfinite(analysis.canonical(betas).u.error).all()
    assert reasons(analysis.points.u_can).count("beyond") == 0


def test_the_steps_of_a_hard_core_are_no_transition():
    formula = "1e6*delta(s1,3)*delta(s2,3) - 0.125*delta(s1,s2)*(1-delta(s1,3))"
    terms = {"b": {"coupling": 1, "neighbours": 1, "formula": formula}}
    result = simulate(
        model={"lattice": "chain", "L": 128, "q": 4, "terms": terms},
        ensemble={"kind": "canonical", "beta": [5, 6]},
        run={"seed": 1, "sweeps": 16, "warmup": 0},
    )
    assert OtherPhases.seen_by(result.state.pilots, result.state.model).loops == ()


def test_a_result_without_pilots_gives_no_such_values_until_it_is_extended():
    result = one_phase("ordered")
    older = changed(result, pilots=None)
    u = analyze(older).canonical([1.69]).u
    assert np.isnan(u.value)
    assert reasons(u) == ["unexplored"]
    resumed = Simulation(result.settings, SingleRank(), older.state).state()
    assert differences(resumed.pilots, result.state.pilots) == []


@functools.cache
def sound():
    ensemble = {"lambda": 2, "kappa": np.linspace(-2.1, -0.7, 12).tolist()}
    run = {"seed": 1, "sweeps": 2**16}
    return simulate(model={"name": "ising", "L": 16}, ensemble=ensemble, run=run)


def vetoed():
    return changed(sound(), progress=replace(sound().state.progress, starts_met=False))


def derived(analysis):
    points, found = analysis.points, analysis.canonical([0.42])
    return [
        *(found.u, found.c, found.entropy, analysis.canonical_order([0.42]).orders[0].mean),
        *(analysis.convert(gaussian(3.0), [-1.5]).u, analysis.dos.log_g, analysis.legendre.psi),
        *(analysis.curve.beta, analysis.curve.sigma, analysis.caloric.u_can),
        *(points.psi, points.psi_integral, points.sigma, points.u_can, points.psi_can),
    ]


def test_a_veto_withholds_all_that_follows_from_the_weights():
    healthy, analysis = analyze(sound()), analyze(vetoed())
    assert (healthy.verdict.code, analysis.verdict.code) == ("none-seen", "vetoed")
    for kept, blank in zip(derived(healthy), derived(analysis), strict=True):
        assert np.isfinite(kept.value).any()
        assert np.isnan([blank.value, blank.error]).all()
        assert "vetoed" in reasons(blank)
    assert (analysis.canonical_histogram(0.42), analysis.heat_peak) == (None, None)
    assert np.array_equal(analysis.points.u.value, healthy.points.u.value)


def test_a_veto_reaches_the_json_and_the_figures():
    document = json.loads(analysis_json(LatticePresentation(analyze(vetoed()))))
    assert {row["mean"] for row in document["canonical_order"]} == {None}
    assert {row["log_g"] for row in document["dos"]} == {None}
    with pytest.raises(NothingToDraw, match="unequilibrated"):
        sqens.plot(vetoed(), figure="canonical-u")
