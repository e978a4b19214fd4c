"""Machine code on disk, which is used only while no source that went into it has changed.

Numba's own cache does not do here, for three reasons. It watches a kernel's own file alone, and would keep stale code
for what the kernel calls. It writes an index and then the code, so a failure in between leaves an index that names
old code. And it does not read a folder that it cannot write to.

Here each compiled variant of a kernel is one file, whose name says all that it depends on:

    <module>.<kernel>.<interpreter>.<digest of the sources>.<digest of the argument types and the processor>.nbc

The file starts with a checksum of the rest. One that is missing or damaged only means compiling again.
`numba_internals/caching.py` makes Numba use these files.
"""

import hashlib
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import numba

from spareopt.numerics.sources import digest, digest_of_sources

_CHECKSUM_BYTES = hashlib.sha256().digest_size

# Functions that another process is compiling, and how to wait for it.
awaited: dict[Callable[..., Any], Callable[[], Any]] = {}


def wait_if_compiled_elsewhere(function: Callable[..., Any]) -> None:
    """Wait for the process that is compiling this function, if there is one."""
    wait = awaited.pop(function, None)
    if wait is not None:
        wait()


class _Folders(NamedTuple):
    """Where the files of a kernel are looked for, and where new ones go."""

    to_read: list[Path]
    to_write: Path | None


class KernelFiles:
    """The files of one kernel. A `variant` is any text that tells its compiled forms apart."""

    def __init__(self, function: Callable[..., Any], users_folder: Callable[[], Path]) -> None:
        self._module = function.__module__
        self._source = Path(function.__code__.co_filename)
        self._prefix = f"{self._source.stem}.{function.__qualname__}.{sys.implementation.cache_tag}."
        self._users_folder = users_folder

    @property
    def folder_to_write(self) -> Path | None:
        """The folder that takes new files, or None if none can be written to."""
        return self._folders.to_write

    def read(self, variant: str) -> Iterator[bytes]:
        """Yield the content of each sound file of a variant. Damaged machine code would crash the process."""
        for folder in self._folders.to_read:
            try:
                saved = (folder / self._file_name(variant)).read_bytes()
            except OSError:
                continue
            content = saved[_CHECKSUM_BYTES:]
            if saved[:_CHECKSUM_BYTES] == _checksum(content):
                yield content

    def write(self, variant: str, content: bytes) -> None:
        """Save a variant if that is possible, and remove the files that were compiled from other sources."""
        folder = self.folder_to_write
        if folder is None:
            return
        with suppress(OSError):  # a full disk only means compiling again the next time
            self._remove_stale_files(folder)
            _write_whole(folder / self._file_name(variant), _checksum(content) + content)

    @cached_property
    def _folders(self) -> _Folders:
        """The first folder that can be written to takes new files. It is read, and so are those before it."""
        to_read = []
        for folder in self._possible_folders():
            to_read.append(folder)
            if _is_writable(folder):
                return _Folders(to_read, folder)
        return _Folders(to_read, None)

    def _possible_folders(self) -> Iterator[Path]:
        """Yield Numba's places for a cache, in its order: `NUMBA_CACHE_DIR`, beside the source, and the user's own."""
        package = self._source.absolute().parent
        own_name = f"{package.name}_{digest(str(package))}"
        if numba.config.CACHE_DIR:
            yield Path(numba.config.CACHE_DIR, own_name)
        yield package / "__pycache__"
        yield self._users_folder() / own_name

    @property
    def _current_prefix(self) -> str:
        """The start of the name of every file that was compiled from the present sources."""
        return f"{self._prefix}{digest_of_sources(self._module)}."

    def _file_name(self, variant: str) -> str:
        """Return the name of a variant's file."""
        return f"{self._current_prefix}{digest(variant)}.nbc"

    def _remove_stale_files(self, folder: Path) -> None:
        """Remove this kernel's files that were compiled from other sources."""
        for path in folder.iterdir():
            if path.name.startswith(self._prefix) and not path.name.startswith(self._current_prefix):
                with suppress(OSError):  # another process may have removed it, or another user may own it
                    path.unlink()


def _checksum(content: bytes) -> bytes:
    """Return the bytes that precede this content in its file."""
    return hashlib.sha256(content).digest()


def _is_writable(folder: Path) -> bool:
    """Tell whether a file can be made in a folder, which is created if it is missing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _write_whole(path: Path, content: bytes) -> None:
    """Write a file under another name first, so that no process sees half of it."""
    unfinished = path.with_suffix(f".{uuid.uuid4().hex[:8]}")
    try:
        unfinished.write_bytes(content)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
