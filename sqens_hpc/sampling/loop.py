"""The main loop."""

from collections.abc import Callable
from typing import Protocol, TypeVar

from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.sampling.schedule import Schedule
from sqens_hpc.storage.records import Progress

S = TypeVar("S")
S_co = TypeVar("S_co", covariant=True)


class Sampler(Protocol[S_co]):
    """What the loop needs of a simulation. All ranks call each method together."""

    @property
    def progress(self) -> Progress: ...

    @property
    def ladder(self) -> Ladder: ...

    def advance(self, sweeps: int) -> None:
        """Make at most that many sweeps. However a run is cut into calls, its bits are the same."""

    def state(self) -> S_co: ...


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
