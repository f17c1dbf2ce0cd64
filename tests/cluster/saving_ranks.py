"""What each rank runs for test_parallel_hdf5.py. Rank 0 prints what all saw, as JSON."""

import json
import os
import sys
from contextlib import nullcontext
from pathlib import Path

import h5py
from mpi4py import MPI

from sqens_hpc.errors import SqensError
from sqens_hpc.parallel.mpi import MpiWorld
from sqens_hpc.storage import file
from tests.storage.results import file_size_limit, make_result, own_share, same

world = MpiWorld(MPI.COMM_WORLD)
opened = []  # the driver of each file that this rank has opened
writes = []  # the driver of each write of rows; asking a dataset for it would be collective
open_file, write = h5py.File.__init__, h5py.Dataset.__setitem__


def watched_open(self, name, *arguments, **options):
    if not isinstance(name, h5py.h5f.FileID):
        opened.append(options.get("driver"))
    open_file(self, name, *arguments, **options)


def watched_write(dataset, selection, value):
    if opened[-1]:  # rank 0 writes the streams too, with none
        writes.append(opened[-1])
    write(dataset, selection, value)


def save(path, result):
    file.save(path, own_share(result, world), world)


def together(folder):
    drivers = {}
    for rows in (1, 2, 7, 40):
        writes.clear()
        save(folder / f"{rows}.h5", make_result(rows, size=64))
        drivers[rows] = sorted(set(writes))
    return drivers


def fill_disk(folder):
    """Leave less and less room, so that the disk fills at every stage of a save."""
    path, filler = folder / "out.h5", folder / "filler"
    save(path, kept := make_result(6, size=256))
    size, outcomes = path.stat().st_size, []
    for seed, room in enumerate(range(size + 8192, 0, -8192), 1):
        if world.rank == 0:
            filler.unlink(missing_ok=True)
            disk = os.statvfs(folder)
            filler.write_bytes(bytes(disk.f_bavail * disk.f_frsize - room))
        try:
            save(path, result := make_result(6, size=256, seed=seed))
            kept, outcome = result, "saved"
        except SqensError as error:
            outcome = str(error).removeprefix(f"{path}: ")
        outcomes.append([outcome, same(file.load(path), kept)])
    return {"outcomes": outcomes, "files": sorted(entry.name for entry in folder.iterdir())}


def fill_disk_gathering(folder):
    file.can_write_together = lambda world: False
    return fill_disk(folder)


def one_rank_cannot_write(folder):
    with file_size_limit(10_000) if world.rank == 1 else nullcontext():
        save(folder / "out.h5", make_result(7, size=64))


if __name__ == "__main__":
    h5py.File.__init__, h5py.Dataset.__setitem__ = watched_open, watched_write
    seen = world.gather(globals()[sys.argv[1]](Path(sys.argv[2])))
    if world.rank == 0:
        print(json.dumps(seen))
