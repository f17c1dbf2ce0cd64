"""When a rank fails, the whole job ends, and the cause is told once. Importing this loads MPI."""

import math
import os
import time
import traceback
from collections.abc import Callable
from contextlib import suppress

from mpi4py import MPI

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel.seats import Rank

_COMPANY_SECONDS = 2.0  # that a failed rank waits to see whether all have failed
_REPORT_SECONDS = 2.0  # that it then gives rank 0, at least, to end the job
_REPORT_LETTERS = 4000  # a message this short is delivered without the sender's help


class Failure(Exception):
    """Another rank has failed."""

    def __init__(self, report: str, status: int = 1) -> None:
        super().__init__(report)
        self.status = status


class Alarm:
    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm

    def close(self) -> None:
        self._comm.Free()

    def check(self, watched: Rank | None) -> None:
        """Raise what keeps this rank waiting, if that is a failure."""
        if message := self._comm.improbe():
            raise Failure(*message.recv())
        if watched and watched.is_gone():  # srun, for one, would leave the others waiting
            raise Failure(
                f"rank {watched.number} (process {watched.pid} on {watched.host}) was killed, "
                "perhaps for lack of memory; the same command resumes from the last save"
            )

    def sound(self, error: BaseException) -> None:
        """Return if every rank has failed, so that all may raise. Otherwise abort the job."""
        comm = self._comm
        if not isinstance(error, Failure):
            if _within(_COMPANY_SECONDS, comm.Ibarrier().Test):
                return
            status = error.exit_status if isinstance(error, SqensError) else 1
            error = Failure(f"rank {comm.rank} failed: {_describe(error)}", status)
        if comm.rank > 0:
            request = comm.isend((str(error), error.status), 0)
            # Should rank 0 be dead or deaf, the lowest of the failed ranks is the first to speak.
            turn = 3 * math.log(comm.rank) / math.log(comm.size)
            _within(_REPORT_SECONDS + turn, lambda: request.Test() and False)
        with suppress(OSError):
            os.write(2, f"sqens: {error}\n".encode(errors="backslashreplace"))
        time.sleep(0.1)  # a launcher drops the output that it has not yet passed on
        MPI.COMM_WORLD.Abort(error.status)
        os._exit(error.status)  # MPICH's Abort may return before the launcher has acted


def _describe(error: BaseException) -> str:
    if isinstance(error, SqensError):
        return str(error)
    return "".join(traceback.format_exception(error))[-_REPORT_LETTERS:].rstrip()


def _within(seconds: float, happened: Callable[[], bool]) -> bool:
    end = time.monotonic() + seconds
    while not happened():
        if time.monotonic() > end:
            return False
        time.sleep(0.002)
    return True
