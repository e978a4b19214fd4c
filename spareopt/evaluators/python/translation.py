"""From an item's sites and steps to its view, and from a function's answer to an outcome."""

from collections.abc import Sequence

import numpy as np

from spareopt.evaluators.python.checks import Answer
from spareopt.evaluators.python.contract import NetworkView
from spareopt.numerics.arrays import Floats
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, STOCK, UNSERVED, ItemNetwork


class Translation:
    """`names` are those of the instance's locations. A stream is a step at which a list ends."""

    def __init__(self, network: ItemNetwork, names: Sequence[str]) -> None:
        steps = network.steps
        suppliers = network.sites["supplier"]
        self.sites = np.union1d(steps["site"], suppliers[suppliers >= 0])  # nobody asks for the stock of the others
        sites = network.sites[self.sites]
        location = np.searchsorted(self.sites, steps["site"])
        paths: list[list[int]] = []
        for step, parent in enumerate(steps["parent"].tolist()):
            paths.append([*(paths[parent] if parent >= 0 else ()), step])
        self._ends = np.flatnonzero(steps["ending"] > 0)
        paths = [paths[end] for end in self._ends]
        streams = steps[self._ends]
        lists = tuple(tuple(location[path].tolist()) for path in paths)
        rank = np.full((len(lists), len(sites)), np.inf)
        for row, asked in zip(rank, lists, strict=True):
            row[list(asked)] = range(len(asked))
        self.view = NetworkView(
            locations=tuple(names[index] for index in sites["location"]),
            lead_time=sites["lead_time"].copy(),
            supplier=np.where(sites["supplier"] >= 0, np.searchsorted(self.sites, sites["supplier"]), -1),
            hold_back=sites["hold_back"].copy(),
            rate=streams["ending"].copy(),
            order_size=streams["order_size"].copy(),
            lists=lists,
            home=np.array([asked[0] for asked in lists], np.int64),
            rank=rank,
            time_limit=streams["patience"].copy(),
            threshold=streams["threshold"].copy(),
            stockout="backorder" if network.backorder else "emergency",
            sourcing="random" if network.random_sourcing else "priority",
            lead_times="exponential" if network.exponential else "constant",
        )
        # Lists that start alike share those steps, as they share their fate there. A step takes their mean by rate.
        pairs = sorted((step, stream) for stream, path in enumerate(paths) for step in path)
        step_of, self._stream = np.array(pairs, np.int64).reshape(-1, 2).T
        self._location, self._weight = location[step_of], self.view.rate[self._stream] / steps["rate"][step_of]
        self._first = np.searchsorted(step_of, np.arange(len(steps)))

    def fill(self, outcome: Floats, answer: Answer) -> None:
        """Units follow from Little's law: on order = orders * (lead time + delay), on hand = S - on order + owed."""
        view = self.view
        (served, unserved, wait, late, delay) = answer
        by_step = np.add.reduceat(served[:, self._stream, self._location] * self._weight, self._first, axis=1)
        outcome[SERVED, : len(self._first)] = by_step.T
        outcome[UNSERVED, self._ends], outcome[OVERDUE, self._ends] = unserved.T, late.T
        outcome[DELAY, self._ends] = wait.T

        at_home = view.rate[:, None] * (view.rank == 0)
        orders = view.rate @ served + (unserved @ at_home if view.stockout == "backorder" else 0.0)
        supplies = view.supplier[:, None] == np.arange(len(view.supplier))
        passed_on = orders
        while (passed_on := passed_on @ supplies).any():
            orders = orders + passed_on
        on_order = orders * (view.lead_time + delay)
        owed = wait @ at_home + (orders * delay) @ supplies
        stock = outcome[STOCK, self.sites]
        outcome[ON_ORDER, self.sites] = on_order.T
        outcome[ON_HAND, self.sites] = np.clip(stock + (owed - on_order).T, 0.0, stock)
