"""A model's file imports the modules that lie beside it."""

import hashlib
import importlib
import sys
from dataclasses import replace

import numba
import pytest

from sqens_hpc import analyze, runner, scale
from sqens_hpc.errors import InputError
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.report.lattice import LatticePresentation
from sqens_hpc.report.page import render_page
from sqens_hpc.sampling.building import as_loaded, build_model, check_continues
from sqens_hpc.storage.file import load, save
from sqens_hpc.user_models.checker import check_model
from tests.processes.commands import sqens
from tests.report.results import coexisting
from tests.storage.results import result_of
from tests.user_models.own_models import SOURCE, read, write_model

MATCHES = SOURCE[SOURCE.index("def matches") : SOURCE.index("class Triangular")]


def write(folder, imports, *edits, **files):
    """The manual's model, with `imports` in place of its helper. In a name, `__` is a slash."""
    run_file = write_model(folder, (MATCHES, f"{imports}\n"), *edits)
    for name, text in files.items():
        path = folder / f"{name.replace('__', '/').replace('INIT', '__init__')}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    return run_file


def with_coupling(folder, imports, **files):
    return write(folder, imports, ("(-J,)", "(-STRENGTH,)"), **files)


def coupling(run_file):
    return -build_model(read(run_file).model).couplings[0]


def with_helpers(folder):
    """`change` calls a helper by its name and through its module, and that helper calls another."""
    return write(
        folder,
        "import counting\nfrom counting import matches",
        ("- matches(old", "- counting.matches(old"),
        counting="import rules.equal\n"
        + MATCHES.replace("other == spin", "rules.equal.of(other, spin)"),
        rules__equal="def of(a, b):\n    return a == b\n",
    )


def test_helpers_from_beside_the_model_are_compiled(tmp_path):
    settings = read(with_helpers(tmp_path)).model
    assert check_model(build_model(settings), settings.path).moves == 2000


@pytest.mark.validate
def test_two_ranks_in_another_folder_run_a_model_with_siblings(tmp_path):
    run_file = with_helpers(tmp_path)
    done = sqens("run", run_file, "-n", 2, cwd="/")
    assert done.returncode == 0, done.stderr
    result = load(run_file.with_suffix(".h5"))
    assert result.finished
    assert list(dict(result.settings.model.sibling_sources)) == ["counting.py", "rules/equal.py"]
    assert runner.run(read(run_file), run_file.with_suffix(".h5")).done_already


@pytest.mark.parametrize(
    ("imports", "files"),
    [
        ("from units import *", {"units": "STRENGTH = 3"}),
        ("from .units import STRENGTH", {"units": "STRENGTH = 3"}),
        ("import lab.units as u; STRENGTH = u.J", {"lab__units": "J = 3"}),
        ("from lab import units; STRENGTH = units.J", {"lab__INIT": "", "lab__units": "J = 3"}),
        ("from lab import STRENGTH", {"lab__INIT": "from .a import *", "lab__a": "STRENGTH = 3"}),
        ("from a import STRENGTH", {"a": "import b\nSTRENGTH = b.J", "b": "import a\nJ = 3"}),
        ("import random; STRENGTH = random.randint(3, 3)", {"random": "raise SystemExit"}),
    ],
)
def test_every_form_of_import_runs_the_text_that_was_read(tmp_path, imports, files):
    """The other ranks get the settings, and need not see the folder."""
    settings = read(with_coupling(tmp_path / "here", imports, **files))
    (tmp_path / "here").rename(tmp_path / "gone")
    assert build_model(settings.model).couplings == (-3,)


def test_each_model_gets_its_own_siblings_and_an_edit_takes_effect(tmp_path):
    found = [
        coupling(with_coupling(tmp_path / name, "from units import *", units=f"STRENGTH = {value}"))
        for name, value in (("a", 2), ("b", 3), ("a", 4))
    ]
    assert found == [2, 3, 4]
    assert "units" not in sys.modules


