"""Job scripts and srun, against a real SLURM."""

import json
import os
import re
import time

import pytest

from sqens_hpc.storage import lock
from sqens_hpc.storage.file import load
from tests.cluster.slurm import submit, wait_for_end
from tests.manual.pages import blocks
from tests.processes.commands import (
    FOR_EVER,
    ROOT,
    bits,
    execute,
    unbroken,
    wait_until,
    write_run_file,
)
from tests.processes.stopping import write_endless_start

pytestmark = [pytest.mark.cluster, pytest.mark.usefixtures("slurm")]

ISING = """
model.name = "ising"
ensemble.variable = "magnetisation"
run = { sweeps = 4000, seed = 7 }
"""


def write_script(install, run_file, *flags):
    script = run_file.with_name("job.sbatch")
    script.write_text(execute(*install.sqens, "job", run_file, "-n", 2, *flags).stdout)
    return script


def on_path(install):
    return {"PATH": f"{install.python.parent}:{os.environ['PATH']}"}


def log(folder):
    return "".join(path.read_text() for path in sorted(folder.glob("*.log")))


def test_a_run_and_a_whole_diagram_are_warned_saved_requeued_and_finished(
    mpich, open_mpi, tmp_path
):
    """SLURM looks at its clock every 30 s, in which time the diagram is warned by hand."""
    run, diagram = tmp_path / "a run é $HOME", tmp_path / "a diagram é $HOME"
    run.mkdir()
    script = write_script(open_mpi, write_run_file(run, sweeps=FOR_EVER), "--requeue")
    jobs = {run: submit(run, "--time=5", "--signal=USR1@260", script)}
    wait_until((run / "run.h5").exists)
    write_run_file(run, sweeps=1000)  # for the next start, which then soon finishes

    diagram.mkdir()
    (diagram / "ising.toml").write_text(ISING)
    coarse = "--vary", "T=1.4:2", "--vary", "L=6,8", "--precision", "temperature=1"
    jobs[diagram] = submit(
        diagram, write_script(mpich, diagram / "ising.toml", "--requeue", *coarse)
    )
    wait_until(lambda: list(diagram.glob("ising/*.h5")))
    execute("scancel", "--signal=USR1", jobs[diagram])

    for folder, job in jobs.items():
        assert wait_for_end(job) == [("COMPLETED", 0, 1)], log(folder)
        said = log(folder)
        assert said.count("Stopped by SIGUSR1 and saved") == said.count("Done") == 1, said
    result = load(run / "run.h5")
    assert [leg.ranks for leg in result.history] == [2, 2]
    assert result.state.progress.finished
    assert "Open MPI" in result.history[0].versions
    found = json.loads((diagram / "ising/boundaries.json").read_text())
    (boundary,) = found["diagrams"][0]["boundaries"]
    assert found["finished"]
    assert [point["temperature"] for point in boundary["points"]] == [1.4, 1.6, 1.8, 2]


def test_a_job_without_a_warning_saves_before_its_end(mpich, tmp_path):
    run_file = write_run_file(tmp_path, sweeps=FOR_EVER)
    # SLURM counts in minutes, so most of this one is slept away.
    command = f"sleep 35; srun --mpi=pmi2 {mpich.sqens[0]} run {run_file}"
    job = submit(tmp_path, "--time=1", "--ntasks=2", "--output=job.log", "--wrap", command)
    assert wait_for_end(job) == [("FAILED", 75, 0)], log(tmp_path)
    assert "Stopped by the end of the SLURM job" in log(tmp_path)


