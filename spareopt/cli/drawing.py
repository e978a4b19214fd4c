"""The report's page is drawn by a second process.

Importing Matplotlib and drawing take a quarter of a small job. So that process starts once the instance has been read,
loads its libraries during the job, and draws while the tables are written. Only a fork is quick enough to gain by this,
and only Linux forks safely. Wherever there is no such process, or it fails, the page is drawn as usual.
"""

import io
import multiprocessing
import os
import pickle
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spareopt import Instance, Result

PageStarter = Callable[["Result"], Callable[[], str]]  # begins a result's page, and returns how to get its text

_MOST_ROWS = 1_000_000  # of items and locations. With more, two processes might not fit in memory


class _Sender(pickle.Pickler):
    """Pickles a result without its instance, which is most of it, and which the fork has already."""

    instance: "Instance"

    def persistent_id(self, part: object) -> str | None:
        return "instance" if part is self.instance else None


class _Receiver(pickle.Unpickler):
    """Puts the instance back."""

    instance: "Instance"

    def persistent_load(self, name: str) -> "Instance":
        return self.instance


def draw_later(result: "Result") -> Callable[[], str]:
    """Leave a page to be drawn here, when its text is asked for."""
    return result._page


@contextmanager
def drawing_aside(instance: "Instance") -> Iterator[PageStarter]:
    """Give the way to begin the page of this instance's result. Any second process ends with the context."""
    from spareopt.runtime.workers import usable_cores

    fits_twice = len(instance.items) * len(instance.locations) <= _MOST_ROWS
    can_gain = usable_cores() > 1 and "matplotlib" not in sys.modules
    if sys.platform != "linux" or not (can_gain and fits_twice):
        yield draw_later
        return

    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_draw, args=(theirs, ours, instance), daemon=True)
    with theirs, suppress(OSError):  # without the memory for it, nobody answers
        process.start()
    try:
        with ours:
            yield partial(_hand_over, ours, instance)
    finally:
        if process.is_alive():
            process.kill()


def _hand_over(connection: Connection, instance: "Instance", result: "Result") -> Callable[[], str]:
    """Send a result to the second process, and return how to get the text of its page."""
    message = io.BytesIO()
    sender = _Sender(message, pickle.HIGHEST_PROTOCOL)
    sender.instance = instance
    sender.dump(result)
    with suppress(OSError):
        connection.send_bytes(message.getbuffer())
    return partial(_answer, connection, result)


def _answer(connection: Connection, result: "Result") -> str:
    """Wait for the page from the second process, or draw it here if that has ended without one."""
    try:
        return str(connection.recv())
    except (EOFError, OSError):
        return result._page()


def _draw(connection: Connection, other_end: Connection, instance: "Instance") -> None:
    """Answer with the page of one result. This is all that the second process does."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command answers Ctrl-C
        other_end.close()  # so that the pipe closes when the command ends, however it does
        from spareopt.report.page import get_ready

        get_ready()
        receiver = _Receiver(io.BytesIO(connection.recv_bytes()))
        receiver.instance = instance
        connection.send(receiver.load()._page())
    finally:
        os._exit(0)  # without a word, since the command will meet the same error itself
