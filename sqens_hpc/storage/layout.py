"""The layout of the entries in HDF5, and their checksums.

The HDF5 library can crash or loop on damaged metadata. So the file uses only structures that carry
a checksum of their own: the object headers of HDF5 1.10, and no strings of variable length.
"""

import json
import math
import os
import zlib
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from sqens_hpc.pieces import LazyRows, pieces
from sqens_hpc.storage.entries import Entries, Entry
from sqens_hpc.storage.records import count_type

FORMAT = "sqens-hpc"
FORMAT_VERSION = 2
LIBVER = ("v110", "v110")
SIGNATURE = b"\x89HDF\r\n\x1a\n"
ROWS = ("state/streams/", "state/replicas/")  # the groups whose arrays have one row a replica

# In memory these counts are narrow. In the file they have 64 bits, which compress as well, so that
# no reader's sum of them overflows.
_HISTOGRAM, _SAMPLES = "state/streams/histogram", "state/streams/samples"
_SUPERBLOCK_BYTES = 48
_CHUNK_BYTES = 2**19
_COMPRESS_FROM_BYTES = 2**10
_FOREIGN = "not a result of sqens-hpc; name the .h5 file of a run, or a new file for a new run"
_RESTORE = "Restore it from a copy, or move it away and run again"

Checksum = list[Any] | None  # the type, the shape and the CRC-32 of the bytes; None for no value


class Unreadable(Exception):
    """Why a file is no result that this release can read, and the way out."""


@dataclass(frozen=True)
class Blank:
    """A preallocated dataset, which the ranks fill later through MPI-IO."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    crc: int


def write_entries(
    stream: BinaryIO, entries: Mapping[str, Entry | Blank], check: Callable[[], None] = lambda: None
) -> None:
    """Write a whole file. Arrays go in pieces, after each of which `check` may raise."""
    with h5py.File(stream, "w", libver=LIBVER) as file:
        groups, checksums = {"": file}, {}
        for path, entry in entries.items():
            parent, _, name = path.rpartition("/")
            if parent not in groups:
                groups[parent] = file.require_group(parent)
            if isinstance(entry, np.ndarray | LazyRows) and entry.shape:
                dtype = np.dtype("<i8") if path == _HISTOGRAM else entry.dtype
                checksums[path] = _write_array(groups[parent], name, entry, dtype, check)
            else:
                checksums[path] = _write(groups[parent], name, entry)
        listed = json.dumps(checksums)
        file.attrs["format"] = _text(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["checksums_crc32"] = zlib.crc32(listed.encode())
        file["checksums"] = _text(listed)


def _write_array(
    group: h5py.Group, name: str, array: Any, dtype: np.dtype[Any], check: Callable[[], None]
) -> Checksum:
    dataset, crc = group.create_dataset(name, array.shape, dtype, **_filters(array.shape, dtype)), 0
    for rows in pieces(dataset):
        dataset[rows] = piece = np.ascontiguousarray(array[rows], dtype)
        crc = crc32(piece, crc)
        check()
    return _checksum(dataset, crc)


def _write(group: h5py.Group, name: str, entry: Entry | Blank) -> Checksum:
    if isinstance(entry, Blank):
        plan = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        group.create_dataset(name, entry.shape, entry.dtype, dcpl=plan)
        return _checksum(entry, entry.crc)
    if entry is None:
        group.attrs[name] = h5py.Empty("f8")
        return None
    stored = _text(entry) if isinstance(entry, str) else np.asarray(entry)
    # The run file and the settings can outgrow an attribute.
    is_long = group.name == "/" and name != "class" and isinstance(entry, str)
    if is_long or isinstance(entry, np.ndarray):
        group[name] = stored
    else:
        group.attrs[name] = stored
    return _checksum(stored, crc32(stored))


def _filters(shape: tuple[int, ...], dtype: np.dtype[Any]) -> dict[str, Any]:
    """Integer counts compress well. Floating-point sums compress only until their time bins are
    filled, so they are stored uncompressed, and the file does not grow with the sweeps."""
    if dtype.kind in "fc" or dtype.itemsize * math.prod(shape) < _COMPRESS_FROM_BYTES:
        return {}
    rows = _CHUNK_BYTES // (dtype.itemsize * math.prod(shape[1:]))
    # No chunk of a long row reaches into the next, which may come in another piece.
    part_of_row = (1, *shape[1:-1], min(shape[-1], _CHUNK_BYTES // dtype.itemsize))
    chunks = (min(rows, shape[0]), *shape[1:]) if rows else part_of_row
    return {"chunks": chunks, "shuffle": True, "compression": 1, "fletcher32": True}


def _text(text: str) -> NDArray[Any]:
    data = text.encode(errors="backslashreplace")
    return np.array(data, h5py.string_dtype("utf-8", max(len(data), 1)))


def crc32(array: Any, start: int = 0) -> int:
    """The CRC-32 of a contiguous array's bytes."""
    return zlib.crc32(array, start)


