"""Several transitions in one run, over sizes and in a scan, and the free energy of an isotherm."""

import functools
import json
from dataclasses import replace

import numpy as np
import pytest

import sqens_hpc as sqens
from sqens_hpc.analysis import analyze, scale
from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.lattice_summary import LatticeSummary, summarise
from sqens_hpc.analysis.precision import growth_needed
from sqens_hpc.analysis.ratio import counted_ratio
from sqens_hpc.analysis.thermodynamics.arcs import fit_arc
from sqens_hpc.analysis.thermodynamics.infinite import Count
from sqens_hpc.analysis.tracking import by_transition
from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.errors import InputError
from sqens_hpc.methods.forecast.ladder import _notes
from sqens_hpc.phases.phase import Phase, Signature
from sqens_hpc.report import figures
from sqens_hpc.report.document import analysis_json
from sqens_hpc.report.lattice import LatticePresentation
from sqens_hpc.report.scaling import scaling_json, scaling_text
from sqens_hpc.report.scan import Scan, ScanPoint, scan_json, scan_text
from sqens_hpc.report.text import analysis_text
from sqens_hpc.spec.runfile import build_settings
from tests.analysis.synthetic import codes, draw, pulls, smooth
from tests.answers.alloy import alloy, enumerated, tie_lines
from tests.answers.exact import simulate
from tests.report.results import shown

PHASES = (-1.5, -1.0, -0.5)


@functools.cache
def three_phases(L, first=-1.7, last=-0.3, betas=(1.2, 1.0), drifting=None):
    """Gaussian phases of equal weight at `betas`, with flat valleys of depth 0.4 L between them."""

    def sigma(u):
        cold, hot = (beta * (u + 1) * L**2 for beta in betas)
        parts = []
        for line, (low, high) in ((cold, PHASES[:2]), (hot, PHASES[1:])):
            outside = np.maximum(np.abs(u - (low + high) / 2) - 0.2, 0)
            parts.append(line - 0.4 * L - 8 * (outside * L) ** 2)
        # Every phase has the same shape about its mean at either of its transitions.
        lines = (cold, (cold + hot) / 2, hot)
        parts += [line - 8 * ((u - at) * L) ** 2 for line, at in zip(lines, PHASES, strict=True)]
        return np.logaddexp.reduce(parts) / L**2

    kappa = np.arange(first, last, 0.3 / L) - 1.1 / 60
    tilt = np.zeros((len(kappa), 32))
    if drifting:
        tilt[np.abs(kappa - drifting) < 0.02, :16] = 8
    result = draw(smooth(L, sigma, -2, 0), gaussian(60.0), kappa, 2e5, L, blocks=32, tilt=tilt)
    model = replace(result.state.model, energy_grain=1.0)
    return analyze(replace(result, state=replace(result.state, model=model)))


def exact_betas(betas=(1.2, 1.0)):
    """The middle phase gains (beta - mean)^2 / 32 by its width, where the outer ones gain none."""
    gap = (betas[0] - betas[1]) / 2
    shift = min(np.roots([1 / 32, 2 * gap / 32 - 0.5, gap**2 / 32]), key=abs)
    # The outer phases gain shift^2 / 32 too.
    shift -= shift**2 / 32 / 0.5
    return betas[0] + shift, betas[1] - shift


def summaries(*analyses):
    return [summarise(one, f"L{one.model.size}.h5") for one in analyses]


def test_a_run_gives_both_transitions_and_none_as_the_only_one():
    analysis = three_phases(20)
    assert (analysis.transition, analysis.jumps, analysis.verdict.code) == (None, None, "found")
    for found, beta in zip(analysis.transitions, exact_betas(), strict=True):
        assert abs(pulls(found.beta_equal_weight, beta)) < 4
        assert found.beta_equal_weight.error < 2e-4
    shown = LatticePresentation(analysis)
    document = json.loads(analysis_json(shown, shown.select("transitions")))
    assert document["transition"] is None
    assert [round(one["u_low"], 1) for one in document["transitions"]] == [-1.5, -1.0]
    assert "Loop 2 of 2 at L = 20" in analysis_text(shown)


def test_a_long_ladder_does_not_smooth_a_narrow_loop_away():
    def sigma(u):
        return u - (u + 1) ** 2 / 8 - 0.3 * np.exp(-(((u + 1) / 0.008) ** 2) / 2) / 32**2

    kappa = np.linspace(-2.3, -0.7, 40)
    result = draw(smooth(32, sigma, -2.2, 0.2), gaussian(2.0), kappa, 2e4, blocks=32)
    model = replace(result.state.model, energy_grain=1.0)
    found = analyze(replace(result, state=replace(result.state, model=model))).transition
    assert abs(pulls(found.beta, 1)) < 4
    assert found.beta.error < 1e-3


