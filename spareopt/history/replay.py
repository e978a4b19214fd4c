"""What stock levels would have achieved under the demand of a history."""

from typing import NamedTuple

import numpy as np

from spareopt.history.periods import History
from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.results.figures import service
from spareopt.simulation.cumulative import CumulativeReplay, Orders
from spareopt.simulation.replay import Network, Policy, replay


class Replayed(NamedTuple):
    figures: Floats  # [order, figure], as in `problem/routes.py`
    position: Floats  # [item, location]: the mean of the units on hand plus on order, less backorders


class Point(NamedTuple):
    """A policy's place on a curve of service against investment."""

    fill_rate: float
    investment: float
    service: float  # in the replay's measure


class Replay:
    """Plan k holds from period `bounds[k]` to the next.

    An order comes at the start of its period, just after the units that are due then. Customers take turns by lot.
    `item`, `period` and `quantity` are of the orders from the first bound on; the earlier ones fill the pipelines.
    """

    def __init__(self, instance: InstanceData, history: History, bounds: Integers, measure: str, seed: int) -> None:
        self.measure = measure
        catalogue = Catalogue(instance, sharing="nothing")
        settings = instance.settings
        stocking = instance.stocking
        self.bounds = bounds
        self._seed = seed
        self._price = stocking.price
        routes = catalogue.routes
        self._network = Network(
            routes,
            catalogue.topology.supplier,
            stocking.lead_time / history.length,
            stocking.hold_back.astype(np.int64),
            history.length,
            settings.stockout == "backorder",
            settings.sourcing == "random",
        )
        orders = history.orders.to_numpy(np.int64)
        item, customer, period, _ = orders.T
        node = routes.last_node[customer]
        lot = np.random.default_rng(seed).random(len(orders))
        last = routes.nodes[node]
        is_alone = (node >= 0) & (last["depth"] == 0) & (catalogue.topology.supplier[last["site"]] < 0)
        self.is_independent = self._network.backorder and bool(is_alone.all())
        shelf = item * len(instance.locations) + last["site"] * self.is_independent
        order = np.lexsort((lot, period, shelf))
        self._orders = np.ascontiguousarray(orders[order])
        self._is_counted = period[order] >= bounds[0]
        self.item, self._customer, self.period, self.quantity = self._orders[self._is_counted].T
        if self.is_independent:
            given = Orders(shelf[order], *self._orders.T[2:])
            self._alone = CumulativeReplay(given, self._network.lead_time.ravel(), bounds)

    def __call__(self, policy: Policy) -> Replayed:
        if not self._is_cumulative(policy):
            in_time = np.lexsort((self._orders[:, 2], self._orders[:, 0]))
            figures, position = replay(self._network, self._orders[in_time], self.bounds, policy, self._seed)
            figures[in_time] = figures.copy()
            return Replayed(figures[self._is_counted], position)
        routes = self._network.routes
        length = self._network.period
        (levels, quantities) = _by_shelf(policy)
        patience = routes.nodes["patience"][routes.last_node[self._customer]]
        unfilled = self._alone.unfilled(levels, quantities)
        late, waited = self._alone.waiting(levels, patience / length, quantities)
        ways = enumerate((self.quantity - unfilled, unfilled, late, waited * length))
        total = sum(units[:, None] * routes.effect[routes.first_way[self._customer] + way] for way, units in ways)
        return Replayed(np.asarray(total), self._alone.mean_position(levels, quantities).reshape(len(self._price), -1))

    def service(self, figures: Floats, start: int, end: int) -> dict[str, float]:
        """Return every measure of service over the periods from `start` to before `end`."""
        is_within = (self.period >= start) & (self.period < end)
        duration = (end - start) * self._network.period
        measures = service((is_within @ figures)[:, None] / duration, is_within @ self.quantity / duration)
        return {name: float(value) for name, value in measures.items()}

    def point(self, policy: Policy) -> Point:
        """Replay a policy for its point alone. That is quicker where no waits are needed."""
        if self.measure == "fill_rate" and self._is_cumulative(policy):
            levels, quantities = _by_shelf(policy)
            achieved = {"fill_rate": float(1 - self._alone.unfilled(levels, quantities).sum() / self.quantity.sum())}
            position = self._alone.mean_position(levels, quantities)
        else:
            figures, position = self(policy)
            achieved = self.service(figures, self.bounds[0], self.bounds[-1])
        units = position.reshape(len(self._price), -1).sum(axis=1)
        return Point(achieved["fill_rate"], float(units @ self._price), achieved[self.measure])

    def _is_cumulative(self, policy: Policy) -> bool:
        return self.is_independent and not (policy.up_to_maximum & (policy.quantities > 1)).any()


def policy_of(levels: Integers, quantities: Integers | int = 1, up_to_maximum: Flags | bool = False) -> Policy:
    """No reorder point is below -1."""
    levels = levels.astype(np.int64)
    return Policy(levels, np.clip(quantities, 1, levels + 1), np.zeros(levels.shape[1:], bool) | up_to_maximum)


def _by_shelf(policy: Policy) -> tuple[Integers, Integers | None]:
    levels, quantities = (array.reshape(len(array), -1) for array in policy[:2])
    return levels, quantities if quantities.max() > 1 else None
