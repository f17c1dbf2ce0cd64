"""The method, and the loop that drives it until the run ends or is stopped."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol, TypeVar

from sqens_hpc.ensembles.ladder import Ladder
from sqens_hpc.sampling.schedule import Schedule
from sqens_hpc.storage.records import Progress

if TYPE_CHECKING:
    from sqens_hpc.sampling.replicas import RankReplicas  # which loads the compiler

S = TypeVar("S")
S_co = TypeVar("S_co", covariant=True)


class Tunable(Protocol):
    """What `advance` needs of a simulation."""

    replicas: "RankReplicas"

    @property
    def progress(self) -> Progress: ...

    def next_tuning(self) -> int: ...

    def tune(self) -> None: ...


def advance(simulation: Tunable, sweeps: int) -> None:
    """Make at most so many sweeps of the ladder. Every rank does this for its own replicas.

    Each step falls due by the count of sweeps alone, so any split into calls gives the same bits.
    """
    if simulation.progress.finished:
        return
    replicas, tuning_due = simulation.replicas, simulation.next_tuning()
    end = min(replicas.sweeps + sweeps, tuning_due)
    while replicas.sweeps < end:
        count = replicas.sweep(end)  # each at its own kappa, with the weight exp(-N eta)
        replicas.record(count)  # moments and histograms of u, and the order parameters
        if replicas.round_is_over:
            replicas.exchange(end)  # neighbouring kappas try to swap their configurations
    if end == tuning_due:
        simulation.tune()  # the survey's next ladder, the end of the warm-up, or the end of the run


class Sampler(Protocol[S_co]):
    """What `sample` needs of a simulation. All ranks call each method together."""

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