def test_a_symmetric_line_compound_gives_the_curve_no_spike():
    spectrum = smooth(16, lambda u: u - 3 * np.abs(u + 1), -1.5, -0.5, step=2.0)
    result = draw(spectrum, gaussian(30.0), np.linspace(-1.3, -0.77, 25), 2e4, blocks=32)
    (section,) = analyze(result)._reweighting.sections
    u = np.array([-1.1, -1.0])
    beside, on = 256 * fit_arc(256, section, u, np.full(2, 0.02), 0.02).sigma[0]
    assert np.isfinite(beside)
    assert np.isnan(on)


def test_a_third_phase_adds_to_no_weight_near_a_triple_point():
    betas = (1.002, 1.0)
    for found, beta in zip(three_phases(20, betas=betas).transitions, betas, strict=True):
        assert abs(pulls(found.beta_equal_weight, beta)) < 4
        assert found.mean_latent_heat.value == pytest.approx(0.5, abs=1e-3)


def test_a_bad_stretch_vetoes_only_its_own_transition():
    analysis = three_phases(20, drifting=-0.7)
    (found,) = analysis.transitions
    assert abs(pulls(found.beta_equal_weight, exact_betas()[0])) < 4
    assert {"unequilibrated", "another-loop"} <= set(codes(analysis))
    assert analysis.transition is None
    assert not found.checks.vetoes
    assert np.isnan(analysis.dos.log_g.value).all()
    assert three_phases(20, drifting=-1.0).verdict.code == "vetoed"


def test_a_run_goes_on_until_each_transition_has_its_precision():
    result = three_phases(20).result
    errors = [float(found.beta.error) for found in three_phases(20).transitions]
    tables = {"model": {"name": "ising", "L": 20}, "run": {"precision": {"beta": min(errors)}}}
    growth = growth_needed(replace(result, settings=build_settings(tables)))
    assert growth == pytest.approx((max(errors) / min(errors)) ** 2)


def test_each_transition_has_its_own_limits():
    scaling = scale([three_phases(L) for L in (16, 20, 24)])
    document = json.loads(scaling_json(scaling))
    assert (document["beta"], document["verdict"]["code"]) == (None, "first-order")
    for found, beta in zip(document["transitions"], exact_betas(), strict=True):
        assert found["order"] == "first"
        assert abs(found["beta"] - beta) < 4 * found["beta_err"] < 0.1  # half their distance
    assert "Transition 2 of 2" in scaling_text(scaling)
    with pytest.raises(InputError, match="show 2 transitions, not 1; give one ratio for each"):
        scale([three_phases(L) for L in (16, 20)], phases=1)
    stated = scale([three_phases(L) for L in (16, 20, 24)], phases=[1, 1])
    for found, beta in zip(stated.transitions, exact_betas(), strict=True):
        assert abs(found.beta.limit.value - beta) < 4 * found.beta.limit.error < 1e-3


def test_sizes_of_different_transitions_are_never_joined():
    cold, hot = three_phases(16, last=-0.93), three_phases(20, first=-1.07)
    assert cold.transition
    assert hot.transition
    with pytest.raises(InputError, match="no two of the results show the same transition"):
        scale([cold, hot])
    first, second = scale([cold, three_phases(24)]).transitions
    assert (first.sizes.tolist(), second.sizes.tolist()) == ([16, 24], [24])
    assert np.isnan(second.beta.limit.value)


def test_other_phases_at_the_same_place_make_another_transition():
    def named(run, name):
        line, star = run.tie_lines[0], {"B2": (1, 0, 0), "B32": (0.5, 0.5, 0.5)}[name]
        low = Phase(name=name, signature=Signature((star,), resolution=1 / run.model.size))
        found = replace(line.transition, low=low)
        return replace(run, tie_lines=(line._replace(transition=found),))

    small, large = summaries(three_phases(16), three_phases(20))
    assert len(by_transition([named(small, "B2"), named(large, "B2")])) == 1
    assert len(by_transition([named(small, "B2"), named(large, "B32")])) == 2


def test_a_scan_has_a_row_and_a_line_for_each_boundary():
    runs = summaries(*(three_phases(L) for L in (16, 20, 24)))
    points = [({"n": n}, diagram_point(runs[:n])) for n in (1, 2, 3)]
    scan = Scan(tuple(ScanPoint(*point) for point in points), None, ())
    assert len(scan.table()) == 6
    *_, last = json.loads(scan_json(scan))["points"]
    assert (last["n"], last["beta"], last["largest_L"]) == (3, None, 24)
    assert [round(one["beta"], 1) for one in last["transitions"]] == [1.2, 1.0]
    assert "there are 2 transitions" in scan_text(scan)
    for line, beta in zip(scan.diagram.boundaries, (1.2, 1.0), strict=True):
        assert [round(float(one.beta.value), 1) for one in line.points] == [beta] * 3


@functools.cache
def unaided_alloy(L):
    return analyze(simulate(**alloy(1.4, L, sweeps=20_000)))


