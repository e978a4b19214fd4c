"""Checks on a function's answer before a search trusts it, since a search seeks out whatever looks too good."""

from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.python.contract import NetworkView, Service
from spareopt.model.errors import listing
from spareopt.numerics.arrays import Flags, Floats, Integers

ROUNDING = 1e-6  # what single precision may add to a share
MOST_NAMED = 20  # locations in a message

# The axes of a figure.
_BY_BOTH = ("vector", "stream", "location")
_BY_STREAM = ("vector", "stream")
_BY_LOCATION = ("vector", "location")
_REAL_KINDS = "biuf"  # NumPy's letters for booleans, signed and unsigned integers, and floats


class InvalidAnswer(Exception):
    """A function's answer cannot be used. The text continues a sentence that starts with the evaluator's name."""


class Answer(NamedTuple):
    """A `Service` with nothing left out."""

    served: Floats  # [vector, stream, location]
    unserved: Floats  # [vector, stream]
    wait: Floats  # [vector, stream]
    late: Floats  # [vector, stream]
    delay: Floats  # [vector, location]


def checked(returned: Any, view: NetworkView, stock: Integers) -> Answer:
    """Return the whole answer from what a function `returned` for these stock vectors, or raise `InvalidAnswer`."""
    given = returned if isinstance(returned, Service) else Service(returned)
    check = _Check(view, stock)

    served = check.figure("served", given.served, _BY_BOTH)
    serves = served > ROUNDING
    is_off_list = np.isinf(view.rank)
    is_unstocked = (stock == 0)[:, None]
    total = served.sum(axis=2)
    check.refuse("served", served, _BY_BOTH, serves & is_off_list, "Return 0 where a location is not on the list.")
    check.refuse("served", served, _BY_BOTH, serves & is_unstocked, "Return 0 where a location has no stock.")
    check.refuse("the sum of served", total, _BY_STREAM, total > 1 + ROUNDING, "A stream's shares add up to 1 at most.")
    unserved = np.maximum(1 - total, 0.0)

    wait = np.zeros_like(unserved)
    late = np.zeros_like(unserved)
    if view.stockout == "backorder":
        wait = check.figure("wait", given.wait, _BY_STREAM, ", which backorders need")
        late = unserved * (wait > 0)  # without a time limit, every wait is late
        if given.late is not None or view.time_limit.any():
            late = check.figure("late", given.late, _BY_STREAM, ", which backorders with a time limit need")
            is_too_many = late > unserved + ROUNDING
            check.refuse("late", late, _BY_STREAM, is_too_many, "Only the share that is not served can wait.")

    delay = np.zeros(stock.shape)
    has_depot = view.supplier >= 0
    if has_depot.any():
        delay = check.figure("delay", given.delay, _BY_LOCATION, ", which a network with a depot needs") * has_depot
    return Answer(served, unserved, wait, late, delay)


class _Check:
    """The checks on the figures of one answer, with messages that name the locations and the stock."""

    def __init__(self, view: NetworkView, stock: Integers) -> None:
        self._view = view
        self._stock = stock
        self._sizes = {"vector": len(stock), "stream": len(view.rate), "location": len(view.locations)}

    def figure(self, name: str, value: Any, axes: tuple[str, ...], needed_for: str = "") -> Floats:
        """Return a figure as floats, if it has these axes and is finite and not negative."""
        shape = tuple(self._sizes[axis] for axis in axes)
        wanted = f"an array [{', '.join(axes)}] of shape {shape}"
        if value is None:
            raise InvalidAnswer(f"gave no `{name}`{needed_for}. Return {wanted}, as in spareopt.Service({name}=...).")
        if not isinstance(value, np.ndarray):
            try:
                value = np.asarray(value, float)
            except (TypeError, ValueError):
                raise InvalidAnswer(f"gave a {type(value).__name__} for `{name}`. Return {wanted}.") from None
        if value.shape != shape or value.dtype.kind not in _REAL_KINDS:
            raise InvalidAnswer(f"gave {value.dtype} of shape {value.shape} for `{name}`. Return {wanted}.")

        values = np.asarray(value, float)
        is_valid = (values >= -ROUNDING) & (values < np.inf)
        self.refuse(name, values, axes, ~is_valid, "Return a finite number, 0 or more.")
        return np.maximum(values, 0.0)

    def refuse(self, name: str, values: Floats, axes: tuple[str, ...], is_wrong: Flags, rule: str) -> None:
        """Raise `InvalidAnswer` for the first value that breaks a rule, if any does."""
        if not is_wrong.any():
            return
        view = self._view
        index = tuple(np.argwhere(is_wrong)[0].tolist())
        position = dict(zip(axes, index, strict=True))
        place = ""
        if "location" in position:
            place += f" at {view.locations[position['location']]!r}"
        if "stream" in position:
            asked = [view.locations[location] for location in view.lists[position["stream"]]]
            place += f" for the stream that asks {listing(asked)}"
        levels = named_levels(view, self._stock[position["vector"]])
        raise InvalidAnswer(f"gave {name} = {values[index]:.7g}{place}, with the stock {levels}. {rule}")


def named_levels(view: NetworkView, stock: Integers) -> str:
    """Return a stock vector as text for a message, such as `{'A': 2, 'B': 0}`."""
    levels = [f"{name!r}: {level}" for name, level in zip(view.locations, stock.tolist(), strict=True)]
    if len(levels) > MOST_NAMED:
        levels = [*levels[:MOST_NAMED], "..."]
    return "{" + ", ".join(levels) + "}"
