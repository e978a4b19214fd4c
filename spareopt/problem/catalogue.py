"""From an instance to subproblems: the flat arrays of every item. They are built once in a run."""

import copy
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np

from spareopt.model.errors import Infeasible, InputError
from spareopt.model.instance import InstanceData
from spareopt.model.lending_rules import LendingRules, group_numbers
from spareopt.model.lumps import order_sizes
from spareopt.model.network import components, suppliers_of
from spareopt.model.schema import LARGEST_STOCK
from spareopt.model.stocking import Stocking
from spareopt.numerics.arrays import TINY, Floats, Integers, Records
from spareopt.problem.assembly import Demand, Topology, assemble
from spareopt.problem.availability import AvailabilityRows, Installed
from spareopt.problem.detection import ALIKE_SIZES, DEFINITIONS, Facts, Traffic, detect_features, first_of
from spareopt.problem.features import Feature, Support, has_any
from spareopt.problem.idle import kept_stock
from spareopt.problem.network import CERTAIN, SITE, STEP, STOCK, ItemNetwork, outcome_width
from spareopt.problem.routes import Sharing, build_routes
from spareopt.problem.rows import AddedRows, StockConstraints, build_rows
from spareopt.problem.rule_choices import RuleChoices
from spareopt.problem.subproblem import COEFFICIENT, LINEAR, QuantityChoices, Subproblem

MOST_RUNS = 200  # a fixed division of the subproblems, so that sums do not depend on the number of workers
TIE_BREAK = 1e-7  # of the least charge for a unit: what a free unit is charged, so that no plan keeps one idly


