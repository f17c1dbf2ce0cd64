"""All that the clock decides: how far to stride, when to save and when to stop.

None of it steers the chain. Rank 0's clock decides for all ranks, and any rank may bring a signal.
"""

import math
import signal
import time
from collections.abc import Callable
from typing import Protocol, TypeVar

from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.parallel import signals
from sqens_hpc.parallel.watchdog import Deadline
from sqens_hpc.parallel.world import World
from sqens_hpc.storage.records import Progress

S = TypeVar("S", covariant=True)  # a simulation's state

STRIDE_SECONDS = 0.2  # Open MPI kills a rank as soon as 0.25 s after its TERM
FIRST_SAVE_SECONDS = 5.0
SAVE_SECONDS = 60.0
SAVE_SHARE = 0.02  # of the run's time, at most
_GROWTH = 4  # of a stride over the one before
_EXIT_SECONDS = (0.3, 3.0)  # kept for the process to end: a tenth of its time, within these


class Sampler(Protocol[S]):
    """What `sample` needs of a simulation. All ranks call each method together."""

    @property
    def progress(self) -> Progress: ...

    @property
    def ladder(self) -> Ladder: ...

    def advance(self, sweeps: int) -> None:
        """Make at most that many sweeps. However a run is cut into calls, its bits are the same."""

    def state(self) -> S: ...


class Schedule:
    """With no `save_every`, saves come at doubling intervals up to a minute, or rarer if slow."""

    def __init__(
        self,
        world: World,
        deadline: Deadline,
        save_every: float | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.stride = 1  # sweeps
        self._world, self._deadline, self._save_every = world, deadline, save_every
        self._clock = clock
        self._start = self._mark = clock()
        # The first save comes at once: it finds a full disk early, and measures a save's cost.
        self._next_save = math.inf if save_every == math.inf else self._start
        self._slowest_save = 0.0
        least, most = _EXIT_SECONDS
        self._end = deadline.time - min(max((deadline.time - self._start) / 10, least), most)

    def agree(self, before: Progress, after: Progress) -> tuple[str | None, bool]:
        """After a stride, on all ranks: why to stop, if at all, or whether to save on the way."""
        now = self._clock()
        stride, late, due = 0, False, False
        if self._world.rank == 0:
            made = max(after.sweep - before.sweep, 0) if after.step == before.step else 0
            sweep_seconds = max(now - self._mark, 1e-9) / (made or self.stride)
            # A save takes longer as the streams fill, and on a busy file system.
            left = self._end - now - 3 * self._slowest_save
            seconds = min(STRIDE_SECONDS, left / 2, self._save_every or math.inf)
            # A new stage may sweep at another speed, so its strides start from one sweep again.
            stride = max(1, min(int(seconds / sweep_seconds), _GROWTH * made))
            late, due = left < 2 * sweep_seconds, now >= self._next_save
        self.stride, signum, stop, save = self._world.maximum(stride, signals.received(), late, due)
        self._mark = self._clock()
        if after.finished:
            return None, False
        if signum:
            return signal.Signals(signum).name, False
        if stop:
            return self._deadline.cause, False
        return None, bool(save)

    def saved(self) -> None:
        now = self._clock()
        cost, self._mark = now - self._mark, now
        self._slowest_save = max(self._slowest_save, cost)
        interval = min(max(now - self._start, FIRST_SAVE_SECONDS), SAVE_SECONDS)
        self._next_save = now + (self._save_every or max(interval, cost / SAVE_SHARE))


def sample(
    sampler: Sampler[S],
    schedule: Schedule,
    save: Callable[[S], None],
    show: Callable[[Progress], None],
) -> str | None:
    """Sample until the end or a request to stop, and save. Gives the request's cause, if any."""
    cause = None
    while not (cause or sampler.progress.finished):
        before = sampler.progress
        sampler.advance(schedule.stride)
        show(sampler.progress)
        cause, save_due = schedule.agree(before, sampler.progress)
        if save_due:
            save(sampler.state())
            schedule.saved()
    save(sampler.state())
    return cause
