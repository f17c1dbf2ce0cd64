"""A new built-in model is one class of the catalogue, and its entry in the list there."""

import json
import shutil
import sys

import numpy as np
import pytest
from scipy.special import softmax

from tests.answers.enumeration import configurations
from tests.answers.physics import LIMIT
from tests.processes.commands import ROOT, execute

DECLARATION = '''
from typing import ClassVar, Literal

from sqens_hpc.lattices.waves import uniform_wave
from sqens_hpc.models.declaration import Coupling, Size
from sqens_hpc.models.declared import Amplitude, DeclaredModel
from sqens_hpc.models.spins import UP_OR_DOWN
from sqens_hpc.models.terms import Term

TRIANGLES = (((0, 0), (1, 0), (1, 1)), ((0, 0), (0, 1), (1, 1)))


class BaxterWu(Declaration):
    """H = -sum(triangles) s s' s'' - h sum s"""

    name: Literal["baxter-wu"]
    L: Size
    h: Coupling = 0.0
    dim: ClassVar[int] = 2
    lattice: ClassVar[None] = None

    def declare(self):
        return DeclaredModel(
            lattice=self.geometry,
            spins=UP_OR_DOWN,
            hamiltonian=(
                Term("triangles", -1.0, TRIANGLES),
                Term("magnetisation", -self.h, (((0, 0),),)),
            ),
            order=(Amplitude("magnetisation", (uniform_wave(2),)),),
        )


DECLARATIONS += (BaxterWu,)
'''
RUN_FILE = """
model = { name = "baxter-wu", L = 3, h = 0.3 }
ensemble = { kind = "canonical", beta = [0.1, 0.3] }
run = { sweeps = 2e4, warmup = 100, seed = 1 }
"""


@pytest.mark.manual
def test_a_new_model_runs_and_appears_in_the_template(tmp_path):
    package = tmp_path / "sqens_hpc"
    shutil.copytree(ROOT / "sqens_hpc", package)
    catalogue = package / "models/catalogue.py"
    catalogue.write_text(catalogue.read_text() + DECLARATION)
    (tmp_path / "run.toml").write_text(RUN_FILE)

    def sqens(*arguments):
        done = execute(sys.executable, "-m", "sqens_hpc", *arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert '"baxter-wu" (L, h):\n#       H = -sum(triangles)' in sqens("init", "-")
    sqens("run", "run.toml")
    points = json.loads(sqens("analyze", "run.h5", "--json", "--table", "points"))["points"]

    s, _ = configurations({"name": "ising", "L": 3})
    across = s * np.roll(s, (1, 1), (1, 2))
    energy = -(across * (np.roll(s, 1, 1) + np.roll(s, 1, 2)) + 0.3 * s).sum(axis=(1, 2))
    exact = softmax(-np.outer([0.1, 0.3], energy), axis=1) @ energy / 9
    for point, u in zip(points, exact, strict=True):
        assert abs(point["u"] - u) < LIMIT * point["u_err"] < 0.1
