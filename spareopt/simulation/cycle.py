"""Cycles of one item in which stock is spread anew at given instants, many at once."""

from collections.abc import Callable, Sequence

import numpy as np

from spareopt.numerics.arrays import Floats, Integers

_SHORTEST_REPAIR = 1e-9  # stands for a repair that takes no time


def simulate_cycles(
    demand: Callable[[int], Floats],
    stock: Integers,
    total: int,
    repair_mean: float,
    spans: Sequence[int],
    allocate: Callable[[Floats, int], Floats],
    random: np.random.Generator,
) -> Floats:
    """Return each cycle's backorders, summed over the moments just before every instant and its end.

    `demand(span)` draws the failures [cycle, base] in a span. The bases start with `stock`, out of `total` units.
    `allocate(units, span)` spreads those that are not in repair for the next span.
    """
    failed = demand(spans[0])
    backorders = np.maximum(failed - stock, 0).sum(axis=1)
    in_repair = failed.sum(axis=1)
    for span in spans[1:]:
        levels = allocate(total - in_repair, span)
        failed = demand(span)
        backorders += np.maximum(failed - levels, 0).sum(axis=1)
        in_repair = _still_in_repair(in_repair, span, repair_mean, random)
        in_repair += failed.sum(axis=1)
    return backorders


def _still_in_repair(in_repair: Floats, span: int, repair_mean: float, generator: np.random.Generator) -> Floats:
    """Draw how many units in repair are still there after a span, with exponential repair times."""
    chance = np.exp(-span / max(repair_mean, _SHORTEST_REPAIR))
    whole = np.floor(in_repair.clip(0))
    fraction = in_repair - whole  # normal demand has fractions of a unit, which are repaired at the mean rate
    return generator.binomial(whole.astype(np.int64), chance) + fraction * chance
