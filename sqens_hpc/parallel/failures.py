"""Ranks that fail, die or stall. The job is aborted, and the cause is reported once.

On its own machine a rank sees whether a process is gone or suspended. Of another machine it can
learn only whether a rank there answers, which every waiting rank does. This file loads MPI.
"""

import math
import os
import time
import traceback
from collections.abc import Callable
from typing import NoReturn

from mpi4py import MPI

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel import watchdog
from sqens_hpc.parallel.parent import log_line, report_fatal
from sqens_hpc.parallel.peers import Rank

SUSPENDED_SECONDS = 3.0
SILENT_SECONDS = 30.0  # far longer than a sweep of the largest lattice
_LONGEST_STEP_SECONDS = 1.0  # after a longer gap between two looks, this rank was suspended too
_ABORT_SECONDS = 2.0  # kept for the launcher to end the job
_BARRIER_SECONDS = 2.0  # a failed rank waits this long to see whether all ranks have failed
_REPORT_SECONDS = 2.0  # it then gives rank 0 at least this long to abort the job
_REPORT_CHARACTERS = 4000  # MPI sends a message this short eagerly
_POLL_SECONDS = 0.002
_REPORT, _PING = 0, 1  # tags
_WAY_OUT = "the same command resumes from the last save"


class RankFailure(Exception):
    """Another rank has failed."""

    def __init__(self, report: str, status: int = 1) -> None:
        super().__init__(report)
        self.status = status


class Watch:
    """One rank's watch over the others. `comm` is a duplicate that carries nothing of the run."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self.comm = comm
        self.near: Rank | None = None  # the rank whose death or suspension this one reports
        self.far: Rank | None = None  # a rank that it cannot see, and whose silence it reports
        self.ping = MPI.Request()  # a synchronous send, which is complete once it is received
        self._looked = time.monotonic()
        self._suspended = self._silent = 0.0  # seconds
        self._named: Rank | None = None

    def look(self, patient: bool) -> None:
        """Raise if another rank has failed or died, and name one that has stalled.

        `patient` says that others may have long work to do, such as a save, and not answer.
        """
        if message := self.comm.improbe(tag=_REPORT):
            raise RankFailure(*message.recv())
        if self.near and self.near.is_gone():  # srun, for one, would leave the others waiting
            if watchdog.is_ending():  # an abort would hide the status on which a job requeues
                if not watchdog.in_stage():
                    report_fatal(f"{self.near} has ended before the others; {_WAY_OUT}")
                watchdog.end_process()
            raise RankFailure(f"{self.near} was killed, perhaps for lack of memory; {_WAY_OUT}")
        self._look_for_stall(patient or watchdog.in_stage())

    def wait_ended(self) -> None:
        if self._named:
            log_line(f"{self._named} goes on")
        self._named, self._suspended, self._silent = None, 0.0, 0.0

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
        _abort(str(error), error.status)

    def _look_for_stall(self, patient: bool) -> None:
        while message := self.comm.improbe(tag=_PING):
            message.Recv(bytearray())
        now, near, far = time.monotonic(), self.near, self.far
        step, self._looked = min(now - self._looked, _LONGEST_STEP_SECONDS), now
        self._suspended = self._suspended + step if near and near.is_suspended() else 0.0
        if far and self.ping.Test():
            self.ping, self._silent = self.comm.Issend(b"", far.index, _PING), 0.0
        elif far:
            self._silent += step

        may_be_busy = patient and not watchdog.limit_reached()
        if near and self._suspended >= SUSPENDED_SECONDS:
            self._name(near, "is suspended")
        elif far and self._silent >= SILENT_SECONDS and not may_be_busy:
            self._name(far, f"has not answered for {self._silent:.0f} s")

    def _name(self, rank: Rank, symptom: str) -> None:
        """Name a stalled rank in the log, and abort the job once that should stop."""
        if cause := watchdog.stop_cause(within=_ABORT_SECONDS):
            _abort(f"{rank} {symptom}, so the run cannot save for {cause}, and ends; {_WAY_OUT}")
        if self._named is None:
            self._named = rank
            log_line(f"{rank} {symptom}, and the other ranks wait for it")


def _abort(cause: str, status: int = 1) -> NoReturn:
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
