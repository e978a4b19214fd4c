"""Write whole or not at all: files are written aside, and then moved into place by one process at a time."""

import os
import secrets
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from spareopt.model.errors import InputError

Content = str | bytes | Callable[[Path], object]  # a function writes the file at the path that it is given

ABANDONED_AFTER = 30.0  # seconds. A lock is held only to compare and rename files, so its holder was killed
_RETRY_AFTER = 0.02  # seconds between tries to get a lock
_LONGEST_NAME = 255  # bytes, on every common file system


def check_writable(place: Path, is_folder: bool) -> None:
    """Raise an `InputError` unless a file or a folder could be made at this place."""
    if any(len(os.fsencode(part)) > _LONGEST_NAME for part in place.parts):
        raise InputError(f"{place}: the name is too long. Give one of up to {_LONGEST_NAME} bytes.")
    folder = place if is_folder else place.parent
    nearest = _nearest_existing(folder)
    with _reported(place):
        if not nearest.is_dir():
            raise InputError(f"{nearest}: it is a file. Give a folder.")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest}: it cannot be written to. Give another folder.")
        place.exists()  # raises what is wrong with the path as a whole


def replace_file(path: Path, content: Content, check: Callable[[], object]) -> None:
    """Write one file aside, and move it to the path. `check` raises an error if what is there by then must stay."""
    with _reported(path), _aside(path.parent) as aside:
        staged = aside / path.name
        _write(staged, content)
        path.parent.mkdir(parents=True, exist_ok=True)
        check()
        staged.replace(path)


def replace_files(
    folder: Path,
    files: Mapping[str, Content],
    outgoing: Callable[[], Sequence[str]],
    order: Callable[[str], int] = lambda name: 0,
) -> None:
    """Put new files into a folder, in place of those that `outgoing` names once the folder is locked.

    Files are written in the order given. The old ones leave and then the new ones enter, by `order`: the last in is
    the first out. If a move fails, all are undone. No other file is ever replaced.
    """
    with _reported(folder), _aside(folder) as aside:
        new = aside / "new"
        new.mkdir()
        for name, content in files.items():
            _write(new / name, content)
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            with suppress(OSError):  # another run may have made it since
                new.rename(folder)
                return

        old = aside / "old"
        old.mkdir()
        with locked(folder):
            leaving = outgoing()
            taken = [name for name in files if name not in leaving and os.path.lexists(folder / name)]
            if taken:
                raise InputError(f"{folder}: it holds a {taken[0]} already. Move that, or give another folder.")
            moves_out = [(folder / name, old / name) for name in sorted(leaving, key=order, reverse=True)]
            moves_in = [(new / name, folder / name) for name in sorted(files, key=order)]
            _move_all(moves_out + moves_in)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. Making a directory is the one lock that every system and network drive has."""
    lock = folder / ".spareopt-lock"
    with _reported(folder), _interruptible():
        _acquire(lock)
        try:
            yield
        finally:
            with suppress(FileNotFoundError):
                lock.rmdir()


def _acquire(lock: Path) -> None:
    """Wait until the lock can be made. Remove one that the same holder has kept for too long."""
    holder = None  # known by the time at which it made the lock
    since = time.monotonic()
    while True:
        with suppress(FileExistsError):
            lock.mkdir()
            return
        with suppress(FileNotFoundError):
            made = lock.stat().st_mtime_ns
            if made != holder:
                holder = made
                since = time.monotonic()
            elif time.monotonic() - since > ABANDONED_AFTER:
                lock.rmdir()
        time.sleep(_RETRY_AFTER)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move each source to its target. After any error, Ctrl-C too, move them all back."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists() and target.exists():
                target.rename(source)
        raise


def _write(path: Path, content: Content) -> None:
    """Write a file. Text becomes UTF-8, with the same line ends on every system."""
    if callable(content):
        content(path)
    elif isinstance(content, str):
        path.write_bytes(content.encode())
    else:
        path.write_bytes(content)


def _nearest_existing(path: Path) -> Path:
    """Return the path if it exists, or else the nearest of its parents that does."""
    return next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))


@contextmanager
def _aside(folder: Path) -> Iterator[Path]:
    """Make a temporary folder on the same file system.

    `mkdtemp` would not do: on Windows, files keep its owner-only access when they are moved.
    """
    aside = _nearest_existing(folder) / f".spareopt-{secrets.token_hex(6)}"
    with _interruptible():
        try:
            aside.mkdir()
            yield aside
        finally:
            shutil.rmtree(aside, ignore_errors=True)


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let Ctrl-C raise an error, so that all is put back. Elsewhere the command line ends the process at once."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.getsignal(signal.SIGINT)
    if not is_main or not callable(before):
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _reported(place: Path) -> Iterator[None]:
    """Turn an error of the operating system into an `InputError` about this place."""
    try:
        yield
    except OSError as error:
        remedy = "Close any program that has its files open, free some space, or give another place."
        raise InputError(f"{place}: it cannot be written ({error.strerror or error}). {remedy}") from None
