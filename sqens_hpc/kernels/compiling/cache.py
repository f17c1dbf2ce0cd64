"""Compiled code on disk. Whatever goes wrong here costs a compilation, and never a run.

Numba's own cache raises on a damaged file or a full disk. It also writes its index before the code,
so a failed write can leave the index pointing at other code. Here each compiled function is one
file, which is named by all that its code depends on and begins with a checksum.

What is loaded here is run, so the folder must be private: the user's own, closed to others' writes,
and no link. Files are reached through the folder's descriptor, so that nobody can swap the folder
once it has been checked.
"""

import functools
import hashlib
import os
import secrets
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from sqens_hpc.kernels.compiling.numba_internals import FunctionCache, get_host_cpu_features

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_of(function: Callable[..., Any], identity: Callable[[], object]) -> FunctionCache:
    """`identity` gives all that the code depends on, or None if that is unknown."""

    def name_for(signature: Any) -> str | None:
        if (known := identity()) is None:
            return None
        return f"{function.__module__}.{function.__name__}-{_digest(known, str(signature))}"

    return FunctionCache(name_for, _read, _write)


def kept_bytes(source: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gives, which depends on nothing but this source and the platform."""
    name = f"generated-{hashlib.sha256(source.encode()).hexdigest()[:32]}"
    with suppress(OSError, ValueError):
        return _read(name)
    data = make()
    with suppress(OSError):
        _write(name, data)
    return data


def cache_folder() -> Path | None:
    """The folder that newly compiled code would go to, if it is private and has room."""
    with suppress(OSError):
        _write("trial", b"")
        return _folder()
    return None


def target_cpu() -> tuple[str, str]:
    """The name and the features of the CPU that Numba compiles for."""
    features = numba.config.CPU_FEATURES
    return (
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        get_host_cpu_features() if features is None else features,
    )


def _folder() -> Path:
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    try:
        return Path(chosen).expanduser() / "sqens-hpc" / _platform()
    except RuntimeError as error:
        raise FileNotFoundError("the user has no home") from error


@functools.cache
def _platform() -> str:
    """A name for the compiler, its options and the CPU. Unlike nodes may share one home."""
    options = {
        name: value
        for name, value in vars(numba.config).items()
        if name.isupper() and isinstance(value, int | str)
        if "THREAD" not in name and "CACHE" not in name  # these change no code
    }
    return _digest(
        (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__),
        sorted(options.items()),
        llvmlite.binding.get_process_triple(),
        target_cpu(),
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@contextmanager
def _private(name: str | Path, flags: int, within: int | None) -> Iterator[int]:
    """The descriptor of a file or a folder that is no link, and that only the user can change."""
    descriptor = os.open(name, flags | os.O_NOFOLLOW, 0o600, dir_fd=within)
    try:
        status = os.fstat(descriptor)
        if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError(f"others may write to {name}")
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def _open_folder() -> Iterator[int]:
    """Both of our levels must be private. The folder that holds them may be a link, or shared."""
    folder, descriptor = _folder(), None
    folder.parent.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for level in (str(folder.parent), folder.name):
            with suppress(FileExistsError):
                os.mkdir(level, 0o700, dir_fd=descriptor)
            descriptor = stack.enter_context(_private(level, os.O_DIRECTORY, descriptor))
        assert descriptor is not None
        yield descriptor


def _read(name: str) -> bytes:
    with (
        _open_folder() as folder,
        _private(name, os.O_RDONLY, folder) as descriptor,
        os.fdopen(descriptor, "rb", closefd=False) as stream,
    ):
        content = stream.read()
    checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(data).digest() != checksum:
        raise ValueError(f"{name} is damaged")
    return data


def _write(name: str, data: bytes) -> None:
    partial = f"partial-{secrets.token_hex(8)}"
    with _open_folder() as folder:
        try:
            with (
                _private(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, folder) as descriptor,
                os.fdopen(descriptor, "wb", closefd=False) as stream,
            ):
                stream.write(hashlib.sha256(data).digest() + data)
            os.replace(partial, name, src_dir_fd=folder, dst_dir_fd=folder)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(partial, dir_fd=folder)
