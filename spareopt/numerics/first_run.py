"""Taking notice of a first run, in which kernels are not yet in the cache."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from spareopt.numerics.numba_internals.watching import watching_compilations

Watcher = Callable[[str], None]  # is given the module of a function that the run has to wait for

_watchers: list[Watcher] = []


@contextmanager
def on_compilation(watcher: Watcher) -> Iterator[None]:
    """Tell a watcher of each of the package's functions that is compiled here, or awaited from another process."""

    def notify(function: Callable[..., Any]) -> None:
        """Pass on the module of a function, unless that is Numba's own or a user's."""
        if function.__module__.startswith("spareopt"):
            watcher(function.__module__)

    _watchers.append(watcher)
    try:
        with watching_compilations(notify):
            yield
    finally:
        _watchers.remove(watcher)


def announce_wait(module: str) -> None:
    """Tell all watchers that a kernel of this module is awaited from another process."""
    for watcher in _watchers:
        watcher(module)
