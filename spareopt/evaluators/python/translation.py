"""From an item's sites and steps to its view, and from a function's answer to an outcome."""

from collections.abc import Sequence

import numpy as np

from spareopt.evaluators.python.checks import Answer
from spareopt.evaluators.python.contract import NetworkView
from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.problem.network import DELAY, ON_HAND, ON_ORDER, OVERDUE, SERVED, STOCK, UNSERVED, ItemNetwork


class Translation:
    """An item's network as a function sees it, and the way back from the function's answer.

    `names` are those of the instance's locations. A stream is a step at which a list ends.
    """

    def __init__(self, network: ItemNetwork, names: Sequence[str]) -> None:
        steps = network.steps
        suppliers = network.sites["supplier"]
        self.sites = np.union1d(steps["site"], suppliers[suppliers >= 0])  # nobody asks for the stock of the others
        self._ends = np.flatnonzero(steps["ending"] > 0)  # [stream]: its last step
        paths = _paths(steps, self._ends)
        location_of = np.searchsorted(self.sites, steps["site"])  # [step]
        lists = tuple(tuple(location_of[path].tolist()) for path in paths)
        reserve = np.zeros((len(paths), len(self.sites)), np.int64)
        for stream, path in enumerate(paths):
            reserve[stream, location_of[path]] = steps["reserve"][path]
        self.view = _view(network, names, self.sites, steps[self._ends], lists, reserve)

        # Lists that start alike share those steps, as they share their fate there. A step takes their mean by rate.
        # These arrays have an entry for each pair of a step and a stream that takes it, in the order of the steps.
        pairs = sorted((step, stream) for stream, path in enumerate(paths) for step in path)
        step_of, stream_of = np.array(pairs, np.int64).reshape(-1, 2).T
        self._stream = stream_of
        self._location = location_of[step_of]
        self._weight = self.view.rate[stream_of] / steps["rate"][step_of]
        self._first_pair = np.searchsorted(step_of, np.arange(len(steps)))  # [step]

    def fill(self, outcome: Floats, answer: Answer) -> None:
        """Fill in an outcome from a function's answer for its stock vectors."""
        by_pair = answer.served[:, self._stream, self._location] * self._weight
        by_step = np.add.reduceat(by_pair, self._first_pair, axis=1)
        outcome[SERVED, : len(self._first_pair)] = by_step.T
        outcome[UNSERVED, self._ends] = answer.unserved.T
        outcome[OVERDUE, self._ends] = answer.late.T
        outcome[DELAY, self._ends] = answer.wait.T
        self._fill_units(outcome, answer)

    def _fill_units(self, outcome: Floats, answer: Answer) -> None:
        """Fill in the units by Little's law: on order = orders * (lead time + delay), on hand = S - on order + owed."""
        view = self.view
        rate_at_home = view.rate[:, None] * (view.rank == 0)  # [stream, location]
        is_supplied_by = view.supplier[:, None] == np.arange(len(view.supplier))  # [base, depot]

        # A location orders a unit for each that it gives up or owes, and for each that is ordered below it.
        orders = view.rate @ answer.served
        if view.stockout == "backorder":
            orders = orders + answer.unserved @ rate_at_home
        from_below = orders @ is_supplied_by
        while from_below.any():
            orders = orders + from_below
            from_below = from_below @ is_supplied_by

        on_order = orders * (view.lead_time + answer.delay)
        owed = answer.wait @ rate_at_home + (orders * answer.delay) @ is_supplied_by
        stock = outcome[STOCK, self.sites]
        outcome[ON_ORDER, self.sites] = on_order.T
        outcome[ON_HAND, self.sites] = np.clip(stock + (owed - on_order).T, 0.0, stock)


def _paths(steps: Records, ends: Integers) -> list[list[int]]:
    """Return the steps from the home to each of these ends."""
    paths: list[list[int]] = []
    for step, parent in enumerate(steps["parent"].tolist()):
        if parent >= 0:
            paths.append([*paths[parent], step])
        else:
            paths.append([step])
    return [paths[end] for end in ends]


def _view(
    network: ItemNetwork,
    names: Sequence[str],
    shown: Integers,
    streams: Records,
    lists: tuple[tuple[int, ...], ...],
    reserve: Integers,
) -> NetworkView:
    """Return the view of the sites that are `shown`, for these streams and their lists."""
    sites = network.sites[shown]
    rank = np.full((len(lists), len(sites)), np.inf)
    for row, asked in zip(rank, lists, strict=True):
        row[list(asked)] = range(len(asked))
    has_depot = sites["supplier"] >= 0
    return NetworkView(
        locations=tuple(names[index] for index in sites["location"]),
        lead_time=sites["lead_time"].copy(),
        supplier=np.where(has_depot, np.searchsorted(shown, sites["supplier"]), -1),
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
        reserve=reserve,
    )
