"""`sqens job`."""

import math
import os
import re
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from sqens_hpc import limits
from sqens_hpc.cli.durations import parse_duration
from sqens_hpc.cli.run import OutputOption, OverridesOption, RunFileArgument, default_output
from sqens_hpc.cli.scan import (
    LargestOption,
    PrecisionOption,
    VaryOption,
    default_folder,
    read_request,
)
from sqens_hpc.cli.terminal import say
from sqens_hpc.errors import InputError
from sqens_hpc.parallel import watchdog

if TYPE_CHECKING:
    from sqens_hpc.scanning.request import Request
    from sqens_hpc.spec.runfile import Draft

_MOST_SIZES = 1000  # SLURM's default limit on an array
_RANKS_PER_RUN, _MOST_SCAN_RANKS = 8, 64  # of a scan, by default


class _Resources(NamedTuple):
    ranks: int
    memory: tuple[int, int]  # bytes for rank 0, and for any other
    idling: str | None  # a warning


def job(
    file: RunFileArgument,
    output: OutputOption = None,
    ranks: Annotated[
        int | None,
        typer.Option(
            "-n",
            "--ranks",
            metavar="RANKS",
            min=1,
            help="New results get as many replicas. [default: one a replica, or 8 to 32 a copy]",
        ),
    ] = None,
    overrides: OverridesOption = None,
    time: Annotated[
        str, typer.Option("--time", metavar="TIME", help="The job's time limit.")
    ] = "24h",
    requeue: Annotated[
        bool, typer.Option("--requeue", help="Requeue the job until the run is done.")
    ] = False,
    sizes: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="An array over L, such as 32,48,64. It requeues too."),
    ] = None,
    mem: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="Memory of each node, such as 8G. [default: estimated]"),
    ] = None,
    partition: Annotated[str | None, typer.Option(metavar="NAME", help="For sbatch.")] = None,
    account: Annotated[str | None, typer.Option(metavar="NAME", help="For sbatch.")] = None,
    is_scan: Annotated[
        bool, typer.Option("--scan", help="For `sqens scan`, as the next three options imply.")
    ] = False,
    vary: VaryOption = None,
    precision: PrecisionOption = None,
    largest: LargestOption = None,
) -> None:
    """Print a SLURM script for a run or a scan, as in: sqens job run.toml --requeue | sbatch"""
    from sqens_hpc.cli.script import Job, render
    from sqens_hpc.parallel.parent import own_command
    from sqens_hpc.parallel.slurm import memory_options
    from sqens_hpc.spec.runfile import read_draft

    overrides, draft = overrides or [], read_draft(file)
    array = _read_sizes(sizes) if sizes is not None else ()
    is_scan = is_scan or bool(vary or precision or largest)
    if is_scan and array:
        raise InputError(f"--sizes makes an array of runs; for a scan, write --vary L={sizes}")
    is_scan = is_scan or (not array and draft.given(("model", "L"), overrides) is None)
    result = (output or (default_folder(file) if is_scan else default_output(file))).absolute()
    stem = str(result).removesuffix(".h5")
    runs = {Path(f"{stem}-L{size}.h5"): [f"model.L={size}"] for size in array} or {result: []}
    begins_runs = is_scan or not all(path.exists() for path in runs)
    if ranks and begins_runs and _leaves_replicas_open(draft, overrides, vary):
        overrides = [*overrides, f"run.replicas={min(ranks, limits.REPLICAS)}"]
    # Every run is checked now, and not after a day in the queue.
    if is_scan:
        with watchdog.stage("checking the points"):
            request = read_request(file, overrides, vary, precision, largest)
            ranks, needed, idling = _scan_resources(request, result, ranks)
    else:
        with watchdog.stage("checking the model"):
            ranks, needed, idling = _run_resources(draft, overrides, runs, ranks)
    if not result.parent.is_dir():
        raise InputError(f"{result}: the folder {result.parent} does not exist; create it")

    arguments = [str(file.absolute())]
    for flag, texts in (("--set", overrides), ("--vary", vary), ("--precision", precision)):
        for text in texts or ():
            arguments += [flag, text]
    if largest:
        arguments += ["--largest", str(largest)]
    if not array:  # each task of an array names its own result
        arguments += ["-o", str(result)]
    script = Job(
        name=re.sub(r"[^A-Za-z0-9_.]+", "-", result.stem).strip("-.")[:60] or "sqens",
        ranks=ranks,
        memory=memory_options(needed, ranks) if mem is None else (f"--mem={_check_size(mem)}",),
        minutes=math.ceil(parse_duration(time, "--time") / 60),
        requeue=requeue or bool(array),
        sizes=array,
        partition=_check_name("--partition", partition),
        account=_check_name("--account", account),
        program=tuple(own_command()),
        command="scan" if is_scan else "run",
        arguments=tuple(arguments),
        stem=stem,
    )
    if idling:
        say(idling)
    sys.stdout.flush()
    sys.stdout.buffer.write(os.fsencode(render(script)))  # paths keep their bytes in any locale


