"""When a rank fails, the job is aborted and the cause is reported once. This file loads MPI."""

import math
import os
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

from mpi4py import MPI

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel import watchdog
from sqens_hpc.parallel.parent import report_fatal
from sqens_hpc.parallel.peers import Rank

_BARRIER_SECONDS = 2.0  # a failed rank waits this long to see whether all ranks have failed
_REPORT_SECONDS = 2.0  # it then gives rank 0 at least this long to abort the job
_REPORT_CHARACTERS = 4000  # MPI sends a message this short eagerly
_POLL_SECONDS = 0.002
_REPORT = 0  # a tag


class RankFailure(Exception):
    """Another rank has failed."""

    def __init__(self, report: str, status: int = 1) -> None:
        super().__init__(report)
        self.status = status


@dataclass(frozen=True)
class FailureChannel:
    comm: MPI.Intracomm  # a duplicate that carries nothing of the run itself

    def check(self, watched: Rank | None) -> None:
        """Raise if another rank has reported a failure, or if the watched rank has died."""
        if message := self.comm.improbe(tag=_REPORT):
            raise RankFailure(*message.recv())
        if watched and watched.is_gone():  # srun, for one, would leave the others waiting
            way_out = "the same command resumes from the last save"
            if watchdog.is_ending():  # an abort would hide the status on which a job requeues
                if not watchdog.in_stage():
                    report_fatal(f"{watched} has ended before the others; {way_out}")
                watchdog.end_process()
            raise RankFailure(f"{watched} was killed, perhaps for lack of memory; {way_out}")

    def report(self, error: BaseException) -> None:
        """Return if every rank has failed, so that all may raise. Otherwise abort the job."""
        comm = self.comm
        if not isinstance(error, RankFailure):
            if _within(_BARRIER_SECONDS, comm.Ibarrier().Test):
                return
            status = error.exit_status if isinstance(error, SqensError) else 1
            error = RankFailure(f"rank {MPI.COMM_WORLD.rank} failed: {_describe(error)}", status)
        if comm.rank > 0:
            request = comm.isend((str(error), error.status), 0, _REPORT)
            # If rank 0 does not respond, the lowest failed rank times out first, and reports.
            turn = 3 * math.log(comm.rank) / math.log(comm.size)
            end = time.monotonic() + _REPORT_SECONDS + turn
            while time.monotonic() < end:
                request.Test()  # MPI may send only while it is being called
                time.sleep(_POLL_SECONDS)
        abort(str(error), error.status)


def abort(cause: str, status: int = 1) -> NoReturn:
    report_fatal(cause)
    MPI.COMM_WORLD.Abort(status)
    os._exit(status)  # MPICH's Abort may return before the launcher has acted


def _describe(error: BaseException) -> str:
    if isinstance(error, SqensError):
        return str(error)
    return "".join(traceback.format_exception(error))[-_REPORT_CHARACTERS:].rstrip()


def _within(seconds: float, happened: Callable[[], bool]) -> bool:
    end = time.monotonic() + seconds
    while not happened():
        if time.monotonic() > end:
            return False
        time.sleep(_POLL_SECONDS)
    return True
