"""From a plan and the units that are owned to what to buy, what is surplus, and what to move."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import Integers


class _Moves(NamedTuple):
    """Moves of owned units, with an entry for each move. Items and locations are given by position."""

    item: Integers
    origin: Integers
    destination: Integers
    units: Integers


def against_owned(
    instance: InstanceData, items: pd.DataFrame, planned: pd.DataFrame, today: pd.DataFrame, owned: Integers
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, float]]:
    """Return the table of items with what to buy and what is surplus, the table of moves, and the totals of both.

    `planned` and `today` are tables of stock. `owned` is [item, location], with today's locations, some of which the
    plan may shut.
    """
    price = instance.stocking.price
    locations = pd.Index(today["location"][: owned.shape[1]])
    levels = _levels_at(locations, planned, len(owned))

    short = (levels - owned).sum(axis=1)
    buy = short.clip(0)
    items = items.assign(owned=owned.sum(axis=1), buy=buy, purchases=buy * price, surplus=(buy - short) * price)

    found = _moves(spare=(owned - levels).clip(0), wanted=(levels - owned).clip(0))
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
        "purchases": float(items["purchases"].sum()),
        "surplus": float(items["surplus"].sum()),
        "moved": float(moves["value"].sum()),
    }
    return items, moves, totals


def _levels_at(locations: pd.Index, planned: pd.DataFrame, item_count: int) -> Integers:
    """Return a plan's levels as [item, location] over these locations, with zeros at those that it shuts."""
    open_levels = planned["stock"].to_numpy().reshape(item_count, -1)
    open_locations = pd.Index(planned["location"][: open_levels.shape[1]])
    levels = np.zeros((item_count, len(locations)), np.int64)
    levels[:, locations.get_indexer(open_locations)] = open_levels
    return levels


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
