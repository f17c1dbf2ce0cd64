"""A user's model runs, resumes and is analysed as a built-in one is."""

import json
import shlex
import sys
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from sqens_hpc import runner
from sqens_hpc.analysis import analyze
from sqens_hpc.errors import InputError
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.report.lattice import LatticePresentation
from sqens_hpc.sampling.building import build_model, check_continues
from sqens_hpc.sampling.simulation import Simulation
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.storage.file import load
from tests.answers.any_ensemble import KINDS, pulls_on_levels
from tests.answers.exact import finish
from tests.answers.physics import LIMIT
from tests.manual.pages import blocks
from tests.processes.commands import ROOT, bits, execute, sqens, unbroken
from tests.storage.results import result_of
from tests.user_models.own_models import read, write_model

pytestmark = pytest.mark.slow

XY = {"file": str(ROOT / "examples" / "xy.py"), "L": 2, "p": 2}
FROM_A_SIBLING = ("import numpy as np\n", "import numpy as np\nfrom beside import zero\n")


@pytest.mark.parametrize("kind", KINDS)
def test_continuous_spins_meet_the_integral_over_their_angles(kind):
    """On the 2 x 2 lattice the sites form a ring, with each bond twice."""
    a, b, c = (np.indices((40,) * 3).reshape(3, -1) + 0.5) * 2 * np.pi / 40
    energies = np.sort(-2 * sum(np.cos(x / 2) ** 4 for x in (a, b, c, a + b + c)))
    misses, _ = pulls_on_levels(XY, (energies, 0 * energies), kind, [-0.5, 0, 0.5, 1.5], 2e4)
    assert np.abs(misses).max() < LIMIT


def test_real_terms_are_recomputed_and_resume_with_the_same_bits():
    def tables(sweeps):
        run = {"sweeps": sweeps, "warmup": 100, "seed": 1}
        ensemble = {"kind": "power", "l": 0.5, "kappa": [1, 2]}
        return build_settings({"model": XY | {"L": 64}, "ensemble": ensemble, "run": run})

    whole, model = runner.run(tables(512)).result, build_model(tables(1).model)
    assert whole.state.replicas.terms[0, 0] == model.terms(whole.spins(0))[0]
    part = finish(Simulation(tables(77), SingleRank()))
    resumed = finish(Simulation(tables(512), SingleRank(), part), 50)
    assert bits(replace(whole, state=resumed)) == bits(whole)


def test_a_moved_folder_resumes_and_its_result_needs_no_code(tmp_path, monkeypatch):
    first, second = tmp_path / "first", tmp_path / "second"
    spy = ("import math\n", f"import math\nopen({str(tmp_path / 'ran')!r}, 'w').close()\n")
    run_file = write_model(first, spy, ("count = 0", "count = zero()"), FROM_A_SIBLING)
    (first / "beside.py").write_text("def zero():\n    return 0\n")
    monkeypatch.chdir(first)
    expected = unbroken(run_file.name)
    runner.run(read(run_file.name, "run.sweeps=250"), "triangular.h5")
    monkeypatch.chdir(first.rename(second))
    assert bits(runner.run(read(run_file.name), "triangular.h5").result) == expected

    for gone in (second / "triangular.py", tmp_path / "ran"):
        gone.unlink()
    script = """
import sys
from sqens_hpc.cli.app import app
for command in ["analyze", "--json"], ["status"], ["plot", "-o", "a.png"]:
    app([*command, "triangular.h5"], standalone_mode=False)
assert not [name for name in sys.modules if name.startswith(("numba", "sqens_model"))]
"""
    opened = execute(sys.executable, "-c", script)
    assert opened.returncode == 0, opened.stderr
    assert len(json.JSONDecoder().raw_decode(opened.stdout)[0]["points"]) == 3
    with pytest.raises(InputError, match="kept in a result is never run"):
        runner.run(load("triangular.h5").settings)
    assert not (tmp_path / "ran").exists()
    kept = execute(sys.executable, *shlex.split(blocks("python-model", "sh")[1])[1:])
    assert "def matches(spin, near):" in kept.stdout


def test_the_ordered_state_ends_the_spectrum_of_a_model_that_names_no_ground_state(tmp_path):
    ladder = "ensemble.kappa={ from = -4, to = -2.5, count = 8 }"
    settings = read(write_model(tmp_path), "model.L=4", "run.sweeps=2e4", ladder)
    analysis = analyze(runner.run(settings).result)
    assert analysis.canonical([3.0]).u.value == pytest.approx(-3, abs=1e-4)
    assert LatticePresentation(analysis).system.endswith("triangular.py, q = 10")


def test_an_edit_or_a_new_value_does_not_resume(tmp_path):
    run_file = write_model(tmp_path)
    saved = result_of(read(run_file))
    with pytest.raises(InputError, match=r"model\.q is 9, but 10 in the saved run"):
        check_continues(saved, read(run_file, "model.q=9"), "a.h5")
    remarked = b"# A remark\n" + (tmp_path / "triangular.py").read_bytes()
    (tmp_path / "other.py").write_bytes(remarked.replace(b"\n", b"\r\n"))
    check_continues(saved, read(run_file, "model.file=other.py", "model.q=10.0"), "a.h5")
    edited = read(write_model(tmp_path, ("count = 0", "count = 1")))
    with pytest.raises(
        InputError, match=r"code is not that of the saved run \(`count = 0` is now `count = 1`"
    ):
        check_continues(saved, edited, "a.h5")


def test_a_flaw_is_told_once_and_not_once_a_rank(tmp_path):
    refused = sqens("run", write_model(tmp_path, ("(bonds,)", "bonds")), "-n", 2)
    assert refused.returncode == 2
    assert refused.stderr.count("`terms` must return a tuple") == 1
    assert "Traceback" not in refused.stderr
    assert not list(tmp_path.glob("*.h5*"))


def test_an_installed_package_gives_a_model_by_its_entry_point(tmp_path, monkeypatch):
    run_file, info = write_model(tmp_path / "my_package"), tmp_path / "my_package-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: my-package\nVersion: 1\n")
    groups = tomllib.loads(blocks("python-model", "toml")[1])["project"]["entry-points"]
    ((group, entries),) = groups.items()
    (info / "entry_points.txt").write_text(f"[{group}]\ntriangular = {entries['triangular']}\n")
    monkeypatch.syspath_prepend(tmp_path)
    run_file.write_text('[model]\nname = "Triangular"\nL = 6\nq = 4\n')
    settings = read(run_file).model
    model = build_model(settings)
    assert (settings.name, type(model.own).__module__) == ("triangular", "my_package.triangular")
    assert model.terms(model.ordered()) == (108,)
    assert "def matches" in settings.source
    with pytest.raises(InputError, match='did you mean "triangular"'):
        read(run_file, "model.name=triangle")


def test_importing_the_package_loads_no_compiler():
    script = "import sys, sqens_hpc; assert 'numba' not in sys.modules; print(sqens_hpc.__all__)"
    assert "'Model'" in execute(sys.executable, "-c", script).stdout