def _leaves_replicas_open(draft: "Draft", overrides: list[str], vary: list[str] | None) -> bool:
    from sqens_hpc.spec import values
    from sqens_hpc.spec.quantum_tables import names_the_ring

    if names_the_ring(draft.overridden(overrides)):
        return False
    if any(values.match(text.partition("=")[0].strip(), ["run.copies"]) for text in vary or ()):
        return False
    return all(draft.given(("run", key), overrides) is None for key in ("copies", "replicas"))


def _run_resources(
    draft: "Draft", overrides: list[str], runs: dict[Path, list[str]], ranks: int | None
) -> _Resources:
    """`runs` has the overrides of each result."""
    from sqens_hpc.methods import method_for
    from sqens_hpc.runner import saved_run
    from sqens_hpc.spec.resume import as_resumed

    checked = []
    for path, size in runs.items():
        settings = draft.check(overrides + size)
        method_for(settings).check_model()
        with ExitStack() as held:
            saved = saved_run(path, settings, held)
        method = method_for(as_resumed(settings, saved.settings) if saved else settings)
        method.check_ranks(ranks or 1, resumes=saved is not None)
        checked.append((method, saved))
    # The tasks of an array share one request, which must suit the largest.
    ranks = ranks or max(method.usual_ranks(saved) for method, saved in checked)
    first, other = zip(*(m.ample_memory(ranks, saved) for m, saved in checked), strict=True)
    notices = (method.describe_idling(ranks, saved, None) for method, saved in checked)
    return _Resources(ranks, (max(first), max(other)), next(filter(None, notices), None))


def _scan_resources(request: "Request", folder: Path, ranks: int | None) -> _Resources:
    from sqens_hpc.cli.scan_display import idling_in_scan
    from sqens_hpc.methods import method_for
    from sqens_hpc.sampling.resources.memory import ample_kappas, memory_needed
    from sqens_hpc.scanning.folder import take_up
    from sqens_hpc.scanning.planner import runs_due
    from sqens_hpc.scanning.results import Run

    results = take_up(request, folder)  # refuses a folder that the scan could not go on in
    largest = [request.with_share(p, request.largest_settings(p)) for p in request.points]
    for settings in largest:
        method_for(settings).check_model()
    at_once = len(request.points) * max(len(request.sizes), 1)
    budget = request.first_settings(request.points[0]).run.replicas
    ranks = ranks or budget or min(_RANKS_PER_RUN * at_once, _MOST_SCAN_RANKS)
    team = max(ranks // at_once, 1)
    leader, other = max(memory_needed(s, team, ample_kappas(s), whole=True) for s in largest)
    if at_once > 1:  # any rank may then lead a team
        other = leader

    due = [run for run in runs_due(request, folder, results.values()) if isinstance(run, Run)]
    working = sum(run.load.replicas for run in due if not run.is_made)
    idling = idling_in_scan(request, working, ranks) if working else None
    return _Resources(ranks, (leader, other), idling)


def _read_sizes(text: str) -> tuple[int, ...]:
    words = text.replace(",", " ").split()
    if not (0 < len(words) <= _MOST_SIZES and all(re.fullmatch("[0-9]{1,9}", w) for w in words)):
        raise InputError(f"--sizes {text[:40]}: give 1 to {_MOST_SIZES} sizes, such as 32,48,64")
    return tuple(dict.fromkeys(map(int, words)))


def _check_size(text: str) -> str:
    """sbatch reads a bare number as megabytes, and 0 as all the memory of a node."""
    if not (found := re.fullmatch(r"([0-9]{1,9}[KMGT]?)B?", text.upper())):
        raise InputError(f"--mem {text[:40]!r}: give a whole number and a unit, such as 500M or 8G")
    return found[1]


def _check_name(flag: str, name: str | None) -> str | None:
    """An #SBATCH line has no quoting that can be relied on."""
    if name is not None and not re.fullmatch(r"[\w.,@+:/-]+", name):
        raise InputError(f"{flag} {name[:40]!r}: a name holds only letters, digits and _.,@+:/-")
    return name
