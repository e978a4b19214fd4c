"""A function's answer is checked before a search trusts it, since a search seeks out whatever looks too good."""

from typing import Any, NamedTuple

import numpy as np

from spareopt.evaluators.python.contract import NetworkView, Service
from spareopt.model.errors import listing
from spareopt.numerics.arrays import Flags, Floats, Integers

ROUNDING = 1e-6  # what single precision may add to a share
MOST_NAMED = 20  # locations in a message


class InvalidAnswer(Exception):
    """Its text continues a sentence that starts with the evaluator's name."""


class Answer(NamedTuple):
    """A `Service` with nothing left out."""

    served: Floats
    unserved: Floats  # [vector, stream]
    wait: Floats
    late: Floats
    delay: Floats


def checked(returned: Any, view: NetworkView, stock: Integers) -> Answer:
    given = returned if isinstance(returned, Service) else Service(returned)
    sizes = {"vector": len(stock), "stream": len(view.rate), "location": len(view.locations)}

    def refuse(name: str, values: Floats, axes: tuple[str, ...], is_wrong: Flags, rule: str) -> None:
        if is_wrong.any():
            index = tuple(np.argwhere(is_wrong)[0].tolist())
            at = dict(zip(axes, index, strict=True))
            place = f" at {view.locations[at['location']]!r}" if "location" in at else ""
            if "stream" in at:
                place += f" for the stream that asks {listing(view.locations[k] for k in view.lists[at['stream']])}"
            levels = named_levels(view, stock[at["vector"]])
            raise InvalidAnswer(f"gave {name} = {values[index]:.7g}{place}, with the stock {levels}. {rule}")

    def figure(name: str, axes: tuple[str, ...], needed_for: str) -> Floats:
        shape = tuple(sizes[axis] for axis in axes)
        value = getattr(given, name)
        wanted = f"an array [{', '.join(axes)}] of shape {shape}"
        if value is None:
            raise InvalidAnswer(f"gave no `{name}`{needed_for}. Return {wanted}, as in spareopt.Service({name}=...).")
        if not isinstance(value, np.ndarray):
            try:
                value = np.asarray(value, float)
            except (TypeError, ValueError):
                raise InvalidAnswer(f"gave a {type(value).__name__} for `{name}`. Return {wanted}.") from None
        if value.shape != shape or value.dtype.kind not in "biuf":
            raise InvalidAnswer(f"gave {value.dtype} of shape {value.shape} for `{name}`. Return {wanted}.")
        values = np.asarray(value, float)
        refuse(name, values, axes, ~((values >= -ROUNDING) & (values < np.inf)), "Return a finite number, 0 or more.")
        return np.maximum(values, 0.0)

    by_both = ("vector", "stream", "location")
    by_stream = ("vector", "stream")
    served = figure("served", by_both, "")
    serves = served > ROUNDING
    total = served.sum(axis=2)
    refuse("served", served, by_both, serves & np.isinf(view.rank), "Return 0 where a location is not on the list.")
    refuse("served", served, by_both, serves & (stock == 0)[:, None], "Return 0 where a location has no stock.")
    refuse("the sum of served", total, by_stream, total > 1 + ROUNDING, "A stream's shares add up to 1 at most.")
    unserved = np.maximum(1 - total, 0.0)

    wait = late = np.zeros_like(unserved)
    if view.stockout == "backorder":
        wait = figure("wait", by_stream, ", which backorders need")
        late = unserved * (wait > 0)
        if given.late is not None or view.time_limit.any():
            late = figure("late", by_stream, ", which backorders with a time limit need")
            refuse("late", late, by_stream, late > unserved + ROUNDING, "Only the share that is not served can wait.")
    delay = np.zeros(stock.shape)
    has_depot = view.supplier >= 0
    if has_depot.any():
        delay = figure("delay", ("vector", "location"), ", which a network with a depot needs") * has_depot
    return Answer(served, unserved, wait, late, delay)


def named_levels(view: NetworkView, stock: Integers) -> str:
    levels = [f"{name!r}: {level}" for name, level in zip(view.locations, stock.tolist(), strict=True)]
    return "{" + ", ".join(levels[:MOST_NAMED] + ["..."] * (len(levels) > MOST_NAMED)) + "}"
