"""Long work reports its progress here. Nothing is shown unless a display listens."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[float], None]


@contextmanager
def _silent(description: str, total: float | None) -> Iterator[Advance]:
    """Show nothing."""
    yield lambda amount: None


display: ContextVar[Callable[[str, float | None], AbstractContextManager[Advance]]] = ContextVar(
    "display", default=_silent
)


def task(description: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Start a task on the display. Its context gives a function to call with each amount that is done."""
    return display.get()(description, total)
