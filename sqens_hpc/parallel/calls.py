"""Call a function on ranks that this process starts, as a notebook must. Each rank runs this file.

The call and its answer are pickles in a private folder, which only rank 0 reads and writes. Signals
and output take the way that they take for `sqens run -n`.
"""

import codecs
import json
import os
import pickle
import re
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.parallel import environment, machine, parent, signals, watchdog
from sqens_hpc.parallel.launchers import launcher_command
from sqens_hpc.parallel.library import load_library
from sqens_hpc.parallel.startup import has_joined, start_mpi

T = TypeVar("T")

_PROGRAM = (sys.executable, "-P", "-m", "sqens_hpc.parallel.calls")
_CALL, _ANSWER = "call", "answer"


def call_on_ranks(work: Callable[..., T], ranks: int) -> T:
    """What `work(comm=...)` returns or raises on rank 0, within the time limit around this call."""
    if not (launch := environment.launch()).alone:
        raise InputError(
            f"ranks: {launch.launcher} has already started this process among others; "
            "pass their communicator as comm, or leave out the launcher"
        )
    if not environment.spans_nodes():
        each = machine.PROGRAM_BYTES
        machine.check_room((each, each), range(ranks), "Start fewer ranks")
    end = watchdog.deadline().time - time.monotonic() + time.time()  # by a clock that nodes share
    with signals.listening(), _private_folder() as folder:
        Path(folder, _CALL).write_bytes(pickle.dumps((work, end)))
        variables, output = environment.for_call(folder), _Output()
        command = [*_find_launcher(ranks, variables), *_PROGRAM]
        try:
            status = parent.run_launcher(command, variables, output.write)
        except SqensError as error:
            raise SqensError(output.failure or str(error)) from None
        if status != 0:
            kind = InputError if status == InputError.exit_status else SqensError
            raise kind(output.failure or "the ranks failed to start; see `sqens doctor`")
        with Path(folder, _ANSWER).open("rb") as stream:
            answer = pickle.load(stream)
    if isinstance(answer, Exception):
        raise answer
    return cast(T, answer)


def _private_folder() -> "tempfile.TemporaryDirectory[str]":
    """In a SLURM job rank 0 may be on another machine, which shares the working folder."""
    is_shared = "SLURM_JOB_ID" in os.environ and os.access(os.curdir, os.W_OK)
    return tempfile.TemporaryDirectory(prefix=".sqens-", dir=Path.cwd() if is_shared else None)


def _find_launcher(ranks: int, variables: dict[str, str]) -> list[str]:
    """Another process looks. If this one loaded mpi4py, its own `import` would not start MPI."""
    found = subprocess.run(
        [*_PROGRAM, str(ranks)],
        env=variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        start_new_session=True,  # Ctrl-C is for the parent alone
    )
    if found.returncode != 0:
        raise SqensError(found.stderr.strip())
    return list(json.loads(found.stdout.splitlines()[-1]))


class _Output:
    """Shows what the ranks print, up to the cause of a failure. Launchers add only noise to it."""

    def __init__(self) -> None:
        self.failure: str | None = None
        self._decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")

    def write(self, data: bytes) -> None:
        if self.failure:
            return
        if found := re.search(parent.FAILURE + rb'(".*")\r?\n', data):
            self.failure, data = json.loads(found[1]), data[: found.start()]
        if data:
            with suppress(OSError, ValueError):  # a log that fails must not end a run
                print(self._decoder.decode(data), end="", file=sys.stderr, flush=True)


def _print_launcher(ranks: int) -> None:
    try:
        print(json.dumps(launcher_command(load_library(), ranks)))
    except SqensError as error:
        sys.exit(str(error))


def _serve(folder: Path) -> None:
    """The life of one rank."""
    environment.keep_to_one_thread()
    signals.listen()
    leads = environment.launch().rank == 0
    if leads:
        parent.follow_parent()
    else:
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115, PTH123
    try:
        answer = _work(folder)
    except Exception as error:  # all ranks have one, unless MPI has not started
        is_ours = isinstance(error, SqensError)
        if not has_joined():
            parent.fail_alone(str(error) if is_ours else traceback.format_exc())
        if not is_ours:
            error.add_note(f"On rank 0:\n{traceback.format_exc()}")
        answer = error
    signals.ignore()
    if leads:
        _hand_back(answer, folder)


def _work(folder: Path) -> Any:
    from sqens_hpc.parallel.joining import joined  # NumPy loads once the threads are set

    with joined(start_mpi(environment.launch())) as world:
        call = world.broadcast((folder / _CALL).read_bytes() if world.rank == 0 else None)
        work, end = pickle.loads(call)
        with watchdog.time_limit(end - time.time()):
            return work(comm=world)


def _hand_back(answer: object, folder: Path) -> None:
    try:
        with (folder / _ANSWER).open("wb") as stream:
            pickle.dump(answer, stream, pickle.HIGHEST_PROTOCOL)
    except OSError as error:
        parent.report_fatal(
            f"{folder.parent}: the result cannot be passed back through this folder "
            f"({error.strerror}); make room there. A result that has an output is saved"
        )
        parent.tell_parent(SqensError.exit_status)
    else:
        parent.tell_parent(0)


if __name__ == "__main__":
    if sys.argv[1:]:
        _print_launcher(int(sys.argv[1]))
    else:
        _serve(Path(environment.call_folder() or ""))
