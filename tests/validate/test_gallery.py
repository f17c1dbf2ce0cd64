"""The gallery's run files, against exact and published values."""

import csv
import math
import re
import tomllib

import numpy as np
import pytest

import sqens_hpc as sqens
from sqens_hpc.analysis.thermodynamics.infinite import beta_infinite
from tests.answers.exact import DATA
from tests.manual.pages import blocks
from tests.manual.test_manual import PNG, shell
from tests.processes.commands import ROOT
from tests.validate.bounds import bound_errors, bound_pulls, capped_pull, judge

pytestmark = pytest.mark.validate

GALLERY = ROOT / "examples/gallery"
BAXTER_WU = math.log(1 + math.sqrt(2)) / 2


def runs(folder, name, sizes, *overrides):
    def run(L):
        file, stem = GALLERY / f"{name}.toml", "-".join([name, *overrides, str(L)])
        settings = sqens.read_settings(file, f"model.L={L}", "run.seed=1", *overrides)
        return sqens.analyze(sqens.run(settings, folder / f"{stem}.h5"))

    return [run(L) for L in sizes]


def limits(analyses, phases=None):
    scaling = sqens.scale(*analyses, phases=phases)
    print(f"\n{scaling!r}")
    return scaling


@pytest.mark.parametrize(
    ("lattice", "q", "sizes"),
    [
        ("triangular", 10, (16, 24, 32, 48, 64)),
        ("triangular", 20, (16, 24, 32)),
        ("honeycomb", 10, (16, 24, 32, 48)),
        ("honeycomb", 20, (12, 16, 24)),
    ],
)
def test_potts(lattice, q, sizes, tmp_path):
    rows = csv.DictReader((DATA / "potts_lattices.csv").read_text().splitlines())
    (exact,) = (row for row in rows if (row["lattice"], row["q"]) == (lattice, str(q)))
    scaling = limits(runs(tmp_path, f"potts_{lattice}", sizes, f"model.q={q}"), phases=q)
    assert scaling.verdict.code == "first-order"
    misses = [
        capped_pull("beta", scaling.beta.limit, float(exact["beta_c"]), 5e-4),
        capped_pull("latent heat", scaling.latent_heat.limit, float(exact["latent"]), 0.01),
    ]
    bound_pulls("both", misses, worst=3)


def test_the_plaquette_model(tmp_path):
    """Its 2^(3L - 2) ordered phases are first measured, and then stated."""
    analyses = runs(tmp_path, "plaquette", (8, 10, 12, 14))
    scaling = limits(analyses)
    assert scaling.verdict.code == "first-order"
    stated = beta_infinite(14, analyses[-1].two_phases, 2.0 ** (3 * 14 - 2))
    (growth,) = (law.growth for law in scaling.laws if law.weight > 0.99)
    misses = [
        capped_pull("beta at the stated ratio", stated, 0.551334, 2e-4, known_error=8e-6),
        capped_pull("beta", scaling.beta.limit, 0.551334, 1e-3, known_error=8e-6),
        float((growth.value - 3 * math.log(2)) / growth.error),
    ]
    bound_errors(f"growth of the ratio {growth}", growth.error, 0.2)
    bound_pulls("all", misses, worst=3, independent=2)


def test_long_runs_of_three_small_plaquette_lattices_keep_an_honest_error(tmp_path):
    """Noise no longer hides how the box distorts the disordered phase, far below its transition."""
    beta = limits(runs(tmp_path, "plaquette", (8, 10, 12), "run.sweeps=1.5e6")).beta.limit
    bound_pulls("beta", capped_pull("beta", beta, 0.551334, 2e-3, known_error=8e-6), worst=3)


def test_the_lebwohl_lasher_model(tmp_path):
    """The published value is the peak of c at L = 30. A given ladder saves most of the time."""
    (model,) = tomllib.loads((GALLERY / "lebwohl_lasher.toml").read_text()).values()
    ensemble = {"lambda": 0.2, "kappa": {"from": -5.62, "to": -5.2, "count": 15}}
    run = {"sweeps": 16384, "warmup": 4096, "start": "ordered", "seed": 1}
    settings = sqens.settings(model | {"L": 30}, ensemble, run)
    analysis = sqens.analyze(sqens.run(settings, tmp_path / "nematic.h5"))
    print(f"\n{analysis!r}")
    miss = capped_pull("beta", analysis.heat_peak.beta, 1 / 1.1232, 1.5e-3, 6e-4 / 1.1232**2)
    bound_pulls("beta", miss, worst=3)


def test_the_baxter_wu_model(tmp_path):
    """Its peak lies a/L^(1/nu) from the critical point, with nu = 2/3."""
    sizes = np.array([24, 36, 48])
    analyses = runs(tmp_path, "baxter_wu", sizes)
    assert limits(analyses).verdict.code != "first-order"
    beta, error = np.transpose([(a.heat_peak.beta.value, a.heat_peak.beta.error) for a in analyses])
    (_, limit), covariance = np.polyfit(sizes**-1.5, beta, 1, w=1 / error, cov="unscaled")
    print(f"peaks {beta} +- {error}, tending to {limit:.6f} +- {covariance[1, 1] ** 0.5:.6f}")
    assert np.all(np.diff(np.abs(beta - BAXTER_WU)) < 0)
    error = covariance[1, 1] ** 0.5
    judge("the limit", (limit - BAXTER_WU) / error, error, 1e-4, worst=3)


def test_the_commands_of_the_page(tmp_path):
    script = re.sub(r"examples/gallery", str(GALLERY), "".join(blocks("gallery", "sh")))
    assert "first-order" in shell(script, tmp_path)
    assert (tmp_path / "potts_triangular.png").read_bytes().startswith(PNG)
