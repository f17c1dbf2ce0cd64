"""`sqens scan`, on real runs that are as short as can show a transition."""

import csv
import json

import pytest
from typer.testing import CliRunner

import sqens_hpc as sqens
from sqens_hpc.cli.app import app
from tests.answers.potts import exact_transition
from tests.cli.test_job import job, play
from tests.processes.commands import bits, unbroken

pytestmark = pytest.mark.slow

POTTS = """
[model]
name = "potts"
q = 16
[ensemble]
lambda = 1
kappa = { from = -3.55, to = -2.1, count = 20 }
[run]
sweeps = 3e4
seed = 1
"""


@pytest.fixture
def run_file(tmp_path):
    (path := tmp_path / "potts.toml").write_text(POTTS)
    return path


def scan(*arguments):
    return CliRunner().invoke(app, ["scan", *map(str, arguments)], catch_exceptions=False)


def test_a_scan_goes_on_past_a_failed_run_and_refuses_the_folder_of_another(run_file):
    (folder := run_file.with_suffix("")).mkdir()
    (folder / "L18.h5").write_text("no result")
    done = scan(run_file, "--vary", "L=16,18,20", "--json")
    document = json.loads(done.stdout)
    assert (done.exit_code, document["finished"], document["failed"]) == (1, False, ["L18.h5"])
    assert (folder / "L18.h5").read_text() == "no result"
    (point,), exact = document["points"], exact_transition(16)
    assert point["warnings"][0]["code"] == "failed"
    for name, cap in (("beta", 1e-3), ("latent_heat", 0.01)):
        assert abs(point[name] - getattr(exact, name)) < 4 * point[f"{name}_err"] < 4 * cap
    assert point["beta"] == sqens.scale(folder / "L16.h5", folder / "L20.h5").beta.limit.value
    assert bits(folder / "L16.h5") == unbroken(run_file, "model.L=16")

    assert (folder / "limits.json").read_text() == done.stdout
    (row,) = csv.DictReader((folder / "limits.csv").read_text().splitlines())
    assert (row["verdict"], float(row["beta"])) == ("undecided", point["beta"])
    page = (folder / "report.html").read_text()
    assert "L18.h5" in page
    assert "sqens scan FILE --vary L=16,18,20<" in page
    with pytest.raises(sqens.InputError, match=r"L16\.h5: model\.q is .*, but 16 in the saved run"):
        scan(run_file, "--set", "model.q=17")


def test_a_job_runs_the_scan_with_its_options(run_file, tmp_path):
    script = job(run_file, "--vary", "q=8,9,10", "--precision", "beta=1e-4", "--requeue").stdout
    assert "#SBATCH --ntasks=24\n" in script
    played = play(script, tmp_path, 75)
    options = ["--vary", "q=8,9,10", "--precision", "beta=1e-4", "-o", str(tmp_path / "potts")]
    assert played["srun"][-8:] == ["scan", str(run_file), *options]
    assert played["scontrol"] == ["requeue", "9"]
    assert " scan " in job(run_file).stdout
    assert not (tmp_path / "potts").exists()
