"""The variables of a SLURM job step, in processes that are not its tasks.

`srun --pty bash` makes a step whose first task is an interactive shell. Every command of that shell
inherits the variables of a task, and so does every job that is submitted from it.
"""

import os
import re
import signal
from collections.abc import Mapping, Sequence

from sqens_hpc.parallel import proc

_GROUP, _TERMINAL = 5, 7  # fields of a process's stat; a terminal of 0 means none
# The variables that tie a task to its step and its cores. A prefix ends in "*".
TASK_VARIABLES = (
    "PMI_FD",
    "PMI_JOBID",
    "PMI_RANK",
    "PMI_SIZE",
    "PMIX_NAMESPACE",
    "PMIX_RANK",
    "PMIX_SERVER_*",
    "SLURM_CPU_BIND*",
)
# What a job asked for, which it also passes to any job that it submits. srun refuses two kinds of
# memory request, and a count of CPUs confines its step to the memory of just those CPUs. Without
# these variables, a step gets all that the job has.
REQUEST_VARIABLES = (
    "SLURM_MEM_PER_*",
    "SLURM_CPUS_PER_TASK",
    "SRUN_CPUS_PER_TASK",
    "SLURM_TRES_PER_TASK",
    "SLURM_EXACT",
)


def has_step(variables: Mapping[str, str] = os.environ) -> bool:
    """Whether srun started this process or one of its ancestors."""
    return "SLURM_STEP_ID" in variables


def is_shell_command(variables: Mapping[str, str]) -> bool:
    """Whether an interactive shell or a batch script started this process, and no other task."""
    task = variables.get("SLURM_TASK_PID", "")
    if variables.get("SLURM_PROCID") != "0" or not task.isdecimal():
        return False
    return _is_batch_script(task) or ("SLURM_PTY_PORT" in variables and _is_interactive(task))


def for_nested_launcher(variables: Mapping[str, str]) -> dict[str, str]:
    """The environment of a launcher that may call srun, as mpiexec does inside a job."""
    kept = dict(variables)
    if "SLURM_JOB_ID" in variables:
        # After `sbatch --export=NONE`, srun would keep this process's variables from the ranks.
        kept = _without(REQUEST_VARIABLES, kept) | {"SLURM_EXPORT_ENV": "ALL"}
        kept.pop("SRUN_EXPORT_ENV", None)
    if not has_step(variables):
        return kept
    # The step holds the job's cores, and a new one would wait for them for ever. The daemons of
    # mpiexec are not ranks, so they need no MPI plugin.
    return _without(TASK_VARIABLES, kept) | {"SLURM_OVERLAP": "1", "SLURM_MPI_TYPE": "none"}


def _without(patterns: Sequence[str], variables: Mapping[str, str]) -> dict[str, str]:
    unwanted = re.compile("|".join(patterns).replace("*", ".*"))
    return {name: value for name, value in variables.items() if not unwanted.fullmatch(name)}


def _is_batch_script(pid: str) -> bool:
    """The script may have replaced itself by `exec`, and its daemon may be hidden from users."""
    daemon, own = (proc.read(f"/proc/{each or 0}/cmdline") for each in (_status(pid, "PPid"), pid))
    return ".batch]" in daemon or "/slurm_script\0" in own


def _is_interactive(pid: str) -> bool:
    """Whether this task has a terminal and uses job control, which a script does not."""
    fields = proc.stat_fields(pid)
    if not fields:  # a container hides the task
        return proc.stat_fields("self").get(_TERMINAL, "0") != "0"
    group, terminal = int(fields[_GROUP]), int(fields[_TERMINAL])
    # A shell with job control ignores SIGTTOU, and gives most commands a process group of their
    # own. The group also shows job control in a shell that the task has started, as in tmux.
    ignored = int(_status(pid, "SigIgn") or "0", 16)
    controls_jobs = bool(ignored >> (signal.SIGTTOU - 1) & 1) or group != os.getpgrp()
    return bool(terminal) and controls_jobs and int(pid) != os.getpid()


def _status(pid: str, key: str) -> str:
    found = re.search(rf"^{key}:\s*(\S+)", proc.read(f"/proc/{pid}/status"), re.MULTILINE)
    return found[1] if found else ""
