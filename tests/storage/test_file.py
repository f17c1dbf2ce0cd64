"""A save is whole or absent, and a load gives the saved bits or a message."""

import fcntl
import os
import subprocess
import sys
import threading
from contextlib import ExitStack
from dataclasses import replace

import h5py
import numpy as np
import pytest

from sqens_hpc import pieces
from sqens_hpc.errors import InputError, SqensError
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.storage import disk, layout
from sqens_hpc.storage.entries import flatten
from sqens_hpc.storage.file import load, save
from sqens_hpc.storage.rows import own_rows, plan_blanks
from tests.storage.damage import flip_and_load
from tests.storage.results import file_size_limit, make_result, same

RESULT = make_result()


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "résultat 1.h5"
    save(path, RESULT, SingleRank())
    return path


def refusal(path):
    before = path.read_bytes()
    with pytest.raises(InputError) as caught:
        load(path)
    assert path.read_bytes() == before
    assert str(caught.value).startswith(f"{path}: ")
    with ExitStack() as held, pytest.raises(InputError) as lazily:
        load(path, held)
    assert str(lazily.value) == str(caught.value)
    return str(caught.value)


def test_a_result_comes_back_bit_for_bit(path):
    assert same(load(path), RESULT)
    assert not same(load(path), make_result(seed=1))
    assert list(path.parent.iterdir()) == [path]


def test_each_array_keeps_its_own_number_of_rows(path):
    """A synthetic result has streams for a whole ladder, and one configuration."""
    state = replace(RESULT.state, replicas=make_result(rows=1).state.replicas)
    save(path, result := replace(RESULT, state=state), SingleRank())
    assert same(load(path), result)


def test_histograms_are_compressed(path):
    result = make_result(rows=8, blocks=128)
    save(path, result, SingleRank())
    assert path.stat().st_size < 8 * result.state.streams.histogram.size / 10


def test_counts_are_narrow_in_memory_and_wide_in_the_file(path):
    assert load(path).state.streams.histogram.dtype == np.uint16
    with h5py.File(path) as file:
        assert file["state/streams/histogram"].dtype == np.int64


def test_pieces_change_neither_the_content_nor_its_checksums(path, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 20)
    save(cut := path.with_name("cut.h5"), RESULT, SingleRank())
    assert same(load(cut), RESULT)
    with h5py.File(path) as whole, h5py.File(cut) as file:
        assert file["checksums"][()] == whole["checksums"][()]


def test_rows_that_stay_in_the_file_are_those_of_the_save_that_was_opened(path):
    with ExitStack() as held:
        streams = load(path, held).state.streams
        save(path, make_result(seed=1), SingleRank())
        for name, lazy in vars(streams).items():
            assert isinstance(lazy, pieces.LazyRows)
            for index in (-1, slice(None, None, 2), slice(0), slice(None, None, -1), [2, 0]):
                expected = getattr(RESULT.state.streams, name)[index]
                assert same(lazy[index], np.asarray(expected)), (name, index)


def test_room_that_is_kept_for_the_ranks_is_on_the_disk_and_can_be_filled(tmp_path):
    result, path = make_result(size=1024), tmp_path / "blank.h5"
    rows = own_rows(result, "state/replicas/")
    with disk.Draft(path) as draft:
        layout.write_entries(draft, flatten(result) | plan_blanks(rows, SingleRank())[0])
        draft.sync(has_holes=True)
    size = path.stat().st_size
    assert 512 * path.stat().st_blocks >= size > result.state.replicas.configurations.nbytes
    with h5py.File(path, "r+", libver=layout.LIBVER) as file:
        for name, array in rows.items():
            file[name][...] = array
    assert path.stat().st_size == size
    assert same(load(path), result)


def test_a_save_keeps_a_symbolic_link_and_the_rights_of_the_file(path):
    link = path.with_name("link.h5")
    link.symlink_to(path.name)
    path.chmod(0o640)
    save(link, newer := make_result(seed=1), SingleRank())
    assert link.is_symlink()
    assert same(load(path), newer)
    assert path.stat().st_mode & 0o777 == 0o640


def test_the_file_is_synced_before_its_rename_and_the_folder_after(path, monkeypatch):
    old, synced, fsync = path.stat().st_ino, [], os.fsync

    def watch(descriptor):
        synced.append((os.fstat(descriptor).st_ino, path.stat().st_ino))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", watch)
    save(path, RESULT, SingleRank())
    new = path.stat().st_ino
    assert synced == [(new, old), (path.parent.stat().st_ino, new)]


