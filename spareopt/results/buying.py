"""From a plan and the units that are owned to what to buy, what is surplus, and what to move."""

import numpy as np
import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import Integers


def against_owned(
    instance: InstanceData, items: pd.DataFrame, planned: pd.DataFrame, today: pd.DataFrame, owned: Integers
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, float]]:
    """The table of items, the moves, and their totals. `owned` has today's locations, which the plan may shut."""
    locations = pd.Index(today["location"][: owned.shape[1]])
    price = instance.stocking.price
    levels = np.zeros_like(owned)
    kept = planned["stock"].to_numpy().reshape(len(owned), -1)
    levels[:, locations.get_indexer(pd.Index(planned["location"][: kept.shape[1]]))] = kept
    short = (levels - owned).sum(axis=1)
    buy, item, origin, to, units = short.clip(0), *_moves((owned - levels).clip(0), (levels - owned).clip(0))
    items = items.assign(owned=owned.sum(axis=1), buy=buy, purchases=buy * price, surplus=(buy - short) * price)
    moves = pd.DataFrame({"item": items["item"].array.take(item), "from": locations[origin], "to": locations[to]})
    moves = moves.assign(quantity=units, value=units * price[item])
    totals = {name: float(items[name].sum()) for name in ("purchases", "surplus")}
    moves = moves.sort_values("value", ascending=False, kind="stable", ignore_index=True)
    return items, moves, totals | {"moved": float(moves["value"].sum())}


def _moves(spare: Integers, wanted: Integers) -> tuple[Integers, Integers, Integers, Integers]:
    """Item, from, to and units. The largest excess goes to the largest need first, which keeps the moves few."""
    moved = np.minimum(spare.sum(axis=1), wanted.sum(axis=1))[:, None]
    orders = [np.argsort(-units, axis=1, kind="stable") for units in (spare, wanted)]
    # All moved units lie on one line, which each side cuts into its locations.
    ends = [
        (np.minimum(np.take_along_axis(units, order, 1).cumsum(axis=1), moved) + moved.cumsum(axis=0) - moved).ravel()
        for units, order in zip((spare, wanted), orders, strict=True)
    ]
    cuts = np.setdiff1d(np.concatenate(ends), 0)
    giver, taker = (np.searchsorted(end, cuts) for end in ends)
    return giver // spare.shape[1], orders[0].ravel()[giver], orders[1].ravel()[taker], np.diff(cuts, prepend=0)
