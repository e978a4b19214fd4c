"""The report's page is drawn by a second process, which imports Matplotlib while the job runs.

That import and the charts take a quarter of a small job. Only a fork is quick enough to gain by this, and only Linux
forks safely. Wherever there is no such process, or it fails, the page is drawn as usual.
"""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spareopt import Result

PageStarter = Callable[["Result"], Callable[[], str]]  # begins a result's page, and returns how to get its text

MOST_ROWS = 50_000  # of items and locations. Handing over a larger result takes as long as it saves


def draw_later(result: "Result") -> Callable[[], str]:
    """Leave a page to be drawn here, when its text is asked for."""
    return result._page


@contextmanager
def drawing_aside() -> Iterator[PageStarter]:
    """Start the second process if that can gain, and end it with the context."""
    from spareopt.runtime.workers import usable_cores

    if sys.platform != "linux" or usable_cores() == 1 or "matplotlib" in sys.modules:
        yield draw_later
        return
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_draw, args=(theirs, ours), daemon=True)
    with theirs, suppress(OSError):  # without the memory for it, nobody answers
        process.start()
    try:
        with ours:
            yield partial(_hand_over, ours)
    finally:
        if process.is_alive():
            process.kill()


def _hand_over(connection: Connection, result: "Result") -> Callable[[], str]:
    """Send a result to the second process, and return how to get the text of its page."""

    def page() -> str:
        try:
            return str(connection.recv())
        except (EOFError, OSError):
            return result._page()

    with suppress(OSError):
        connection.send(result)
    return page


def _draw(connection: Connection, other_end: Connection) -> None:
    """Import the charts, and answer one result with its page. This is all that the second process does."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command answers Ctrl-C
        other_end.close()  # so that the pipe closes when the command ends, however it does
        from spareopt.report.page import get_ready

        get_ready()
        connection.send(connection.recv()._page())
    finally:
        os._exit(0)  # without a word, since the command will meet the same error itself
