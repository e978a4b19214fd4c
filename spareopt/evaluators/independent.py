"""A location on its own, exactly, at any level and for any number of stock points at once (Feeney and Sherbrooke 1966).

Orders are Poisson and have a geometric size with mean 1/q; Poisson demand has q = 1. With stock S and a mean of `load`
units demanded in a lead time, let

    N ~ Poisson(a), a = q load      the orders placed in a lead time
    B ~ Binomial(S, q)              the orders that S units complete, since each unit ends its order with chance q

Under backorders, a unit finds no stock with chance P(N >= B), and E[(N - B)+] / q units are waited for. It waits longer
than T with the same chance for a lead time less T. Where unmet demand is lost, the distribution is truncated at S, and

    lost = G / (G + P(N < B)),      G = sum over n of P(N = n) P(B = n) (1 + n (1 - q) / (S q)),

which is Erlang's formula for q = 1. The work for one level grows with the root of a, and not with S.

With order quantities under backorders, the sums of `compound_poisson/batches.py` give the mean over Q levels.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from spareopt.evaluators.common.guards import GRACE, SMALL
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.numerics.errors import EndlessSeries
from spareopt.problem.network import BOUGHT, CERTAIN, DELAY, ON_HAND, ON_ORDER, ORDERS, SERVED, STOCK, UNSERVED
from spareopt.problem.stock_points import StockPoints, overdue_kinds

_CHUNK = 16_384  # entries whose arrays stay in the processor's cache
_NEGLIGIBLE = 1e-15  # a term with this share of the sum ends it
_LEAST_GAP = 1e-9  # from the peak to the stock, which it reaches for Poisson demand
_LEAST_MORE = 1e-200  # stands for 1 - q = 0, in the odds
# The sums start so many standard deviations before their peak, and so many terms more for the skew of small means.
_DEVIATIONS = 8
_MORE_TERMS = 5
# The largest stock needs 30,000 terms. This bound is below that of `numerics/series.py`, since a term in NumPy takes
# a thousand times as long as a compiled one.
_MOST_TERMS = 1_000_000


class Shortage(NamedTuple):
    """The figures of a location at a level. Arrays are by entry."""

    backordered: Floats  # the share of units that find no stock, if they wait
    backorders: Floats  # the mean number that wait
    on_hand: Floats  # the mean number on hand, if they wait
    lost: Floats  # the share of units that find no stock, if they leave
    bare: Floats  # the share of time without stock, if they wait


class _Sums(NamedTuple):
    """Sums over the number of orders in a lead time. All but the first are in units of `scale`."""

    scale: Floats  # P(N = B)
    tail: Floats  # P(N >= B) where stock is ample, and otherwise P(N < B)
    excess: Floats  # the mean distance from N to B on that side
    edge: Floats  # G
    unfinished: Floats  # the chance that a unit finds the last one taken by its own order


def outcome_at(stock_points: StockPoints, chosen: Integers, stock: Integers) -> Floats:
    """Return the outcome [entry, kind] of each entry, which is one of the stock points at a level.

    `chosen` [entry] has the positions in `stock_points`, and `stock` [entry] the levels.
    """
    catalogue = stock_points.catalogue
    rate = stock_points.rate[chosen]
    lead_time = stock_points.lead_time[chosen]
    size = stock_points.order_size[chosen]
    quantity = stock_points.order_quantity[chosen]
    load = rate * lead_time
    short = batch_shortage(stock, quantity, load, size)

    outcome = np.zeros((len(chosen), stock_points.kinds))
    if catalogue.settings.stockout == "emergency":
        unserved = short.lost
        on_order = load * (1 - short.lost)
        outcome[:, ON_HAND] = np.maximum(stock - on_order, 0.0)
    else:
        unserved = short.backordered
        on_order = load
        outcome[:, ON_HAND] = short.on_hand
        outcome[:, DELAY] = short.backorders / np.maximum(rate, TINY)
        kinds = overdue_kinds(stock_points.patience.shape[1])
        for kind, patience in zip(kinds, stock_points.patience[chosen].T, strict=True):
            can_be_late = lead_time > patience * GRACE
            outcome[:, kind] = unserved * can_be_late
            patient = np.flatnonzero(can_be_late & (patience > 0))
            shorter_load = rate[patient] * (lead_time - patience)[patient]
            late = batch_shortage(stock[patient], quantity[patient], shorter_load, size[patient])
            outcome[patient, kind] = late.backordered

    outcome[:, CERTAIN] = 1.0
    outcome[:, STOCK] = stock
    outcome[:, ON_ORDER] = on_order
    outcome[:, SERVED] = 1 - unserved
    outcome[:, UNSERVED] = unserved
    if catalogue.counts_orders.any():
        outcome[:, ORDERS] = rate * (1 - (1 - 1 / size) ** quantity) / quantity
    if catalogue.owned is not None:
        outcome[:, BOUGHT] = np.maximum(stock - catalogue.owned[stock_points.item[chosen]], 0)
    return outcome


def batch_shortage(stock: Integers, quantity: Integers, load: Floats, order_size: Floats) -> Shortage:
    """Return the figures of locations that order `quantity` units at a time.

    Only `backordered`, `backorders` and `on_hand` take the quantity into account. The others are for the lowest
    inventory position.
    """
    short = shortage(stock - quantity + 1, load, order_size)
    batched = np.flatnonzero(quantity > 1)
    if len(batched) == 0:
        return short
    stock = stock[batched]
    quantity = quantity[batched]
    load = load[batched]
    size = order_size[batched]

    # The mean over the positions is the sum from the lowest on, less the sum from above the highest on.
    at_lowest = Shortage(*(figure[batched] for figure in short))
    above_highest = shortage(stock + 1, load, size)
    from_lowest = _sums_from(stock - quantity + 1, at_lowest, load, size)
    from_above = _sums_from(stock + 1, above_highest, load, size)
    unserved, owed = (from_lowest - from_above) / quantity

    short.backordered[batched] = unserved.clip(0, 1)
    short.backorders[batched] = owed.clip(0)
    short.on_hand[batched] = (stock - (quantity - 1) / 2 - load + owed).clip(0)
    return short


def _sums_from(level: Integers, at_level: Shortage, load: Floats, size: Floats) -> Floats:
    """Return the sums of `backordered` and of `backorders` over all levels from this one on: H and C of the batches."""
    owed = at_level.backorders
    short_above = owed + size * at_level.backordered
    owed_above = (load * short_above + (size - 1) * (owed + level * at_level.bare) - (level - 1) * owed) / 2
    return np.array([short_above, owed_above])


def shortage(stock: Integers, load: Floats, order_size: Floats) -> Shortage:
    """Return the figures of locations that order one for one. The arrays have equal lengths."""
    q = 1 / order_size
    stock = stock.astype(float)
    orders = np.maximum(load * q, SMALL)
    # The terms P(N = n) P(B = n) peak where q a (S - n) = (1 - q) n^2.
    peak = 2 * stock / (1 + np.sqrt(1 + 4 * stock * (1 - q) / (q * orders)))
    is_ample = stock * q >= orders

    table = np.empty((len(_Sums._fields), len(q)))
    for chunk in _chunks(orders, peak, is_ample):
        table[:, chunk] = _sums(stock[chunk], orders[chunk], q[chunk], peak[chunk], bool(is_ample[chunk[0]]))
    scale, tail, excess, edge, unfinished = table

    lost_if_ample = scale * edge / np.maximum(1 + scale * (edge - tail), TINY)
    lost = np.where(is_ample, lost_if_ample, edge / (edge + tail))
    backordered = np.where(is_ample, scale * tail, 1 - scale * tail)
    excess_units = scale * excess * order_size
    return Shortage(
        backordered=backordered.clip(0, 1),
        backorders=excess_units + (load - stock).clip(0),
        on_hand=excess_units + (stock - load).clip(0),
        lost=lost.clip(0, 1),
        bare=np.where(stock > 0, backordered - scale * unfinished, 1.0),
    )


def _chunks(orders: Floats, peak: Floats, is_ample: Flags) -> Iterator[Integers]:
    """Yield groups of entries whose sums run the same way and are about as long, since a group ends with its last."""
    if len(orders) == 0:
        return
    deviation = np.sqrt(np.minimum(peak, orders * 4 + 10))  # roughly: the terms fade soon after the mean of N
    length_class = (2 * np.log2(deviation + 1)).astype(np.int8)  # two classes for each doubling
    group = 2 * length_class + is_ample
    order = np.argsort(group, kind="stable")
    starts = np.flatnonzero(np.diff(group[order])) + 1
    for alike in np.split(order, starts):
        yield from np.array_split(alike, 1 + len(alike) // _CHUNK)


def _sums(stock: Floats, orders: Floats, q: Floats, peak: Floats, is_ample: bool) -> _Sums:
    """Return the sums for entries that all have ample stock, or all have not.

    The sums run over n away from the mean of N, from a little before the peak: upwards if stock is ample. All terms
    are positive, each follows from the one before, and none overflows.
    """
    deviation = np.sqrt(1 / (2 / (peak + 1) + 1 / np.maximum(stock - peak, _LEAST_GAP)))
    lead = np.where(q < 1, np.ceil(_DEVIATIONS * deviation + _MORE_TERMS), 0)
    if is_ample:
        lead = -lead
    n = np.clip(np.round(peak) + lead, 0, stock)
    odds = q / np.maximum(1 - q, _LEAST_MORE)
    log_binomial = gammaln(stock + 1) - gammaln(stock - n + 1) + xlogy(n, q) + xlog1py(stock - n, -q)
    log_first_term = xlogy(n, orders) - orders - 2 * gammaln(n + 1) + log_binomial

    # The terms for N = n, against the first `term`:
    term = np.ones(len(n))  # B = n
    reached = np.ones(len(n))  # B is n, or on the near side of it
    beyond = np.zeros(len(n))  # the same, times the distance from B to n
    # Their sums so far:
    total = term.copy()
    moment = n.copy()
    tail = np.full(len(n), float(is_ample))  # N = B counts as short
    excess = beyond.copy()

    count = 0
    while (reached + beyond > _NEGLIGIBLE * (tail + total)).any():
        count += 1
        if count > _MOST_TERMS:
            raise EndlessSeries(
                f"A series in the evaluator has not converged after {_MOST_TERMS:,} terms. Check the instance for a "
                "rate or a lead time that is far too large."
            )
        if is_ample:
            n += 1
            poisson_ratio = orders / n
            binomial_ratio = np.maximum(stock - n + 1, 0) * odds / n
        else:
            poisson_ratio = n / orders
            binomial_ratio = n / ((stock - n + 1) * odds)
            n = np.maximum(n - 1, 0)
        passed = reached * poisson_ratio  # B is strictly on the near side of n
        beyond = beyond * poisson_ratio + passed
        term = term * poisson_ratio * binomial_ratio
        reached = passed + term
        total += term
        moment += n * term
        tail += reached if is_ample else passed
        excess += beyond

    # The scale is the sum of the terms, since the first alone can be too small to represent.
    edge = total + moment / (np.maximum(stock, 1) * odds)
    return _Sums(
        scale=np.exp(log_first_term + np.log(total)),
        tail=tail / total,
        excess=excess / total,
        edge=edge / total,
        unfinished=1 - moment / (total * np.maximum(stock, 1)),
    )