def _checksum(value: Any, crc: int) -> Checksum:
    return [value.dtype.str, list(value.shape), crc]


def _promised_size(head: bytes) -> int:
    """The least size of a complete file with this head: the end address in its superblock."""
    if len(head) < _SUPERBLOCK_BYTES or head[8:10] != b"\x03\x08":  # version 3, 64-bit addresses
        return _SUPERBLOCK_BYTES
    return int.from_bytes(head[28:36], "little")


def read_entries(stream: BinaryIO, held: ExitStack | None = None) -> tuple[Entries, int]:
    """The entries that the checksums list, and their format's version.

    With `held`, the arrays of `ROWS` are checked but stay in the file, as `LazyRows`, until it
    closes. HDF5 takes no lock on a file that Python opened.
    """
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    if not (head := stream.read(_SUPERBLOCK_BYTES)):
        raise Unreadable(f"the file is empty. {_RESTORE}")
    if not SIGNATURE.startswith(head[: len(SIGNATURE)]):
        raise Unreadable(f"not HDF5, so {_FOREIGN}")
    if size < _promised_size(head):
        raise Unreadable(f"the file is truncated, at {size:,} bytes. {_RESTORE}")
    try:
        with ExitStack() as own:
            file = (held or own).enter_context(h5py.File(stream, "r"))
            return _read_all(file, is_lazy=held is not None)
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        # h5py spreads HDF5's complaints about damaged metadata over all of these.
        cause = "HDF5 cannot read its structure"
        raise Unreadable(f"the file is corrupted: {cause}. {_RESTORE}") from error


def _damaged(path: str) -> Unreadable:
    return Unreadable(f"the file is corrupted: {path} fails its checksum. {_RESTORE}")


def _read_all(file: h5py.File, is_lazy: bool) -> tuple[Entries, int]:
    if not _has_our_format(file):
        raise Unreadable(f"an HDF5 file, but {_FOREIGN}")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise Unreadable(
            f"has format version {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade sqens-hpc to open it"
        )
    checksums = file["checksums"][()]
    if zlib.crc32(checksums) != file.attrs["checksums_crc32"]:
        raise _damaged("checksums")
    entries = {}
    for path, checksum in json.loads(checksums).items():
        try:
            if path.startswith(ROWS) and checksum and checksum[1]:
                entries[path] = _read_rows(file, path, checksum, is_lazy)
            else:
                entries[path] = _read(file, path, checksum)
        except (KeyError, OSError) as error:
            raise _damaged(path) from error
    return entries, version


def _has_our_format(file: h5py.File) -> bool:
    """Another program's `format` may be of any type, so its type is looked at before its value."""
    if "format" not in file.attrs:
        return False
    attribute = file.attrs.get_id("format")
    is_text = attribute.shape == () and attribute.get_type().get_class() == h5py.h5t.STRING
    return bool(is_text and attribute.dtype.kind == "S" and file.attrs["format"] == FORMAT.encode())


def _read(file: h5py.File, path: str, checksum: Checksum) -> Entry:
    parent, _, name = path.rpartition("/")
    group = file[parent or "/"]
    is_attribute = name in group.attrs
    value = group.attrs[name] if is_attribute else group[name][...]
    if isinstance(value, h5py.Empty):
        if checksum is not None:
            raise _damaged(path)
        return None
    value = np.asarray(value, order="C")
    if _checksum(value, crc32(value)) != checksum:
        raise _damaged(path)
    entry: Entry = value.item() if is_attribute else value
    return value.item().decode() if value.dtype.kind == "S" else entry


def _read_rows(file: h5py.File, path: str, checksum: list[Any], is_lazy: bool) -> Entry:
    dataset, crc = file[path], 0
    if _checksum(dataset, checksum[-1]) != checksum:
        raise _damaged(path)
    dtype = dataset.dtype
    if path == _HISTOGRAM:
        dtype = count_type(int(file[_SAMPLES][...].max(initial=0)))
    kept = None if is_lazy else np.empty(dataset.shape, dtype)
    for rows in pieces(dataset):
        piece = dataset[rows]
        crc = crc32(piece, crc)
        if kept is not None:
            kept[rows] = piece
    if crc != checksum[-1]:
        raise _damaged(path)

    def fetch(rows: range) -> NDArray[Any]:
        return np.asarray(dataset.astype(dtype)[rows.start : rows.stop : rows.step])

    return LazyRows(dataset.shape, dtype, fetch).as_array() if kept is None else kept
