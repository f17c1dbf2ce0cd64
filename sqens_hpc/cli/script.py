"""SLURM scripts. `python -m sqens_hpc.cli.script jobs` writes the `EXAMPLES` into jobs/."""

import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

import jinja2

from sqens_hpc.parallel.slurm import format_time
from sqens_hpc.parallel.step import REQUEST_VARIABLES, TASK_VARIABLES

_WARNING_SECONDS = 180  # SLURM may send the signal up to a minute earlier still


@dataclass(frozen=True)
class Job:
    name: str = "sqens"
    ranks: int = 24
    memory: tuple[str, ...] = ("--mem-per-cpu=1G",)  # options of sbatch
    minutes: int = 1440
    requeue: bool = False
    sizes: tuple[int, ...] = ()
    partition: str | None = None
    account: str | None = None
    program: tuple[str, ...] = ("sqens",)
    command: str = "run"  # or "scan"
    arguments: tuple[str, ...] | None = None  # of that command; None for those given to sbatch
    stem: str = ""  # of an array's results, which add -L32.h5 and so on


EXAMPLES = {
    "single.sbatch": Job(),
    "requeue.sbatch": Job(requeue=True),
    "array.sbatch": Job(requeue=True, sizes=(32, 48, 64, 96)),
}


def render(job: Job) -> str:
    environment = jinja2.Environment(
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["quote"] = quote
    template = Path(__file__).with_name("script.sbatch.j2").read_text()
    warning = min(_WARNING_SECONDS, 60 * job.minutes // 6)
    return environment.from_string(template).render(
        job=job,
        time=format_time(job.minutes),
        warning=warning,
        inherited=_names(TASK_VARIABLES),
        requests=_names(REQUEST_VARIABLES),
    )


def _names(variables: tuple[str, ...]) -> str:
    """Arguments for `unset`. A prefix ends in "*"."""
    return " ".join(f'"${{!{name[:-1]}@}}"' if name.endswith("*") else name for name in variables)


def quote(text: str) -> str:
    """One word of bash, on one line, that stands for exactly this text."""
    if text.isprintable():
        return shlex.quote(text)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(text)) + "'"


if __name__ == "__main__":
    for name, example in EXAMPLES.items():
        Path(sys.argv[1], name).write_text(render(example))
