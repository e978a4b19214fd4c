"""What stock levels would have achieved under the demand of a history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spareopt.history.periods import History
from spareopt.model.instance import InstanceData
from spareopt.model.lending_rules import LendingRules, group_numbers
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.results.figures import service
from spareopt.simulation.cumulative import CumulativeReplay, Orders
from spareopt.simulation.events import recorded
from spareopt.simulation.events.recorded import CUSTOMER, ITEM, PERIOD, QUANTITY, Network


class Policy(NamedTuple):
    """The plans that follow each other in a replay. `recorded.Policy` explains the arrays."""

    levels: Integers
    quantities: Integers
    up_to_maximum: Flags
    rules: Sequence[LendingRules] = ()  # of each plan, or one for all. Without any, the instance's hold


class Replayed(NamedTuple):
    """What happened under a policy."""

    figures: Floats  # [order, figure], as in `problem/routes.py`
    position: Floats  # [item, location]: the mean of the units on hand plus on order, less backorders


class Point(NamedTuple):
    """A policy's place on a curve of service against investment."""

    fill_rate: float
    investment: float
    service: float  # in the replay's measure


class Replay:
    """The orders of a history in a network. Call it with a policy, in which plan k holds from `bounds[k]` to the next.

    An order comes at the start of its period, just after the units that are due then. Customers take turns by lot.
    `item`, `period` and `quantity` are of the orders from the first bound on; the earlier ones fill the pipelines.
    """

    def __init__(self, instance: InstanceData, history: History, bounds: Integers, measure: str, seed: int) -> None:
        self.measure = measure
        self.bounds = bounds
        self._seed = seed
        self._price = instance.stocking.price
        self._rules = LendingRules.of(instance.stocking)
        self._network = _network_of(instance, history)

        orders = history.orders.to_numpy(np.int64)
        self.is_independent = _is_independent(self._network, orders[:, CUSTOMER])
        shelf = orders[:, ITEM] * len(instance.locations)
        if self.is_independent:  # the orders are then sorted by location too, as the cumulative replay needs them
            routes = self._network.routes
            shelf += routes.nodes["site"][routes.last_node[orders[:, CUSTOMER]]]
        lots = np.random.default_rng(seed).random(len(orders))
        in_turn = np.lexsort((lots, orders[:, PERIOD], shelf))
        self._orders = np.ascontiguousarray(orders[in_turn])

        self._is_counted = self._orders[:, PERIOD] >= bounds[0]
        self.item, self._customer, self.period, self.quantity = self._orders[self._is_counted].T
        if self.is_independent:
            by_shelf = Orders(shelf[in_turn], self._orders[:, PERIOD], self._orders[:, QUANTITY])
            self._cumulative = CumulativeReplay(by_shelf, self._network.lead_time.ravel(), bounds)

    def __call__(self, policy: Policy) -> Replayed:
        """Replay a policy."""
        if self._is_cumulative(policy):
            return self._by_cumulative_sums(policy)
        return self._by_events(policy)

    def service(self, figures: Floats, start: int, end: int) -> dict[str, float]:
        """Return every measure of service over the periods from `start` to before `end`."""
        is_within = (self.period >= start) & (self.period < end)
        duration = (end - start) * self._network.period
        figures_per_time = (is_within @ figures)[:, None] / duration
        demand_rate = is_within @ self.quantity / duration
        return {name: float(value) for name, value in service(figures_per_time, demand_rate).items()}

    def point(self, policy: Policy) -> Point:
        """Replay a policy for its point alone. That is quicker where no waits are needed."""
        if self.measure == "fill_rate" and self._is_cumulative(policy):
            levels, quantities = _by_shelf(policy)
            unfilled = self._cumulative.unfilled(levels, quantities).sum()
            achieved = {"fill_rate": float(1 - unfilled / self.quantity.sum())}
            position = self._cumulative.mean_position(levels, quantities)
        else:
            figures, position = self(policy)
            achieved = self.service(figures, self.bounds[0], self.bounds[-1])
        units = position.reshape(len(self._price), -1).sum(axis=1)
        return Point(achieved["fill_rate"], float(units @ self._price), achieved[self.measure])

    def _is_cumulative(self, policy: Policy) -> bool:
        """Tell whether cumulative sums can replay a policy. They cannot order up to a maximum."""
        return self.is_independent and not (policy.up_to_maximum & (policy.quantities > 1)).any()

    def _by_events(self, policy: Policy) -> Replayed:
        """Replay a policy unit by unit, which works in any network."""
        arrays = _as_arrays(policy, policy.rules or [self._rules])
        if self.is_independent:  # the simulator needs an item's orders by period, whatever their location
            by_period = np.lexsort((self._orders[:, PERIOD], self._orders[:, ITEM]))
            figures, position = recorded.replay(self._network, self._orders[by_period], self.bounds, arrays, self._seed)
            figures[by_period] = figures.copy()
        else:
            figures, position = recorded.replay(self._network, self._orders, self.bounds, arrays, self._seed)
        return Replayed(figures[self._is_counted], position)

    def _by_cumulative_sums(self, policy: Policy) -> Replayed:
        """Replay a policy at independent locations."""
        routes = self._network.routes
        period_length = self._network.period
        levels, quantities = _by_shelf(policy)
        patience = routes.nodes["patience"][routes.last_node[self._customer]]
        unfilled = self._cumulative.unfilled(levels, quantities)
        late, waited = self._cumulative.waiting(levels, patience / period_length, quantities)

        # A customer's ways are: from its one shelf, from no shelf, too late, and the time waited.
        amounts = (self.quantity - unfilled, unfilled, late, waited * period_length)
        first_way = routes.first_way[self._customer]
        figures = sum(amount[:, None] * routes.effect[first_way + way] for way, amount in enumerate(amounts))
        position = self._cumulative.mean_position(levels, quantities)
        return Replayed(np.asarray(figures), position.reshape(len(self._price), -1))