@pytest.mark.slow
def test_the_survey_covers_both_tie_lines_of_an_alloy():
    analysis = unaided_alloy(16)
    for found, sign, exact in zip(analysis.transitions, (1, -1), tie_lines(1.4), strict=True):
        # The checkerboard has two states, so the weights are equal a little off the transition.
        offset = sign * 1.4 * np.log(2) / (256 * found.mean_latent_heat.value)
        coupling = 1.4 * found.beta_equal_weight - offset
        assert abs(pulls(coupling, exact[0])) < 4
        assert coupling.error < 4e-3
    names = [(each.low.name, each.high.name) for each in analysis.transitions]
    assert names == [("disorder", "checkerboard"), ("checkerboard", "disorder")]
    (axes,) = figures.draw([shown(analysis)], "common-tangents").axes
    drawn = sorted((text.get_position()[0], text.get_text().split()[0]) for text in axes.texts)
    assert [name for _, name in drawn] == ["disorder", "checkerboard", "disorder"]


@pytest.mark.slow
def test_the_named_phases_give_each_tie_line_its_ratio():
    runs = summaries(unaided_alloy(16), unaided_alloy(20))
    each = zip(diagram_point(runs).transitions, (0.5, 2), tie_lines(1.4), strict=True)
    for found, ratio, exact in each:
        assert (found.laws[0].name, found.laws[0].phases.value) == ("counted", pytest.approx(ratio))
        assert abs(pulls(found.coupling.limit, exact[0])) < 4
        assert found.coupling.limit.error < 3e-3
        assert f"are in the ratio {ratio}. " in " ".join(scaling_text(found).split())
    lines = [run.tie_lines[0] for run in runs]
    for counts, ratio in (([2, 2], Count(0.5, True)), ([2, 4], None), ([None, 2], None)):
        own = [line._replace(variants=(1, n)) for line, n in zip(lines, counts, strict=True)]
        assert counted_ratio([*map(LatticeSummary.with_only, runs, own)]) == ratio
    mixed = replace(lines[-1].transition.low, motif=np.array([[[[0.8, 0.2]]]]))
    line = lines[-1]._replace(transition=replace(lines[-1].transition, low=mixed))
    assert counted_ratio([runs[-1].with_only(line)]) == Count(0.5, False)


def test_the_barriers_beside_a_line_compound_give_the_exact_tension():
    """Below the checkerboard, one sublattice is frozen and the other is an Ising ferromagnet."""
    runs = summaries(unaided_alloy(16), unaided_alloy(20))
    exact = 2 * np.log(np.sinh(2 * 1.2 / 1.4))  # along its diagonal
    for L, run in zip((16, 20), runs, strict=True):
        found = run.tie_lines[0].transition
        # A peak that is one level wide adds log L.
        assert abs(found.barrier.value - exact * L - np.log(L)) < 1
    assert abs(pulls(diagram_point(runs).transitions[0].two_sigma.limit, exact)) < 4


def test_a_forecast_advises_slabs_for_one_transition_at_a_time():
    tried = unaided_alloy(16)
    *_, advice = _notes(tried.result.settings, tried, barrier=200, gives_up=True)
    assert "put ensemble.range around one transition at a time and set ensemble.method" in advice


@pytest.mark.slow
def test_slabs_refuse_to_choose_among_transitions():
    with pytest.raises(InputError, match=r"sees 2; choose one with ensemble.range = .*, or ens"):
        simulate(**alloy(1.4, [8, 16], {"method": "slab"}))


def test_the_free_energy_and_the_mixing_entropy_meet_enumeration():
    ladder = {"lambda": 4, "kappa": np.linspace(-2, 2, 17).tolist()}
    analysis = sqens.analyze(sqens.run(alloy(3.0, 4, ladder, sweeps=40_000)))
    found, (f, entropy) = analysis.isotherm, enumerated(3.0)
    mixing = f - np.linspace(f[0], f[-1], 17)
    assert found.u == pytest.approx(np.linspace(-1, 1, 17))
    assert found.free_energy.absolute
    pairs = (
        (found.free_energy, f),
        (found.mixing_entropy, entropy),
        (found.mixing_free_energy, mixing),
    )
    for estimate, exact in pairs:
        assert np.all(np.abs(estimate.value - exact) <= 4 * estimate.error + 1e-9)
        assert np.all(estimate.error < 0.01)
    assert len(analysis.table("isotherm")) == 17
    free_energy, _ = sqens.plot(analysis, figure="isotherm").axes
    assert free_energy.get_ylabel().startswith("free energy of mixing")


def test_without_a_pure_end_the_free_energy_is_relative():
    ladder = {"lambda": 40, "kappa": [-0.1, 0, 0.1]}
    found = analyze(simulate(**alloy(3.0, 4, ladder, sweeps=4000))).isotherm
    assert found.free_energy.absolute is False
    assert found.mixing_entropy.withheld[0].code == "no-end"
