"""The report's page is drawn by a second process.

Importing Matplotlib and drawing take a quarter of a small job, so that process starts before the job and is sent the
result. A large result would take too long to send. Its process starts after the job, and draws while the tables are
written. Only a fork is quick enough to gain by this, and only Linux forks safely. Wherever there is no such process, or
it fails, the page is drawn as usual.
"""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spareopt import Result

PageStarter = Callable[["Result"], Callable[[], str]]  # begins a result's page, and returns how to get its text

# In rows of items and locations
_MOST_TO_SEND = 50_000
_MOST_TO_FORK = 1_000_000  # beyond that, two processes might not fit in memory


def draw_later(result: "Result") -> Callable[[], str]:
    """Leave a page to be drawn here, when its text is asked for."""
    return result._page


@contextmanager
def drawing_aside(rows: int) -> Iterator[PageStarter]:
    """Give the way to begin the page of a result with so many rows. Any second process ends with the context."""
    from spareopt.runtime.workers import usable_cores

    can_gain = usable_cores() > 1 and "matplotlib" not in sys.modules and rows <= _MOST_TO_FORK
    with ExitStack() as stack:
        if sys.platform != "linux" or not can_gain:
            yield draw_later
        elif rows <= _MOST_TO_SEND:
            yield partial(_hand_over, stack.enter_context(_second_process(None)))
        else:
            yield lambda result: partial(_answer, stack.enter_context(_second_process(result)), result)


@contextmanager
def _second_process(result: "Result | None") -> Iterator[Connection]:
    """Start a process that draws the page of this result, or else of the one that it will be sent."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_draw, args=(theirs, ours, result), daemon=True)
    with theirs, suppress(OSError):  # without the memory for it, nobody answers
        process.start()
    try:
        with ours:
            yield ours
    finally:
        if process.is_alive():
            process.kill()


def _hand_over(connection: Connection, result: "Result") -> Callable[[], str]:
    """Send a result to the second process, and return how to get the text of its page."""
    with suppress(OSError):
        connection.send(result)
    return partial(_answer, connection, result)


def _answer(connection: Connection, result: "Result") -> str:
    """Wait for the page from the second process, or draw it here if that has ended without one."""
    try:
        return str(connection.recv())
    except (EOFError, OSError):
        return result._page()


def _draw(connection: Connection, other_end: Connection, result: "Result | None") -> None:
    """Answer with the page of one result. This is all that the second process does."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command answers Ctrl-C
        other_end.close()  # so that the pipe closes when the command ends, however it does
        if result is None:
            from spareopt.report.page import get_ready

            get_ready()
            result = connection.recv()
        connection.send(result._page())
    finally:
        os._exit(0)  # without a word, since the command will meet the same error itself
