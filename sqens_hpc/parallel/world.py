"""The ranks of a run, as the rest of the package sees them."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

from numpy.typing import NDArray

from sqens_hpc.errors import SqensError

T = TypeVar("T")
Message = tuple[NDArray[Any], NDArray[Any]]  # what to send, and where to receive
Meanwhile = Callable[[], bool]  # does a little work, and tells whether there may be more


class World(Protocol):
    """Every method is a collective, except `exchange`, which involves only neighbouring ranks."""

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int: ...

    @property
    def node(self) -> Sequence[int]:
        """The ranks on this rank's machine, rising."""

    def exchange(
        self, below: Message | None, above: Message | None, meanwhile: Meanwhile | None = None
    ) -> None:
        """Exchange arrays with rank - 1 and rank + 1, and work `meanwhile` rather than wait."""

    def broadcast(self, value: T | None) -> T:
        """Rank 0's value."""

    def gather(self, value: T) -> list[T]:
        """Every rank's value on rank 0, and an empty list elsewhere."""

    def scatter(self, values: Sequence[T]) -> T:
        """This rank's entry of rank 0's values."""

    def maximum(self, *values: int) -> list[int]:
        """The largest of each value over all ranks."""


class SingleRank:
    """The world of a single process. It needs no MPI."""

    rank = 0
    size = 1
    node = (0,)

    def exchange(
        self, below: Message | None, above: Message | None, meanwhile: Meanwhile | None = None
    ) -> None:
        assert (below or above) is None, "a lone rank has no neighbours"

    def broadcast(self, value: T | None) -> T:
        return value  # type: ignore[return-value]

    def gather(self, value: T) -> list[T]:
        return [value]

    def scatter(self, values: Sequence[T]) -> T:
        return values[0]

    def maximum(self, *values: int) -> list[int]:
        return list(values)


def on_rank_zero(
    world: World, step: Callable[[], T], serve: Callable[..., object] | None = None
) -> T | None:
    """Call `step` on rank 0, which alone gets its value. A SqensError is raised on every rank.

    Meanwhile the other ranks call `serve` with the arguments in each tuple that `step` broadcasts.
    """
    value, message = None, None
    if world.rank == 0:
        try:
            value = step()
        except SqensError as error:
            message = error
    heard: object = world.broadcast(message)
    while serve and isinstance(heard, tuple):
        serve(*heard)
        heard = world.broadcast(None)
    if isinstance(heard, SqensError):
        raise heard
    return value


def share(rows: int, rank: int, size: int) -> range:
    """The contiguous rows that a rank holds. Ranks beyond the last row hold none."""
    busy = min(rows, size)
    return range(min(rows, rank * rows // busy), min(rows, (rank + 1) * rows // busy))
