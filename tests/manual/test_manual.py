"""The commands of the README and the manual that no quicker test runs, each at a small size."""

import re
import shlex
import sys
from pathlib import Path

import pytest

from sqens_hpc.storage.file import load
from tests.manual.pages import DOCS, PAGES, blocks, page
from tests.processes.commands import HERE, ROOT, execute, write_run_file
from tests.user_models.own_models import write_model

PNG = b"\x89PNG"

# Where each page's examples are run.
TESTED_IN = {
    "README": "manual/test_manual.py",
    "first-run": "manual/test_manual.py",
    "infinite-size": "manual/test_manual.py",
    "install": "manual/test_manual.py",
    "analysis": "analysis/test_run.py",
    "api": "test_api.py",
    "beyond": "cluster/test_slurm.py",
    "clusters": "cli/test_job.py",
    "ensembles": "test_examples.py",
    "file-format": "storage/test_manual.py",
    "paper": "manual/test_manual.py",
    "performance": "manual/test_manual.py",
    "quantum": "cli/test_quantum.py",
    "plotting": "cli/test_showing.py",
    "run-file": "spec/test_manual.py",
    "scan": "manual/test_manual.py",
    "units": "test_units.py",
    "terms": "manual/test_manual.py",
    "alloys": "manual/test_manual.py",
    "two-phases": "manual/test_manual.py",
    "measurements": "manual/test_manual.py",
    "planning": "manual/test_manual.py",
    "python-model": "manual/test_manual.py",
    "your-own-model": "cli/test_check.py",
    "declarations": "cli/test_check.py",
    "gallery": "validate/test_gallery.py",
}