class Catalogue:
    """The subproblems and rows of an instance. Customers share their routes no further than `sharing` allows.

    A catalogue is not changed once it is built. Methods such as `fixed_at` return a variant that shares its arrays.
    """

    def __init__(self, instance: InstanceData, sharing: Sharing = "starts") -> None:
        self.instance = instance
        self.settings = instance.settings
        self.demand = _demand_of(instance)
        item = self.demand_items()

        locations = instance.locations["location"].tolist()
        customers = instance.customers["customer"].tolist()
        self.chooses_rules = self.settings.policy == "chosen"
        stocking = _with_room_for_reserves(instance, self.demand)
        groups = group_numbers(instance.customers) if stocking.reserve.shape[2] else None
        sharing = self._allowed(sharing)
        self.routes = build_routes(instance.network, locations, customers, self.settings, sharing, groups)
        self.model_rows = build_rows(instance, item, self.demand.customer, self.demand.rate)
        self.installed = Installed.of(instance, item, self.demand.customer)
        self.weight = np.fmax(instance.items["weight"].to_numpy(float), self.settings.minimum_weight)
        self.topology = _topology_of(instance, self.demand)
        self._parts = 1  # subproblems for each item

        capacity = instance.locations["capacity"].to_numpy(float)
        self.stocking = stocking._replace(max_stock=np.fmin(stocking.max_stock, capacity))
        self.free_quantities = (stocking.order_quantity == 0) & (stocking.order_cost > 0)  # [item, location]
        if self.free_quantities.any() or stocking.min_order_quantity.any():
            self.stocking = self.stocking._replace(order_quantity=self.allowed_quantities(self._economic_quantities()))
        self.owned: Integers | None = None  # [item], where purchases count
        self.counts_orders = stocking.order_cost.max(axis=1) > 0
        self.tie_break = _tie_break(instance)
        self._traffic = Traffic.of(self.demand, self.routes, self.stocking, self.topology)

    def demand_items(self) -> Integers:
        """Return the item of each stream of demand."""
        streams = np.diff(self.demand.first)
        return np.repeat(np.arange(len(streams)), streams)

    def _allowed(self, sharing: Sharing) -> Sharing:
        """Return the most sharing of routes, up to this much, that leaves the model unchanged."""
        sizes = self.demand.order_size
        if (sizes > 1).any():
            is_other_size = np.abs(np.diff(np.log(sizes))) > ALIKE_SIZES
            is_same_item = np.diff(self.demand_items()) == 0
            if (is_other_size & is_same_item).any():
                return "nothing"
        if sharing == "starts" and self.settings.sourcing == "random":
            return "lists"
        return sharing

    # Features

    @cached_property
    def _features_by_site(self) -> Integers:
        """The bits of the features at each item and location."""
        facts = Facts(
            self.settings,
            self.stocking,
            self._traffic,
            self.free_quantities,
            self.chooses_rules,
            counts_purchases=self.model_rows.counts_purchases,
            counts_availability=self.model_rows.availability is not None,
        )
        return detect_features(facts)

    @cached_property
    def _features_by_subproblem(self) -> Integers:
        """The bits of the features of each subproblem, which has those of all its locations."""
        by_part = [self._features_by_site[:, self.topology.part == part] for part in range(self._parts)]
        return np.column_stack([np.bitwise_or.reduce(cells, axis=1) for cells in by_part]).ravel()

    @cached_property
    def features(self) -> int:
        """The bits of the features that any subproblem has."""
        return int(np.bitwise_or.reduce(self._features_by_subproblem))

    def has_any(self, wanted: Feature) -> bool:
        """Tell whether any subproblem has any of these features."""
        return has_any(self.features, wanted)

    def is_exact_under(self, support: Support) -> bool:
        """Tell whether a method is exact for every subproblem."""
        return all(map(support.is_exact, np.unique(self._features_by_subproblem).tolist()))

    def objection_of(self, support: Support) -> str:
        """Name a feature that a method does not support, and its cause. Return nothing if it supports all."""
        feature = first_of(support.refused(self.features))
        if not feature:
            return ""
        item, location = np.argwhere(self._features_by_site & feature)[0]
        definition = DEFINITIONS[feature]
        cause = definition.cause.format(
            item=self.instance.items["item"].iloc[item],
            location=self.instance.locations["location"].iloc[location],
        )
        complaint = definition.complaint or f"it has no model of {definition.name}"
        return f"{complaint}, and {cause}"

    def require(self, support: Support, argument: str) -> None:
        """Refuse the catalogue by the name of a feature, unless the method behind this argument supports them all."""
        objection = self.objection_of(support)
        if objection:
            raise InputError(f"{argument}: {support.name!r} does not suit this instance: {objection}. Leave that out.")

    # Order quantities

    def _economic_quantities(self) -> Floats:
        """Return Harris's sqrt(2 order_cost rate / holding_cost), as if every demand were served by its home."""
        nodes = self.routes.nodes
        home = np.append(nodes["site"], 0)  # the last entry stands for a customer without a list
        for node in np.flatnonzero(nodes["depth"]):
            home[node] = home[nodes["parent"][node]]
        last_node = self.routes.last_node[self.demand.customer]
        rate = np.zeros(self.stocking.lead_time.shape)
        np.add.at(rate, (self.demand_items(), home[last_node]), np.where(last_node >= 0, self.demand.rate, 0.0))

        supplier = self.topology.supplier
        for base in self.topology.upward[supplier[self.topology.upward] >= 0]:
            rate[:, supplier[base]] += rate[:, base] * (1 - self.stocking.other_share[:, base])
        return np.sqrt(2 * self.stocking.order_cost * rate / self.stocking.holding_cost.clip(TINY))

    def allowed_quantities(self, wanted: Floats | float) -> Floats:
        """Return the quantities [item, location] nearest to these where the plan may choose, and else those given."""
        given = self.instance.stocking.order_quantity
        least, most = self.quantity_range
        multiple = self.stocking.order_multiple.clip(1)
        chosen = np.where(self.free_quantities, np.round(wanted / multiple) * multiple, 0.0)
        return np.where(given > 0, given, chosen.clip(least, most))

    @property
    def quantity_range(self) -> tuple[Floats, Floats]:
        """The least and the most quantity [item, location] that a plan may choose."""
        return _quantity_range(self.stocking, ...)

    # Variants

    def ordering(self, quantities: Floats) -> Self:
        """Return the catalogue with these order quantities [item, location], and none left to choose."""
        varied = copy.copy(self)
        varied.stocking = self.stocking._replace(order_quantity=quantities)
        varied.free_quantities = np.zeros_like(self.free_quantities)
        return varied

    @property
    def rules(self) -> LendingRules:
        """The lending rules: those in force, or those from which a plan's choice starts."""
        return LendingRules.of(self.stocking)

    def ruled(self, rules: LendingRules) -> Self:
        """Return the catalogue with these lending rules, and none left to choose."""
        varied = copy.copy(self)
        varied.stocking = rules.laid_over(self.stocking)
        varied.chooses_rules = False
        return varied

    def on_first_terms(self) -> Self:
        """Return the catalogue with the economic order quantities and the given rules, so that only levels are left."""
        return self.ordering(self.stocking.order_quantity).ruled(self.rules)

    def owning(self, owned: Integers) -> Self:
        """Return the catalogue with the units [item] from which purchases are counted."""
        if not self.model_rows.counts_purchases:
            return self
        varied = copy.copy(self)
        varied.owned = owned
        return varied

    def with_availability(self, availability: AvailabilityRows) -> Self:
        """Return the catalogue with other weights in its rows of availability."""
        varied = copy.copy(self)
        varied.model_rows = self.model_rows.with_availability(availability)
        return varied

    def by_component(self, most_subproblems: int) -> Self:
        """Return the catalogue with a subproblem for each item and component, unless that makes too many."""
        count = int(self.topology.component.max()) + 1
        is_whole = self.owned is not None or self.model_rows.has_means  # those are reckoned for an item as a whole
        if is_whole or count == 1 or len(self.weight) * count > most_subproblems:
            return self
        split = copy.copy(self)
        split.topology = self.topology._replace(part=self.topology.component)
        split._parts = count
        return split

    def within(self, constraints: StockConstraints) -> Self:
        """Return the catalogue with a user's rows and bounds."""
        stocking = self.stocking
        shape = stocking.lead_time.shape
        low = np.maximum(stocking.min_stock, constraints.low.reshape(shape))
        high = np.minimum(stocking.max_stock, constraints.high.reshape(shape))
        crossed = np.argwhere((low > high) & (stocking.min_stock <= stocking.max_stock))
        if len(crossed):
            item, location = crossed[0]
            raise Infeasible(
                f"The stock of {self.instance.items['item'].iloc[item]!r} at "
                f"{self.instance.locations['location'].iloc[location]!r} must be at least {low[item, location]:g} and "
                f"at most {high[item, location]:g}. Relax one of those bounds.",
                is_proven=True,
            )
        bounded = copy.copy(self)
        bounded.stocking = stocking._replace(min_stock=low, max_stock=high)
        if constraints.names:
            rate = np.bincount(self.demand_items(), self.demand.rate, shape[0])
            ample = low + 2 * rate[:, None] * stocking.lead_time + 5  # it only has to be of the right order
            bounded.model_rows = self.model_rows.extended(constraints, ample)
        return bounded

    def fixed_at(self, levels: Integers) -> Self:
        """Return the catalogue with a subproblem for each item, which allows only these levels [item, location]."""
        quantities = self.stocking.order_quantity
        if quantities.any():
            quantities = np.minimum(quantities, levels + 1.0)  # no reorder point is below -1
        fixed = self.ordering(quantities)
        fixed.chooses_rules = False
        fixed.stocking = fixed.stocking._replace(min_stock=levels.astype(float), max_stock=levels.astype(float))
        if self.owned is None and self.model_rows.counts_purchases:
            fixed.owned = levels.sum(axis=1)
        fixed.topology = self.topology._replace(part=np.zeros_like(self.topology.part))
        fixed._parts = 1
        return fixed

    def __copy__(self) -> Self:
        """Share the arrays, but find the features anew, since a variant may have others."""
        twin = object.__new__(type(self))
        for name, value in vars(self).items():
            if not isinstance(getattr(type(self), name, None), cached_property):
                setattr(twin, name, value)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """Give workers the arrays and each subproblem's features, and not what those were found from."""
        left_out = ("instance", "_traffic", "_features_by_site")
        state = vars(self) | {"_features_by_subproblem": self._features_by_subproblem}
        return {name: value for name, value in state.items() if name not in left_out}

    # Subproblems

    def __len__(self) -> int:
        return len(self.weight) * self._parts

    def __iter__(self) -> Iterator[Subproblem]:
        return chain.from_iterable(map(self.subproblems, self.runs()))

    def runs(self) -> list[Integers]:
        """Return the subproblems' indices in consecutive runs, each of which is assembled at once."""
        return np.array_split(np.arange(len(self)), min(len(self), MOST_RUNS))

    def subproblem(self, index: int) -> Subproblem:
        """Assemble one subproblem."""
        return self.subproblems(np.array([index], np.int64))[0]

    def subproblems(self, indices: Integers) -> list[Subproblem]:
        """Assemble these subproblems, with one call of the kernel."""
        items, parts = np.divmod(indices, self._parts)
        is_backorder = self.settings.stockout == "backorder"
        arrays = self.routes, self.demand, self.stocking, self.topology, self.model_rows.membership
        assembled = assemble(*arrays, items, parts, self.weight, is_backorder, self.tie_break)

        subproblems = []
        for index, (sites, steps, streams, coefficients, rows) in zip(indices.tolist(), assembled, strict=True):
            item, part = divmod(index, self._parts)
            # Numba knows a record type at once if it is the very same object, and otherwise compares every field.
            network = self._network(index, sites.view(SITE), steps.view(STEP))
            coefficients = coefficients.view(COEFFICIENT)
            if self.model_rows.availability is not None:
                more = self.model_rows.availability.coefficients(self.installed, self.routes, network, item, streams)
                coefficients, rows = _joined(coefficients, rows, more)
            if self.model_rows.added is not None:
                more = self._added(self.model_rows.added, network, item, part)
                coefficients, rows = _joined(coefficients, rows, more)
            choices = self._quantity_choices(network), self._rule_choices(network)
            subproblems.append(Subproblem(index, item, network, coefficients, rows, self, *choices))
        return subproblems

    def _network(self, index: int, sites: Records, steps: Records) -> ItemNetwork:
        """Put the settings beside the arrays of one subproblem."""
        item = index // self._parts
        return ItemNetwork(
            sites,
            steps,
            backorder=self.settings.stockout == "backorder",
            random_sourcing=self.settings.sourcing == "random",
            exponential=self.settings.lead_times == "exponential",
            counts_orders=bool(self.counts_orders[item]),
            owned=np.inf if self.owned is None else float(self.owned[item]),
            features=int(self._features_by_subproblem[index]),
        )

    def _quantity_choices(self, network: ItemNetwork) -> QuantityChoices | None:
        """List the sites of a network that are asked, and whose order quantity the plan chooses."""
        if not has_any(network.features, Feature.CHOSEN_QUANTITIES):
            return None
        sites = network.sites
        is_asked = (sites["load"] > 0) | np.isin(np.arange(len(sites)), [*network.steps["site"], *sites["supplier"]])
        chosen = np.flatnonzero(self.free_quantities[sites["item"], sites["location"]] & is_asked)
        cells = sites["item"][chosen], sites["location"][chosen]
        least, most = _quantity_range(self.stocking, cells)
        return QuantityChoices(
            sites=chosen,
            least=least.astype(np.int64),
            most=most.astype(np.int64),
            multiple=self.stocking.order_multiple[cells].clip(1).astype(np.int64),
            min_stock=self.stocking.min_stock[cells].astype(np.int64),
            max_stock=self.stocking.max_stock[cells],
        )

    def _rule_choices(self, network: ItemNetwork) -> RuleChoices | None:
        """List the lending rules that the plan chooses in a network."""
        if not has_any(network.features, Feature.CHOSEN_RULES):
            return None
        return RuleChoices.of(network, self.free_quantities[network.sites["item"], network.sites["location"]])

    def _added(self, added: AddedRows, network: ItemNetwork, item: int, part: int) -> Records:
        """Return a subproblem's coefficients in the rows that a user has added."""
        cells = np.arange(*np.searchsorted(added.item, [item, item + 1]))
        cells = cells[self.topology.part[added.location[cells]] == part]
        width = outcome_width(network)
        site_at = {location: index for index, location in enumerate(network.sites["location"].tolist())}
        entries = []
        for cell in cells:
            if added.offset[cell]:
                entries.append((added.row[cell], CERTAIN * width, added.offset[cell], LINEAR))
            if added.location[cell] in site_at:
                slot = STOCK * width + site_at[added.location[cell]]
                entries.append((added.row[cell], slot, added.weight[cell], LINEAR))
        return np.array(sorted(entries), COEFFICIENT)

    # Between policies and arrays [item, location]

    def least_stock(self, subproblem: Subproblem) -> Integers:
        """Return the lowest stock vector that a subproblem allows. In a fixed catalogue, it is the only one."""
        sites = subproblem.network.sites
        return np.maximum(self.stocking.min_stock[sites["item"], sites["location"]].astype(np.int64), sites["low"])

    def levels(self, subproblems: list[Subproblem], policies: list[Integers]) -> Integers:
        """Gather the levels of the subproblems' policies in one array [item, location]."""
        levels = np.zeros(self.stocking.lead_time.shape, np.int64)
        for subproblem, policy in zip(subproblems, policies, strict=True):
            network = subproblem.under(policy).network
            levels[network.sites["item"], network.sites["location"]] = kept_stock(network, subproblem.levels(policy))
        return levels

    def under(self, subproblems: list[Subproblem], policies: list[Integers]) -> Self:
        """Return the catalogue with the order quantities and the lending rules of the subproblems' policies."""
        varied = self
        if self.free_quantities.any():
            varied = varied.ordering(self._quantities_of(subproblems, policies))
        if self.chooses_rules:
            varied = varied.ruled(self._rules_of(subproblems, policies))
        return varied

    def _rules_of(self, subproblems: list[Subproblem], policies: list[Integers]) -> LendingRules:
        """Gather the lending rules of the subproblems' policies."""
        rules = self.rules.copy()
        for subproblem, policy in zip(subproblems, policies, strict=True):
            if subproblem.rule_choices is not None:
                subproblem.rule_choices.enter(subproblem.network, subproblem.rules(policy), rules)
        return rules

    def _quantities_of(self, subproblems: list[Subproblem], policies: list[Integers]) -> Floats:
        """Gather the order quantities of the subproblems' policies in one array [item, location]."""
        quantities = self.stocking.order_quantity.copy()
        for subproblem, policy in zip(subproblems, policies, strict=True):
            if subproblem.choices is not None:
                sites = subproblem.network.sites[subproblem.choices.sites]
                quantities[sites["item"], sites["location"]] = subproblem.quantities(policy)
        return quantities