def test_each_task_of_an_array_requeues_alone_and_gives_the_bits_of_one_rank(open_mpi, tmp_path):
    run_file = write_run_file(tmp_path, sweeps=20_000)
    script = tmp_path / "array.sbatch"
    # The last task, whose job id is that of the whole array, runs out of time once.
    script.write_text(
        (ROOT / "jobs/array.sbatch")
        .read_text()
        .replace(
            "\n# srun", "[[ $L$SLURM_RESTART_COUNT == 48 ]] && arguments+=(--time-limit 0.1s)\n#"
        )
    )
    job = submit(tmp_path, "--ntasks=2", "--array=0-1", script, "run.toml", env=on_path(open_mpi))
    assert wait_for_end(job) == [("COMPLETED", 0, 0), ("COMPLETED", 0, 1)], log(tmp_path)
    assert log(tmp_path).count("Stopped by the time limit") == 1
    for size in (32, 48):
        assert bits(tmp_path / f"run-L{size}.h5") == unbroken(run_file, f"model.L={size}")


def test_a_cancelled_job_saves_and_stays_cancelled(install, tmp_path):
    write_run_file(tmp_path, sweeps=FOR_EVER)
    script = ROOT / "jobs/requeue.sbatch"
    job = submit(tmp_path, "--ntasks=2", script, "run.toml", env=on_path(install))
    wait_until((tmp_path / "run.h5").exists)
    time.sleep(1)
    execute("scancel", job)
    ((state, _, restarts),) = wait_for_end(job)
    assert (state, restarts) == ("CANCELLED", 0)
    assert "Stopped by SIGTERM and saved" in log(tmp_path)
    assert lock.holder(tmp_path / "run.h5") is None


def test_one_job_runs_and_so_do_own_ranks_inside_a_job(install, tmp_path):
    run_file = write_run_file(tmp_path)
    single = ROOT / "jobs/single.sbatch"
    own = f"{install.sqens[0]} run run.toml -n 2 -o own.h5"
    jobs = [
        submit(tmp_path, "--ntasks=2", single, "run.toml", env=on_path(install)),
        submit(tmp_path, "--ntasks=2", "--output=own.log", "--wrap", own),
    ]
    assert [wait_for_end(job) for job in jobs] == [[("COMPLETED", 0, 0)]] * 2, log(tmp_path)
    assert bits(tmp_path / "run.h5") == bits(tmp_path / "own.h5") == unbroken(run_file)


def test_the_ranks_get_the_modules_of_a_job_that_exports_nothing(mpich, tmp_path):
    run_file = write_run_file(tmp_path)
    modules = " ".join(
        f"{name}={os.environ.get(name, '')}" for name in ("SLURM_CONF", "PYTHONPATH")
    )
    script = tmp_path / "single.sbatch"
    script.write_text(
        (ROOT / "jobs/single.sbatch")
        .read_text()
        .replace("# Load your", f"export {modules} PATH={on_path(mpich)['PATH']} MODULE=loaded #")
        .replace(
            "sqens=(sqens)", """sqens=(sh -c 'echo "module $MODULE" >&2; exec sqens "$@"' -)"""
        )
    )
    job = submit(tmp_path, "--ntasks=2", "--export=NONE", script, run_file)
    assert wait_for_end(job) == [("COMPLETED", 0, 0)], log(tmp_path)
    assert log(tmp_path).count("module loaded") == 3  # `doctor`, and the two ranks


def test_a_job_that_a_batch_job_submits_does_not_take_over_its_requests(mpich, tmp_path):
    run_file = write_run_file(tmp_path)
    own = f"SQENS_MPIEXEC=srun {mpich.sqens[0]} run run.toml -n 2 -o own.h5"
    (tmp_path / "outer.sh").write_text(
        f"#!/bin/sh\nsbatch --parsable --ntasks=2 {ROOT}/jobs/single.sbatch run.toml >jobs\n"
        f"sbatch --parsable --ntasks=2 --mem-per-cpu=1G --output=own.log --wrap '{own}' >>jobs\n"
    )
    outer = ["--mem=300M", "--cpus-per-task=3", "--output=outer.log", "outer.sh"]
    assert wait_for_end(submit(tmp_path, *outer, env=on_path(mpich))) == [("COMPLETED", 0, 0)]
    ends = [wait_for_end(job) for job in (tmp_path / "jobs").read_text().split()]
    assert ends == [[("COMPLETED", 0, 0)]] * 2, log(tmp_path)
    assert bits(tmp_path / "run.h5") == bits(tmp_path / "own.h5") == unbroken(run_file)


