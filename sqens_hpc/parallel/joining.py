"""Turns a communicator, a `World` or None into a `World`. Only a communicator loads MPI."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias, cast

from sqens_hpc.parallel import environment
from sqens_hpc.parallel.world import SingleRank, World

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Ranks: TypeAlias = "Intracomm | World | None"

_given: list[Ranks] = []  # to each open block of `joined`


def is_left_apart() -> bool:
    """Whether a launcher started this process among others, and the run was given none of them."""
    return not environment.launch().alone and all(ranks is None for ranks in _given)


def has_other_teams(team: World) -> bool:
    """Whether these ranks were parted from more, as those of one run in a scan are."""
    return any(ranks is not None and ranks.size > team.size for ranks in _given)


@contextmanager
def joined(ranks: Ranks) -> Iterator[World]:
    """An exception leaves this block only if all ranks raise one. If not, the job is aborted."""
    _given.append(ranks)
    try:
        with _world_of(ranks) as world:
            yield world
    finally:
        _given.pop()


@contextmanager
def _world_of(ranks: Ranks) -> Iterator[World]:
    if ranks is None or ranks.size == 1:
        yield SingleRank()
    elif hasattr(ranks, "exchange"):
        yield cast(World, ranks)
    else:
        from sqens_hpc.parallel.mpi import MpiWorld

        world = MpiWorld(ranks)
        try:
            yield world
            world.maximum(0)  # a last collective, which detects the failure of another rank
        except BaseException as error:
            world.fail(error)
            raise
        finally:
            world.close()
