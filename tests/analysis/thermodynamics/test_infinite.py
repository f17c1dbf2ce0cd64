"""The estimators with exponential corrections, on lattices whose partition function is known."""

import functools
import json
from dataclasses import replace

import numpy as np
import pytest

from sqens_hpc.analysis import Estimate, analyze, scale
from sqens_hpc.analysis.thermodynamics.infinite import Count, coexistence
from sqens_hpc.analysis.thermodynamics.phases import TwoPhases
from sqens_hpc.errors import InputError
from sqens_hpc.methods import present
from sqens_hpc.report.scaling import scaling_json, scaling_text
from tests.analysis.synthetic import codes, pulls, two_phases


@functools.cache
def run(L, growth=0.0, power=0.0):
    return two_phases(L, 0.5 * L, 1e6, np.log(6) + growth * L + power * np.log(L))


def law(scaling, name):
    return next(law for law in scaling.laws if law.name == name)


def stating(analysis, phases):
    settings = analysis.result.settings
    ensemble = settings.ensemble.model_copy(update={"phases": phases})
    settings = settings.model_copy(update={"ensemble": ensemble})
    return analyze(replace(analysis.result, settings=settings))


def test_three_sizes_give_beta_and_the_ratio_of_phases():
    scaling = scale([run(L) for L in (16, 20, 24)])
    assert (scaling.method, scaling.phases_stated, scaling.warnings) == ("exponential", None, ())
    exact = {"beta": 1, "u_low": -1.3, "u_high": -0.7, "latent_heat": 0.6}
    for name, value in exact.items():
        limit = getattr(scaling, name).limit
        assert abs(pulls(limit, value)) < 3
        assert limit.error < (1e-3 if name == "beta" else 4e-4)
    assert abs(pulls(scaling.phases, 6)) < 3
    constant = law(scaling, "constant")
    assert abs(pulls(constant.phases, 6)) < 3
    assert constant.phases.error < 0.5
    assert constant.weight == max(law.weight for law in scaling.laws)
    assert sum(law.weight for law in scaling.laws) == pytest.approx(1)
    assert abs(pulls(scaling.loops[-1].beta_equal_area, 1)) > 20


def test_a_stated_ratio_gives_the_limit_from_one_size_and_lowers_the_error_of_several():
    assert np.isnan(run(24).transition.beta_infinite.value)
    alone = stating(run(24), 6).transition.beta_infinite
    assert abs(pulls(alone, 1)) < 3
    assert alone.error < 1.5e-4
    runs = [run(16), run(20), stating(run(24), 6)]
    stated, measured = scale(runs).beta.limit, scale([*runs[:2], run(24)]).beta.limit
    assert stated.value == scale([*runs[:2], run(24)], phases=6).beta.limit.value
    assert abs(pulls(stated, 1)) < 3
    assert stated.error < min(alone.error, measured.error / 2)


def test_a_counted_ratio_lowers_the_error_and_a_wrong_count_leaves_it_honest():
    sizes = (16, 20, 24)
    lattices = [run(L).two_phases for L in sizes]
    counts = {None: None} | {ratio: Count(ratio) for ratio in (3, 4, 6, 9, 12)}
    limits = {r: coexistence(sizes, lattices, None, one).beta.limit for r, one in counts.items()}
    assert limits[6].error < limits[None].error / 3
    assert all(abs(pulls(limit, 1)) < 3 for limit in limits.values())


@pytest.mark.slow
def test_a_count_of_perfect_crystals_leaves_the_noise_alone_but_yields_to_the_data():
    def beta(ratio, sizes=(16, 20, 24), growth=0.0):
        lattices = [run(L, growth).two_phases for L in sizes]
        return coexistence(sizes, lattices, None, Count(ratio, is_of_perfect_crystals=True)).beta

    assert beta(6).systematic < beta(6).statistical
    assert all(abs(pulls(beta(ratio).limit, 1)) < 4 for ratio in (3, 4, 6, 9, 12))
    assert abs(pulls(beta(6, (16, 20, 24, 32), growth=0.15).limit, 1)) < 4


