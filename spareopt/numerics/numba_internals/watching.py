"""Taking notice when Numba starts to compile a function."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from spareopt.numerics.numba_internals.support import has_parts

_HAS_EVENTS = has_parts("numba.core.event:Listener", "numba.core.event:install_listener")


def watching_compilations(notify: Callable[[Callable[..., Any]], None]) -> AbstractContextManager[Any]:
    """Return a context in which `notify` is given each Python function that Numba starts to compile."""
    if not _HAS_EVENTS:
        return nullcontext()
    from numba.core import event

    class Listener(event.Listener):
        """A listener to the starts of compilations."""

        def on_start(self, started: Any) -> None:
            """Pass the function on."""
            notify(started.data["dispatcher"].py_func)

        def on_end(self, ended: Any) -> None:
            """Do nothing."""

    return event.install_listener("numba:compile", Listener())
