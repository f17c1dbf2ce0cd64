"""Runs that squeeze a term. tests/validate/test_terms.py has every model, term and kernel."""

import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sqens_hpc.analysis import analyze
from sqens_hpc.errors import InputError
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.report.text import warning_lines
from sqens_hpc.sampling.building import build_model
from sqens_hpc.sampling.facts import level_spacing
from sqens_hpc.sampling.resources.preflight import preflight
from sqens_hpc.sampling.simulation import Simulation
from sqens_hpc.sampling.squeezing import choose_squeezing
from sqens_hpc.spec.runfile import build_settings
from tests.answers.exact import finish, simulate
from tests.answers.physics import LIMIT
from tests.answers.squeezed_terms import Exact, pulls_of_model, pulls_on_states, two_states, worst
from tests.storage.bits import differences
from tests.user_models.own_models import read, write_model

J1J2 = {"name": "j1j2", "J2": 0.6}


@pytest.mark.parametrize(
    ("model", "variable", "temperature", "kind"),
    [
        ({"name": "ising"}, "magnetisation", 2.5, "gaussian"),
        (J1J2, "diagonals", 1.5, "canonical"),
        (J1J2, None, None, "gaussian"),  # its order parameters are jagged in the energy
    ],
)
def test_a_small_lattice_agrees_with_enumeration(model, variable, temperature, kind):
    pulls, _ = pulls_of_model(model, variable, temperature, kind, 1e5)
    assert worst(pulls)[0] < LIMIT


def test_the_enumeration_tells_a_temperature_that_is_off_by_one_in_thirty():
    _, analysis = pulls_of_model({"name": "ising"}, "magnetisation", 2.5, "gaussian", 3e4)
    wrong = Exact.of(two_states(), {"bonds": -1}, "magnetisation", 2.58)
    assert worst(pulls_on_states(analysis, wrong, np.array([-0.1, 0, 0.1])))[0] > 2 * LIMIT


@pytest.mark.parametrize(
    ("model", "variable", "low", "high"),
    [
        ({"name": "blume-capel"}, "occupation", (0, 0), (2, 1)),
        ({"name": "ising"}, "magnetisation", (2, -1), (2, 1)),
        ({"name": "j1j2"}, "diagonals", (0, -2), (2, 2)),
        ({"name": "j1j2", "J2": 0.6}, "bonds", (-2, 2), (2, 2)),
    ],
)
def test_the_extreme_starts_have_no_domain_walls(model, variable, low, high):
    ensemble = {"variable": variable, "temperature": 0.4}
    chosen = build_settings({"model": model | {"L": 48}, "ensemble": ensemble})
    built = build_model(chosen.model)
    extremes = choose_squeezing(chosen, built).extremes
    assert [tuple(np.divide(built.terms(spins), 48**2)) for spins in extremes] == [low, high]


def surveyed(sweeps):
    return {
        "model": {"name": "blume-capel", "L": 4},
        "ensemble": {"variable": "occupation", "temperature": 0.8},
        "run": {"sweeps": sweeps, "seed": 2, "swap_every": 64},
    }


@pytest.mark.slow
@settings(deadline=None, derandomize=True, max_examples=3)
@given(st.lists(st.integers(1, 9000), min_size=3, max_size=6))
def test_stopping_in_any_stage_changes_no_bit(legs):
    saved = None
    for leg in legs:
        simulation = Simulation(build_settings(surveyed(500)), SingleRank(), saved)
        simulation.advance(leg)
        saved = simulation.state()
    resumed = finish(Simulation(build_settings(surveyed(900)), SingleRank(), saved), leg=777)
    assert differences(resumed, simulate(**surveyed(900)).state) == []


@pytest.mark.slow
def test_a_constant_term_of_a_users_model_is_refused(tmp_path):
    run_file = write_model(
        tmp_path,
        ("(-J,)", "(-J, 0.5)"),
        ("term_steps = (1,)", 'term_steps, term_names = (1, 1), ("bonds", "sites")'),
        ("return (bonds,)", "return (bonds, spins.size)"),
        ("matches(old, near),)", "matches(old, near), 0)"),
    )
    for name, message in {"sites": '"sites" cannot vary', "bond": 'did you mean "bonds"'}.items():
        keys = f"ensemble.variable={name}", "ensemble.temperature=1", "model.L=4"
        with pytest.raises(InputError, match=rf"^ensemble\.variable: .*{message}"):
            preflight(read(run_file, *keys))


def test_a_hidden_barrier_gets_the_table_that_removes_it(monkeypatch):
    """At Delta = 2 the empty lattice and the ordered one have the same energy."""
    monkeypatch.setattr("sqens_hpc.limits.longest_warmup", lambda size: 2048)
    model = {"name": "blume-capel", "L": 16, "Delta": 1.99}
    ladder = {"kind": "canonical", "temperature": [0.44, 0.46, 0.48]}
    result = simulate(model=model, ensemble=ladder, run={"sweeps": 200, "seed": 1})
    (warning,) = (w for w in analyze(result).warnings if w.code == "unequilibrated")
    table = tomllib.loads(warning.message[warning.message.index("[ensemble]") :])
    assert table["ensemble"]["variable"] == "occupation"
    assert 0.44 <= table["ensemble"]["temperature"] <= 0.48
    assert warning_lines([warning]).splitlines()[1:3] == ["[ensemble]", 'variable = "occupation"']

    ladder = {"lambda": 3, "kappa": np.linspace(-1.5, -0.3, 12)}
    cured = simulate(
        model=model | {"L": 8}, ensemble=table["ensemble"] | ladder, run={"sweeps": 200, "seed": 1}
    )
    assert cured.state.progress.starts_met


def test_a_squeezed_species_has_whole_levels_beside_a_table_of_real_values():
    table = [[0.1, 2**0.5, 0.7], [2**0.5, -0.3, 3**0.5], [0.7, 3**0.5, 0.0]]
    pairs = {"coupling": 1.0, "neighbours": 1, "table": table}
    model = {"lattice": "square", "L": 6, "species": ["A", "B", "C"], "terms": {"pairs": pairs}}
    settings = build_settings({"model": model, "ensemble": {"variable": "B", "temperature": 2.0}})
    built = build_model(settings.model)
    assert built.term_steps is None
    assert level_spacing(choose_squeezing(settings, built)) == 1
