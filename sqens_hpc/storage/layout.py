"""The layout of the entries in HDF5, and their checksums.

The HDF5 library can crash or loop on damaged metadata. So the file uses only structures that carry
a checksum of their own: the object headers of HDF5 1.10, and no strings of variable length.
"""

import json
import math
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from io import BytesIO
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import NDArray

from sqens_hpc.storage.entries import Entries, Entry

FORMAT = "sqens-hpc"
FORMAT_VERSION = 2
LIBVER = ("v110", "v110")
SIGNATURE = b"\x89HDF\r\n\x1a\n"

_SUPERBLOCK_BYTES = 48
_CHUNK_BYTES = 2**19
_COMPRESS_FROM_BYTES = 2**10
_FOREIGN = "not a result of sqens-hpc; name the .h5 file of a run, or a new file for a new run"
_RESTORE = "Restore it from a copy, or move it away and run again"


class Unreadable(Exception):
    """Why a file is no result that this release can read, and the way out."""


@dataclass(frozen=True)
class Blank:
    """A preallocated dataset, which the ranks fill later through MPI-IO."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    crc: int


@dataclass(frozen=True)
class Image:
    """A file in memory. The bytes from the end of `data` up to `size` are for `Blank` datasets."""

    data: memoryview
    size: int


def build_image(entries: Mapping[str, Entry | Blank]) -> Image:
    """The whole file, made in memory: HDF5 does not recover from a write that a disk refuses."""
    stream = BytesIO()
    with h5py.File(stream, "w", libver=LIBVER) as file:
        stored = {path: _stored(entry) for path, entry in entries.items()}
        checksums = json.dumps({path: _checksum(value) for path, value in stored.items()})
        file.attrs["format"] = _text(FORMAT)
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["checksums_crc32"] = zlib.crc32(checksums.encode())
        file["checksums"] = _text(checksums)
        groups = {"": file}
        for path in sorted(entries, key=lambda path: isinstance(entries[path], Blank)):
            parent, _, name = path.rpartition("/")
            if parent not in groups:
                groups[parent] = file.require_group(parent)
            _write(groups[parent], name, entries[path], stored[path])
        file.flush()
        size = file.id.get_filesize()
    return Image(stream.getbuffer(), size)


def _write(group: h5py.Group, name: str, entry: Entry | Blank, stored: Any) -> None:
    if isinstance(entry, Blank):
        plan = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        plan.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        group.create_dataset(name, entry.shape, entry.dtype, dcpl=plan)
    elif isinstance(entry, np.ndarray):
        group.create_dataset(name, data=entry, **_filters(entry))
    elif group.name == "/" and name != "class" and isinstance(entry, str):
        group[name] = stored  # the run file and the settings can outgrow an attribute
    else:
        group.attrs[name] = stored


def _filters(array: NDArray[Any]) -> dict[str, Any]:
    """Integer counts compress well. Floating-point sums compress only until their time bins are
    filled, so they are stored uncompressed, and the file does not grow with the sweeps."""
    if array.dtype.kind in "fc" or array.nbytes < _COMPRESS_FROM_BYTES:
        return {}
    rows = _CHUNK_BYTES // (array.itemsize * math.prod(array.shape[1:]))
    chunks = (min(rows, len(array)), *array.shape[1:]) if rows else True
    return {"chunks": chunks, "shuffle": True, "compression": 1, "fletcher32": True}


def _text(text: str) -> NDArray[Any]:
    data = text.encode(errors="backslashreplace")
    return np.array(data, h5py.string_dtype("utf-8", max(len(data), 1)))


def _stored(entry: Entry | Blank) -> Any:
    if entry is None:
        return h5py.Empty("f8")
    if isinstance(entry, str):
        return _text(entry)
    return entry if isinstance(entry, Blank) else np.asarray(entry)


def crc32(array: Any, start: int = 0) -> int:
    """The CRC-32 of a contiguous array's bytes."""
    return zlib.crc32(array, start)


def _checksum(value: Any) -> list[Any] | None:
    """The type, the shape and the CRC-32 of the bytes."""
    if isinstance(value, h5py.Empty):
        return None
    crc = value.crc if isinstance(value, Blank) else crc32(value)
    return [value.dtype.str, list(value.shape), crc]


def _promised_size(head: bytes) -> int:
    """The least size of a complete file with this head: the end address in its superblock."""
    if len(head) < _SUPERBLOCK_BYTES or head[8:10] != b"\x03\x08":  # version 3, 64-bit addresses
        return _SUPERBLOCK_BYTES
    return int.from_bytes(head[28:36], "little")


def read_entries(stream: BinaryIO) -> tuple[Entries, int]:
    """The entries that the checksums list, and their format's version.

    HDF5 takes no lock on a file that Python opened.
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
        return _read_all(stream)
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        # h5py spreads HDF5's complaints about damaged metadata over all of these.
        cause = "HDF5 cannot read its structure"
        raise Unreadable(f"the file is corrupted: {cause}. {_RESTORE}") from error


def _damaged(path: str) -> Unreadable:
    return Unreadable(f"the file is corrupted: {path} fails its checksum. {_RESTORE}")


def _read_all(stream: BinaryIO) -> tuple[Entries, int]:
    with h5py.File(stream, "r") as file:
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
        listed = json.loads(checksums).items()
        return {path: _read(file, path, sums) for path, sums in listed}, version


def _has_our_format(file: h5py.File) -> bool:
    """Another program's `format` may be of any type, so its type is looked at before its value."""
    if "format" not in file.attrs:
        return False
    attribute = file.attrs.get_id("format")
    is_text = attribute.shape == () and attribute.get_type().get_class() == h5py.h5t.STRING
    return bool(is_text and attribute.dtype.kind == "S" and file.attrs["format"] == FORMAT.encode())


def _read(file: h5py.File, path: str, checksum: list[Any] | None) -> Entry:
    parent, _, name = path.rpartition("/")
    try:
        group = file[parent or "/"]
        is_attribute = name in group.attrs
        value = group.attrs[name] if is_attribute else group[name][...]
    except (KeyError, OSError) as error:
        raise _damaged(path) from error
    if not isinstance(value, h5py.Empty):
        value = np.asarray(value, order="C")
    if _checksum(value) != checksum:
        raise _damaged(path)
    if checksum is None:
        return None
    entry: Entry = value.item() if is_attribute else value
    return value.item().decode() if value.dtype.kind == "S" else entry
