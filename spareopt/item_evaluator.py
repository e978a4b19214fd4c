"""One item at a time, quickly: for those who write their own method."""

from __future__ import annotations  # so that `help` shows types by their short names

import copy
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spareopt.evaluators.python.contract import NetworkView
from spareopt.evaluators.python.translation import Translation
from spareopt.evaluators.registry import EvaluatorChoice, choose_evaluator
from spareopt.model.errors import InputError, suggestion
from spareopt.model.lending_rules import LendingRules
from spareopt.model.schema import LARGEST_STOCK
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.subproblem import Subproblem
from spareopt.reading import Source, as_instance

_MEASURES = ("fill_rate", "on_time", "backorders")  # the rows after the objective


class ItemFigures(NamedTuple):
    """Numbers for one stock vector, and arrays for several. `cost` and `demand` are per time unit."""

    cost: Any
    fill_rate: Any
    on_time: Any
    backorders: Any
    demand: float


class ItemEvaluator:
    """A quick function from one item's stock levels to its cost and service, for writing your own method.

    Parameters
    ----------
    instance : Instance, str or Path
        The instance, or the folder or workbook that holds it. Its objective and targets are not used.
    evaluator : str or callable, default "auto"
        The name of an evaluator, or your own function.

    Examples
    --------
    >>> import spareopt
    >>> shop = spareopt.example("small")
    >>> evaluate = spareopt.ItemEvaluator(shop)
    >>> item = shop.items["item"].iloc[0]
    >>> sites = len(shop.locations)
    >>> figures = evaluate(item, [[0] * sites, [9] * sites])
    >>> figures.fill_rate.round(2).tolist()
    [0.0, 1.0]
    """

    def __init__(self, instance: Source, evaluator: EvaluatorChoice = "auto") -> None:
        instance = copy.copy(as_instance(instance))
        instance.settings = instance.settings.model_copy(update={"objective": "cost"})
        instance.targets = pd.DataFrame({"measure": _MEASURES, "value": 0.0, "items": None, "customers": None})
        catalogue = Catalogue(instance._ruled(LendingRules.of(instance.stocking)))
        self._evaluator = choose_evaluator(evaluator, catalogue)
        self._catalogue = catalogue.on_first_terms()
        self._position = {name: index for index, name in enumerate(instance.items["item"])}
        self._subproblem = cache(self._catalogue.subproblem)
        self._all_demand = float(catalogue.demand.rate.sum())

    def __call__(self, item: str, stock: ArrayLike) -> ItemFigures:
        """Evaluate one item.

        Parameters
        ----------
        item : str
            The item's name.
        stock : array_like
            A level for each row of ``instance.locations``. It can also be a matrix with one such vector in each row,
            and then sixteen take about as long as one.

        Returns
        -------
        ItemFigures
            A named tuple of the item's `cost`, `fill_rate`, `on_time`, `backorders` and `demand`.

        Raises
        ------
        InputError
            If the item is unknown, or the levels do not fit.
        """
        subproblem = self._of(item)
        given = self._checked(stock)
        levels = np.atleast_2d(given).astype(np.int64)
        locations = subproblem.network.sites["location"]
        values = np.zeros((len(levels), 1 + len(_MEASURES)))
        is_known = subproblem.rows < values.shape[1]  # capacities follow
        values[:, subproblem.rows[is_known]] = self._values(subproblem, levels[:, locations])[:, is_known]

        levels[:, locations] = 0  # nobody asks for the rest, so it stays on the shelf
        values[:, 0] += levels @ self._catalogue.stocking.holding_cost[subproblem.item]
        # The rows hold shortfalls as shares of all items' demand.
        demand = self._catalogue.demand
        rate = float(demand.rate[demand.first[subproblem.item] : demand.first[subproblem.item + 1]].sum())
        shortfalls = values[:, 1:3] * (self._all_demand / rate if rate else 0.0)
        values[:, 1:3] = np.maximum(1 - shortfalls, 0.0)  # rounding can put a shortfall just above 1
        cost, fill_rate, on_time, backorders = values.T if given.ndim == 2 else values[0].tolist()
        return ItemFigures(cost, fill_rate, on_time, backorders, rate)

    def network(self, item: str) -> NetworkView:
        """Return what an evaluator in Python is given for an item, to try one by hand.

        Parameters
        ----------
        item : str
            The item's name.

        Returns
        -------
        NetworkView
            The item's locations and streams of demand.
        """
        return Translation(self._of(item).network, self._catalogue.instance.locations["location"].tolist()).view

    def _of(self, item: str) -> Subproblem:
        """Return the subproblem of the item with this name."""
        if item not in self._position:
            raise InputError(f"item: {item!r} is not in items.{suggestion(str(item), self._position)} Give a name.")
        return self._subproblem(self._position[item])

    def _checked(self, stock: ArrayLike) -> np.ndarray:
        """Return the levels as an array, if they are whole numbers for every location."""
        given = np.asarray(stock)
        locations = self._catalogue.stocking.lead_time.shape[1]
        has_shape = given.ndim in (1, 2) and given.shape[-1] == locations and given.dtype.kind in "iuf"
        if not has_shape or not ((given >= 0) & (given <= LARGEST_STOCK) & (given == given.round())).all():
            raise InputError(f"stock: {stock!r} does not fit. Give {locations} whole numbers, 0 or more.")
        return given

    def _values(self, subproblem: Subproblem, stocks: Integers) -> Floats:
        """Evaluate the subproblem's rows. As in `evaluate`, a quantity is at most one more than the stock."""
        sites = subproblem.network.sites
        if (stocks + 1 >= sites["order_quantity"]).all():
            return self._evaluator.values(subproblem, stocks)
        values = []
        for stock in stocks:
            cut = sites.copy()
            cut["order_quantity"] = np.minimum(sites["order_quantity"], stock + 1)
            values.append(self._evaluator.values(subproblem.with_sites(cut), stock[None])[0])
        return np.array(values)