def policy_of(levels: Integers, quantities: Integers | int = 1, up_to_maximum: Flags | bool = False) -> Policy:
    """Return the policy with `levels` [plan, item, location]. No reorder point is below -1."""
    levels = levels.astype(np.int64)
    feasible_quantities = np.clip(quantities, 1, levels + 1)
    by_shelf = np.zeros(levels.shape[1:], bool) | up_to_maximum
    return Policy(levels, feasible_quantities, by_shelf)


def _as_arrays(policy: Policy, rules: Sequence[LendingRules]) -> recorded.Policy:
    """Return a policy with the rules of all its plans in one array of each kind."""
    groups = max(of_plan.reserve.shape[2] for of_plan in rules)
    reserve = np.zeros((len(rules), *policy.levels.shape[1:], groups), np.int64)
    for plan, of_plan in enumerate(rules):
        reserve[plan, ..., : of_plan.reserve.shape[2]] = of_plan.reserve
    hold_back = np.array([of_plan.hold_back for of_plan in rules], np.int64)
    wait = np.array([of_plan.wait for of_plan in rules])
    return recorded.Policy(policy.levels, policy.quantities, policy.up_to_maximum, hold_back, reserve, wait)


def _network_of(instance: InstanceData, history: History) -> Network:
    """Return an instance's network, with lead times in the periods of a history."""
    catalogue = Catalogue(instance, sharing="nothing")
    routes = catalogue.routes
    has_list = routes.last_node >= 0
    routes.nodes["group"][routes.last_node[has_list]] = group_numbers(instance.customers)[has_list]
    return Network(
        routes=routes,
        supplier=catalogue.topology.supplier,
        lead_time=instance.stocking.lead_time / history.length,
        period=history.length,
        backorder=instance.settings.stockout == "backorder",
        random_sourcing=instance.settings.sourcing == "random",
    )


def _is_independent(network: Network, customers: Integers) -> bool:
    """Tell whether each of these customers waits at one location, which orders from outside."""
    node = network.routes.last_node[customers]
    last = network.routes.nodes[node]
    has_one_location = (node >= 0) & (last["depth"] == 0)
    orders_outside = network.supplier[last["site"]] < 0
    return network.backorder and bool((has_one_location & orders_outside).all())


def _by_shelf(policy: Policy) -> tuple[Integers, Integers | None]:
    """Return a policy's levels and quantities as [plan, shelf], the latter as None if all order one for one."""
    levels = policy.levels.reshape(len(policy.levels), -1)
    if policy.quantities.max() > 1:
        return levels, policy.quantities.reshape(len(policy.quantities), -1)
    return levels, None
