"""Arrays with one row a replica, which may be too large to hold, taken a few rows at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

PIECE_BYTES = 2**24


def pieces(array: NDArray[Any]) -> Iterator[slice]:
    """Runs of rows that cover the array. Only a single row may exceed `PIECE_BYTES`."""
    row_bytes = array.dtype.itemsize * math.prod(array.shape[1:])
    count = max(PIECE_BYTES // max(row_bytes, 1), 1)
    return (slice(first, min(first + count, len(array))) for first in range(0, len(array), count))


@dataclass(frozen=True)
class LazyRows:
    """An array whose rows lie elsewhere, in a file or on other ranks, until they are indexed.

    A row or a slice of rows fetches only those. Any other use fetches the whole array.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[range], NDArray[Any]]  # is asked for one row or more, in rising order

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> NDArray[Any]:
        if isinstance(index, int | np.integer):
            row = range(len(self))[index]
            return np.asarray(self.fetch(range(row, row + 1))[0])
        if isinstance(index, slice) and (rows := range(len(self))[index]).step > 0:
            return self.fetch(rows) if rows else np.empty((0, *self.shape[1:]), self.dtype)
        return np.asarray(np.asarray(self)[index])

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        whole = np.empty(self.shape, dtype or self.dtype)
        for rows in pieces(whole):
            whole[rows] = self[rows]
        return whole

    def as_array(self) -> NDArray[Any]:
        """Itself, to stand in a record in place of the array."""
        return cast(NDArray[Any], self)
