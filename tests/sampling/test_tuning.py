"""Small versions of the studies in tests/validate/test_unaided.py, and the rest of the tuning."""

import tomllib

import numpy as np
import pytest

from sqens_hpc import limits
from sqens_hpc.analysis import analyze
from sqens_hpc.analysis.precision import growth_needed
from sqens_hpc.errors import InputError
from sqens_hpc.parallel import machine
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.report.ladder import ladder_table
from sqens_hpc.sampling.resources.memory import memory_needed
from sqens_hpc.sampling.simulation import Simulation
from sqens_hpc.spec.runfile import build_settings
from tests.answers.exact import finish, simulate
from tests.answers.physics import LIMIT, codes, exact_heat_peak, pulls_at_target
from tests.storage.bits import differences

pytestmark = pytest.mark.slow


def j1j2(L, J2=0.6, scale=1.0):
    return {"name": "j1j2", "L": L, "J1": scale, "J2": J2 * scale}


@pytest.mark.parametrize(("J2", "scale"), [(0, 1), (1, 1), (1, 0.01), (1, 100)])
def test_the_model_alone_gives_the_peak_of_the_specific_heat(J2, scale):
    analysis = analyze(simulate(model=j1j2(8, J2, scale), run={"seed": 1, "sweeps": 3e4}))
    peak, exact = analysis.heat_peak, exact_heat_peak(8, J2)
    assert analysis.transition is None
    assert abs(scale * peak.beta.value - exact) < LIMIT * scale * peak.beta.error < 0.05 * exact


def test_a_run_with_no_end_stops_once_it_has_ruled_a_transition_out():
    result = simulate(model=j1j2(16, 0.0), run={"seed": 1})
    analysis = analyze(result)
    assert (analysis.verdict.code, analysis.warnings) == ("none-seen", ())
    assert analysis.heat_peak.beta.error < 1e-3 * analysis.heat_peak.beta.value
    assert result.state.progress.starts_met
    assert result.sweeps < limits.UNAIDED_SWEEPS / 100


@pytest.mark.parametrize("ensemble", [{}, {"lambda": 8, "count": 33}])
def test_a_range_of_energy_is_covered_at_an_even_swap_rate(ensemble):
    result = simulate(
        model=j1j2(16),
        ensemble={"energy": {"from": -0.3, "to": -1.1}} | ensemble,
        run={"seed": 1, "sweeps": 2e4, "warmup": 2000, "swap_every": 16},
    )
    analysis = analyze(result)
    rate = analysis.health.swap_rate.value[:-1]
    assert analysis.caloric.u.value[[0, -1]] == pytest.approx([-1.1, -0.3], abs=0.03)
    assert rate.min() > 0.28
    assert np.ptp(rate) < 0.15
    assert len(rate) + 1 == ensemble.get("count", len(rate) + 1)

    pasted = tomllib.loads(ladder_table(result.settings, result.state.ladder))
    same = build_settings({"model": j1j2(16), **pasted}).ensemble
    assert (same.eta, same.kappa) == (analysis.ladder.eta, tuple(analysis.ladder.kappa))


def test_a_narrow_loop_in_a_wide_range_gets_replicas_with_one_peak():
    """L1_2 melts within 8% of this range. At lambda = 0.2, tau is 190 and the run is vetoed."""
    terms = {"nn": {"coupling": 1, "neighbours": 1}, "nnn": {"coupling": -0.2, "neighbours": 2}}
    result = simulate(
        model={"lattice": "fcc", "L": 8, "terms": terms | {"magnetisation": {}}},
        ensemble={"variable": "magnetisation", "temperature": 2.4, "range": {"from": 0, "to": 0.9}},
        run={"seed": 1, "sweeps": 1, "longest_warmup": 1024},
    )
    assert 1.5 < result.state.ladder.eta.lambda_ < 20


def test_a_range_without_states_is_refused_before_any_sweep():
    settings = build_settings({"model": j1j2(16), "ensemble": {"energy": {"from": -99, "to": -50}}})
    with pytest.raises(InputError, match=r"ensemble\.energy: .* energy per site, about -1\.2"):
        Simulation(settings, SingleRank())