def shell(script, folder, **env):
    env["PATH"] = f"{HERE.python.parent}:/usr/bin:/bin"
    done = execute("bash", "-euc", script, cwd=folder, env=env, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def make(target, **variables):
    """In the environment that runs the tests, which has all that any target needs."""
    variables["VENV"] = Path(sys.prefix)
    skipped = [f"--assume-old={sys.prefix}/.{extra}" for extra in ("run", "benchmark")]
    words = [f"{name}={value}" for name, value in variables.items()]
    return shell(shlex.join(["make", target, *skipped, *words]), ROOT)


def commands_of(name):
    return "".join(block for block in blocks(name, "sh") if re.search("^ *sqens", block, re.M))


def test_no_two_pages_share_a_file_name():
    assert set(DOCS.rglob("*.md")) <= set(PAGES.values())


def test_every_page_with_examples_has_a_test():
    found = {name for name in PAGES if blocks(name, "(?:sh|console|python|toml)")}
    assert found == set(TESTED_IN)
    assert all((ROOT / "tests" / test).exists() for test in TESTED_IN.values())


@pytest.mark.parametrize("name", PAGES)
def test_a_page_names_only_files_and_targets_that_exist(name):
    text, makefile = page(name), (ROOT / "Makefile").read_text()
    paths = re.findall(r"\b(?:benchmarks|docs|examples|jobs|paper|tests)/[\w./-]*\w", text)
    paths += [f"benchmarks/{module}.py" for module in re.findall(r"-m benchmarks\.(\w+)", text)]
    missing = [path for path in paths if not any((top / path).exists() for top in (ROOT, DOCS))]
    assert [path for path in missing if f"out/{path}" not in text] == []
    targets = re.findall(r"(?:^|`)make ([\w-]+)", text, re.MULTILINE)
    assert [target for target in targets if f"\n{target}:" not in makefile] == []


@pytest.mark.manual
def test_the_benchmarks():
    printed = make("benchmark", QUICK=1)
    assert re.search(r"\| j1j2, L = 64( \| [\d.e+]+){12} \|", printed)
    assert all(word in printed for word in ("QuSpin", "automatic", "built in", "Modelled"))
    assert "| rock salt, 9 orbits | 79 |" in printed
    assert re.search(r"really [\d.]+; the model is [-+]\d+% off\n.* speed-up \d+", printed)


@pytest.mark.manual
def test_the_paper(tmp_path):
    make("paper", QUICK=1, OUT=tmp_path, RANKS=1)
    drawn = {path.name for path in (tmp_path / "paper").glob("*.png") if PNG in path.read_bytes()}
    shown = set(re.findall(r"paper/([\w.-]+\.png)", page("paper") + page("beyond")))
    assert shown <= drawn
    assert len(drawn) >= 8


@pytest.mark.manual
def test_the_demo(tmp_path):
    assert "kappa" in make("demo", QUICK=1, OUT=tmp_path)
    assert load(tmp_path / "demo.h5").history[0].ranks == 2
    assert (tmp_path / "demo.png").read_bytes().startswith(PNG)


@pytest.mark.manual
@pytest.mark.parametrize("name", ["README", "first-run"])
def test_a_first_run(name, tmp_path):
    short = "[run]\nsweeps = 1e5\nseed = 1\n"
    run_file = blocks(name, "toml")[0].replace("24", "16") + short
    (tmp_path / "potts.toml").write_text(run_file)
    script = commands_of(name)
    assert "latent_heat" in shell(
        re.sub(r"(?m)^(sqens scan|sqens import| +--).*$", "", script), tmp_path
    )
    assert "<html" in (tmp_path / "potts.html").read_text()


@pytest.mark.manual
def test_the_page_on_alloys(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    importing, *running = blocks("alloys", "sh")
    assert blocks("alloys", "text")[0] in shell(importing, tmp_path)
    with (tmp_path / "cu-au.toml").open("a") as run_file:
        run_file.write(blocks("alloys", "toml")[0] + "sweeps = 2048\n")
    scan = running[0].strip()
    assert f"{scan} --set variable=Au" in commands_of("README")
    script = "".join(running).replace("12,12,48", "4,4,24").replace("2e4", "2e3")
    script = script.replace(scan, f"{scan} --vary T=400:500 --largest 4 --precision temperature=50")
    script = script.replace("240-L8", "400-L4")
    printed = shell(script.replace(" -n 2", ""), tmp_path)
    assert "disorder | disorder" in printed
    assert "L1_2 (Cu3Au) at x = 0.25, L1_0 (CuAu) at x = 0.5" in printed
    for name in ("cu-au/limits.png", "isotherm.png", "slab.png"):
        assert (tmp_path / name).read_bytes().startswith(PNG)
    assert (tmp_path / "slab.xyz").read_text().startswith("384\n")


@pytest.mark.manual
def test_the_page_on_two_phases(tmp_path):
    short = blocks("two-phases", "toml")[0].replace("1e-4 }", "1e-3 }\nseed = 1")
    (tmp_path / "slab.toml").write_text(short)
    assert "The infinite lattice, by slabs" in shell(commands_of("two-phases"), tmp_path)
    assert (tmp_path / "slab.png").read_bytes().startswith(PNG)


@pytest.mark.manual
def test_the_page_on_measurements(tmp_path):
    short = blocks("measurements", "toml")[0].replace("[run]", "[run]\nsweeps = 1e5\nseed = 1")
    (tmp_path / "own.toml").write_text(short)
    printed = shell(commands_of("measurements"), tmp_path)
    assert "third: delta(s1, s2); 512 pairs" in printed
    assert re.search(r"^third +1\.\d+\(\d+\) +0\.\d+\(\d+\) +-", printed, re.M)
    assert (tmp_path / "series.csv").read_text().startswith("copy,kappa,sweep,u,bonds,third\n")


@pytest.mark.manual
def test_the_page_on_squeezing_a_term(tmp_path):
    (tmp_path / "blume.toml").write_text(
        blocks("terms", "toml")[0] + "[run]\nsweeps = 3e4\nseed = 1\n"
    )
    printed = shell(commands_of("terms"), tmp_path)
    assert re.search(r"Loop at L = 16: T = 0.5, Delta = 1\.9(89|90)", printed)
    assert re.search(r"^occupation +0\.07\d+\(\d+\) +0\.95.* -0\.12", printed, re.M)
    assert (tmp_path / "blume.png").read_bytes().startswith(PNG)


@pytest.mark.manual
def test_the_scans_of_the_readme_and_the_tutorial(tmp_path):
    """Each on its first sizes alone. tests/validate/test_scans.py runs them in full."""
    limit, line, ising = blocks("infinite-size", "toml")
    script = commands_of("infinite-size")
    assert limit == blocks("README", "toml")[1]
    assert script.splitlines()[0] in commands_of("README")
    for name, text in (("limit", limit), ("line", line), ("ising", ising)):
        (tmp_path / f"{name}.toml").write_text(f"{text}[run]\nsweeps = 2e4\nseed = 1\n")
    script = script.replace("0.4:0.6:5", "0.5,0.55").replace("--largest 32 ", "")
    script = script.replace("-n 2", "--vary L=16").replace("--precision coupling=1e-4", "")
    printed = shell(script.replace("--precision beta=0.3%", "--vary L=16,24,32"), tmp_path)
    assert re.search(r"Binder cumulant: T = 2\.2[5-8]", printed)
    assert re.search(r"^L16\.h5 +16 +20000 +found +1\.41", printed, re.M)
    assert re.search(r"^temperature=0\.5-L16\.h5 .* 1\.98[78]", printed, re.M)
    assert (tmp_path / "line/limits.png").read_bytes().startswith(PNG)


@pytest.mark.manual
def test_the_page_on_planning(tmp_path):
    (tmp_path / "run.toml").write_text(blocks("planning", "toml")[0].replace("32", "16"))
    script = "sqens run run.toml --set run.sweeps=1e5; sqens analyze run.h5 --ladder"
    assert "kappa = [" in shell(script, tmp_path)


@pytest.mark.manual
def test_the_page_on_python_models(tmp_path):
    write_model(tmp_path)
    assert "def matches" in shell("".join(blocks("python-model", "sh")), tmp_path)
    assert (tmp_path / "triangular.png").read_bytes().startswith(PNG)


@pytest.mark.manual
def test_the_pages_on_clusters(tmp_path):
    """All but the lines that need a site's modules or a container engine."""
    write_run_file(tmp_path, kappas=8)
    text = page("clusters").split("| `srun")[0]
    starts = [f"{line} --overwrite" for line in re.findall(r"^\| `(.*sqens run.*?)`", text, re.M)]
    looks = re.findall(r"^\$ (sqens .*)", page("clusters") + page("install"), re.MULTILINE)
    assert (len(starts), len(looks)) == (3, 4)
    assert "the last on 8 ranks" in shell("\n".join(starts + looks), tmp_path)


@pytest.mark.manual
def test_the_page_on_scans(tmp_path):
    (example,) = blocks("scan", "python")
    done = execute(HERE.python, "-c", example.replace("12, 16", "16"), cwd=tmp_path)
    assert done.stdout.startswith("16 first-order Estimate(1.6"), done.stderr
    assert (tmp_path / "diagram.pdf").read_bytes().startswith(b"%PDF")
