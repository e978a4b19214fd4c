"""What estimates and baselines need to know of an instance: who is served from where, and under which target."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.model.instance import InstanceData
from spareopt.model.network import priority_list
from spareopt.model.schema import SHARES
from spareopt.model.scopes import Scope
from spareopt.numerics.arrays import Floats, Integers

USUAL_TARGET = 0.95  # for each item, where no target is a share of its demand


class Scopes(NamedTuple):
    """By pair of item and customer. Each counts under the highest of the shares that are asked for it."""

    target: Integers  # a row of the targets, or one past the last
    value: Floats
    group: Integers  # those of a group meet the value together

    def among(self, chosen: Integers) -> "Scopes":
        """Return the scopes of some of the pairs."""
        return Scopes(*(column[chosen] for column in self))


def scopes(instance: InstanceData, item: Integers, customer: Integers) -> Scopes:
    targets = instance.targets.reset_index(drop=True)
    target = np.full(len(item), len(targets))
    value = np.full(len(item), USUAL_TARGET)
    apart = np.array([item, 0 * item])
    items = Scope(instance.items, "item")
    customers = Scope(instance.customers, "customer")
    for row in targets[targets["measure"].isin(SHARES)].sort_values("value", kind="stable").index:
        within = np.ones(len(item), bool)
        parts = []
        for scope, column, positions in ((items, "items", item), (customers, "customers", customer)):
            cell = targets[column][row]
            within &= np.isin(positions, scope.select(cell))
            parts.append(positions * scope.is_each(cell))
        target[within], value[within], apart[:, within] = row, targets["value"][row], np.array(parts)[:, within]
    key = (target * len(instance.items) + apart[0]) * len(instance.customers) + apart[1]
    return Scopes(target, value, np.unique(key, return_inverse=True)[1])


def target_measures(instance: InstanceData) -> np.ndarray:
    """Return the measure of each row of the targets, and one more for the series that no row is about."""
    return np.array([*instance.targets["measure"], "on_time"])


def patience(instance: InstanceData) -> Floats:
    """Return, by customer, how long a unit may wait at its home and still be in time."""
    waits = np.zeros(len(instance.customers))
    if instance.settings.stockout == "backorder":
        for place, name in enumerate(instance.customers["customer"]):
            for home in priority_list(instance.network, name)[:1]:
                time_limit = instance.network.nodes[name].get("time_limit", 0.0)
                waits[place] = max(time_limit - instance.network.edges[home, name]["time"], 0)
    return waits


def homes(instance: InstanceData) -> Integers:
    """By customer, the location that it asks first, or -1."""
    lists = (priority_list(instance.network, name) for name in instance.customers["customer"])
    return pd.Index(instance.locations["location"]).get_indexer(pd.Index([next(iter(own), None) for own in lists]))


def unit_costs(instance: InstanceData) -> Floats:
    """By item, what a plan economises on. A free unit costs a little, so that it has a rank."""
    stocking = instance.stocking
    cost = stocking.price if stocking.price.any() else stocking.holding_cost.mean(axis=1)
    return np.maximum(cost, 1e-6 * cost[cost > 0].min()) if cost.any() else np.ones(len(cost))
