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

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.network import BOUGHT, CERTAIN, DELAY, ON_HAND, ON_ORDER, ORDERS, SERVED, STOCK, UNSERVED
from spareopt.problem.stock_points import StockPoints, overdue_kinds

_CHUNK = 16_384  # entries whose arrays stay in the processor's cache
_NEGLIGIBLE = 1e-15


class Shortage(NamedTuple):
    backordered: Floats  # the share of units that find no stock, if they wait
    backorders: Floats  # the mean number that wait
    on_hand: Floats  # likewise
    lost: Floats  # the share of units that find no stock, if they leave
    bare: Floats  # the share of time without stock, if they wait


def outcome_at(points: StockPoints, point: Integers, stock: Integers) -> Floats:
    """[entry, kind], for pairs of a stock point and its level."""
    rate = points.rate[point]
    lead_time = points.lead_time[point]
    size = points.order_size[point]
    outcome = np.zeros((len(point), points.kinds))
    load = rate * lead_time
    quantity = points.order_quantity[point]
    catalogue = points.catalogue
    short = batch_shortage(stock, quantity, load, size)
    if catalogue.settings.stockout == "emergency":
        unserved = short.lost
        on_order = load * (1 - short.lost)
        outcome[:, ON_HAND] = np.maximum(stock - on_order, 0.0)
    else:
        unserved = short.backordered
        on_order = load
        outcome[:, ON_HAND], outcome[:, DELAY] = short.on_hand, short.backorders / np.maximum(rate, 1e-300)
        for kind, patience in zip(overdue_kinds(points.patience.shape[1]), points.patience[point].T, strict=True):
            can_be_late = lead_time > patience * (1 + 1e-9)
            outcome[:, kind], waiting = unserved * can_be_late, np.flatnonzero(can_be_late & (patience > 0))
            outcome[waiting, kind] = batch_shortage(
                stock[waiting], quantity[waiting], rate[waiting] * (lead_time - patience)[waiting], size[waiting]
            ).backordered
    outcome[:, CERTAIN] = 1.0
    outcome[:, STOCK] = stock
    outcome[:, ON_ORDER] = on_order
    outcome[:, SERVED] = 1 - unserved
    outcome[:, UNSERVED] = unserved
    if catalogue.counts_orders.any():
        outcome[:, ORDERS] = rate * (1 - (1 - 1 / size) ** quantity) / quantity
    if catalogue.owned is not None:
        outcome[:, BOUGHT] = np.maximum(stock - catalogue.owned[points.item[point]], 0)
    return outcome


def batch_shortage(stock: Integers, quantity: Integers, load: Floats, order_size: Floats) -> Shortage:
    """Where `quantity` is above 1, only the figures for those who wait are those of ordering so many at a time."""
    short = shortage(stock - quantity + 1, load, order_size)
    batched = np.flatnonzero(quantity > 1)
    if len(batched) == 0:
        return short
    stock, quantity, load, size = (array[batched] for array in (stock, quantity, load, order_size))

    def sums_from(level: Integers, at: Shortage) -> Floats:
        above = at.backorders + size * at.backordered
        owed = load * above + (size - 1) * (at.backorders + level * at.bare) - (level - 1) * at.backorders
        return np.array([above, owed / 2])

    lowest = sums_from(stock - quantity + 1, Shortage(*(figure[batched] for figure in short)))
    unserved, owed = (lowest - sums_from(stock + 1, shortage(stock + 1, load, size))) / quantity
    short.backordered[batched], short.backorders[batched] = unserved.clip(0, 1), owed.clip(0)
    short.on_hand[batched] = (stock - (quantity - 1) / 2 - load + owed).clip(0)
    return short


def shortage(stock: Integers, load: Floats, order_size: Floats) -> Shortage:
    """For arrays of equal length."""
    q = 1 / order_size
    stock = stock.astype(float)
    orders = np.maximum(load * q, 1e-30)
    # The terms P(N = n) P(B = n) peak where q a (S - n) = (1 - q) n^2.
    peak = 2 * stock / (1 + np.sqrt(1 + 4 * stock * (1 - q) / (q * orders)))
    is_ample = stock * q >= orders
    sums = np.empty((5, len(q)))
    length = (2 * np.log2(np.sqrt(np.minimum(peak, orders * 4 + 10)) + 1)).astype(np.int8)  # like sums go together
    kind = 2 * length + is_ample
    order = np.argsort(kind, kind="stable")
    for alike in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1) if len(q) else ():
        for chunk in np.array_split(alike, 1 + len(alike) // _CHUNK):
            sums[:, chunk] = _sums(stock[chunk], orders[chunk], q[chunk], peak[chunk], bool(is_ample[chunk[0]]))
    scale, tail, excess, edge, unfinished = sums
    lost = np.where(is_ample, scale * edge / np.maximum(1 + scale * (edge - tail), 1e-300), edge / (edge + tail))
    backordered = np.where(is_ample, scale * tail, 1 - scale * tail)
    excess = scale * excess * order_size
    owed = excess + (load - stock).clip(0)
    on_hand = excess + (stock - load).clip(0)
    bare = np.where(stock > 0, backordered - scale * unfinished, 1.0)
    return Shortage(backordered.clip(0, 1), owed, on_hand, lost.clip(0, 1), bare)


def _sums(stock: Floats, orders: Floats, q: Floats, peak: Floats, is_ample: bool) -> tuple[Floats, ...]:
    """A scale, and in its units the smaller of P(N >= B) and P(N < B), the mean excess on that side, G, and the
    chance that a unit finds the last one taken by its own order.

    The sums run over n away from the mean of N, from a little before the peak. All terms are positive, each follows
    from the one before, and none overflows.
    """
    spread = np.sqrt(1 / (2 / (peak + 1) + 1 / np.maximum(stock - peak, 1e-9)))
    lead = np.where(q < 1, np.ceil(8 * spread + 5), 0) * (-1 if is_ample else 1)
    n = np.clip(np.round(peak) + lead, 0, stock)
    odds = q / np.maximum(1 - q, 1e-200)
    log_binomial = gammaln(stock + 1) - gammaln(stock - n + 1) + xlogy(n, q) + xlog1py(stock - n, -q)
    log_term = xlogy(n, orders) - orders - 2 * gammaln(n + 1) + log_binomial
    term = np.ones(len(n))
    reached = np.ones(len(n))
    beyond = np.zeros(len(n))
    terms = term.copy()
    moment = n.copy()
    tail = reached * is_ample
    excess = beyond.copy()
    while (reached + beyond > _NEGLIGIBLE * (tail + terms)).any():
        if is_ample:
            n += 1
            poisson = orders / n
            binomial = np.maximum(stock - n + 1, 0) * odds / n
        else:
            poisson = n / orders
            binomial = n / ((stock - n + 1) * odds)
            n = np.maximum(n - 1, 0)
        passed = reached * poisson  # P(N = n), and B strictly on the near side of n
        beyond = beyond * poisson + passed
        term = term * poisson * binomial
        reached = passed + term
        terms += term
        moment += n * term
        tail += reached if is_ample else passed
        excess += beyond
    # Scaled by the sum of the terms, since the first alone can be too small to represent.
    edge = terms + moment / (np.maximum(stock, 1) * odds)
    unfinished = 1 - moment / (terms * np.maximum(stock, 1))
    return np.exp(log_term + np.log(terms)), tail / terms, excess / terms, edge / terms, unfinished
