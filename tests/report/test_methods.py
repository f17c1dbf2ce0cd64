"""The paragraph of methods: its Hamiltonian and its citations."""

import pytest

from sqens_hpc.analysis.diagram import diagram_point
from sqens_hpc.analysis.lattice_summary import summarise
from sqens_hpc.ensembles.variable import ENERGY
from sqens_hpc.report.hamiltonian import hamiltonian
from sqens_hpc.report.methods import scan_methods
from sqens_hpc.report.notation import MINUS
from sqens_hpc.report.sources import references
from sqens_hpc.spec.runfile import build_settings
from sqens_hpc.spec.variable import name_variable
from tests.analysis.synthetic import two_phases
from tests.answers.alloy import TERMS
from tests.report.results import coexisting, found, shown

PAIRS = {"coupling": -0.1, "neighbours": 1, "table": [[0, 0], [0, 1]]}
ORBIT = {"coupling": 1, "sites": [[[0, 0], [1, 0], [0, 1], [1, 1]]], "symmetry": True}
ORBIT["table"] = [[[[1, 0], [0, 0]], [[0, 0], [0, 0]]], [[[0, 0], [0, 0]], [[0, 0], [0, 0]]]]


@pytest.mark.parametrize(
    ("model", "term", "expected"),
    [
        (
            {"name": "potts", "q": 5},
            None,
            "H = -J Σ(nearest) delta(s, s'), with s = 0 to q - 1, and J = 1.",
        ),
        ({"name": "blume-capel"}, "occupation", "- h Σ s, with s = -1, 0 or +1, and h = 0."),
        (
            {"terms": TERMS},
            "magnetisation",
            "H = 1 Σ(nearest pairs) s1*s2 - 1 Σ(pairs of shell 2) s1*s2 + 0.1 Σ(corners: 4 groups "
            "of 3 sites in each cell) s1*s2*s3 - h Σ(sites) s1. The spins s1, s2, ... take 2",
        ),
        (
            {"species": ["Vac", "Li"], "terms": {"pairs": PAIRS}},
            "Li",
            "H = -0.1 Σ(nearest pairs) table [[0, 0], [0, 1]] - mu N(Li). The species are Vac",
        ),
        (
            {"species": ["Ag", "Cu"], "terms": {"pairs": {"coupling": -0.1, "neighbours": 1}}},
            "Cu",
            "s1*s2 - mu N(Cu). The species are Ag (s = 0), Cu (s = 1).",
        ),
        (
            {"species": ["Ag", "Pd"], "constant": -0.25, "terms": {"square": ORBIT}},
            "Pd",
            "a cluster expansion of 1 orbit on up to 4 sites, H = -0.25 N + Σ(orbits)",
        ),
    ],
)
def test_the_hamiltonian_is_written_out(model, term, expected):
    ensemble = {"variable": term, "temperature": 1} if term else {}
    table = build_settings({"model": model | {"L": 4}, "ensemble": ensemble}).model
    variable = name_variable(table, term, 1) if term else ENERGY
    assert expected in hamiltonian(table, variable).replace(MINUS, "-")


def authors(paragraph):
    return [full.split(",")[0].split()[-1] for full in references(paragraph)]


def test_a_run_cites_what_it_used():
    paragraph = shown(found(coexisting)).methods()
    assert "and J1 = 1, J2 = 0.6, h = 0." in paragraph
    assert authors(paragraph) == ["Swendsen", "Nemoto", "Shimizu"]


def test_a_scan_cites_its_extrapolation_only_once_it_has_one():
    runs = [summarise(two_phases(L, L / 2, 1e5), f"L{L}.h5") for L in (16, 20)]
    none, one, two = (" ".join(scan_methods([diagram_point(runs[:n])], [])) for n in range(3))
    assert none == "Nothing is measured yet."
    assert set(authors(two)) - set(authors(one)) == {"Kotecký", "Neil"}
    assert ["counts as first order" in paragraph for paragraph in (one, two)] == [False, True]
    assert "N = 256 to 400 sites" in two
