"""One item at a time, quickly: for those who write their own method."""

import copy
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spareopt.evaluators.python.contract import NetworkView
from spareopt.evaluators.python.translation import Translation
from spareopt.evaluators.registry import EvaluatorChoice, choose_evaluator
from spareopt.model.errors import InputError, suggestion
from spareopt.model.schema import LARGEST_STOCK
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.subproblem import Subproblem
from spareopt.reading import Source, as_instance


class ItemFigures(NamedTuple):
    """Numbers for one stock vector, and arrays for several. `cost` and `demand` are per time unit."""

    cost: Any
    fill_rate: Any
    on_time: Any
    backorders: Any
    demand: float


class ItemEvaluator:
    """`ItemEvaluator(instance)(item, stock)` gives that item's `cost`, `fill_rate`, `on_time`, `backorders` and
    `demand`.

    `stock` has a level for each row of `instance.locations`. It can also be a matrix with one such vector in each
    row, and then sixteen take about as long as one.
    """

    def __init__(self, instance: Source, evaluator: EvaluatorChoice = "auto") -> None:
        instance = copy.copy(as_instance(instance))
        self._evaluator = choose_evaluator(evaluator, instance)
        instance.settings = instance.settings.model_copy(update={"objective": "cost"})
        instance.targets = pd.DataFrame(
            {"measure": ItemFigures._fields[1:4], "value": 0.0, "items": None, "customers": None}
        )
        self._catalogue = Catalogue(instance)
        self._position = {name: k for k, name in enumerate(instance.items["item"])}
        self._subproblem, self._all_demand = cache(self._catalogue.subproblem), float(self._catalogue.demand.rate.sum())

    def network(self, item: str) -> NetworkView:
        """What an evaluator in Python is given for this item, to try one by hand."""
        return Translation(self._of(item).network, self._catalogue.instance.locations["location"].tolist()).view

    def _of(self, item: str) -> Subproblem:
        if item not in self._position:
            raise InputError(f"item: {item!r} is not in items.{suggestion(str(item), self._position)} Give a name.")
        return self._subproblem(self._position[item])

    def _values(self, subproblem: Subproblem, stocks: Integers) -> Floats:
        """As in `evaluate`, a quantity is at most one more than the stock."""
        sites = subproblem.network.sites
        if (stocks + 1 >= sites["order_quantity"]).all():
            return self._evaluator.values(subproblem, stocks)
        values = []
        for stock in stocks:
            (cut := sites.copy())["order_quantity"] = np.minimum(sites["order_quantity"], stock + 1)
            varied = replace(subproblem, network=subproblem.network._replace(sites=cut))
            values.append(self._evaluator.values(varied, stock[None])[0])
        return np.array(values)

    def __call__(self, item: str, stock: ArrayLike) -> ItemFigures:
        subproblem = self._of(item)
        stocking = self._catalogue.stocking
        demand = self._catalogue.demand
        given = np.asarray(stock)
        is_vector = (
            given.ndim in (1, 2) and given.shape[-1] == stocking.lead_time.shape[1] and given.dtype.kind in "iuf"
        )
        if not is_vector or not ((given >= 0) & (given <= LARGEST_STOCK) & (given == given.round())).all():
            raise InputError(
                f"stock: {stock!r} does not fit. Give {stocking.lead_time.shape[1]} whole numbers, 0 or more."
            )
        levels = np.atleast_2d(given).astype(np.int64)
        used = subproblem.network.sites["location"]
        values = np.zeros((len(levels), 4))
        known = subproblem.rows < 4
        values[:, subproblem.rows[known]] = self._values(subproblem, levels[:, used])[:, known]
        levels[:, used] = 0  # nobody asks for the rest, so it stays on the shelf
        rate = float(demand.rate[demand.first[subproblem.item] : demand.first[subproblem.item + 1]].sum())
        values[:, 0] += levels @ stocking.holding_cost[subproblem.item]
        values[:, 1:3] = 1 - values[:, 1:3] * (self._all_demand / rate if rate else 0.0)
        cost, fill_rate, on_time, backorders = values.T if given.ndim == 2 else values[0].tolist()
        return ItemFigures(cost, fill_rate, on_time, backorders, rate)