def test_a_wrong_statement_is_named_and_not_used():
    runs = [run(L) for L in (16, 20, 24)]
    scaling = scale(runs, phases=1 / 6)
    assert (codes(scaling), scaling.phases_stated) == (["phases"], None)
    assert scaling.beta.limit.value == pytest.approx(scale(runs).beta.limit.value, abs=1e-12)
    with pytest.raises(InputError, match=r"result 2: the ratio of phases is 3, but 6 in result 1"):
        scale([stating(runs[0], 6), stating(runs[1], 3)])


def test_a_statement_that_is_a_little_wrong_is_kept_with_a_warning_and_moves_no_measurement():
    runs = [run(L) for L in (16, 20, 24)]
    measured = law(scale(runs), "constant").log_phases
    scaling = scale(runs, phases=float(np.exp(measured.value + 3.5 * measured.error)))
    assert (codes(scaling), law(scaling, "stated").weight > 0.9) == (["phases"], True)
    assert "wrong unless the statement is right" in scaling.warnings[0].message
    assert abs(pulls(scaling.log_phases, measured.value)) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "growth", "power"), [("exponential", 0.15, 0), ("power", 0, 0.5), ("power", 0, 1.5)]
)
def test_a_ratio_that_grows_is_found_and_never_gives_a_small_wrong_error(name, growth, power):
    runs = [run(L, growth, power) for L in (16, 20, 24, 32)]
    scaling = scale(runs)
    assert law(scaling, "constant").weight < 0.05
    assert abs(pulls(law(scaling, name).growth, growth + power)) < 3
    assert scaling.beta.limit.error < 2e-3  # four sizes still cannot tell L from log L
    for found in (scaling, scale(runs[1:]), scale(runs[2:])):
        assert abs(pulls(found.beta.limit, 1)) < 3
        assert abs(pulls(found.log_phases, np.log(6) + growth * 32 + power * np.log(32))) < 3


def test_a_ratio_that_grows_so_fast_that_the_limit_lies_beyond_the_small_sizes_spinodals():
    """As in three dimensions, the barrier outgrows the log ratio, so the largest size is safe."""
    scaling = scale([two_phases(L, L**2 / 32, 1e6, L, hottest=-0.65) for L in (16, 20, 24, 32)])
    assert abs(pulls(law(scaling, "exponential").growth, 1.0)) < 3
    assert abs(pulls(scaling.beta.limit, 1)) < 3
    assert scaling.beta.limit.error < 3e-3


@pytest.mark.parametrize(("reach", "smallest"), [(0.995, 16), (0.9, 20)])
def test_a_small_size_needs_its_ladder_only_up_to_the_next_ones_transition(
    reach, smallest, monkeypatch
):
    runs, at = [run(L, 0.15) for L in (16, 20, 24, 32)], TwoPhases.at

    def short(lattice, beta):
        return None if lattice.sites == 16**2 and beta > reach else at(lattice, beta)

    monkeypatch.setattr(TwoPhases, "at", short)
    scaling = scale(runs)
    assert (scaling.beta.sizes[0], scaling.latent_heat.sizes[0]) == (smallest, 20)
    assert abs(pulls(scaling.beta.limit, 1)) < 3
    assert abs(pulls(scaling.latent_heat.limit, 0.6)) < 3


def test_a_name_that_both_commands_print_has_one_value():
    runs = [run(L) for L in (16, 20, 24)]
    row = json.loads(scaling_json(scale(runs)))["sizes"][-1]
    found = present(runs[-1].result).select("transition").table.records()[0]
    shared = set(row) & set(found)
    assert {"peak_low", "mean_latent_heat", "beta_equal_area", "two_sigma"} < shared
    assert {name: row[name] for name in shared} == {name: found[name] for name in shared}
    assert not {"beta", "temperature", "u_low", "u_high", "latent_heat"} & set(row)


def test_a_ratio_of_phases_beyond_floating_point_is_given_by_its_logarithm():
    huge = Estimate(np.array(768.0), np.array(1.5))
    scaling = replace(scale([run(L) for L in (16, 20, 24)]), log_phases=huge)
    document = json.loads(scaling_json(scaling))
    assert [document[key] for key in ("phases", "log_phases", "log_phases_err")] == [None, 768, 1.5]
    assert "exp(768.0(1.5))" in scaling_text(scaling)