def stock_vector(subproblem: Subproblem, levels: Integers) -> Integers:
    """Take a subproblem's stock vector from an array [item, location]. An idle site gets the level that means so."""
    sites = subproblem.network.sites
    return np.maximum(levels[sites["item"], sites["location"]], sites["low"])


def _quantity_range(stocking: Stocking, cells: Any) -> tuple[Floats, Floats]:
    """Return the least and the most quantity that a plan may choose in these cells of [item, location]."""
    least = stocking.min_order_quantity[cells].clip(1)
    multiple = stocking.order_multiple[cells].clip(1)
    most = np.minimum(stocking.max_stock[cells], LARGEST_STOCK) // multiple * multiple
    return least, np.maximum(most, least)


def _demand_of(instance: InstanceData) -> Demand:
    """Return the streams of demand with a positive rate, sorted by item."""
    table = instance.demand[instance.demand["rate"] > 0]
    item = table["item"].cat.codes.to_numpy(np.int64)
    order = np.argsort(item, kind="stable")
    return Demand(
        first=np.searchsorted(item[order], np.arange(len(instance.items) + 1)),
        customer=table["customer"].cat.codes.to_numpy(np.int64)[order],
        rate=table["rate"].to_numpy(float)[order],
        order_size=order_sizes(table)[order],
    )


