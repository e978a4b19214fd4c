"""From an instance to subproblems: the flat arrays of every item. They are built once in a run."""

import copy
from collections.abc import Iterator
from itertools import chain
from typing import Any, Self

import numpy as np

from spareopt.model.errors import Infeasible
from spareopt.model.instance import InstanceData
from spareopt.model.lumps import order_sizes
from spareopt.model.network import components, suppliers_of
from spareopt.model.schema import LARGEST_STOCK
from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.problem.assembly import Demand, Topology, assemble
from spareopt.problem.availability import AvailabilityRows, Installed
from spareopt.problem.idle import kept_stock
from spareopt.problem.network import CERTAIN, SITE, STEP, STOCK, ItemNetwork, outcome_width
from spareopt.problem.routes import Sharing, build_routes
from spareopt.problem.rows import AddedRows, StockConstraints, build_rows
from spareopt.problem.subproblem import COEFFICIENT, LINEAR, Subproblem

MOST_RUNS = 200  # a fixed division of the subproblems, so that sums do not depend on the number of workers


class Catalogue:
    """The subproblems and rows of an instance. Customers share their routes no further than `sharing` allows."""

    def __init__(self, instance: InstanceData, sharing: Sharing = "starts") -> None:
        self.instance = instance
        self.settings = settings = instance.settings
        locations = instance.locations["location"].tolist()
        customers = instance.customers["customer"].tolist()
        table = instance.demand[instance.demand["rate"] > 0]
        item, customer = (table[name].cat.codes.to_numpy(np.int64) for name in ("item", "customer"))
        order = np.argsort(item, kind="stable")
        item = item[order]
        customer = customer[order]
        rate = table["rate"].to_numpy(float)[order]
        size = order_sizes(table)[order]
        self.demand = Demand(np.searchsorted(item, np.arange(len(instance.items) + 1)), customer, rate, size)
        if (size > 1).any() and (np.abs(np.diff(np.log(size))) > 1e-4)[np.diff(item) == 0].any():
            sharing = "nothing"
        elif sharing == "starts" and settings.sourcing == "random":
            sharing = "lists"
        self.routes = build_routes(instance.network, locations, customers, settings, sharing)
        self.model_rows = build_rows(instance, item, customer, rate)
        self.installed = Installed.of(instance, item, customer)
        self.weight = np.fmax(instance.items["weight"].to_numpy(float), settings.minimum_weight)

        asking = [customers[index] for index in np.flatnonzero(np.bincount(customer))]
        number = {name: k for k, names in enumerate(components(instance.network, asking)) for name in names}
        component = np.array([number[name] for name in locations], np.int64)
        position = {name: index for index, name in enumerate(locations)}
        supplier = np.array([position.get(name, -1) for name in instance.locations["supplier"]], np.int64)
        upward = np.argsort([-len(suppliers_of(instance.network, name)) for name in locations], kind="stable")
        self.topology = Topology(supplier, upward, component, np.zeros_like(component))
        self._parts = 1

        stocking = instance.stocking
        capacity = instance.locations["capacity"].to_numpy(float)
        self.stocking = stocking._replace(max_stock=np.fmin(stocking.max_stock, capacity))
        self.free_quantities = (stocking.order_quantity == 0) & (stocking.order_cost > 0)  # [item, location]
        if self.free_quantities.any() or stocking.min_order_quantity.any():
            self.stocking = self.stocking._replace(order_quantity=self.allowed_quantities(self._economic_quantities()))
        self.owned: Integers | None = None  # [item], where purchases count
        self.counts_orders = stocking.order_cost.max(axis=1) > 0
        # What the objective charges for a unit that is free, so that no plan keeps one idly.
        charges = {"cost": stocking.holding_cost, "investment": stocking.price, "purchases": stocking.price}.get(
            settings.objective
        )
        self.tie_break = 0.0 if charges is None else 1e-7 * charges[charges > 0].min() if charges.any() else 1e-7

    def _economic_quantities(self) -> Floats:
        """Harris's formula, sqrt(2 order_cost rate / holding_cost), as if every demand were served by its home."""
        stocking = self.stocking
        nodes = self.routes.nodes
        demand = self.demand
        home = np.append(nodes["site"], 0)
        rate = np.zeros(stocking.lead_time.shape)
        for node in np.flatnonzero(nodes["depth"]):
            home[node] = home[nodes["parent"][node]]
        item = np.repeat(np.arange(len(rate)), np.diff(demand.first))
        last = self.routes.last_node[demand.customer]
        np.add.at(rate, (item, home[last]), demand.rate * (last >= 0))
        for location in self.topology.upward[self.topology.supplier[self.topology.upward] >= 0]:
            rate[:, self.topology.supplier[location]] += rate[:, location] * (1 - stocking.other_share[:, location])
        return np.sqrt(2 * stocking.order_cost * rate / stocking.holding_cost.clip(1e-300))

    def allowed_quantities(self, wanted: Floats) -> Floats:
        """[item, location]: the nearest to these where the plan may choose, and elsewhere what the instance says."""
        given = self.instance.stocking.order_quantity
        (least, most) = self.quantity_range
        return np.where(given > 0, given, np.clip(wanted.round() * self.free_quantities, least, most))

    @property
    def quantity_range(self) -> tuple[Floats, Floats]:
        least = self.stocking.min_order_quantity.clip(1)
        return least, np.maximum(np.minimum(self.stocking.max_stock, LARGEST_STOCK), least)

    @property
    def is_restricted(self) -> bool:
        """Whether its rows leave out plans that the instance allows, so that what is proven of them is not of it."""
        return bool(self.free_quantities.any()) or self.model_rows.has_means

    def ordering(self, quantities: Floats) -> Self:
        """With these order quantities [item, location]."""
        varied = copy.copy(self)
        varied.stocking = self.stocking._replace(order_quantity=quantities)
        return varied

    def owning(self, owned: Integers) -> Self:
        varied = copy.copy(self)
        varied.owned = owned if self.model_rows.counts_purchases else None
        return varied

    def with_availability(self, availability: AvailabilityRows) -> Self:
        varied = copy.copy(self)
        varied.model_rows = self.model_rows.with_availability(availability)
        return varied

    def by_component(self, most_subproblems: int) -> Self:
        """With a subproblem for each item and component of the network, unless that makes too many."""
        split = copy.copy(self)
        count = int(self.topology.component.max()) + 1
        is_whole = self.owned is not None or self.model_rows.has_means  # those are reckoned for an item as a whole
        if len(self.weight) * count <= most_subproblems and not is_whole:
            split.topology = self.topology._replace(part=self.topology.component)
            split._parts = count
        return split

    def within(self, constraints: StockConstraints) -> Self:
        """With a user's rows and bounds."""
        bounded = copy.copy(self)
        stocking = self.stocking
        shape = self.stocking.lead_time.shape
        low = np.maximum(stocking.min_stock, constraints.low.reshape(shape))
        high = np.minimum(stocking.max_stock, constraints.high.reshape(shape))
        for item, location in np.argwhere((low > high) & (stocking.min_stock <= stocking.max_stock))[:1]:
            names = self.instance.items["item"].iloc[item], self.instance.locations["location"].iloc[location]
            raise Infeasible(
                f"The stock of {names[0]!r} at {names[1]!r} must be at least {low[item, location]:g} and at most "
                f"{high[item, location]:g}. Relax one of those bounds.",
                is_proven=True,
            )
        bounded.stocking = stocking._replace(min_stock=low, max_stock=high)
        if constraints.names:
            rate = np.bincount(np.repeat(np.arange(shape[0]), np.diff(self.demand.first)), self.demand.rate, shape[0])
            bounded.model_rows = self.model_rows.extended(constraints, low + 2 * rate[:, None] * stocking.lead_time + 5)
        return bounded

    def fixed_at(self, levels: Integers) -> Self:
        """With a subproblem for each item, which allows only these levels [item, location]."""
        fixed = copy.copy(self)
        fixed.stocking = self.stocking._replace(min_stock=levels.astype(float), max_stock=levels.astype(float))
        if self.stocking.order_quantity.any():  # no reorder point is below -1
            fixed = fixed.ordering(np.minimum(self.stocking.order_quantity, levels + 1.0))
        if self.owned is None and self.model_rows.counts_purchases:
            fixed.owned = levels.sum(axis=1)
        fixed.topology = self.topology._replace(part=np.zeros_like(self.topology.part))
        fixed._parts = 1
        return fixed

    def __len__(self) -> int:
        return len(self.weight) * self._parts

    def __iter__(self) -> Iterator[Subproblem]:
        return chain.from_iterable(map(self.subproblems, self.runs()))

    def runs(self) -> list[Integers]:
        """The subproblems' indices in consecutive runs, each of which is assembled at once."""
        return np.array_split(np.arange(len(self)), min(len(self), MOST_RUNS))

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """Workers need the arrays, and not the tables that they came from."""
        return {name: value for name, value in vars(self).items() if name != "instance"}

    def subproblem(self, index: int) -> Subproblem:
        return self.subproblems(np.array([index], np.int64))[0]

    def subproblems(self, indices: Integers) -> list[Subproblem]:
        settings = self.settings
        subproblems = []
        kind = settings.stockout == "backorder", settings.sourcing == "random", settings.lead_times == "exponential"
        arrays = self.routes, self.demand, self.stocking, self.topology, self.model_rows.membership
        assembled = assemble(*arrays, *np.divmod(indices, self._parts), self.weight, kind[0], self.tie_break)
        for index, (sites, steps, streams, coefficients, rows) in zip(indices.tolist(), assembled, strict=True):
            item, part = divmod(index, self._parts)
            buying = bool(self.counts_orders[item]), np.inf if self.owned is None else float(self.owned[item])
            # Numba knows a record type at once if it is the very same object, and otherwise compares every field.
            network = ItemNetwork(sites.view(SITE), steps.view(STEP), *kind, *buying)
            coefficients = coefficients.view(COEFFICIENT)
            if (availability := self.model_rows.availability) is not None:
                more = availability.coefficients(self.installed, self.routes, network, item, streams)
                coefficients, rows = _joined(coefficients, rows, more)
            if (added := self.model_rows.added) is not None:
                coefficients, rows = _joined(coefficients, rows, self._added(added, network, item, part))
            subproblems.append(Subproblem(index, item, network, coefficients, rows, self))
        return subproblems

    def _added(self, added: AddedRows, network: ItemNetwork, item: int, part: int) -> Records:
        cells = np.arange(*np.searchsorted(added.item, [item, item + 1]))
        cells = cells[self.topology.part[added.location[cells]] == part]
        width = outcome_width(network)
        site = {location: index for index, location in enumerate(network.sites["location"].tolist())}
        entries = [(added.row[k], CERTAIN * width, added.offset[k], LINEAR) for k in cells if added.offset[k]]
        entries += [
            (added.row[k], STOCK * width + site[added.location[k]], added.weight[k], LINEAR)
            for k in cells
            if added.location[k] in site
        ]
        return np.array(sorted(entries), COEFFICIENT)

    def least_stock(self, subproblem: Subproblem) -> Integers:
        sites = subproblem.network.sites
        return np.maximum(self.stocking.min_stock[subproblem.item, sites["location"]].astype(np.int64), sites["low"])

    def levels(self, subproblems: list[Subproblem], stocks: list[Integers]) -> Integers:
        """The stock vectors of subproblems as one array [item, location]."""
        levels = np.zeros(self.stocking.lead_time.shape, np.int64)
        for subproblem, stock in zip(subproblems, stocks, strict=True):
            levels[subproblem.item, subproblem.network.sites["location"]] = kept_stock(subproblem.network, stock)
        return levels


def _joined(coefficients: Records, rows: Integers, more: Records) -> tuple[Records, Integers]:
    """With `more`, which have the model's row numbers: the objective's, or those of new rows."""
    new = np.setdiff1d(more["row"], 0)
    more["row"] = np.where(more["row"] > 0, len(rows) + np.searchsorted(new, more["row"]), 0)
    joined = np.append(coefficients, more)
    return joined[np.argsort(joined["row"], kind="stable")], np.append(rows, new)
