"""The choices of a scan, on lattices whose samples are drawn and so cost little."""

import functools
from dataclasses import replace

import numpy as np

from sqens_hpc.analysis import Finding
from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.lattice_summary import summarise
from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.scanning.planner import FIRST_SWEEPS, Add, Extend, Planner
from sqens_hpc.scanning.point import SIDES, Side
from sqens_hpc.scanning.request import Target
from tests.analysis.synthetic import analysis_of, pulls, smooth, two_phases

SQUARES = [Side(L, L**2) for L in SIDES[:20]]


@functools.cache
def run(L, sweeps, tension=0.2):
    """With no tension there is one phase."""
    if tension:
        return summarise(two_phases(L, tension * L, sweeps), f"L{L}.h5")
    spectrum = smooth(L, lambda u: u - np.cosh(2 * u + 2), -2, 0)
    found = analysis_of(spectrum, gaussian(20.0), np.linspace(-1.3, -0.8, L), sweeps, blocks=32)
    return summarise(found, f"L{L}.h5")


def follow(planner, **model):
    runs, steps = {}, []
    while step := planner.next_step(point := diagram_point(list(runs.values()))):
        L, sweeps = (
            (step.side.L, FIRST_SWEEPS)
            if isinstance(step, Add)
            else (step.run.model.size, step.sweeps)
        )
        runs[L] = run(L, sweeps, **model)
        steps.append(type(step))
    return point, steps


def test_noise_calls_for_sweeps_and_finite_size_for_sizes():
    loose = Planner({"beta": Target(0.01, False)}, SQUARES, False, True)
    point, steps = follow(loose)
    assert (steps, point.scaling.sizes.tolist()) == ([Add] * 3, [16, 24, 32])

    error = float(point.scaling.beta.limit.error)
    point, steps = follow(loose._replace(precision={"beta": Target(0.7 * error, False)}))
    assert set(steps[3:]) == {Extend}
    assert 0.4 * error < point.scaling.beta.limit.error <= 0.7 * error
    assert abs(pulls(point.scaling.beta.limit, 1)) < 3

    tight = loose._replace(precision={"latent_heat": Target(0.0015, True)})
    point, steps = follow(tight)
    assert steps[3] is Add
    assert point.scaling.latent_heat.limit.error < 0.0015 * 0.6


def test_a_scan_ends_where_nothing_helps():
    unreachable = Planner({"latent_heat": Target(1e-9, False)}, SQUARES[:8], True, True)
    point, _ = follow(unreachable)
    assert point.scaling.sizes.tolist() == [16, 20, 24]
    assert unreachable.shortfalls(point.scaling)
    point, steps = follow(unreachable, tension=0)
    assert (point.verdict.code, point.scaling, steps) == ("no-transition", None, [Add] * 3)


def test_a_short_run_is_extended_and_one_that_cannot_thermalise_ends_the_growth():
    planner, first = Planner({}, SQUARES, False, True), run(16, FIRST_SWEEPS)
    short = replace(first, warnings=(Finding("short", ""),))
    assert planner.next_step(diagram_point([short])).sweeps == 4 * FIRST_SWEEPS
    assert isinstance(planner._replace(may_extend=False).next_step(diagram_point([short])), Add)
    assert (
        planner.next_step(diagram_point([replace(run(48, FIRST_SWEEPS), round_trips=3)])).sweeps
        == 2 * FIRST_SWEEPS
    )
    progress = replace(first.progress, starts_met=False)
    stuck = replace(short, transition=None, verdict=Finding("vetoed", ""), progress=progress)
    assert planner.next_step(diagram_point([stuck])) is None


def test_a_short_run_that_shows_no_loop_decides_nothing_and_is_extended():
    sound = run(16, FIRST_SWEEPS, tension=0)
    assert diagram_point([sound]).verdict.code == "no-transition"
    short = replace(sound, warnings=(Finding("short", ""),))
    assert diagram_point([short]).verdict.code == "undecided"
    step = Planner({}, SQUARES, False, True).next_step(diagram_point([short]))
    assert (type(step), step.sweeps) == (Extend, 4 * short.sweeps)
