"""Scans as a user starts them: of a layer in a cell of three vectors, and of very many points."""

import math
import signal

import pytest

import sqens_hpc as sqens
from tests.processes.commands import HERE, started
from tests.validate.bounds import bound_pulls, capped_pull

pytestmark = pytest.mark.validate

HONEYCOMB = {
    "vectors": [[1, 0, 0], [0.5, 0.866, 0], [0, 0, 5]],
    "basis": [[0, 0, 0.5], [0.3333, 0.3333, 0.5]],
}


def test_a_monolayer_has_the_transition_of_the_honeycomb_lattice(tmp_path):
    """There v = exp(beta) - 1 solves v^3 = 3 q v + q^2, so that v = 10 for q = 20."""
    model = {"name": "potts", "q": 20, "lattice": HONEYCOMB}
    scan = sqens.scan({"model": model, "run": {"sweeps": 3e4, "seed": 1}}, tmp_path, largest=8)
    assert scan.runs().fields()["file"] == ["L4x4x1.h5", "L6x6x1.h5", "L8x8x1.h5"]
    miss = capped_pull("beta", scan.points[0].scaling.beta.limit, math.log(11), 0.02)
    bound_pulls("beta", [miss], worst=4)


def test_the_check_of_many_points_shows_life_and_ends_on_a_signal(tmp_path):
    term = '{ coupling = -1, neighbours = 1, formula = "delta(s1,s2)" }'
    (path := tmp_path / "line.toml").write_text(f"[model]\nq = 20\nterms.bonds = {term}\n")
    with started(*HERE.sqens, "scan", path, "--vary", "bonds=-1:-2:4000") as process:
        assert "checking the points" in process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        assert "SIGTERM while checking the points" in process.stdout.read()
        assert process.wait() == 75
    assert not (tmp_path / "line").exists()
