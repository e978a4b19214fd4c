"""The rules for the stock at one site: which levels a plan may choose, and what a unit adds to the rows.

Each rule is a plain formula that takes numbers or arrays alike. `stock_points.py` calls it on arrays, which compiles
nothing, and `assembly.py` compiles it for one site at a time. So no rule may branch, or call another.
"""

from typing import Any

import numpy as np

from spareopt.model.stocking import Stocking
from spareopt.problem.network import BOUGHT, ON_HAND, ON_ORDER, ORDERS, STOCK
from spareopt.problem.rows import PURCHASES

NumberOrArray = Any

RAREST_SHORTAGE = 1e-9  # no plan keeps more stock than makes a shortage this rare
RAREST_FREE_SHORTAGE = 1e-6  # stock that costs nothing stops sooner

STOCK_COST_KINDS = (ON_HAND, ON_ORDER, ORDERS)  # the kinds of an outcome that `stock_costs` are charged for

# Tables take the place of branches. Each has the entry for "no" and then the one for "yes".
_RAREST_IF_CHARGED = np.array([RAREST_FREE_SHORTAGE, RAREST_SHORTAGE])
_KIND_IF_PURCHASES = np.array([STOCK, BOUGHT])


def rarest_shortage(holding_cost: NumberOrArray) -> NumberOrArray:
    """Return the chance of a shortage at which a stock is *ample*, so that no plan keeps more."""
    is_charged = holding_cost > 0
    return _RAREST_IF_CHARGED[np.int64(is_charged)]


def lumpy_ample(load: NumberOrArray, order_size: NumberOrArray, rarest: NumberOrArray) -> NumberOrArray:
    """Return a stock that a compound Poisson pipeline with the mean `load` exhausts with a chance of at most `rarest`.

    This is Chernoff's bound for orders of exponential size, which vary more than geometric ones.
    """
    root = np.sqrt(load / order_size + 1) + np.sqrt(-np.log(rarest))
    return np.ceil(order_size * root**2)


def is_short_of_ample(
    stock: NumberOrArray, chance: NumberOrArray, load: NumberOrArray, rarest: NumberOrArray
) -> NumberOrArray:
    """Tell whether a Poisson pipeline may reach a stock above its mean `load` more often than `rarest`.

    `chance` is that of exactly `stock` units on order. A geometric series that starts with it bounds the tail.
    """
    return chance > rarest * (1 - load / (stock + 1))


def level_range(
    ample: NumberOrArray, order_quantity: NumberOrArray, min_stock: NumberOrArray, max_stock: NumberOrArray
) -> tuple[NumberOrArray, NumberOrArray]:
    """Return the lowest and the highest level that a plan may choose. The lowest wins where they conflict.

    With the order quantity Q, the inventory position falls to Q - 1 below the level. So no level is under Q - 1, and
    none is so high that even the lowest position is above the ample stock.
    """
    cycle = order_quantity - 1
    low = np.maximum(min_stock, cycle)
    high = np.minimum(max_stock, ample + cycle)
    return low, np.maximum(high, low)


def stock_costs(
    stocking: Stocking, item: NumberOrArray, location: NumberOrArray
) -> tuple[NumberOrArray, NumberOrArray, NumberOrArray]:
    """Return the cost of a unit on hand, of a unit on order and of an order, as `STOCK_COST_KINDS` lists them."""
    return (
        stocking.holding_cost[item, location],
        stocking.pipeline_cost[item, location],
        stocking.order_cost[item, location],
    )


def budget_kind(figure: NumberOrArray) -> NumberOrArray:
    """Return the kind of an outcome that a budget's row charges at the item's price: units bought, or units kept."""
    is_purchases = figure == PURCHASES
    return _KIND_IF_PURCHASES[np.int64(is_purchases)]


def needs_tie_break(stock_weight: NumberOrArray, on_hand_weight: NumberOrArray) -> NumberOrArray:
    """Tell whether the objective charges nothing for a unit, so that only the tie break keeps idle ones out."""
    return stock_weight + on_hand_weight == 0