def test_a_tuned_run_resumes_from_every_stage_with_the_same_bits():
    tables = {"model": j1j2(16), "run": {"seed": 2, "target_error": 2e-3, "start": "random"}}
    settings, saved, stages = build_settings(tables), None, []
    while saved is None or not saved.progress.finished:
        simulation = Simulation(settings, SingleRank(), saved, growth_needed)
        simulation.advance(700 if len(stages) % 2 else 9000)
        saved = simulation.state()
        stages.append(saved.progress.stage)
    assert set(stages) == {"survey", "warmup", "measure"}
    assert saved.ladder.copies == 1
    assert differences(saved, simulate(**tables).state) == []


def test_runs_stop_below_their_target_with_honest_errors():
    misses = np.array([pulls_at_target(seed, 0.012) for seed in range(12)])
    assert np.abs(misses).max() < LIMIT
    assert 0.7 < np.sqrt(np.mean(misses**2)) < 1.35


def test_a_smaller_target_extends_a_finished_run_and_sweeps_cap_it():
    def tables(**run):
        ensemble = {"lambda": 5, "kappa": [-1.0, -0.9]}
        return {"model": j1j2(4), "ensemble": ensemble, "run": {"seed": 1, "warmup": 99} | run}

    first = simulate(**tables(target_error=0.02))
    tighter = build_settings(tables(target_error=1e-5, sweeps=4 * first.sweeps + 1))
    simulation = Simulation(tighter, SingleRank(), first.state, growth_needed)
    while not simulation.progress.finished:
        simulation.advance(10**9)
    fixed = simulate(**tables(sweeps=4 * first.sweeps + 1)).state
    assert differences(simulation.state().streams, fixed.streams) == []


def test_starts_that_do_not_meet_give_a_warning_and_no_number(monkeypatch):
    """The two phases of this model overlap in energy."""
    monkeypatch.setattr(limits, "longest_warmup", lambda size: 4096)
    model = {"name": "blume-capel", "L": 16, "Delta": 1.987886}
    ensemble = {"lambda": 5, "kappa": {"from": -0.42, "to": -0.2, "count": 6}}
    analysis = analyze(simulate(model=model, ensemble=ensemble, run={"seed": 1}))
    assert analysis.result.state.progress.warmup_sweeps == 4096
    assert "unequilibrated" in codes(analysis)
    assert (analysis.transition, analysis.heat_peak) == (None, None)


def test_a_target_bounds_the_error_of_u_where_beta_is_fixed():
    tables = {"model": j1j2(4), "ensemble": {"kind": "canonical", "beta": [0.3, 0.6]}}
    for target in (2e-3, 7e-4):
        analysis = analyze(simulate(**tables, run={"seed": 1, "target_error": target}))
        assert target / 2 < analysis.caloric.u.error.max() <= target
        assert analysis.warnings == ()


def test_a_run_that_ends_short_of_its_target_says_so():
    ensemble, run = {"lambda": 5, "kappa": [-1.0, -0.9]}, {"seed": 1, "sweeps": 2e4}
    analysis = analyze(simulate(model=j1j2(4), ensemble=ensemble, run=run | {"target_error": 1e-5}))
    assert codes(analysis) == {"imprecise"}
    assert "above run.target_error = 1e-05" in analysis.warnings[0].message


def test_memory_is_checked_again_for_the_ladder_that_the_survey_chose(monkeypatch):
    tables = {"model": j1j2(16), "ensemble": {"energy": {"from": -1.1, "to": 0}, "lambda": 60}}
    settings = build_settings(tables | {"run": {"seed": 1, "sweeps": 1}})
    monkeypatch.setattr(machine, "memory", lambda: memory_needed(settings, 1)[0])
    simulation = Simulation(settings, SingleRank())
    with pytest.raises(InputError, match=r"GiB of memory.* The survey chose \d{2,} kappas"):
        finish(simulation)
