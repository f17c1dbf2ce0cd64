"""Users' models of every type of spin, through the real commands where it matters."""

import json
import math
import shlex
import textwrap

import numpy as np
import pytest
from scipy.special import softmax

from sqens_hpc.analysis import analyze
from sqens_hpc.sampling.resources.preflight import preflight
from sqens_hpc.spec.runfile import build_settings
from tests.answers.any_ensemble import KINDS, pulls_on_levels
from tests.answers.enumeration import configurations
from tests.answers.exact import simulate
from tests.answers.physics import pulls
from tests.manual.pages import blocks
from tests.processes.commands import ROOT, bits, sqens
from tests.user_models.own_models import SHORT_RUN, write_model
from tests.validate.bounds import bound_pulls, judge_ladder

pytestmark = pytest.mark.validate

FLIPS = """
import math
import numpy as np
from sqens_hpc import Model

class Flips(Model):
    spin_type, draws, couplings, log_states = "bit", 0, (-1,), math.log(2)
    {neighbours}
    def random(self, rng):
        return rng.choice([-1, 1], self.shape)
    def ordered(self):
        return np.ones(self.shape)
    def terms(self, spins):
{terms}
    def propose(spin, randoms, parameters):
        return -spin
    def change(old, new, near, parameters):
{change}
"""
BAXTER_WU = """neighbours = ((1, 0), (1, 1), (0, 1), (-1, 0), (-1, -1), (0, -1))

terms:   pairs = spins * np.roll(spins, (1, 1), (0, 1))
         return (np.sum(pairs * (np.roll(spins, 1, 0) + np.roll(spins, 1, 1))),)

change:  return ((new - old) * sum([near[j] * near[(j + 1) % 6] for j in range(6)]),)
"""
FIELD = """
import numpy as np
from sqens_hpc import Model

class Field(Model):
    neighbours, couplings, draws = [(1,), (-1,)], (0.5, 1.0), 2
    def __init__(self, precision):
        self.spin_type = precision
    def random(self, rng):
        return rng.normal(0, 1, self.shape)
    def ordered(self):
        return np.zeros(self.shape)
    def terms(self, spins):
        return np.sum((spins - np.roll(spins, 1)) ** 2), np.sum(spins**2)
    @staticmethod
    def propose(spin, randoms, parameters):
        return spin + 2 * (randoms[0] - randoms[1])
    @staticmethod
    def change(old, new, near, parameters):
        return 2 * (new - old) * (new + old - near[0] - near[1]), new**2 - old**2
"""


@pytest.mark.parametrize(
    ("parts", "L", "groups"),
    [
        (BAXTER_WU, 3, [[(0, 0), (1, 0), (1, 1)], [(0, 0), (0, 1), (1, 1)]]),
        (blocks("python-model", "text")[0], 4, [[(0, 0), (1, 0), (0, 1), (1, 1)]]),
    ],
    ids=["Baxter-Wu", "the manual's squares"],
)
def test_terms_of_several_spins_meet_enumeration(parts, L, groups, tmp_path):
    neighbours, *bodies = parts.split("\n\n")
    terms, change = (textwrap.indent(textwrap.dedent(" " * 9 + b[9:]), " " * 8) for b in bodies)
    (tmp_path / "m.py").write_text(FLIPS.format(neighbours=neighbours, terms=terms, change=change))
    table = {"file": tmp_path / "m.py", "L": L}
    assert preflight(build_settings({"model": table})).term_steps == (4,)
    spins, _ = configurations({"name": "ising", "L": L})
    products = (math.prod(np.roll(spins, step, (1, 2)) for step in group) for group in groups)
    energies, counts = np.unique(-sum(products).sum(axis=(1, 2)), return_counts=True)
    for kind in KINDS:
        misses, _ = pulls_on_levels(table, (energies, np.log(counts)), kind, [0, 0.2, 0.4], 1e5)
        bound_pulls(kind, misses, independent=3)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_an_unbounded_field_on_a_chain_meets_its_density_of_states(precision, tmp_path):
    """A quadratic energy of N variables has g(E) proportional to E^(N/2 - 1)."""
    (tmp_path / "field.py").write_text(FIELD)
    tables = {
        "model": {"file": tmp_path / "field.py", "L": 33, "precision": precision},
        "ensemble": {"lambda": 10, "kappa": [0.3, 0.6, 1.0]},
        "run": {"sweeps": 10**5, "warmup": 1000, "seed": 1},
    }
    preflight(build_settings(tables))
    analysis, u = analyze(simulate(**tables)), np.linspace(1e-3, 3, 3000)
    p = softmax(15.5 * np.log(u) - 33 * analysis.ladder.eta([[0.3], [0.6], [1.0]], u), axis=1)
    misses = pulls(analysis, p @ u, 33 * (p @ u**2 - (p @ u) ** 2))
    judge_ladder(precision, misses, analysis, 5e-4)
    assert np.all(np.diff(analysis.curve.beta.value[5:-5:20]) < 0)