def test_a_sibling_that_the_program_has_imported_is_shared_with_it(tmp_path, monkeypatch):
    ours, other = (
        with_coupling(tmp_path / name, "from units import *", units="STRENGTH = 2") for name in "ab"
    )
    monkeypatch.syspath_prepend(ours.parent)
    importlib.import_module("units").STRENGTH = 5
    try:
        assert (coupling(ours), coupling(other)) == (5, 2)
    finally:
        del sys.modules["units"]


def test_a_sibling_that_asks_numba_for_a_cache_leaves_none_beside_it(tmp_path):
    """That code would name a module that only this run has, and fail in any other program."""
    text = "import numba\nSTRENGTH = numba.njit(cache=True)(lambda: 3)()"
    before = numba.config.CACHE_DIR
    assert coupling(with_coupling(tmp_path, "from units import STRENGTH", units=text)) == 3
    assert (list(tmp_path.rglob("*.nb?")), numba.config.CACHE_DIR) == ([], before)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\ndef matches(:", "line 2: "),
        ("\n\n1 / 0", "line 3: ZeroDivisionError"),
        ("import no_such_module", "line 1: ModuleNotFoundError"),
        (MATCHES.replace("count = 0", "count = spin.size_of"), "line 2: Numba cannot compile"),
        (MATCHES.replace("count = 0", "count = np.int8(0)"), "line 2: .*'np' is not defined"),
    ],
)
def test_an_error_in_a_sibling_names_its_file_and_line(tmp_path, text, message):
    settings = read(write(tmp_path, "from angular import matches", angular=text)).model
    with pytest.raises(InputError, match=f"^{tmp_path}/angular.py, {message}"):
        check_model(build_model(settings), settings.path)


def test_an_edited_sibling_does_not_resume(tmp_path):
    def settings(folder, text):
        return read(write(tmp_path / folder, "from counting import matches", counting=text))

    save(tmp_path / "a.h5", result_of(settings("a", MATCHES)), SingleRank())
    saved = load(tmp_path / "a.h5")
    check_continues(saved, settings("moved", f"# A remark\n{MATCHES}"), "a.h5")
    edited = settings("a", MATCHES.replace("count = 0", "count = 1"))
    with pytest.raises(InputError, match=r"in counting\.py, `count = 0` is now `count = 1`"):
        check_continues(saved, edited, "a.h5")

    # A sibling that the result did not keep is judged by what it builds.
    without = saved.settings.model.model_copy(update={"sibling_sources": ()})
    saved = replace(saved, settings=saved.settings.model_copy(update={"model": without}))
    check_continues(saved, edited, "a.h5")


def test_only_the_siblings_that_were_loaded_are_kept(tmp_path):
    imports = "from units import *\nif __name__ == '__main__':\n    import private"
    late = ("        return np.zeros", "        import late\n        return np.zeros")
    units = "import base\ndef unused():\n    import notes"
    files = {"units": units, "base": "", "late": "", "private": "import notes", "notes": ""}
    settings = read(write(tmp_path, imports, late, **files))
    build_model(settings.model).ordered()
    kept = as_loaded(settings).model.sibling_sources
    assert kept == (("base.py", ""), ("late.py", ""), ("units.py", units))


@pytest.mark.slow
def test_a_report_names_the_code_and_siblings_must_agree_between_sizes(tmp_path):
    def analysis(size, text):
        run_file = write(tmp_path / str(size), "from counting import matches", counting=text)
        model, result = read(run_file, f"model.L={size}").model, coexisting(size)
        return analyze(
            replace(result, settings=result.settings.model_copy(update={"model": model}))
        )

    first = analysis(24, MATCHES)
    assert LatticePresentation(first).system.endswith("triangular.py, q = 10")
    page = render_page(LatticePresentation(first, "a.h5"))
    assert ("def matches" in page, "class TriangularPotts" in page) == (False, False)
    assert "counting.py" in page
    assert hashlib.sha256((tmp_path / "24/counting.py").read_bytes()).hexdigest() in page
    with pytest.raises(InputError, match=r"code is not that of .*in counting\.py, `count = 0`"):
        scale(first, analysis(32, MATCHES.replace("count = 0", "count = 1")))
