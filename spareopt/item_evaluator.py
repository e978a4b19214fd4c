"""One item at a time, quickly: for those who write their own method."""

from __future__ import annotations  # so that `help` shows types by their short names

import copy
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spareopt.evaluators.python.contract import NetworkView
from spareopt.evaluators.python.translation import Translation
from spareopt.evaluators.registry import EvaluatorChoice, choose_evaluator
from spareopt.io.instance import Instance
from spareopt.model.errors import InputError, suggestion
from spareopt.model.lending_rules import LendingRules, group_names, group_numbers
from spareopt.model.schema import LARGEST_STOCK
from spareopt.numerics.arrays import TINY, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.measures import SITE_FIGURES, SITE_ON_HAND, Accounts, Measures
from spareopt.problem.subproblem import Subproblem
from spareopt.reading import Source, as_instance
from spareopt.results.figures import site_columns

_MEASURES = ("fill_rate", "on_time", "backorders")  # the rows after the objective


class ItemFigures(NamedTuple):
    """Numbers for one stock vector, and arrays for several. `cost` and `demand` are per time unit."""

    cost: Any
    fill_rate: Any
    on_time: Any
    backorders: Any
    demand: float


class GroupFigures(NamedTuple):
    """What one group of customers gets of an item: numbers for one stock vector, and arrays for several."""

    fill_rate: Any
    on_time: Any
    backorders: Any
    demand: float


class LocationFigures(NamedTuple):
    """An item's figures as in a plan's `stock` table. Each is an array with the shape of the levels."""

    on_hand: Floats
    on_order: Floats
    demand: Floats  # per time unit, of the customers whose home it is
    fill_rate: Floats  # of that demand
    lent: Floats  # per time unit, to other customers