def test_the_manuals_commands_find_the_transition_of_the_triangular_potts_model(tmp_path):
    """On the infinite lattice v^3 + 3 v^2 = q, where v = exp(beta) - 1."""
    write_model(tmp_path, tail="[run]\nseed = 1\n")
    for line in [
        *blocks("python-model", "sh")[0].splitlines(),
        "sqens report triangular.h5 -o page.html",
    ]:
        done = sqens(*shlex.split(line)[1:], cwd=tmp_path, timeout=900)
        assert done.returncode == 0, done.stderr
    page = (tmp_path / "page.html").read_text()
    assert "triangular.py" in page
    assert "def matches" not in page
    found = json.loads(sqens("analyze", "triangular.h5", "--json", cwd=tmp_path).stdout)
    exact, beta = math.log1p(np.roots([1, 3, 0, -10]).real.max()), found["transition"]["beta"]
    print(f"\nbeta = {beta:.4f} at L = 12, and {exact:.4f} on the infinite lattice")
    assert 0 < exact - beta < 3 / 144  # the shift is near log(q) / (N latent heat)


def test_a_change_in_what_a_model_imports_takes_effect_and_does_not_resume(tmp_path):
    edits = [
        ("import math", "import math\nfrom constants import WORTH"),
        ("count += other == spin", "count += WORTH * (other == spin)"),
        ("return (bonds,)", "return (WORTH * bonds,)"),
    ]
    run_file = write_model(tmp_path, *edits, tail=SHORT_RUN.replace("-3, -2.2, -1.4", "-9, -2"))

    library = tmp_path / "library"  # a module beside the model would be kept, and compared as text
    library.mkdir()

    def run(worth, output, *flags):
        (library / "constants.py").write_text(f"WORTH = {worth}")
        env = {"PYTHONPATH": f"{library}:{ROOT}", "PYTHONDONTWRITEBYTECODE": "1"}
        return sqens("run", run_file, "-o", tmp_path / output, *flags, env=env)

    assert run(1, "one.h5").returncode == 0
    refused = run(2, "one.h5", "--set", "run.sweeps=900")
    assert (refused.returncode, "restore whatever the model imports" in refused.stderr) == (2, True)
    assert run(2, "two.h5", "--set", "run.sweeps=250").returncode == 0
    assert run(2, "two.h5", "-n", 2).returncode == run(2, "whole.h5").returncode == 0
    assert bits(tmp_path / "two.h5") == bits(tmp_path / "whole.h5")
    points = json.loads(sqens("analyze", tmp_path / "two.h5", "--json").stdout)["points"]
    assert points[0]["u"] == pytest.approx(-6)


CUBIC_PLAQUETTES = """
import itertools
import numpy as np
from sqens_hpc import Model

AXES = np.eye(3, dtype=int)
CORNERS = [
    tuple(corner.tolist())
    for x, y in itertools.combinations(AXES, 2)
    for s, t in itertools.product((1, -1), repeat=2)
    for corner in (s * x, t * y, s * x + t * y)
]
NEAR = tuple(dict.fromkeys(CORNERS))
INDEX = tuple(map(NEAR.index, CORNERS))

class Plaquettes(Model):
    neighbours, spin_type, couplings, term_steps, draws = NEAR, "bit", (-0.5,), (4,), 0
    def random(self, rng):
        return rng.choice([-1, 1], self.shape)
    def ordered(self):
        return np.ones(self.shape)
    def terms(self, spins):
        pairs = [spins * np.roll(spins, 1, axis) for axis in range(3)]
        return (sum(np.sum(pairs[a] * np.roll(pairs[a], 1, a - 1)) for a in range(3)),)
    def propose(spin, randoms, parameters):
        return -spin
    def change(old, new, near, parameters):
        around = 0
        for j in range(0, 36, 3):
            around += near[INDEX[j]] * near[INDEX[j + 1]] * near[INDEX[j + 2]]
        return ((new - old) * around,)
"""


@pytest.mark.parametrize(("L", "sweeps"), [(6, 3e4), (8, 1e5)])
def test_the_cubic_plaquette_model_orders_next_to_its_ground_state(L, sweeps, tmp_path):
    """Its 2^(3L) ground states shift the infinite lattice's 0.551334 (Mueller, Johnston and Janke,
    2014) by 3 L log 2 / (N latent heat), less a term of order 1/N."""
    (tmp_path / "plaquettes.py").write_text(CUBIC_PLAQUETTES)
    model = {"file": tmp_path / "plaquettes.py", "L": L}
    analysis = analyze(simulate(model=model, run={"seed": 1, "sweeps": sweeps}))
    found, peak = analysis.transition, analysis.heat_peak
    print(f"\nL = {L}: {found.rule}, beta {found.beta}; c peaks at {peak.beta}")
    shift = 3 * L * math.log(2) / (L**3 * found.mean_latent_heat.value)
    assert 0.7 * shift < 0.551334 - found.beta.value < shift
    assert found.beta.value == pytest.approx(peak.beta.value, abs=2e-3)
    assert found.beta.error < 5e-4
