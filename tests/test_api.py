"""The Python API, its page of the manual and its notebook."""

import gc
import re
import sys
import weakref

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

import sqens_hpc as sqens
from tests.answers.exact import DATA
from tests.manual.pages import blocks, page
from tests.processes.commands import HERE, ROOT, execute
from tests.report.results import sampled

ALONE, IN_A_NOTEBOOK, ON_RANKS = blocks("api", "python")


def test_the_public_names_are_these_and_all_are_documented():
    assert dir(sqens) == [
        *("Analysis", "Estimate", "InputError", "Model", "SqensError", "analyze", "export"),
        *("import_expansion", "load", "plot", "read_settings", "run", "scale", "scan", "settings"),
    ]
    assert [name for name in sqens.__all__ if f"`{name}" not in page("api")] == []
    assert all(callable(getattr(sqens, name)) for name in sqens.__all__)


def test_importing_loads_nothing_heavy():
    heavy = "{'mpi4py', 'numba', 'numpy', 'matplotlib', 'h5py'}"
    code = f"import sys, sqens_hpc; print({heavy} & set(sys.modules))"
    assert execute(sys.executable, "-c", code).stdout == "set()\n"


@pytest.mark.manual
def test_the_first_two_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(ALONE.replace("1e5", "2e4"), names)
    analysis, frame = names["analysis"], names["frame"]
    assert (tmp_path / "L16.pdf").read_bytes().startswith(b"%PDF")
    assert np.array_equal(frame["beta_err"], names["beta"].error)
    assert list(frame) == analysis.table().csv().splitlines()[0].split(",")
    assert np.array_equal(sqens.analyze("L16.h5").points.u.value, frame["u"])
    assert sqens.load("L16.h5").finished
    assert "j1j2, L = 16" in repr(analysis)
    assert analysis._repr_html_().count("<tr>") == 1 + 9
    exec(IN_A_NOTEBOOK.replace("1e5", "2e4"), names)
    assert all(axes.has_data() for axes in names["axes"])


@pytest.mark.manual
def test_the_example_on_a_split_communicator(tmp_path):
    (tmp_path / "script.py").write_text(ON_RANKS)
    done = execute(*HERE.mpiexec(3), sys.executable, "script.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    results = [sqens.load(tmp_path / f"L{size}.h5") for size in (16, 24)]
    assert [(result.sweeps, result.history[0].ranks) for result in results] == [(1e4, 2), (1e4, 1)]


def test_a_ring_goes_through_the_same_calls():
    settings = sqens.read_settings(ROOT / "examples/heisenberg.toml", "model.L=8", "run.samples=8")
    result = sqens.run(settings)
    analysis = sqens.analyze(result)
    assert result.finished
    assert np.array_equal(analysis.table().to_pandas()["psi"], analysis.points.psi.value)
    assert "heisenberg" in analysis._repr_html_()
    with pytest.raises(sqens.InputError, match="no transition to extrapolate"):
        sqens.scale(result)


def test_records_give_the_data_frames_of_their_tables():
    analysis = sqens.analyze(sampled())
    records = {name: getattr(analysis, name) for name in ("points", "dos", "health")}
    records |= {"canonical": analysis.canonical(), "canonical_order": analysis.canonical_order()}
    for name, record in records.items():
        frame, table = record.to_pandas(), analysis.table(name).to_pandas()
        assert len(frame) > 1
        assert list(frame) == list(table) or name == "health"  # whose table adds kappa
        assert frame.equals(table[list(frame)]), name
    beta = analysis.points.beta.value[3]
    covered, beyond = analysis.canonical([beta, -50]).to_pandas().itertuples()
    assert covered.u_err == pytest.approx(analysis.canonical(beta).u.error[0], rel=1e-12)
    assert (beyond.beta, np.isnan(beyond.u)) == (-50, True)
    assert list(analysis.canonical_histogram(beta).to_pandas()) == ["u", "density", "density_err"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sqens.settings({"name": "pots", "L": 4}), 'did you mean "potts"'),
        (lambda: sqens.run(["model"]), r"settings\(\)"),
        (lambda: sqens.run(sqens.settings({"name": "ising", "L": 4}), time_limit="5m"), "seconds"),
        (lambda: sqens.analyze(None), "on rank 0 only"),
        (lambda: sqens.analyze("missing.h5"), "missing.h5"),
        (lambda: sqens.plot(), "no result"),
    ],
)
def test_bad_input_is_an_input_error(call, message):
    with pytest.raises(sqens.InputError, match=message):
        call()


@pytest.mark.manual
def test_the_notebook_runs_and_shows_its_results(tmp_path):
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", as_version=4)
    notebook.cells[1].source += "\nSWEEPS = 3e4"
    notebook.cells.append(new_code_cell("assert analysis.result.history[0].ranks == 2"))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    *outputs, printed = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    shown = [output.data for output in outputs]
    assert printed.text.startswith(r"\begin{tabular}")
    assert re.search(r"Loop at L = \d+: T = 0\.70\S+, beta = 1\.41", shown[0]["text/html"])
    assert sum("image/png" in data for data in shown) == 4
    assert any("u_err" in data.get("text/html", "") for data in shown)
    assert any("Extrapolated to infinite size" in data["text/plain"] for data in shown)


def test_an_analysis_that_was_shown_frees_its_result_without_the_garbage_collector():
    analysis = sqens.analyze(DATA / "kept/format-1-j1j2.h5")
    result = weakref.ref(analysis.result)
    gc.disable()
    try:
        assert "j1j2" in repr(analysis)
        del analysis
        assert result() is None
    finally:
        gc.enable()
