"""A rank that waits long looks for one that has stalled. This file loads MPI.

On its own machine a rank sees whether a process is suspended. Of another machine it can learn only
whether a rank there answers, which every waiting rank does.
"""

import time
from dataclasses import replace

from mpi4py import MPI

from sqens_hpc.parallel import watchdog
from sqens_hpc.parallel.failures import abort
from sqens_hpc.parallel.parent import log_line
from sqens_hpc.parallel.peers import Peers, Rank

SUSPENDED_SECONDS = 3.0
SILENT_SECONDS = 30.0  # far longer than a sweep of the largest lattice
_LONGEST_STEP_SECONDS = 1.0  # after a longer gap between two looks, this rank was suspended too
_ABORT_SECONDS = 2.0  # kept for the launcher to end the job
_PING = 1  # a tag of the failure channel


class StallWatch:
    """Names a stalled rank in the log, and aborts the job once that should stop."""

    def __init__(self, comm: MPI.Intracomm, peers: Peers) -> None:
        self._comm, self._peers = comm, peers
        self.ping = MPI.Request()  # a synchronous send, which is complete once it is received
        self._looked = time.monotonic()
        self._suspended = self._silent = 0.0  # seconds
        self._named: Rank | None = None

    def look(self, patient: bool) -> None:
        """`patient` says that others may have long work to do, such as a save, and not answer."""
        while message := self._comm.improbe(tag=_PING):
            message.Recv(bytearray())
        now = time.monotonic()
        step, self._looked = min(now - self._looked, _LONGEST_STEP_SECONDS), now
        near, far = self._peers.watched, self._peers.remote
        self._suspended = self._suspended + step if near and near.is_suspended() else 0.0
        if far and self.ping.Test():
            self.ping, self._silent = self._comm.Issend(b"", far.index, _PING), 0.0
        elif far:
            self._silent += step

        may_be_busy = patient and not watchdog.limit_reached()
        if near and self._suspended >= SUSPENDED_SECONDS:
            self._report(near, "is suspended")
        elif far and self._silent >= SILENT_SECONDS and not may_be_busy:
            self._report(far, f"has not answered for {self._silent:.0f} s")

    def stop_pinging(self) -> None:
        self._peers = replace(self._peers, remote=None)

    def wait_ended(self) -> None:
        if self._named:
            log_line(f"{self._named} goes on")
        self._named, self._suspended, self._silent = None, 0.0, 0.0

    def _report(self, rank: Rank, symptom: str) -> None:
        if cause := watchdog.stop_cause(within=_ABORT_SECONDS):
            abort(
                f"{rank} {symptom}, so the run cannot save for {cause}, and ends; "
                "the same command resumes from the last save"
            )
        if self._named is None:
            self._named = rank
            log_line(f"{rank} {symptom}, and the other ranks wait for it")
