"""Estimates and baselines learn here from an instance who is served from where, and under which target."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.model.network import priority_list
from spareopt.model.schema import SHARES
from spareopt.model.scopes import Scope
from spareopt.numerics.arrays import Floats, Integers

USUAL_TARGET = 0.95  # It holds for each item, where no target is a share of its demand.
FREE_COST = 1e-6  # A free unit costs this share of the cheapest other, so that it has a rank.


class Scopes(NamedTuple):
    """The target of each pair of item and customer, which is the highest of the shares that are asked for it."""

    target: Integers  # a row of the targets, or one past the last
    value: Floats
    group: Integers  # those of a group meet the value together

    def among(self, chosen: Integers) -> "Scopes":
        """Return the scopes of some of the pairs."""
        return Scopes(*(column[chosen] for column in self))


def scopes(instance: InstanceData, item: Integers, customer: Integers) -> Scopes:
    """Find the target of each pair of item and customer, and the pairs with which it is shared."""
    targets = instance.targets.reset_index(drop=True)
    items = Scope(instance.items, "item")
    customers = Scope(instance.customers, "customer")
    target = np.full(len(item), len(targets))
    value = np.full(len(item), USUAL_TARGET)
    # Under a target for each item, an item is a group of its own, and otherwise all are group 0. So with customers.
    item_group = item.copy()
    customer_group = np.zeros(len(item), np.int64)

    # The highest target comes last, and so it prevails.
    shares = targets[targets["measure"].isin(SHARES)].sort_values("value", kind="stable")
    for row in shares.index:
        named_items = targets["items"][row]
        named_customers = targets["customers"][row]
        is_within = np.isin(item, items.select(named_items)) & np.isin(customer, customers.select(named_customers))
        target[is_within] = row
        value[is_within] = targets["value"][row]
        item_group[is_within] = np.where(items.is_each(named_items), item[is_within], 0)
        customer_group[is_within] = np.where(customers.is_each(named_customers), customer[is_within], 0)

    key = (target * len(instance.items) + item_group) * len(instance.customers) + customer_group
    return Scopes(target, value, group=np.unique(key, return_inverse=True)[1])


def target_measures(instance: InstanceData) -> np.ndarray:
    """Return the measure of each row of the targets, and one more for the series that no row is about."""
    return np.array([*instance.targets["measure"], "on_time"])


def patience(instance: InstanceData) -> Floats:
    """Return, by customer, how long a unit may wait at its home and still be in time."""
    waits = np.zeros(len(instance.customers))
    if instance.settings.stockout != "backorder":
        return waits
    for place, name in enumerate(instance.customers["customer"]):
        home = _home(instance, name)
        if home is not None:
            time_limit = instance.network.nodes[name].get("time_limit", 0.0)
            delivery_time = instance.network.edges[home, name]["time"]
            waits[place] = max(time_limit - delivery_time, 0)
    return waits


def homes(instance: InstanceData) -> Integers:
    """Return, by customer, the position of the location that it asks first, or -1."""
    names = [_home(instance, name) for name in instance.customers["customer"]]
    return pd.Index(instance.locations["location"]).get_indexer(pd.Index(names))


def _home(instance: InstanceData, customer: str) -> str | None:
    """Return the name of the location that a customer asks first, if it has any."""
    return next(iter(priority_list(instance.network, customer)), None)


def unit_costs(instance: InstanceData) -> Floats:
    """Return, by item, what a plan economises on: the price, or the holding cost if there are no prices."""
    cost = instance.stocking.price
    if not cost.any():
        cost = instance.stocking.holding_cost.mean(axis=1)
    if not cost.any():
        return np.ones(len(cost))
    return np.maximum(cost, FREE_COST * cost[cost > 0].min())
