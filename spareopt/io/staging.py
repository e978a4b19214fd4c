"""Writing whole or not at all: files are written aside, and then moved into place by one process at a time."""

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
_LONGEST_NAME = 255  # bytes, on every common file system


def check_writable(place: Path, is_folder: bool) -> None:
    if any(len(os.fsencode(part)) > _LONGEST_NAME for part in place.parts):
        raise InputError(f"{place}: the name is too long. Give one of up to {_LONGEST_NAME} bytes.")
    nearest = _nearest(place if is_folder else place.parent)
    with _reported(place):
        if not nearest.is_dir():
            raise InputError(f"{nearest}: it is a file. Give a folder.")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"{nearest}: it cannot be written to. Give another folder.")
        place.exists()  # raises what is wrong with the path as a whole


def replace_file(path: Path, content: Content, check: Callable[[], object]) -> None:
    """`check` raises an error if what is at the path by then must stay."""
    with _reported(path), _aside(path.parent) as aside:
        _write(aside / path.name, content)
        path.parent.mkdir(parents=True, exist_ok=True)
        check()
        (aside / path.name).replace(path)


def replace_files(
    folder: Path,
    files: Mapping[str, Content],
    outgoing: Callable[[], Sequence[str]],
    order: Callable[[str], int] = lambda name: 0,
) -> None:
    """The `outgoing` files leave the folder, and then the new ones enter: by `order`, last in and first out.

    Files are written in the order given. If a move fails, all are undone. No other file is ever replaced.
    """
    with _reported(folder), _aside(folder) as aside:
        new = aside / "new"
        old = aside / "old"
        new.mkdir()
        for name, content in files.items():
            _write(new / name, content)
        if not folder.exists():
            folder.parent.mkdir(parents=True, exist_ok=True)
            with suppress(OSError):  # another run may have made it since
                new.rename(folder)
                return
        old.mkdir()
        with locked(folder):
            leaving = outgoing()
            if taken := [name for name in files if name not in leaving and os.path.lexists(folder / name)]:
                raise InputError(f"{folder}: it holds a {taken[0]} already. Move that, or give another folder.")
            moves = [(folder / name, old / name) for name in sorted(leaving, key=order, reverse=True)]
            _move_all(moves + [(new / name, folder / name) for name in sorted(files, key=order)])


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Making a directory is the one lock that every system and network drive has."""
    lock = folder / ".spareopt-lock"
    holder = None
    since = time.monotonic()
    with _reported(folder), _interruptible():
        while True:
            with suppress(FileExistsError):
                lock.mkdir()
                break
            with suppress(FileNotFoundError):
                if (made := lock.stat().st_mtime_ns) != holder:
                    holder = made
                    since = time.monotonic()
                elif time.monotonic() - since > ABANDONED_AFTER:
                    lock.rmdir()
            time.sleep(0.02)
        try:
            yield
        finally:
            with suppress(FileNotFoundError):
                lock.rmdir()


def _move_all(moves: list[tuple[Path, Path]]) -> None:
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
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def _nearest(path: Path) -> Path:
    return next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))


@contextmanager
def _aside(folder: Path) -> Iterator[Path]:
    """On the same file system. Not by `mkdtemp`: on Windows, files keep its owner-only access when they are moved."""
    aside = _nearest(folder) / f".spareopt-{secrets.token_hex(6)}"
    with _interruptible():
        try:
            aside.mkdir()
            yield aside
        finally:
            shutil.rmtree(aside, ignore_errors=True)


@contextmanager
def _interruptible() -> Iterator[None]:
    """The command line ends the process at once on Ctrl-C. Here it must raise, so that all is put back."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and callable(before := signal.getsignal(signal.SIGINT))):
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def _reported(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Close any program that has its files open, free some space, or give another place."
        raise InputError(f"{place}: it cannot be written ({error.strerror or error}). {remedy}") from None
