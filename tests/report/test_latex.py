"""`--latex`: the figures of the text, in a table that LaTeX compiles."""

import re
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import sqens_hpc as sqens
from sqens_hpc.cli.app import app
from sqens_hpc.report.tables.lattice import TABLES
from sqens_hpc.report.tables.table import Column, Table
from tests.answers.exact import DATA
from tests.processes.commands import execute
from tests.report.results import coexisting, marked_up, saved, warming_up

NAMES = ["[a]", "*b", r"\input{absent}", "50% & $x^2_#~", 'a--b <|> !` "c"', "Néel λΔΩ中\n"]
USERS = Table(
    (
        Column("order", np.array(NAMES)),
        Column("x_low", np.zeros(6), heading="my_term_low"),
        Column("x", np.zeros(6), heading="}&"),
    )
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("results")
    for size in (24, 32, 48):
        saved(path / f"L{size}.h5", coexisting(size))
    return path


@pytest.fixture
def printed(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("COLUMNS", "1000")
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False).stdout


def rows_of(latex):
    """The cells, turned back into the text's notation."""
    bare = re.sub(r"\\phantom\{.*?\}|\$", "", latex)
    bare = re.sub(r"\\times 10\^\{(.*?)\}", r"e\1", bare).replace("--", "-").replace(r"\%", "%")
    return [line[:-3].split(" & ") for line in bare.splitlines() if line.endswith(r" \\")]


def test_numbers_keep_their_figures_and_their_points_line_up():
    table = Table(
        (
            Column("kappa", np.array([-1.25, 1e-5, 10.0])),
            Column("u_peak", np.array([1.234e-7, np.nan, 2345.0]), np.array([2e-9, 1, np.nan])),
            Column("swap_rate", np.array([0.5, 12.345, 0.1]), show="{:,.0%}".format),
        )
    )
    assert table.latex().splitlines() == [
        r"\begin{tabular}{lll}",
        r"\hline",
        r"$\kappa$ & $u_\mathrm{peak}$ & swap rate \\",
        r"\hline",
        r"\phantom{1}$-1.25$ & $1.234(20)\times 10^{-7}$ & \phantom{1,2}$50\%$ \\",
        r"\phantom{$-$1}$1\times 10^{-5}$ & -- & $1{,}234\%$ \\",
        r"\phantom{$-$}$10$ & $2.34(?)\times 10^{3}$ & \phantom{1,2}$10\%$ \\",
        r"\hline",
        r"\end{tabular}",
    ]


def test_a_users_names_stay_text():
    lines = USERS.latex().splitlines()
    assert lines[2] == r"order & my\_term\_low & $\}$\& \\"
    assert [line.removesuffix(r" & $0$ & $0$ \\") for line in lines[4:-2]] == [
        "{[}a]",
        "{*}b",
        r"$\backslash$input$\{$absent$\}$",
        r"50\% \& \$x\textasciicircum{}2\_\#\textasciitilde{}",
        r"a-{}-b $<$$|$$>$ !{}` \texttt{\char34}c\texttt{\char34}",
        r"N\'{e}el $\lambda$$\Delta$$\Omega$(U+4E2D)$\backslash$n",
    ]


@pytest.mark.parametrize(
    "line",
    [
        "analyze L32.h5",
        "analyze L32.h5 --beta 0.99:1.01:90",
        "analyze L32.h5 --columns beta,u",
        "scale L24.h5 L32.h5 L48.h5 --table sizes",
    ],
)
def test_the_rows_are_those_of_the_text(printed, line):
    heading, *rows = rows_of(printed(f"{line} --latex"))
    rows = [row for row in rows if row != heading]  # of each page
    lines = re.split(r"(?m)^-+  -+.*\n", printed(line))[-1].split("\n\n")[0].splitlines()
    assert rows == [line.split() for line in lines]
    assert len(rows) >= 3


def test_a_transition_is_set_as_a_column(printed):
    rows = rows_of(printed("analyze L32.h5 -t transition --columns beta,latent_heat --latex"))
    assert [name for name, _ in rows] == ["quantity", r"\beta", "latent heat"]
    assert f"beta = {rows[1][1]}\n" in printed("analyze L32.h5")


def test_the_limits_stand_below_the_sizes(printed):
    line = "scale L24.h5 L32.h5 L48.h5"
    rows, text = rows_of(printed(f"{line} --latex")), printed(line)
    assert [row[0] for row in rows] == ["L", "24", "32", "48", r"\infty"]
    _, beta, low, high, jump, barrier, tension = rows[-1]
    limits = {"beta =": beta, "u_low": low, "u_high": high, "latent_heat": jump}
    for name, value in (limits | {"two_sigma": tension}).items():
        assert re.search(rf"{name} +{re.escape(value)}", text)
    assert barrier == "-"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analyze L32.h5 --latex --csv", "--csv and --latex: only one"),
        ("analyze L32.h5 --latex --ladder", "leave out the other options"),
        ("analyze L32.h5 --columns u,betta", 'did you mean "beta"'),
        ("analyze L32.h5 --columns u --json", "JSON has every column"),
        ("scale L24.h5 L32.h5 --latex --json", "--json and --latex: only one"),
        ("scale L24.h5 L32.h5 -t limit", 'did you mean "limits"'),
        ("scale L24.h5 L32.h5 -t limits --json", "JSON has every table"),
    ],
)
def test_bad_options_are_refused(printed, line, message):
    with pytest.raises(sqens.InputError, match=message):
        printed(line)


@pytest.mark.manual
def test_every_table_compiles_without_a_package(printed, folder):
    saved(folder / "names.h5", marked_up())
    saved(folder / "early.h5", warming_up())
    results = "L32.h5", "names.h5", "early.h5", DATA / "kept/format-1-term.h5"
    parts = [sqens.analyze(one).table(name).latex() for one in results for name in TABLES]
    lines = [f"analyze {DATA}/kept/format-2-heisenberg.h5", "analyze L32.h5 --convert lambda=30"]
    names = "sizes", "summary", "limits", "fits", "laws"
    lines += [f"scale L24.h5 L32.h5 L48.h5 -t {name}" for name in names]
    parts += [USERS.latex(), *(printed(f"{line} --latex") for line in lines)]
    assert all(part.isascii() and part.startswith(r"\begin{tabular}") for part in parts)
    document = [r"\documentclass{article}\begin{document}", *parts, r"\end{document}"]
    (folder / "tables.tex").write_text("\n\n".join(document))
    done = execute("pdflatex", "-halt-on-error", "tables.tex", cwd=folder)
    assert done.returncode == 0, done.stdout[-2000:]
    log = (folder / "tables.log").read_text()
    assert not re.search(r"Missing character|Overfull \\vbox|Warning", log)
