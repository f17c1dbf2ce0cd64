"""Result files that earlier versions wrote. Add to them, and never change one."""

import json
import shutil

import h5py
import numpy as np
import pytest

import sqens_hpc as sqens
from sqens_hpc.errors import InputError
from sqens_hpc.storage.entries import flatten
from tests.answers.exact import DATA

KEPT = sorted((DATA / "kept").glob("*.h5"))
MEASURED = [path for path in KEPT if path.with_suffix(".json").exists()]
STOPPED_EARLY = [path for path in KEPT if path not in MEASURED]
CORRECTED = [DATA / f"kept/format-1-{name}.h5" for name in ("hard-core", "split-shell")]


def test_there_are_some():
    assert {"format-1-j1j2.h5", "format-1-heisenberg.h5"} <= {path.name for path in KEPT}


@pytest.mark.parametrize("path", KEPT, ids=lambda path: path.stem)
def test_it_opens_whole(path):
    entries, datasets = flatten(sqens.load(path)), {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: datasets.update({name: item[()]} if hasattr(item, "shape") else {})
        )
    arrays = {name: data for name, data in datasets.items() if isinstance(data, np.ndarray)}
    assert len(arrays) > 4
    for name, data in arrays.items():
        assert np.array_equal(entries[name], data, equal_nan=True), name


@pytest.mark.parametrize("path", MEASURED, ids=lambda path: path.stem)
def test_it_gives_its_energies(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    assert sqens.analyze(path).points.u.value == pytest.approx(expected["u"], rel=1e-12)


def laid_out(path, folder):
    """The result, a copy of it, and its run file, beside the code of the model in Python."""
    old, output, run_file = sqens.load(path), folder / "run.h5", folder / "run.toml"
    shutil.copy(path, output)
    shutil.copy(path.with_name("triangular.py"), folder)
    run_file.write_text(old.run_file)
    return old, output, run_file


@pytest.mark.slow
@pytest.mark.parametrize("path", STOPPED_EARLY, ids=lambda path: path.stem)
def test_a_survey_or_a_warmup_goes_on_to_the_end(path, tmp_path):
    old, output, run_file = laid_out(path, tmp_path)
    assert path.stem.endswith(old.state.progress.stage)
    new = sqens.run(sqens.read_settings(run_file), output)
    assert (new.finished, new.sweeps, new.history[:-1]) == (True, 2000, old.history)
    # A later survey may choose other kappas, so the run beside it is given these.
    ladder = new.state.ladder
    kappas = f"ensemble.kappa={ladder.kappa.tolist()}"
    strength = f"ensemble.lambda={ladder.eta.derivative(0.0, 1.0)}"
    fresh = sqens.run(sqens.read_settings(run_file, kappas, strength, "run.sweeps=5e4"))
    ours, theirs = (sqens.analyze(one).points.u for one in (new, fresh))
    assert np.all(np.abs(ours.value - theirs.value) < 4.5 * np.hypot(ours.error, theirs.error))
    assert np.all(ours.error < 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted({*MEASURED} - {*CORRECTED}), ids=lambda path: path.stem)
def test_it_goes_on(path, tmp_path):
    old, output, run_file = laid_out(path, tmp_path)
    key = "samples" if hasattr(old, "samples") else "sweeps"
    longer = 9 * getattr(old, key)
    new = sqens.run(sqens.read_settings(run_file, f"run.{key}={longer}"), output)
    assert (getattr(new, key), new.history[:-1]) == (longer, old.history)
    before, after = sqens.analyze(old).points.u, sqens.analyze(output).points.u
    assert np.all(np.abs(after.value - before.value) < 4.5 * before.error)
    assert np.mean(after.error / before.error) < 0.8


def made_anew(run_file):
    return sqens.run(sqens.read_settings(run_file, "run.seed=2", "run.sweeps=1000"))


@pytest.mark.parametrize("name", ["declared", "term", "skewed-cell", "j1j2", "python"])
def test_it_pools_with_a_new_run(name, tmp_path):
    old, output, run_file = laid_out(DATA / f"kept/format-1-{name}.h5", tmp_path)
    assert sqens.analyze(output, made_anew(run_file)).sweeps == old.sweeps + 1000


@pytest.mark.parametrize("path", CORRECTED, ids=lambda path: path.stem)
def test_one_whose_hamiltonian_was_corrected_neither_goes_on_nor_pools(path, tmp_path):
    _, output, run_file = laid_out(path, tmp_path)
    with pytest.raises(InputError, match="since been corrected, so the run cannot go on"):
        sqens.run(sqens.read_settings(run_file, "run.sweeps=2000"), output)
    assert output.read_bytes() == path.read_bytes()
    new = made_anew(run_file)
    for results in (output, new), (new, output):
        with pytest.raises(InputError, match="earlier release, whose Hamiltonian has since been"):
            sqens.analyze(*results)


@pytest.mark.parametrize("path", [CORRECTED[0], DATA / "kept/format-1-j1j2.h5"], ids=["is", "not"])
def test_the_answer_tells_whether_its_hamiltonian_was_corrected(path):
    answer = " ".join(repr(sqens.analyze(path)).split())
    assert ("whose Hamiltonian has since been corrected" in answer) == (path in CORRECTED)
