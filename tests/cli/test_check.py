"""`sqens check` on declared models, and the pages of the manual that declare them."""

import re
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import sqens_hpc as sqens
from sqens_hpc.cli.app import app
from sqens_hpc.cli.check import check
from sqens_hpc.errors import InputError
from sqens_hpc.report.figures import encode
from sqens_hpc.spec.runfile import read_run_file
from sqens_hpc.spec.template import TEMPLATE
from tests.importing.expansions import KEPT
from tests.manual.pages import blocks, page

GUIDE = "your-own-model"
BONDS = "terms.bonds = { coupling = 1, neighbours = 1 }"
SHORT = {"sweeps": 4096, "warmup": 256, "seed": 1}


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sqens_hpc.sampling.timing._BATCH_SECONDS", 0.002)
    monkeypatch.setattr("sqens_hpc.cli.run.say", print)

    def command(line):
        done = CliRunner().invoke(app, shlex.split(line)[1:])
        assert done.exit_code == 0, done.exception
        return done.output

    return command


@pytest.fixture
def often(monkeypatch):
    monkeypatch.setattr("sqens_hpc.sampling.replicas._correlate_every", lambda *_: 256)


def written(folder, *lines):
    (folder / "run.toml").write_text("\n".join(["[model]", *lines]))
    return folder / "run.toml"


@pytest.mark.manual
def test_the_guide(command, tmp_path):
    run = "[ensemble]\nlambda = 1\nkappa = [-1.5, -1, -0.5]\n[run]\nsweeps = 512\nwarmup = 64\n"
    (tmp_path / "spin_one.toml").write_text(blocks(GUIDE, "toml")[0])
    check, *others = blocks(GUIDE, "sh")[0].replace(" -n 2", "").splitlines()
    printed, shown = (
        re.sub(r"about \S+ ns|Wrote.*\n", "", text)
        for text in (command(check), blocks(GUIDE, "text")[0])
    )
    assert printed == shown
    (tmp_path / "spin_one.toml").write_text(blocks(GUIDE, "toml")[0] + run)
    words = "".join(map(command, others)).split()  # a long title is wrapped
    assert "triangles = -1, occupation = 1.7" in " ".join(words)
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in tmp_path.glob("*.png"))
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_the_manual_and_the_template_declare_valid_models(tmp_path):
    rows = re.findall(r"^\| .*?(?:with `(.*?)`)? \| `(terms\..*)` \|$", page(GUIDE), re.MULTILINE)
    assert len(rows) == 9
    for spins, term in rows:
        other = "terms.other = { coupling = 1, neighbours = 3 }"
        assert (
            len(read_run_file(written(tmp_path, "L = 6", spins, term, other)).settings.model.terms)
            == 2
        )
    (tmp_path / "run.toml").write_text(blocks("declarations", "toml")[0])
    assert read_run_file(tmp_path / "run.toml").settings.model.geometry.coordination == 12
    (tmp_path / "run.toml").write_text(blocks("declarations", "toml")[1])
    film = read_run_file(tmp_path / "run.toml").settings.model.declare()
    assert (film.parts(), film.bonded_lattice().cross_section) == (1, 12)
    text = re.sub(r"^(name|J2) =.*", "", TEMPLATE, flags=re.MULTILINE)
    (tmp_path / "run.toml").write_text(re.sub(r"\n#   (?=lattice =|spins|terms)", "\n", text))
    assert read_run_file(tmp_path / "run.toml").settings.model.declare().couplings == (
        -1,
        -0.4,
        1.9,
    )


def test_a_nearby_size_and_a_costly_term_are_named(command, tmp_path):
    written(tmp_path, "L = [17, 19]", BONDS.replace("= 1,", "= -1,"))
    printed = command("sqens check run.toml")
    assert "kernel    tables" in printed
    assert "with 32 replicas on a rank" in printed
    assert "L = [18, 20] would run on the faster multispin kernel" in printed
    rough = 'terms.rough = { coupling = 0.1, formula = "exp(s1)" }'
    written(tmp_path, "L = 16", "spins = [-1, 0, 1]", BONDS.replace("= 1,", "= -1,"), rough)
    printed = command("sqens check run.toml")
    assert re.findall("hint.*", printed) == [
        "hint      without the term rough, it would run on the faster multispin kernel"
    ]