@pytest.mark.parametrize("share", [0, 0.2, 0.5, 0.95])
def test_a_disk_with_no_room_leaves_the_last_save_whole(path, share):
    limit = file_size_limit(int(share * path.stat().st_size))
    with (
        limit,
        pytest.raises(SqensError, match=r"size is reached\. The last save is whole") as caught,
    ):
        save(path, make_result(seed=1), SingleRank())
    assert caught.value.exit_status == 1
    assert same(load(path), RESULT)
    assert list(path.parent.iterdir()) == [path]


def test_a_reader_sees_whole_saves_while_a_run_goes_on(path):
    results = [RESULT, make_result(rows=5, seed=1)]
    writer = threading.Thread(target=lambda: [save(path, r, SingleRank()) for r in results * 8])
    writer.start()
    loaded = [load(path) for _ in range(12)]
    writer.join()
    assert all(any(same(one, result) for result in results) for one in loaded)


def test_a_reader_that_loses_its_file_to_a_save_reads_the_new_one(path, monkeypatch):
    newer, read = make_result(seed=1), layout.read_entries

    def stale_handle(stream, held):
        monkeypatch.setattr(layout, "read_entries", read)
        save(path, newer, SingleRank())
        raise OSError(116, "Stale file handle")

    monkeypatch.setattr(layout, "read_entries", stale_handle)
    assert same(load(path), newer)


def test_neither_file_locks_nor_mpi_nor_numba_are_used(path):
    script = """
import sys, h5py
from sqens_hpc.parallel.world import SingleRank
from sqens_hpc.storage.file import load, save
try:
    h5py.File(sys.argv[1])
except BlockingIOError:
    save(sys.argv[1], load(sys.argv[1]), SingleRank())
    print("saved with", sorted({"mpi4py", "numba", "llvmlite"} & set(sys.modules)))
"""
    with path.open() as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        env = os.environ | {"HDF5_USE_FILE_LOCKING": "TRUE"}
        printed = subprocess.check_output([sys.executable, "-c", script, path], env=env, text=True)
    assert printed == "saved with []\n"


@pytest.mark.parametrize("size", [3, 20, 48, 2000, -1])
def test_a_truncated_file(path, size):
    path.write_bytes(path.read_bytes()[:size])
    assert "truncated" in refusal(path)


def test_foreign_files(path):
    path.write_bytes(b"")
    assert "empty" in refusal(path)
    path.write_text("[model]\n")
    assert "not HDF5" in refusal(path)
    formats = ("other", np.bytes_("other"), 3, [1, 2], ["a"], h5py.Empty("S4"), np.zeros((), "i,f"))
    for attributes in ({}, *({"format": value} for value in formats)):
        with h5py.File(path, "w") as file:
            file.attrs.update(attributes)
        assert "an HDF5 file, but not a result" in refusal(path)


def test_paths_that_are_no_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in {"none.h5": "no such file", ".": "a folder", "pipe": "regular"}.items():
        with pytest.raises(InputError, match=message):
            load(tmp_path / name)


def test_a_newer_format(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    assert "format version 3, and this release reads up to 2" in refusal(path)


@pytest.mark.parametrize(
    ("later", "named"),
    [
        ({"state/extra": np.ones(2)}, "state/extra"),
        ({"settings": RESULT.settings.model_dump_json().replace("j1j2", "xy")}, "settings.model"),
    ],
)
def test_content_from_a_newer_release(path, later, named):
    with path.open("w+b") as stream:
        layout.write_entries(stream, flatten(RESULT) | later)
    assert named in refusal(path)
    assert "upgrade" in refusal(path)


@pytest.mark.parametrize(
    ("entry", "edit"),
    [
        ("state/seed", lambda file: file["state"].attrs.modify("seed", 1)),
        ("state/kernel", lambda file: file["state"].attrs.pop("kernel")),
        ("state/streams/shift", lambda file: file["state/streams/shift"].__setitem__(0, 1.0)),
        ("state/streams/histogram", lambda f: f["state/streams/histogram"].__setitem__(0, 1)),
        ("state/replicas/energies", lambda file: file["state/replicas"].pop("energies")),
        ("checksums", lambda file: file["checksums"].__setitem__((), b"{}")),
    ],
)
def test_a_change_that_is_valid_hdf5_fails_its_checksum(path, entry, edit):
    with h5py.File(path, "r+") as file:
        edit(file)
    assert f"corrupted: {entry} fails its checksum" in refusal(path)


def test_a_users_own_additions_are_ignored(path):
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = "figure 3"
        file["mine/fit"] = np.ones(3)
    assert same(load(path), RESULT)


def test_flipped_bits_never_give_wrong_data(path):
    positions = np.random.default_rng(1).integers(0, path.stat().st_size, 150)
    outcomes = flip_and_load(path, RESULT, [*range(48), *positions])
    assert set(outcomes) <= {"refused", "harmless"}
    assert outcomes["refused"] > 150
