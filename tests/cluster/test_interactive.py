"""Commands that are typed into the shell of `srun --pty`, which has the variables of a rank."""

import os
import pty
import shlex
import subprocess
from contextlib import suppress

import pytest

from sqens_hpc.storage.file import load
from tests.processes.commands import PATIENCE, bits, execute, unbroken, wait_until, write_run_file

pytestmark = [pytest.mark.cluster, pytest.mark.usefixtures("slurm")]


def on_terminal(install, folder, *command, typed="", env=None):
    """Run a command on a terminal, type into it, and give all that the terminal showed."""
    screen, terminal = pty.openpty()
    path = {"PATH": f"{install.python.parent}:{os.environ['PATH']}", "HISTFILE": os.devnull}
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    command = ["timeout", "--foreground", "--kill-after=5", *map(str, (PATIENCE, *command))]
    shown = b""
    with subprocess.Popen(command, cwd=folder, env=os.environ | path | (env or {}), **streams):
        os.close(terminal)
        with suppress(OSError):  # a terminal that nobody holds gives an error in place of its end
            shown = os.read(screen, 4096)  # the prompt
            os.write(screen, typed.encode())
            while data := os.read(screen, 4096):
                shown += data
    os.close(screen)
    return shown.decode(errors="replace")


def in_shell(install, folder, flags, commands, env=None):
    """Type commands into a shell that holds two cores. Each must succeed."""
    typed = f"{' && '.join(commands)} && touch succeeded; exit\n"
    srun = ["srun", "--quiet", "--ntasks=2", *flags, "--pty", "bash", "--norc"]
    shown = on_terminal(install, folder, *srun, typed=typed, env=env)
    assert (folder / "succeeded").exists(), shown


@pytest.mark.parametrize(
    ("name", "plugin"), [("mpich", "none"), ("mpich", "pmi2"), ("open_mpi", "pmix")]
)
def test_a_run_in_the_shell_is_alone_or_starts_its_own_ranks(request, name, plugin, tmp_path):
    install, run_file = request.getfixturevalue(name), write_run_file(tmp_path)
    commands = [
        "log=$(sqens run run.toml -o alone.h5)",  # in the shell's own process group
        "sqens run run.toml -n 2 -o own.h5",
        f"srun --overlap --mpi={install.srun_mpi} sqens doctor --ranks-only | grep '2 ranks on'",
        "sqens doctor | grep 'started 2 ranks'",
    ]
    in_shell(install, tmp_path, [f"--mpi={plugin}"], commands)
    results = [tmp_path / "alone.h5", tmp_path / "own.h5"]
    assert [load(result).history[0].ranks for result in results] == [1, 2]
    assert bits(results[0]) == bits(results[1]) == unbroken(run_file)


@pytest.mark.parametrize("wrapper", [[], ["sh", "-c", '"$@"; true', "sh"]], ids=["task", "script"])
def test_tasks_that_srun_starts_on_a_terminal_are_still_ranks(mpich, wrapper, tmp_path):
    srun = ["srun", "--ntasks=2", "--mpi=pmi2", "--pty", *wrapper]
    assert "2 ranks on" in on_terminal(mpich, tmp_path, *srun, "sqens", "doctor", "--ranks-only")


def test_jobs_that_are_submitted_from_the_shell_do_not_take_after_it(mpich, tmp_path):
    run_file = write_run_file(tmp_path)
    own = shlex.quote("sqens run run.toml -n 2 -o own.h5")
    commands = [
        "sqens job run.toml -n 2 | sbatch",
        f"sbatch --ntasks=2 --output=own.log --wrap {own}",
    ]
    in_shell(mpich, tmp_path, ["--mpi=pmix", "--mem=1G"], commands)
    wait_until(lambda: not execute("squeue", "-h").stdout, pause=0.3)
    logs = [path.read_text() for path in tmp_path.glob("*.log")]
    assert [log.count("on 2 ranks") + log.count("Done:") for log in logs] == [2, 2], logs
    assert bits(tmp_path / "run.h5") == bits(tmp_path / "own.h5") == unbroken(run_file)