def test_a_squeezed_term_needs_no_coupling(command, tmp_path):
    ensemble = '[ensemble]\nvariable = "vacancies"\ntemperature = 0.5'
    vacancies = 'terms.vacancies = { formula = "delta(s1, 0)" }'
    written(tmp_path, "L = 4", "spins = [-1, 0, 1]", BONDS, vacancies, ensemble)
    printed = command("sqens check run.toml")
    assert "vacancies: (squeezed) x delta(s1, 0); on 16 sites" in printed
    assert "vacancies within 0 to 1 per site" in printed


def test_likely_slips_get_a_warning(command, tmp_path):
    twice = "terms.twice = { coupling = -1, sites = [[[0], [1]], [[0], [-1]]] }"
    written(tmp_path, "L = [6]", "q = 3", twice)
    printed = command("sqens check run.toml --picture cell.svg")
    assert 'add formula = "delta(s1, s2)"' in printed
    assert "2 of its groups are translations of [[0], [1]]" in printed
    with pytest.raises(InputError, match=r"cell\.txt: unknown format"):
        check(tmp_path / "run.toml", picture=tmp_path / "cell.txt")


def test_a_model_with_no_ordered_state_says_so(command, tmp_path):
    """Its energy is lowest for a spiral, whose period is the whole of a long prime ring."""
    second = "terms.second = { coupling = 0.6, neighbours = 2 }"
    run = "[ensemble]\nlambda = 1\nkappa = [-1]\n[run]\nsweeps = 64\nwarmup = 0"
    written(tmp_path, "L = [1031]", 'spins = "xy"', BONDS, second, run)
    for line in ("sqens check run.toml", "sqens run run.toml", "sqens analyze run.h5"):
        printed = command(line)
        assert "annealing found no periodic ordered state" in " ".join(printed.split())


@pytest.mark.usefixtures("often")
def test_an_order_off_the_lines_of_symmetry_is_found_and_measured():
    """A staggered field imposes it. The spins' values are not whole numbers."""
    terms = {"wave": {"coupling": -1, "wavevector": [0.25, 0.125]}}
    model = {"lattice": "honeycomb", "L": [8, 16], "spins": [-0.5, 0.5], "terms": terms}
    result = sqens.run(sqens.settings(model, {"kind": "canonical", "beta": [0, 50]}, SHORT))
    found = sqens.analyze(result)
    assert (found.ordering.wavevector, found.ordering.kappa) == ((0.25, 0.125), 50)
    structure, path = found.mechanical.structure.value[1], found.model.wavevectors.tolist()
    assert structure[path.index([2, 2])] == pytest.approx(structure.max())
    assert structure.max() / (0.25 * 256) == pytest.approx(4 / np.pi**2, rel=0.1)  # a square wave
    assert result.spins(0).shape == (8, 16, 2)
    assert set(result.spins(0).flat) == {-0.5, 0.5}
    assert "L = 8 x 16" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize(("lattice", "spins"), [("kagome", "xy"), ("fcc", "heisenberg")])
@pytest.mark.usefixtures("often")
def test_unit_vectors_are_stored_and_drawn(lattice, spins, tmp_path):
    terms = {"bonds": {"coupling": -1, "neighbours": 1}}
    model = {"lattice": lattice, "L": 3, "spins": spins, "terms": terms}
    ensemble = {"kind": "canonical", "beta": [0.1, 5]}
    sqens.run(sqens.settings(model, ensemble, SHORT), tmp_path / "run.h5")
    result = sqens.load(tmp_path / "run.h5")
    assert np.allclose(np.linalg.norm(result.spins(1), axis=-1), 1, atol=1e-5)
    assert not any(sqens.analyze(result).ordering.wavevector)
    for figure in ("snapshots", ["structure", "correlation"]):
        assert encode(sqens.plot(result, figure=figure), "png", 30).startswith(b"\x89PNG")


def test_an_expansion_with_merged_terms_is_not_built_again_for_hints(command, monkeypatch):
    built = []
    monkeypatch.setattr("sqens_hpc.methods.hints.build_model", built.append)
    command(f"sqens import {KEPT / 'two-sublattices'} -o fit.toml")
    assert "kernel    tables" in command("sqens check fit.toml --set L=2")
    assert not built
