"""Every path may start with `~`, and an option that cannot take effect says so."""

import shlex
import shutil
from contextlib import suppress

import pytest

from sqens_hpc.cli.app import app
from sqens_hpc.report.figures.catalogue import PANELS, SHEETS
from sqens_hpc.report.figures.sheets import Catalogue
from sqens_hpc.report.figures.subject import NothingToDraw, Options, Subject, layers_of
from tests.answers.exact import DATA
from tests.processes.commands import write_run_file
from tests.report.results import coexisting, found, sampled, saved, shown


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    path = tmp_path_factory.mktemp("home")
    for size in (24, 32, 48):
        saved(path / f"L{size}.h5", coexisting(size))
    shutil.copy(DATA / "kept/format-1-heisenberg.h5", path / "ring.h5")
    write_run_file(path, sweeps=10, warmup=0)
    return path


@pytest.fixture
def sqens(home, tmp_path, monkeypatch, capfd):
    """Runs a command that must succeed, away from the home folder, and gives all that it said."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(home))

    def command(line):
        assert not app(shlex.split(line), standalone_mode=False)
        return "".join(capfd.readouterr())

    return command


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("init ~/new.toml", "Wrote {}/new.toml"),
        ("check ~/run.toml", "{}/run.toml: ready to run"),
        ("run ~/run.toml --output=~/out.h5", "sqens analyze {}/out.h5"),
        ("job ~/run.toml --output=~/job.h5", "-o {}/job.h5"),
        ("status ~/ring.h5", "{}/ring.h5"),
        ("plot ~/ring.h5 -f psi --output=~/a.svg", "Wrote {}/a.svg"),
    ],
)
def test_a_path_may_start_from_the_home_folder(sqens, home, line, said):
    assert said.format(home) in sqens(line)


def test_a_tilde_before_no_users_name_is_part_of_a_files_name(sqens, tmp_path):
    sqens("init ~draft.toml")
    assert (tmp_path / "~draft.toml").exists()


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        (
            "plot ~/L32.h5 -f sigma --canonical --raw --temperature 1 --order m --label a "
            "--dpi 99 -o a.svg",
            ["--canonical", "--raw", "--temperature", "--order", "--label", "--dpi"],
        ),
        ("plot ~/L24.h5 ~/L32.h5 -f caloric --canonical --label a --label b --dpi 40", []),
        ("plot ~/L24.h5 ~/L32.h5 -f snapshots --label 'a, b' --label c --dpi 40 -o a.svg", []),
        (
            "plot ~/L24.h5 ~/L32.h5 ~/L48.h5 -f scaling-beta -o a.svg " + "--label xyz " * 3,
            ["--label"],
        ),
        ("plot ~/ring.h5 -f c --corrected -o a.svg", ["--corrected"]),
        ("analyze ~/L32.h5 --convert lambda=30,count=5", ["--convert: count"]),
        ("analyze ~/L32.h5 --convert kind=canonical,beta=1", ["--convert: beta"]),
        ("analyze ~/L32.h5 --convert lambda=30", []),
        ("init - --force", ["--force"]),
    ],
)
def test_an_option_without_effect_is_named_in_a_warning(sqens, line, flags):
    warnings = [said for said in sqens(line).splitlines() if " has no effect" in said]
    assert [said.partition(" has no effect")[0] for said in warnings] == [
        f"warning: {flag}" for flag in flags
    ]


def test_the_panels_that_read_an_option_are_those_that_are_listed_for_it():
    readers = {option: set() for option in ("canonical", "corrected", "betas", "order")}

    class Watched(Options):
        def __getattribute__(self, field):
            if field in readers:
                readers[field].add(name)
            return super().__getattribute__(field)

    subject = Subject(layers_of([shown(found(sampled))], ()), Watched())
    for name in set(PANELS) - set(SHEETS["scaling"]):
        with suppress(NothingToDraw):
            Catalogue(PANELS, SHEETS).compose(subject, [name], None)
    for option, names in readers.items():
        assert names == {name for name, panel in PANELS.items() if option in panel.reads}
