"""One compiled evaluator, which hands its work to whichever Python function its thread was last given."""

import threading
from collections.abc import Callable

from spareopt.evaluators.interface import SETTLED
from spareopt.numerics.arrays import Floats
from spareopt.numerics.numba_internals.python_calls import python_caller
from spareopt.problem.network import ItemNetwork

_thread = threading.local()


def hand_to(fill: Callable[[Floats], None]) -> None:
    """Let `fill(outcome)` do this thread's evaluations. It gets the stock vectors that matter, and no others."""
    _thread.fill = fill


def _fill(outcome: Floats, count: int) -> None:
    """Hand the first `count` elements of an outcome to this thread's function."""
    fill = _thread.fill
    try:
        fill(outcome[:, :, :count])
    finally:
        hand_to(fill)  # it may itself have used another evaluator


_fill_in_python = python_caller(_fill)


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill the outcome by this thread's Python function."""
    _fill_in_python((outcome, count))
    return SETTLED
