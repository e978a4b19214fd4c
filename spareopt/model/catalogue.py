"""From an instance to curves: the flat arrays of every item."""

from typing import Any

import numpy as np

from spareopt.model.assembly import Demand, Stocking, assemble_pool, weigh
from spareopt.model.curve import Curve
from spareopt.model.goals import build_goals
from spareopt.model.instance import Instance
from spareopt.model.lumps import order_sizes
from spareopt.model.network import components
from spareopt.model.pool import Integers, Pool
from spareopt.model.routes import Sharing, build_routes


class Catalogue:
    """The curves and goals of an instance. Given `stock` [item, location], no other levels are allowed.

    There is a curve for each item and component of the network if that makes at most `most_curves`, and
    otherwise one for each item. Customers share their routes no further than `sharing` allows.
    """

    def __init__(
        self, instance: Instance, stock: Integers | None = None, most_curves: int = 0, sharing: Sharing = "starts"
    ) -> None:
        self.instance = instance
        self._settings = settings = instance.settings
        locations, customers = (instance.locations["location"].tolist(), instance.customers["customer"].tolist())
        table = instance.demand[instance.demand["rate"] > 0]
        item, customer = (table[name].cat.codes.to_numpy(np.int64) for name in ("item", "customer"))
        order = np.argsort(item, kind="stable")
        item, customer, rate = item[order], customer[order], table["rate"].to_numpy(float)[order]
        size = order_sizes(table)[order]
        self.demand = Demand(np.searchsorted(item, np.arange(len(instance.items) + 1)), customer, rate, size)
        if (size > 1).any() and (np.abs(np.diff(np.log(size))) > 1e-4)[np.diff(item) == 0].any():
            sharing = "nothing"
        elif sharing == "starts" and settings.sourcing == "random":
            sharing = "lists"
        self.routes = build_routes(instance.network, locations, customers, settings, sharing)
        self.goals = build_goals(instance, item, customer, rate)
        self.weight = np.fmax(instance.items["weight"].to_numpy(float), settings.minimum_weight)

        asking = [customers[index] for index in np.flatnonzero(np.bincount(customer))]
        number = {name: k for k, names in enumerate(components(instance.network, asking)) for name in names}
        component = np.array([number[name] for name in locations], np.int64)
        count = int(component.max()) + 1
        split = len(instance.items) * count <= most_curves
        self._parts = count if split else 1
        terms, position = instance._terms, {name: index for index, name in enumerate(locations)}
        price = np.nan_to_num(instance.items["price"].to_numpy(float))
        charges = {"cost": terms.holding_cost, "investment": price}.get(settings.objective)
        capacity = instance.locations["capacity"].to_numpy(float)
        self.stocking = Stocking(
            np.array([position.get(name, -1) for name in instance.locations["supplier"]], np.int64),
            component,
            component if split else np.zeros_like(component),
            0.0 if charges is None else 1e-7 * charges[charges > 0].min() if charges.any() else 1e-7,
            price,
            terms.lead_time,
            terms.holding_cost,
            terms.pipeline_cost,
            terms.hold_back,
            terms.min_stock if stock is None else stock.astype(float),
            np.fmin(terms.max_stock, capacity) if stock is None else stock.astype(float),
        )

    def __len__(self) -> int:
        return len(self.weight) * self._parts

    def __getstate__(self) -> dict[str, Any]:
        """Workers need the arrays, and not the tables that they came from."""
        return {name: value for name, value in vars(self).items() if name != "instance"}

    def curve(self, index: int) -> Curve:
        item, part = divmod(index, self._parts)
        settings, stocking = self._settings, self.stocking
        sites, steps, streams = assemble_pool(self.routes, self.demand, stocking, item, part)
        backorder, exponential = settings.stockout == "backorder", settings.lead_times == "exponential"
        pool = Pool(sites, steps, backorder, settings.sourcing == "random", exponential)
        terms, rows = weigh(
            pool, self.routes, self.demand, stocking, self.goals.membership, streams, item, self.weight[item]
        )
        return Curve(index, item, pool, terms, rows, self)

    def levels(self, curves: list[Curve], stocks: list[Integers]) -> Integers:
        """The stock vectors of curves as one array [item, location]."""
        levels = np.zeros(self.stocking.lead_time.shape, np.int64)
        for curve, stock in zip(curves, stocks, strict=True):
            levels[curve.item, curve.pool.sites["location"]] = stock
        return levels
