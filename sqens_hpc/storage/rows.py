"""The arrays of which each rank holds some rows, and how the ranks write them together."""

import os
from itertools import accumulate
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from sqens_hpc.parallel.world import World
from sqens_hpc.storage.entries import flatten
from sqens_hpc.storage.layout import LIBVER, Blank, crc32
from sqens_hpc.storage.library import has_mpio
from sqens_hpc.storage.quantum_records import AnyResult

Rows = dict[str, NDArray[Any]]  # by path


def own_rows(result: AnyResult, *groups: str) -> Rows:
    """The arrays of the groups whose paths begin so."""
    entries = flatten(result.state, "state").items()
    return {p: a for p, a in entries if p.startswith(groups) and isinstance(a, np.ndarray)}


def can_write_together(world: World) -> bool:
    return world.size > 1 and hasattr(world, "comm") and has_mpio()


def plan_blanks(rows: Rows, world: World) -> tuple[dict[str, Blank], dict[str, int]]:
    """The whole arrays' shapes and checksums on rank 0, and on each rank its first rows."""
    shares = world.gather({p: Blank(a.dtype, a.shape, crc32(a)) for p, a in rows.items()})
    blanks = {path: _stack([share[path] for share in shares]) for path in rows if shares}
    starts = {path: [0, *accumulate(share[path].shape[0] for share in shares)] for path in rows}
    firsts = [{path: starts[path][rank] for path in rows} for rank in range(len(shares))]
    return blanks, world.scatter(firsts)


def _stack(parts: list[Blank]) -> Blank:
    crc = 0
    for part in parts:
        # A CRC is linear, so that of two pieces follows from theirs and the second one's length.
        zeros = np.zeros(part.shape, part.dtype)
        crc = crc32(zeros, crc) ^ crc32(zeros) ^ part.crc
    return Blank(parts[0].dtype, (sum(part.shape[0] for part in parts), *parts[0].shape[1:]), crc)


def write_together(temporary: Path, rows: Rows, firsts: dict[str, int], world: World) -> str | None:
    """Fill the blanks through MPI-IO. All ranks get the first failure of any, or None.

    The writes are independent and change no metadata, so a rank that fails, or has no rows, still
    makes the same collective calls as the rest: one open, one flush and one close.
    """
    unseen = None if os.access(temporary, os.R_OK | os.W_OK) else "the folder is not shared"
    if failure := _first_failure(unseen, world):
        return failure
    offsets = {}
    try:
        comm = world.comm  # type: ignore[attr-defined]
        with h5py.File(temporary, "r+", driver="mpio", comm=comm, libver=LIBVER) as file:
            try:
                for path, array in rows.items():
                    offsets[path] = _write_rows(file[path], array, firsts[path])
            finally:
                file.flush()
        failure = _read_back(temporary, rows, offsets)
    except (OSError, RuntimeError) as error:
        failure = str(error)
    return _first_failure(failure, world)


def _write_rows(dataset: h5py.Dataset, array: NDArray[Any], first: int) -> int:
    """Write the rows, and give their offset in the file."""
    if not array.size:
        return 0
    dataset[first : first + len(array)] = array
    return int(dataset.id.get_offset()) + first * (array.nbytes // len(array))


def _read_back(temporary: Path, rows: Rows, offsets: dict[str, int]) -> str | None:
    """MPI-IO may report a short write as a success, and this save is about to replace the last."""
    with temporary.open("rb") as stream:
        os.fsync(stream.fileno())
        for path, array in rows.items():
            stream.seek(offsets[path])
            if stream.read(array.nbytes) != array.tobytes():
                return f"{path} did not reach the disk"
    return None


def _first_failure(failure: str | None, world: World) -> str | None:
    failures = [f"rank {rank}: {text}" for rank, text in enumerate(world.gather(failure)) if text]
    return world.broadcast(failures[0] if failures else None)
