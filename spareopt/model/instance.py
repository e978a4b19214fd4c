"""The instance as clean data: checked tables in one time unit, and the network that they describe."""

import copy
from collections.abc import Collection
from typing import Any, Self

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.lending_rules import LendingRules
from spareopt.model.network import build_network
from spareopt.model.settings import Settings
from spareopt.model.stocking import Stocking


class InstanceData:
    """All that the evaluators, the solver and the reports know of an instance. `io.instance.Instance` fills it in."""

    settings: Settings
    items: pd.DataFrame
    locations: pd.DataFrame
    customers: pd.DataFrame
    lanes: pd.DataFrame
    demand: pd.DataFrame
    item_locations: pd.DataFrame
    history: pd.DataFrame
    targets: pd.DataFrame
    fleet: pd.DataFrame
    structure: pd.DataFrame
    overrides: pd.DataFrame
    installed_base: pd.DataFrame
    network: nx.DiGraph
    stocking: Stocking
    warnings: list[str]

    @property
    def counts_purchases(self) -> bool:
        """Tell whether the objective or a target counts purchases, so that a plan needs today's stock.

        Returns
        -------
        bool
            True if `solve` must be given the `stock` that is owned.

        Examples
        --------
        >>> import spareopt
        >>> instance = spareopt.example("small")
        >>> instance.counts_purchases
        False
        >>> instance.replace(objective="purchases").counts_purchases
        True
        """
        return "purchases" in (self.settings.objective, *self.targets["measure"])

    def _without(self, shut: Collection[str], **settings: Any) -> Self:
        """Return a variant without these locations and with these settings. It is not checked again, so it is quick."""
        variant = copy.copy(self)
        variant.settings = self.settings.model_copy(update=settings)
        variant._leave_out(shut)
        return variant

    def _ordering(self, quantities: NDArray[Any]) -> Self:
        """Return an unchecked variant with these order quantities [item, location], where they are not 0."""
        variant = copy.copy(self)
        stocking = self.stocking
        given = stocking.order_quantity
        mentions_orders = given.any() or stocking.order_cost.any() or stocking.min_order_quantity.any()
        if mentions_orders or (quantities > 1).any():
            variant.stocking = stocking._replace(order_quantity=np.where(quantities > 0, quantities, given))
        return variant

    def _ruled(self, rules: LendingRules) -> Self:
        """Return an unchecked variant with these lending rules, and none left to choose."""
        variant = copy.copy(self)
        variant.settings = self.settings.model_copy(update={"policy": "given"})
        variant.stocking = rules.laid_over(self.stocking)
        return variant

    def _of_items(self, rows: NDArray[np.int64]) -> Self:
        """Return an unchecked variant with only these rows of `items`. It is small enough to send to a worker."""
        variant = copy.copy(self)
        variant.items = self.items.iloc[rows].reset_index(drop=True)
        variant.stocking = self.stocking.of(rows, slice(None))
        variant.demand = _rows_of_items(self.demand, rows, variant.items["item"])
        variant.installed_base = _rows_of_items(self.installed_base, rows, variant.items["item"])
        variant.history = self.history[:0]
        variant.item_locations = self.item_locations[:0]
        return variant

    def _leave_out(self, shut: Collection[str]) -> None:
        """Drop these locations, and build the network of the rest. Customers that stood there remain."""
        if shut:
            is_open = ~self.locations["location"].isin(shut).to_numpy()
            self.locations = self.locations[is_open].reset_index(drop=True)
            self.lanes = self.lanes[~self.lanes["from"].isin(shut)]
            self.item_locations = self.item_locations[~self.item_locations["location"].isin(shut)]
            self.stocking = self.stocking.of(slice(None), is_open)
        self.network = build_network(self.locations, self.customers, self.lanes, self.settings)


def _rows_of_items(table: pd.DataFrame, positions: NDArray[np.int64], names: pd.Series) -> pd.DataFrame:
    """Return a table's rows for the items at these positions, which are numbered anew in the order of `names`."""
    kept = table[table["item"].cat.codes.isin(positions)]
    return kept.assign(item=kept["item"].cat.set_categories(names))
