"""Every lattice example, and every run file of the page on ensembles, runs at a small size."""

import numpy as np
import pytest

from sqens_hpc import runner
from sqens_hpc.analysis import analyze
from sqens_hpc.cli.check import check
from sqens_hpc.errors import InputError
from sqens_hpc.spec.runfile import read_run_file
from tests.manual.pages import blocks
from tests.processes.commands import ROOT

pytestmark = pytest.mark.manual

EXAMPLES = ROOT / "examples"
LATTICE_EXAMPLES = sorted(set(EXAMPLES.rglob("*.toml")) - {EXAMPLES / "heisenberg.toml"})
SMALL = ["model.L=4", "run.sweeps=2000", "run.warmup=500", "run.seed=1"]


def runs(run_file):
    analysis = analyze(runner.run(read_run_file(run_file, SMALL).settings).result)
    return analysis.sweeps == 2000 and np.ptp(analysis.caloric.u.value) > 0


@pytest.mark.parametrize("run_file", LATTICE_EXAMPLES, ids=lambda path: path.name)
def test_an_example_runs(run_file):
    assert runs(run_file)


def test_a_model_of_ones_own_is_short_and_passes_the_check(capsys):
    assert len((EXAMPLES / "xy.py").read_text().splitlines()) < 60
    check(EXAMPLES / "xy.toml")
    assert "agree with the full energy in 2,000 moves" in capsys.readouterr().out


def test_the_page_on_ensembles(tmp_path):
    run_file = tmp_path / "run.toml"
    for text in blocks("ensembles", "toml")[::-1]:
        run_file.write_text(text)
        assert runs(run_file)
    with pytest.raises(InputError) as refusal:
        check(run_file, ["ensemble.l=-0.5"])
    assert str(refusal.value) == blocks("ensembles", "text")[0].strip()
