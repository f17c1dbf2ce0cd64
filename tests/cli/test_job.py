import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.main import get_group
from typer.testing import CliRunner

from sqens_hpc import runner
from sqens_hpc.cli.app import app
from sqens_hpc.cli.scan_display import idling_in_scan
from sqens_hpc.cli.script import EXAMPLES, quote, render
from sqens_hpc.sampling.resources.memory import memory_needed
from sqens_hpc.scanning.request import make_request
from sqens_hpc.spec.runfile import Draft, read_run_file
from tests.answers.diagrams import LATTICE_GAS
from tests.manual.pages import blocks, page
from tests.processes.commands import ROOT, execute, sqens, write_run_file

pytestmark = pytest.mark.slow

AWKWARD = "é $(touch hit) `touch hit` 'a\" \\ ; *\r\n#SBATCH --nodes=9 %j"


def job(*arguments):
    return CliRunner().invoke(app, ["job", *map(str, arguments)])


def play(script, folder, status, **variables):
    """Run a script with an srun and an scontrol that only record their arguments."""
    for name, code in (("srun", status), ("scontrol", 0)):
        (folder / name).write_text(f"#!/bin/sh\nprintf '%s\\0' \"$@\" >{name}.args; exit {code}\n")
        (folder / name).chmod(0o755)
    (folder / "job.sh").write_text(script)
    env = {"PATH": f"{folder}:{os.environ['PATH']}", "SLURM_MPI_TYPE": "pmix", "SLURM_JOB_ID": "9"}
    assert execute("bash", "job.sh", cwd=folder, env=env | variables).returncode == status
    return {p.stem: p.read_bytes().decode().split("\0")[:-1] for p in folder.glob("*.args")}


def test_the_scripts_in_jobs_are_those_of_the_command():
    found = {name: (ROOT / "jobs" / name).read_text() for name in EXAMPLES}
    expected = {name: render(example) for name, example in EXAMPLES.items()}
    assert found == expected, "run: python -m sqens_hpc.cli.script jobs"


def test_the_manuals_commands_print_scripts_and_it_names_every_option(tmp_path, monkeypatch):
    manual = page("clusters") + page("running")
    monkeypatch.chdir(write_run_file(tmp_path).parent)
    commands = re.findall(r"^sqens job (.*) > (.*)$", manual, re.MULTILINE)
    assert {name for _, name in commands} == set(EXAMPLES)
    for arguments, name in commands:
        assert job(*arguments.split()).stdout.splitlines()[1] in render(EXAMPLES[name])
    for command in ("run", "job", "status"):
        for option in get_group(app).commands[command].params:
            flags = [flag for flag in option.opts if flag.startswith("-")]
            assert not flags or any(flag in manual for flag in flags), flags


@pytest.mark.skipif(not Path("/usr/share/i18n/locales").is_dir(), reason="needs locale sources")
def test_a_path_keeps_its_bytes_in_a_latin_1_locale(tmp_path):
    execute("localedef", "-i", "C", "-f", "ISO-8859-1", tmp_path / "latin", check=True)
    run_file = write_run_file(tmp_path, name=os.fsdecode(b"caf\xe9.toml"))
    env = {"LOCPATH": str(tmp_path), "LC_ALL": "latin", "PYTHONUTF8": "0"}
    script = sqens("job", run_file, env=env, encoding="latin-1").stdout
    assert f"'{tmp_path}/café.toml'" in script


def test_a_users_text_stays_text(tmp_path):
    run_file = write_run_file(tmp_path, name=f"{AWKWARD}.toml")
    script = job(run_file, "--set", "run.sweeps = 1e4", "--time", "36h").stdout
    directives = [line for line in script.split("\n") if line.startswith("#SBATCH")]
    assert all(len(shlex.split(line)) == 2 and "--nodes" not in line for line in directives)
    assert {"#SBATCH --ntasks=4", "#SBATCH --time=1-12:00:00"} < set(directives)
    srun = play(script, tmp_path, 0)["srun"]
    output = str(run_file.with_suffix(".h5"))
    assert srun[-6:] == ["run", str(run_file), "--set", "run.sweeps = 1e4", "-o", output]
    assert sys.executable in srun
    assert not (tmp_path / "hit").exists()


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.binary(max_size=12).map(lambda data: os.fsdecode(data.replace(b"\0", b"'"))))
def test_bash_reads_back_any_quoted_word(word):
    printed = execute("bash", "-c", f"printf %s {quote(word)} | od -An -v -tx1").stdout
    assert bytes.fromhex(printed) == os.fsencode(word)


