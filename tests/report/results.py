"""Results to show: short real runs, and long ones drawn from an entropy with two humps."""

import functools
from dataclasses import replace

import numpy as np

from sqens_hpc.analysis import analyze
from sqens_hpc.ensembles.eta import gaussian
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.report import figures
from sqens_hpc.report.lattice import LatticePresentation
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage.file import save
from sqens_hpc.storage.records import Restart, Result
from tests.analysis.synthetic import double_well, draw
from tests.answers.exact import simulate

MARKUP = '<img src=x onerror="alert(1)"></pre><script>alert(2)</script>$\\frac{$'


@functools.cache
def sampled(kappa=(-1.6, -1.4, -1.2, -1.0, -0.8, -0.6, -0.4), sweeps=70_000, size=6):
    """A real run, on a lattice too small for a transition."""
    return simulate(
        model={"name": "j1j2", "L": size, "J2": 0.6},
        ensemble={"lambda": 3.0, "kappa": list(kappa)},
        run={"sweeps": sweeps, "warmup": 200, "seed": 1, "swap_every": 4},
    )


def warming_up():
    from sqens_hpc.sampling.simulation import Simulation

    settings = sampled().settings
    simulation = Simulation(settings, SingleRank())
    simulation.advance(50)
    return Result(settings, "", (), simulation.state())


@functools.cache
def coexisting(size=32, stiffness=20.0, count=24):
    """Phases at u = -1.05 and -0.95 that coexist at beta = 1, behind a barrier of L / 16."""
    peaks = np.linspace(-1.1, -0.9, count)
    slopes = 1 - 5 / size * (((peaks + 1) / 0.05) ** 2 - 1) * (peaks + 1) / 0.05
    kappa = peaks - slopes / stiffness
    drawn = draw(double_well(size, size / 16), gaussian(stiffness), kappa, 1e6, blocks=32)
    settings = build_settings(
        {
            "model": {"name": "j1j2", "L": size, "J2": 0.6},
            "ensemble": {"lambda": stiffness, "kappa": kappa},
            "run": {"sweeps": drawn.sweeps, "seed": 1},
        }
    )
    spins = np.random.default_rng(0).integers(0, 256, (count, size**2 // 8), np.uint8)
    replicas = replace(drawn.state.replicas, configurations=spins, energies=peaks * size**2)
    return replace(drawn, settings=settings, state=replace(drawn.state, replicas=replicas))


def marked_up():
    """Markup in every text of a result that a user can write."""
    result = sampled()
    model = replace(result.state.model, name=MARKUP, order_names=(f"={MARKUP}", "_b", "c"))
    start = Restart(started=MARKUP, seconds=1.0, ranks=1, kernel=MARKUP, versions=MARKUP * 5)
    state = replace(result.state, model=model)
    return replace(result, run_file=f"# {MARKUP}\n{'x' * 500}", history=(start,), state=state)


@functools.cache
def found(make=sampled, **keys):
    return analyze(make(**keys))


def shown(analysis, name="run.h5"):
    return LatticePresentation(analysis, name)


def draw_figure(analyses, wanted="overview", names=(), **options):
    names = names or [f"result {k + 1}" for k in range(len(analyses))]
    return figures.draw(list(map(shown, analyses, names)), wanted, figures.Options(**options))


def report_only(monkeypatch, panels, kept):
    """Leave the other figures out of the report, since they take seconds."""
    for name in set(panels) - {kept}:
        monkeypatch.setitem(panels, name, replace(panels[name], in_report=False))


def saved(path, result):
    save(path, result, SingleRank())
    return path