class _Groups(NamedTuple):
    """The groups of customers, and a catalogue with a target for each of them in each measure."""

    names: list[str]
    catalogue: Catalogue
    subproblem: Callable[[int], Subproblem]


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
        instance = as_instance(instance)
        catalogue = _catalogue_for(instance, customers=[None])
        self._instance = instance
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

    def by_group(self, item: str, stock: ArrayLike) -> dict[str, GroupFigures]:
        """Evaluate one item's service to each group of customers, such as those with a gold contract.

        Parameters
        ----------
        item : str
            The item's name.
        stock : array_like
            A level for each row of ``instance.locations``, or a matrix with one such vector in each row.

        Returns
        -------
        dict of str to GroupFigures
            A named tuple of `fill_rate`, `on_time`, `backorders` and `demand` for each `group` of the table
            `customers`. A group that does not ask for the item has a demand of 0, and shares of 1.

        Raises
        ------
        InputError
            If the item is unknown, or the levels do not fit.

        Examples
        --------
        >>> import spareopt
        >>> shop = spareopt.example("small")
        >>> item = shop.items["item"].iloc[0]
        >>> groups = spareopt.ItemEvaluator(shop).by_group(item, [9] * len(shop.locations))
        >>> round(groups["premium"].on_time, 2)
        1.0
        """
        index = self._of(item).item
        given = self._checked(stock)
        names, catalogue, subproblem_of = self._groups
        subproblem = subproblem_of(index)
        levels = np.atleast_2d(given).astype(np.int64)
        model_rows = catalogue.model_rows
        amounts = np.zeros((len(levels), len(model_rows.limit)))  # of demand per time unit, and no longer shares
        amounts[:, subproblem.rows] = self._values(subproblem, levels[:, subproblem.network.sites["location"]])
        amounts /= model_rows.membership.scale

        streams = slice(*catalogue.demand.first[index : index + 2])
        group_of_stream = group_numbers(catalogue.instance.customers)[catalogue.demand.customer[streams]]
        figures = {}
        for group, name in enumerate(names):
            rate = float(catalogue.demand.rate[streams][group_of_stream == group].sum())
            first_row = 1 + group * len(_MEASURES)
            own = amounts[:, first_row : first_row + len(_MEASURES)]
            own[:, :2] = np.maximum(1 - own[:, :2] / max(rate, TINY), 0.0)
            fill_rate, on_time, backorders = own.T if given.ndim == 2 else own[0].tolist()
            figures[name] = GroupFigures(fill_rate, on_time, backorders, rate)
        return figures

    def by_location(self, item: str, stock: ArrayLike) -> LocationFigures:
        """Evaluate one item's stock and service at each location.

        Parameters
        ----------
        item : str
            The item's name.
        stock : array_like
            A level for each row of ``instance.locations``, or a matrix with one such vector in each row. Those are
            evaluated one at a time.

        Returns
        -------
        LocationFigures
            A named tuple of `on_hand`, `on_order`, `demand`, `fill_rate` and `lent`, as in a plan's `stock` table.
            Each is an array with the shape of `stock`.

        Raises
        ------
        InputError
            If the item is unknown, or the levels do not fit.

        Examples
        --------
        >>> import spareopt
        >>> shop = spareopt.example("small")
        >>> item = shop.items["item"].iloc[0]
        >>> figures = spareopt.ItemEvaluator(shop).by_location(item, [9] * len(shop.locations))
        >>> float(figures.fill_rate.min().round(2))
        1.0
        """
        subproblem = self._of(item)
        given = self._checked(stock)
        locations = subproblem.network.sites["location"]
        by_site = np.zeros((*np.atleast_2d(given).shape, SITE_FIGURES))
        for own, levels in zip(by_site, np.atleast_2d(given).astype(np.int64), strict=True):
            fitted = _fitted(subproblem, levels[locations])
            outcome, _ = self._evaluator.outcome(fitted.network, levels[locations])
            measures = Measures.blank(self._catalogue, range(subproblem.item, subproblem.item + 1))
            measures.enter(Accounts.of(self._catalogue), fitted, outcome, batches=1)
            own[:, SITE_ON_HAND] = levels  # where nobody asks for it, it stays on the shelf
            own[locations] = measures.by_site[0, locations]
        return LocationFigures(**site_columns(by_site.reshape(*given.shape, SITE_FIGURES)))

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

    @cached_property
    def _groups(self) -> _Groups:
        """The rows of each group of customers. They are built on first use, since they slow every evaluation."""
        customers = self._instance.customers
        names = group_names(customers)
        # A target reads some names in its own way, such as "each" or that of a customer.
        numbers = [f"\0{number}" for number in range(len(names))]
        instance = copy.copy(self._instance)
        instance.customers = customers.assign(group=customers["group"].map(dict(zip(names, numbers, strict=True))))
        catalogue = _catalogue_for(instance, numbers).on_first_terms()
        return _Groups(names, catalogue, cache(catalogue.subproblem))

    def _values(self, subproblem: Subproblem, stocks: Integers) -> Floats:
        """Evaluate the subproblem's rows."""
        if (stocks + 1 >= subproblem.network.sites["order_quantity"]).all():
            return self._evaluator.values(subproblem, stocks)
        return np.array([self._evaluator.values(_fitted(subproblem, stock), stock[None])[0] for stock in stocks])


def _catalogue_for(instance: Instance, customers: Sequence[str | None]) -> Catalogue:
    """Return the catalogue whose objective is the cost, with a row for each measure for each of these `customers`."""
    instance = copy.copy(instance)
    instance.settings = instance.settings.model_copy(update={"objective": "cost"})
    rows = [(measure, 0.0, None, asking) for asking in customers for measure in _MEASURES]
    instance.targets = pd.DataFrame(rows, columns=["measure", "value", "items", "customers"])
    return Catalogue(instance._ruled(LendingRules.of(instance.stocking)))


def _fitted(subproblem: Subproblem, stock: Integers) -> Subproblem:
    """Return the subproblem in which, as in `evaluate`, an order quantity is at most one more than the stock."""
    sites = subproblem.network.sites.copy()
    sites["order_quantity"] = np.minimum(sites["order_quantity"], stock + 1)
    return subproblem.with_sites(sites)