@pytest.mark.parametrize(
    ("flags", "status", "requeued"),
    [([], 75, None), (["--requeue"], 75, "9"), (["--requeue"], 0, None), (["--requeue"], 1, None)],
)
def test_only_a_saved_stop_requeues(tmp_path, flags, status, requeued):
    calls = play(job(write_run_file(tmp_path), *flags).stdout, tmp_path, status)
    assert calls.get("scontrol") == (requeued and ["requeue", requeued])


def test_a_task_of_an_array_runs_its_size_and_requeues_itself_alone(tmp_path):
    script = job(write_run_file(tmp_path), "--sizes", "16, 24,32,24").stdout
    assert "#SBATCH --array=0-2\n" in script
    calls = play(script, tmp_path, 75, SLURM_ARRAY_JOB_ID="9", SLURM_ARRAY_TASK_ID="2")
    assert calls["srun"][-4:] == ["--set", "model.L=32", "-o", str(tmp_path / "run-L32.h5")]
    assert calls["scontrol"] == ["requeue", "9_2"]


@pytest.mark.parametrize(
    ("named", "from_srun", "plugin"),
    [
        ("", False, "pmi2"),
        ("none", False, "pmi2"),
        ("none", True, "pmi2"),
        ("pmix_v4", True, "pmi2"),
        ("cray_shasta", True, "pmi2"),
        ("cray_shasta", False, "cray_shasta"),
    ],
)
def test_a_script_takes_a_sites_plugin_but_no_unfit_one_from_an_srun_shell(
    tmp_path, named, from_srun, plugin
):
    shell = {"SLURM_STEP_ID": "0"} if from_srun else {}
    calls = play(job(write_run_file(tmp_path)).stdout, tmp_path, 0, SLURM_MPI_TYPE=named, **shell)
    assert calls["srun"][0] == f"--mpi={plugin}"


def requests(*arguments):
    return dict(re.findall(r"^#SBATCH --([\w-]+)=(.*)$", job(*arguments).stdout, re.MULTILINE))


def test_ranks_and_memory_grow_with_the_lattice_and_an_array_asks_for_its_largest(tmp_path):
    run_file = tmp_path / "run.toml"
    run_file.write_text('[model]\nname = "potts"\nq = 10\nL = 16\n')
    small, middle, large = (requests(run_file, "--set", f"model.L={L}") for L in (16, 128, 512))
    assert [asked["ntasks"] for asked in (small, middle, large)] == ["8", "16", "32"]
    assert int(small["mem-per-cpu"][:-1]) < 1000
    first, other = memory_needed(read_run_file(run_file, ["model.L=512"]).settings, 32, kappas=170)
    cores, each = int(large.get("mincpus", 1)), int(large["mem-per-cpu"][:-1]) * 2**20
    assert cores * each > first + (cores - 1) * other
    array = requests(run_file, "--sizes", "512,16")
    assert (array["ntasks"], array["mem-per-cpu"]) == ("32", large["mem-per-cpu"])


def test_memory_that_is_given_replaces_the_estimate(tmp_path):
    asked = requests(write_run_file(tmp_path), "--mem", "8gb")
    assert {key: asked[key] for key in asked if key.startswith("m")} == {"mem": "8G"}


def test_a_job_that_goes_on_asks_for_the_ladder_that_the_survey_chose(tmp_path):
    run_file = tmp_path / "run.toml"
    run_file.write_text(
        '[model]\nname = "j1j2"\nJ2 = 0.6\nL = 16\n[run]\nsweeps = 100\nwarmup = 100\nseed = 1\n'
    )
    result = runner.run(read_run_file(run_file).settings, tmp_path / "run.h5").result
    assert int(requests(run_file)["ntasks"]) == len(result.state.ladder.kappa) != 8


def budget(script):
    return re.findall(r"--set run.replicas=(\d+)", script)


@pytest.fixture
def said(monkeypatch):
    lines = []
    monkeypatch.setattr("sqens_hpc.cli.job.say", lines.append)
    return lines


