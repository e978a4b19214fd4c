"""From a plan and the units that are owned to what to buy, what is surplus, and what to move and order."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import Integers
from spareopt.results.ordering import order_table


class _Moves(NamedTuple):
    """Moves of owned units, with an entry for each move. Items and locations are given by position."""

    item: Integers
    origin: Integers
    destination: Integers
    units: Integers


class Buying(NamedTuple):
    """What follows from a plan for the units that are owned."""

    items: pd.DataFrame  # the plan's, with what to buy and what is surplus
    moves: pd.DataFrame
    orders: pd.DataFrame
    totals: dict[str, float]


def against_owned(
    instance: InstanceData,
    items: pd.DataFrame,
    levels: Integers,
    planned: pd.DataFrame,
    locations: pd.Index,
    owned: Integers,
) -> Buying:
    """Hold a plan's tables of items and of stock against the units that are owned.

    Its `levels` and those `owned` are [item, location], over today's `locations`. The plan may shut some of those.
    """
    price = instance.stocking.price
    short = (levels - owned).sum(axis=1)
    buy = short.clip(0)
    items = items.assign(owned=owned.sum(axis=1), buy=buy, purchases=buy * price, surplus=(buy - short) * price)

    lacking = (levels - owned).clip(0)
    found = _moves(spare=(owned - levels).clip(0), wanted=lacking)
    np.subtract.at(lacking, (found.item, found.destination), found.units)
    open_places = locations.get_indexer(pd.Index(instance.locations["location"]))
    orders = order_table(instance, planned, lacking[:, open_places])
    moves = pd.DataFrame(
        {
            "item": items["item"].array.take(found.item),
            "from": locations[found.origin],
            "to": locations[found.destination],
            "quantity": found.units,
            "value": found.units * price[found.item],
        }
    )
    moves = moves.sort_values("value", ascending=False, kind="stable", ignore_index=True)
    totals = {
        "owned": float(owned.sum(axis=1) @ price),
        "purchases": float(items["purchases"].sum()),
        "surplus": float(items["surplus"].sum()),
        "moved": float(moves["value"].sum()),
        "ordered": float(orders["value"].sum()),
    }
    return Buying(items, moves, orders, totals)


def _moves(spare: Integers, wanted: Integers) -> _Moves:
    """Match the spare units [item, location] to the wanted ones, the largest first, which keeps the moves few.

    All moved units lie on one line, item after item. The givers cut that line into their shares, and so do the takers.
    Each piece between two cuts then has one giver and one taker, and is a move.
    """
    moved = np.minimum(spare.sum(axis=1), wanted.sum(axis=1))[:, None]
    givers, giver_ends = _lined_up(spare, moved)
    takers, taker_ends = _lined_up(wanted, moved)
    cuts = np.setdiff1d(np.concatenate([giver_ends, taker_ends]), 0)
    giver = np.searchsorted(giver_ends, cuts)
    taker = np.searchsorted(taker_ends, cuts)
    return _Moves(
        item=giver // spare.shape[1],
        origin=givers[giver],
        destination=takers[taker],
        units=np.diff(cuts, prepend=0),
    )


def _lined_up(units: Integers, moved: Integers) -> tuple[Integers, Integers]:
    """Return two flat arrays: each item's locations, those with most units first, and where their shares end."""
    locations = np.argsort(-units, axis=1, kind="stable")
    ends_within_item = np.minimum(np.take_along_axis(units, locations, 1).cumsum(axis=1), moved)
    item_starts = moved.cumsum(axis=0) - moved
    return locations.ravel(), (item_starts + ends_within_item).ravel()