def _with_room_for_reserves(instance: InstanceData, demand: Demand) -> Stocking:
    """Return the instance's arrays, with a reserve of 0 for each group if the plan can choose reserves."""
    stocking = instance.stocking
    settings = instance.settings
    if settings.policy != "chosen" or settings.stockout != "emergency":
        return stocking
    groups = group_numbers(instance.customers)
    if len(np.unique(groups[np.flatnonzero(np.bincount(demand.customer))])) < 2:
        return stocking
    return stocking._replace(reserve=np.zeros((*stocking.lead_time.shape, groups.max() + 1)))


def _topology_of(instance: InstanceData, demand: Demand) -> Topology:
    """Return each location's supplier and component, with all locations in one part."""
    locations = instance.locations["location"].tolist()
    asking = instance.customers["customer"].to_numpy()[np.flatnonzero(np.bincount(demand.customer))].tolist()
    component_of = {name: k for k, names in enumerate(components(instance.network, asking)) for name in names}
    component = np.array([component_of[name] for name in locations], np.int64)
    position = {name: index for index, name in enumerate(locations)}
    supplier = np.array([position.get(name, -1) for name in instance.locations["supplier"]], np.int64)
    upward = np.argsort([-len(suppliers_of(instance.network, name)) for name in locations], kind="stable")
    return Topology(supplier, upward, component, np.zeros_like(component))


def _tie_break(instance: InstanceData) -> float:
    """Return what the objective charges for a unit that is free. An objective of service charges nothing."""
    stocking = instance.stocking
    by_objective = {"cost": stocking.holding_cost, "investment": stocking.price, "purchases": stocking.price}
    charges = by_objective.get(instance.settings.objective)
    if charges is None:
        return 0.0
    if not charges.any():
        return TIE_BREAK
    return TIE_BREAK * charges[charges > 0].min()


def _joined(coefficients: Records, rows: Integers, more: Records) -> tuple[Records, Integers]:
    """Add `more` coefficients, which have the model's row numbers: the objective's, or those of new rows."""
    new_rows = np.setdiff1d(more["row"], 0)
    more["row"] = np.where(more["row"] > 0, len(rows) + np.searchsorted(new_rows, more["row"]), 0)
    joined = np.append(coefficients, more)
    return joined[np.argsort(joined["row"], kind="stable")], np.append(rows, new_rows)