def test_the_ranks_become_the_replicas_unless_the_run_file_has_its_own(tmp_path, said):
    run_file = write_run_file(tmp_path)
    assert budget(job(run_file, "-n", 64).stdout) == ["64"]
    assert budget(job(run_file).stdout) == []
    assert budget(job(run_file, "-n", 4, "--set", "run.copies=1").stdout) == []
    assert budget(job(run_file, "-n", 4, "--vary", "run.copies=1,2").stdout) == []
    assert budget(job(ROOT / "examples/heisenberg.toml", "-n", 1).stdout) == []
    assert requests(run_file, "--set", "run.replicas=66")["ntasks"] == "64"
    assert said == []
    assert budget(job(run_file, "-n", 64, "--set", "run.replicas=16").stdout) == ["16"]
    assert said == [
        "warning: 75% of the 64 ranks will idle, as the run has 16 replicas; "
        "use -n 16, or start anew with --set run.replicas=64"
    ]


def test_a_job_that_goes_on_keeps_the_replicas_of_its_result(tmp_path, said):
    run_file = write_run_file(tmp_path, sweeps=10)
    runner.run(read_run_file(run_file, ["run.replicas=9"]).settings, tmp_path / "run.h5")
    assert (requests(run_file)["ntasks"], said) == ("8", [])
    assert budget(job(run_file, "-n", 64).stdout) == []
    assert len(said) == 1
    assert "the run has 8 replicas; use -n 8" in said[0]


def test_a_scan_gets_the_ranks_as_its_budget_or_is_told_that_they_idle(tmp_path, said):
    run_file = tmp_path / "run.toml"
    run_file.write_text('[model]\nname = "potts"\nq = 10\n')
    assert (budget(job(run_file, "-n", 1024).stdout), said) == (["1024"], [])
    assert (requests(run_file, "--set", "run.replicas=200")["ntasks"], said) == ("200", [])
    job(run_file, "-n", 1024, "--set", "run.copies=2")
    assert len(said) == 1
    assert "use -n 48, or start anew with run.replicas=1024 in place of run.copies" in said[0]


def test_a_whole_diagram_is_not_told_to_start_anew_while_an_isotherm_lags():
    def notice(replicas):
        request = make_request(Draft(LATTICE_GAS), [f"run.replicas={replicas}"])
        return idling_in_scan(request, working=32, ranks=96)

    assert notice(96) is None
    assert "fill them with --set run.replicas=96" in notice(32)


def test_a_filled_scan_asks_for_the_memory_of_its_leader_but_not_on_every_rank(tmp_path):
    run_file = tmp_path / "run.toml"
    run_file.write_text('[model]\nname = "potts"\nq = 10\n')
    asked = requests(run_file, "-n", 4096, "--largest", 32)
    largest = read_run_file(run_file, ["L=32", "run.replicas=4096"]).settings
    first, other = memory_needed(largest, 4096, whole=True)
    cores, each = int(asked["mincpus"]), int(asked["mem-per-cpu"][:-1]) * 2**20
    assert cores * each > first + (cores - 1) * other
    assert each < first


def test_the_manuals_plan_fills_its_ranks(tmp_path, monkeypatch, said):
    monkeypatch.chdir(tmp_path)
    (text,) = blocks("clusters", "toml")
    texts = {"run": text, "scan": re.sub(r"^L = .*$", "", text, flags=re.MULTILINE)}
    commands = re.findall(r"^sqens job (.*) \| sbatch$", page("clusters"), re.MULTILINE)
    for command, arguments in zip(texts, commands, strict=True):
        Path("plan.toml").write_text(texts[command])
        script = job(*arguments.split()).stdout
        assert f'"${{sqens[@]}}" {command} ' in script
        assert (budget(script), said) == (["1024"], [])


def test_a_result_that_the_job_could_not_go_on_from_is_refused(tmp_path):
    run_file = write_run_file(tmp_path, sweeps=10)
    runner.run(read_run_file(run_file).settings, tmp_path / "run.h5")
    assert job(run_file, "--set", "run.sweeps=1e9").exit_code == 0
    assert "model.L is 512, but 16" in str(job(run_file, "--set", "model.L=512").exception)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sizes", "16,1"], "model.L"),
        (["--sizes", "16;ls"], "--sizes"),
        (["-n", "16", "--set", "run.copies=2"], "run.replicas=16 in place of run.copies"),
        (["--partition", "a\n#SBATCH"], "--partition"),
        (["--mem", "8 G\n#SBATCH"], "--mem"),
        (["--time", "24"], "--time"),
        (["-o", "nowhere/out.h5"], "does not exist"),
    ],
)
def test_a_job_that_would_fail_is_refused_before_it_is_queued(tmp_path, flags, cause):
    refused = job(write_run_file(tmp_path), *flags)
    assert refused.stdout == ""
    assert refused.exception.exit_status == 2
    assert cause in str(refused.exception)