def test_the_step_has_every_core_that_mincpus_asked_for_and_so_their_memory(mpich, tmp_path):
    """From 23.11 on, srun reads sbatch's count of CPUs. Before, this variable has that effect."""
    write_run_file(tmp_path, sweeps=FOR_EVER)
    script = ROOT / "jobs/single.sbatch"
    env = on_path(mpich) | {"SRUN_CPUS_PER_TASK": "1"}
    job = submit(tmp_path, "--ntasks=1", "--mincpus=3", script, "run.toml", env=env)
    wait_until((tmp_path / "run.h5").exists)
    step = execute("scontrol", "show", "step", f"{job}.0").stdout
    execute("scancel", job)
    assert "TRES=cpu=3,mem=3G" in step, step


def test_a_job_that_is_stopped_as_it_starts_ends_with_the_status_that_requeues(mpich, tmp_path):
    script = ROOT / "jobs/single.sbatch"
    job = submit(tmp_path, "--ntasks=2", script, write_endless_start(tmp_path), env=on_path(mpich))
    wait_until((tmp_path / "stuck").exists)
    execute("scancel", "--signal=USR1", job)
    assert wait_for_end(job) == [("FAILED", 75, 0)], log(tmp_path)
    assert log(tmp_path).count("Stopped by SIGUSR1 while") == 1


def test_the_jobs_of_the_paper(mpich, tmp_path):
    for folder in ("jobs", "paper"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    small = ["--set", "run.sweeps=1e4", "--set", "run.copies=1", "--set", "run.warmup=100"]
    (large,) = re.findall("^sbatch (.*) 512", "".join(blocks("beyond", "sh")), re.MULTILINE)
    env = on_path(mpich) | {"QUICK": "1"}
    jobs = [
        submit(tmp_path, "--ntasks=1", "jobs/paper.sbatch", "whole", env=env),
        submit(tmp_path, "--ntasks=2", *large.split(), "16", *small, env=env),
    ]
    assert [wait_for_end(job) for job in jobs] == [[("COMPLETED", 0, 0)]] * 2, log(tmp_path)
    assert (tmp_path / "whole/sketches.png").stat().st_size > 10_000
    assert load(tmp_path / "out/paper/J0.6-L16.h5").state.ladder.replicas == 16


@pytest.mark.parametrize("plugin", ["none", "pmi2", "pmix"])
def test_srun_works_with_the_right_plugin_and_is_refused_with_another(install, plugin, tmp_path):
    run = execute("srun", "-n", 2, f"--mpi={plugin}", *install.sqens, "doctor", "--ranks-only")
    if plugin == install.srun_mpi:
        assert (run.returncode, run.stdout.count("2 ranks on 1 node")) == (0, 1), run.stderr
    else:
        assert (run.returncode, run.stderr.count("wrong launcher")) == (2, 1), run.stderr
        assert f"--mpi={install.srun_mpi}" in run.stderr


@pytest.mark.parametrize(("fault", "rank"), [("kill", 0), ("kill", 2), ("raise", 1)])
def test_a_failed_rank_ends_a_plain_srun(install, fault, rank, tmp_path):
    run_file = write_run_file(tmp_path, sweeps=FOR_EVER)
    srun = ["srun", "-n", 3, f"--mpi={install.srun_mpi}"]
    faulty = [install.python, "-m", "tests.processes.faulty_ranks", fault, rank]
    run = execute(*srun, *faulty, "run", run_file, cwd=ROOT)
    assert time.time() - float(run.stdout.split()[2]) < 10
    assert run.returncode not in (0, 75)
    if fault == "raise":
        assert run.stderr.count("planted fault") == 1, run.stderr
    else:
        assert run.stderr.count("was killed") <= 1
        assert "killed" in run.stderr.lower()
