"""Arrays whose rows are spread over the ranks. They travel in pieces, so no rank needs them all."""

from bisect import bisect_left
from collections.abc import Callable, Mapping
from functools import partial
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sqens_hpc.parallel.world import World, on_rank_zero, share
from sqens_hpc.pieces import LazyRows, pieces

T = TypeVar("T")
Arrays = dict[str, NDArray[Any]]  # by name


class Spread:
    """All ranks make this together, each from its own rows, and call each method together.

    Rank 0 has the first rows. A rank that has none need not know the arrays.
    """

    def __init__(self, own: Mapping[str, NDArray[Any]], world: World) -> None:
        self._own, self._world, self._is_serving = own, world, False
        held = world.gather({name: len(array) for name, array in own.items()})
        edges = {name: [0, *accumulate(each.get(name, 0) for each in held)] for name in own}
        forms = {name: ((edges[name][-1], *a.shape[1:]), a.dtype) for name, a in own.items()}
        self._forms, edges = world.broadcast((forms, edges))
        self._rows = {name: range(*at[world.rank : world.rank + 2]) for name, at in edges.items()}

    @property
    def _whole(self) -> Arrays:
        """Kept in an attribute, these would be a cycle, and keep the rank's own rows alive."""
        return {
            name: LazyRows(shape, dtype, partial(self._fetch, name)).as_array()
            for name, (shape, dtype) in self._forms.items()
        }

    def on_rank_zero(self, step: Callable[[Arrays], T]) -> T | None:
        """As `on_rank_zero`, with the whole arrays, whose rows the others send as `step` asks."""
        self._is_serving = True
        try:
            return on_rank_zero(self._world, lambda: step(self._whole), self._gather)
        finally:
            self._is_serving = False

    def shared_out(self, count: int) -> Arrays:
        """This rank's `share` of the first `count` rows, wherever they now are."""
        world, own = self._world, {}
        shares = [share(count, rank, world.size) for rank in range(world.size)]
        for name, whole in self._whole.items():
            own[name] = np.empty((len(shares[world.rank]), *whole.shape[1:]), whole.dtype)
            for piece in pieces(whole):
                rows = range(count)[piece]
                gathered = self._gather(name, rows)
                parts = [_part(gathered, rows, theirs) for theirs in shares if world.rank == 0]
                if (part := world.scatter(parts)) is not None:
                    first = max(rows.start - shares[world.rank].start, 0)
                    own[name][first : first + len(part)] = part
        return own

    def _fetch(self, name: str, rows: range) -> NDArray[Any]:
        assert self._is_serving, "the other ranks no longer send their rows"
        return self._gather(*self._world.broadcast((name, rows)))

    def _gather(self, name: str, rows: range) -> NDArray[Any]:
        """These rows on rank 0, and none elsewhere."""
        held = self._rows[name]
        own = _part(self._own[name], held, rows) if held else None
        parts = [part for part in self._world.gather(own) if part is not None]
        return np.concatenate(parts) if parts else np.empty(0)


def _part(array: NDArray[Any], held: range, wanted: range) -> NDArray[Any] | None:
    """Those of the wanted rows that are among the rows which the array holds, if any."""
    rows = wanted[bisect_left(wanted, held.start) : bisect_left(wanted, held.stop)]
    if not rows:
        return None
    return array[rows.start - held.start : rows.stop - held.start : rows.step]
