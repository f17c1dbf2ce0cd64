"""Are the errors of the limits honest? The seeds were drawn after the method was fixed."""

import functools
import math
from collections import defaultdict

import numpy as np
import pytest

import sqens_hpc as sqens
from sqens_hpc.analysis import scale
from sqens_hpc.scanning import driver
from tests.analysis.synthetic import pulls, two_phases
from tests.answers.potts import exact_transition
from tests.answers.scanned import CUBIC_BETA, DELTA, blume_capel, potts
from tests.validate.bounds import rms

pytestmark = pytest.mark.validate

FIRST_SEED = 87710
# No prior was fitted to a lattice with one of these numbers of states.
STATES = (11, 13, 15, 17, 18, 19, 22, 24, 28, 35, 40, 45)
CAPS = {"beta": 2e-3, "latent_heat": 0.02}  # of the errors


def cubic(seed):
    q = 5 if seed % 4 == 0 else 4
    tables = {"model": {"name": "potts", "q": q, "dim": 3}, "run": {"seed": seed}}
    return tables, {"beta": 1e-4}, {"phases": q} | ({"beta": CUBIC_BETA[q]} if q == 4 else {})


def along_the_line(seed):
    temperature = list(DELTA)[seed % 2]
    exact = {"beta": DELTA[temperature] / temperature, "phases": 1 / 2}
    return blume_capel(temperature, seed), {"coupling": 1e-4}, exact


def planar(lattice, declared, seed):
    q = STATES[seed % len(STATES)]
    tables = {"model": potts(q, lattice, declared), "run": {"seed": seed}}
    precision = {"beta": 1e-3 if declared else 3e-4, "latent_heat": "1%"}
    return tables, precision, exact_transition(q, lattice)._asdict() | {"phases": q}


# Each family's number of scans, and the tables, the precision and the exact values for a seed.
FAMILIES = {
    "cubic Potts": (16, cubic),
    "Blume-Capel": (16, along_the_line),
    "triangular Potts": (12, functools.partial(planar, "triangular", False)),
    "honeycomb Potts": (12, functools.partial(planar, "honeycomb", False)),
    "triangular Potts, ratio counted": (12, functools.partial(planar, "triangular", True)),
}


def pulls_of(scaling, exact):
    limits = {name: getattr(scaling, name).limit for name in CAPS} | {"phases": scaling.phases}
    for name, cap in CAPS.items():
        assert limits[name].error < cap
    return {name: float(pulls(limits[name], value)) for name, value in exact.items()}


def summary(heading, scans):
    """The rms and the worst pull of each name."""
    by_name = defaultdict(list)
    for scan in scans:
        for name, pull in scan.items():
            by_name[name].append(pull)
    found = {name: (rms(each), np.abs(each).max()) for name, each in by_name.items()}
    figures = (
        f"{name} {len(by_name[name])}, rms {a:.2f}, worst {b:.1f}" for name, (a, b) in found.items()
    )
    print(f"\n{heading}: {'; '.join(figures)}")
    return found


def assert_calibrated(found):
    assert all(0.6 < spread < 1.3 and worst < 4 for spread, worst in found.values())


def test_real_scans_are_calibrated_and_end_without_a_warning(tmp_path, monkeypatch):
    """Figures and correlations, which nothing here reads, would take a quarter of the time."""
    monkeypatch.setattr(driver, "write_files", lambda *_: None)
    every, warned = [], []
    for family, (count, case) in FAMILIES.items():
        own = []
        for seed in range(FIRST_SEED + len(every), FIRST_SEED + len(every) + count):
            tables, precision, exact = case(seed)
            tables["run"]["correlate_every"] = 2**16
            (point,) = sqens.scan(tables, tmp_path / str(seed), precision=precision).points
            own.append(pulls_of(point.scaling, exact))
            warned += [(family, seed, warning.message) for warning in point.warnings]
        summary(family, own)
        every += own
    found = summary("all", every)
    print(f"warnings: {warned}")
    assert_calibrated(found)
    assert not warned


GROWTH = {
    "constant": lambda L, strength: 0.0,
    "power": lambda L, strength: strength / 2 * math.log(L),
    "exponential": lambda L, strength: (1 + strength) / 20 * L,
}


def synthetic_scan(law, seed):
    """Three sizes or four, with two lengths of run and three strengths of the law."""
    sizes, sweeps = (16, 20, 24, 32)[: 3 + seed % 2], 10 ** (5 + seed // 2 % 2)
    ratios = {L: math.log(6) + GROWTH[law](L, 1 + seed % 3) for L in sizes}
    scaling = scale([two_phases(L, 0.5 * L, sweeps, ratios[L], seed=[seed, L]) for L in sizes])
    assert scaling.beta.limit.error < 0.01
    return {
        "beta": pulls(scaling.beta.limit, 1),
        "latent_heat": pulls(scaling.latent_heat.limit, 0.6),
        "log_phases": pulls(scaling.log_phases, ratios[sizes[-1]]),
    }


def test_synthetic_histograms_with_each_law_are_calibrated():
    every = []
    for law in GROWTH:
        own = [synthetic_scan(law, FIRST_SEED + len(every) + k) for k in range(48)]
        assert all(spread < 1.3 for spread, _ in summary(law, own).values())
        every += own
    assert_calibrated(summary("all", every))


def test_a_nematic_has_a_ratio_that_grows_and_a_limit_that_a_larger_size_keeps():
    """The Lebwohl-Lasher model with a sharper potential, whose phases stand apart from L = 8 on."""
    bonds = {"coupling": -1, "neighbours": 1, "formula": "dot(s1, s2)^6"}
    model = {"lattice": "cubic", "spins": "heisenberg", "terms": {"bonds": bonds}}
    runs = [
        sqens.run(sqens.settings(model | {"L": L}, run={"seed": 68303, "sweeps": 2e5}))
        for L in (8, 10, 12, 16)
    ]
    fewer, scaling = sqens.scale(*runs[:-1]), sqens.scale(*runs)
    print(f"\n{fewer!r}\n{scaling!r}")
    assert (scaling.method, scaling.verdict.code) == ("exponential", "first-order")
    for name in CAPS:
        before, after = getattr(fewer, name).limit, getattr(scaling, name).limit
        assert abs(pulls(before, after.value)) < 3
        assert after.error < CAPS[name]
    constant, power, _ = scaling.laws
    assert constant.weight < power.weight
    assert abs(pulls(power.growth, 1)) < 3  # two Goldstone modes
