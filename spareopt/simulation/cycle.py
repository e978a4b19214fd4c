"""Cycles of one item in which stock is spread anew at given instants, many at once."""

from collections.abc import Callable, Sequence

import numpy as np

from spareopt.numerics.arrays import Floats, Integers


def simulate_cycles(
    demand: Callable[[int], Floats],
    stock: Integers,
    total: int,
    repair_mean: float,
    spans: Sequence[int],
    allocate: Callable[[Floats, int], Floats],
    random: np.random.Generator,
) -> Floats:
    """Each cycle's backorders, just before every instant and at its end. `demand(span)` draws [cycle, base]."""
    failed = demand(spans[0])
    backorders = np.maximum(failed - stock, 0).sum(axis=1)
    in_repair = failed.sum(axis=1)
    for span in spans[1:]:
        levels = allocate(total - in_repair, span)
        failed = demand(span)
        backorders += np.maximum(failed - levels, 0).sum(axis=1)
        lasting = np.exp(-span / max(repair_mean, 1e-9))
        whole = np.floor(in_repair.clip(0))
        # Normal demand has fractions of a unit, which are repaired at the mean rate.
        in_repair = random.binomial(whole.astype(np.int64), lasting) + (in_repair - whole) * lasting
        in_repair += failed.sum(axis=1)
    return backorders
