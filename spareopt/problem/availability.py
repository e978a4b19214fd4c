"""Availability: the share of systems that wait for no part (Sherbrooke 2004, chapter 2).

A row g of the fleet has N systems, with Z of an item in each. If B units of it are waited for on their behalf,

    A_g = exp(-x_g),    x_g = sum over items of  -Z log(1 - B / (N Z)),

which adds over the items. Over several rows of the fleet it is the mean by count, with weights w. That does not add,
but by Jensen's inequality any weights u that sum to 1 give

    -log sum w_g A_g  <=  sum u_g x_g + sum u_g log(u_g / w_g),    with equality at u_g in proportion to w_g A_g.

So the model's row is  sum u_g x_g,  and a plan that meets it meets the target.
"""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import rel_entr

from spareopt.model.instance import InstanceData
from spareopt.numerics.arrays import TINY, Floats, Integers, Records, concatenated_ranges
from spareopt.problem.network import ItemNetwork, outcome_width
from spareopt.problem.routes import WAIT, Routes
from spareopt.problem.subproblem import ARGUMENT, COEFFICIENT, LOGARITHM, NEARLY_ALL

_LEAST_FACTOR = 1e-100  # keeps the weight of a row of the fleet that is always down above 0


class Installed(NamedTuple):
    """The parts that fail. There is an entry for each item in each row of the fleet, sorted by item."""

    first: Integers  # [item + 1]: where its entries start
    fleet_row: Integers  # [entry]
    stream: Integers  # its stream of demand
    customer: Integers
    rate: Floats  # of failures, for each system
    quantity: Floats  # Z
    systems: Floats  # [row of the fleet]: N

    @classmethod
    def of(cls, instance: InstanceData, item: Integers, customer: Integers) -> Self:
        """Return the instance's installed parts. `item` and `customer` [stream] describe its demand."""
        parts = instance.installed_base
        parts = parts[parts["rate"] > 0].sort_values("item", kind="stable")
        installed_item = parts["item"].cat.codes.to_numpy(np.int64)
        operator = parts["customer"].cat.codes.to_numpy(np.int64)
        stream = np.empty(0, np.int64)
        if len(parts):
            customer_count = len(instance.customers)
            stream_keys = pd.Index(item * customer_count + customer)
            stream = stream_keys.get_indexer(pd.Index(installed_item * customer_count + operator))
        return cls(
            first=np.searchsorted(installed_item, np.arange(len(instance.items) + 1)),
            fleet_row=parts["fleet_row"].to_numpy(np.int64),
            stream=stream,
            customer=operator,
            rate=(parts["rate"] / parts["count"]).to_numpy(float),
            quantity=parts["quantity"].to_numpy(float),
            systems=instance.fleet["count"].to_numpy(float),
        )

    def downtime(self, mean_wait: Floats) -> Floats:
        """Return each entry's part of x, from the mean wait of each stream."""
        missing_share = self.rate * mean_wait[self.stream].clip(0) / self.quantity  # B / (N Z), by Little's law
        logarithm = np.log1p(-missing_share.clip(max=NEARLY_ALL))
        straight_on = (missing_share - NEARLY_ALL).clip(0) / (1 - NEARLY_ALL)
        return self.quantity * (straight_on - logarithm)

    def availability(self, mean_wait: Floats) -> Floats:
        """Return the availability of each row of the fleet, from the mean wait of each stream."""
        downtime = np.bincount(self.fleet_row, self.downtime(mean_wait), len(self.systems))
        return np.exp(-downtime)


class AvailabilityRows(NamedTuple):
    """The model's rows that measure availability. The matrices are [one of `rows`, row of the fleet]."""

    rows: Integers
    by_count: sparse.csr_array  # w
    weights: sparse.csc_array  # u
    offset: Floats  # the sum of u log(u / w)

    @classmethod
    def of(cls, rows: Integers, counts: sparse.csr_array) -> Self:
        """Return rows over these counts of systems, with u = w."""
        by_count = _normalised(counts)
        return cls(rows, by_count, by_count.tocsc(), np.zeros(len(rows)))

    @property
    def is_exact(self) -> bool:
        """Tell whether none of the rows is a mean over several rows of the fleet."""
        return bool(np.diff(self.by_count.indptr).max() <= 1)

    def exact_at(self, availability: Floats) -> Self:
        """Return the rows with the weights that are exact where the rows of the fleet have this availability."""
        weights = _normalised(self.by_count, availability.clip(_LEAST_FACTOR))
        terms = weights.copy()
        terms.data = rel_entr(weights.data, self.by_count.data)
        return self._replace(weights=weights.tocsc(), offset=terms.sum(axis=1))

    def values(self, availability: Floats) -> Floats:
        """Return the values that the rows would have if they were exact."""
        mean = 1 - self.by_count @ (1 - availability)
        return -np.log(mean.clip(TINY)) - self.offset

    def relaxed(self, targets: Floats) -> Self | None:
        """Return rows that every plan within the `targets` meets, or None if a row of the fleet could be given up.

        No row of the fleet is down for more than d = (1 - target) / w, and up to there 1 - exp(-x) is above its chord.
        """
        weights = self.by_count.copy()
        allowed = np.repeat(1 - targets, np.diff(self.by_count.indptr))
        most_down = allowed / weights.data
        if (most_down >= 1).any():
            return None
        chord_slope = most_down / -np.log1p(-most_down)
        weights.data *= chord_slope
        return self._replace(weights=weights.tocsc(), offset=-np.log(targets) - (1 - targets))

    def coefficients(
        self, installed: Installed, routes: Routes, network: ItemNetwork, item: int, streams: Integers
    ) -> Records:
        """Return the coefficients of the subproblem with these streams, with the model's own row numbers."""
        entry, row, weight = self._terms(installed, item, streams)

        # Each term has a coefficient for each way of its customer, and one more for its logarithm.
        customer = installed.customer[entry]
        starts = routes.first_way[customer]
        ends = routes.first_way[customer + 1]
        term = np.repeat(np.arange(len(entry)), ends - starts + 1)
        way = concatenated_ranges(starts, ends + 1)
        is_logarithm = way == ends[term]
        way[is_logarithm] -= 1  # a logarithm reads no slot, so any way that exists will do

        step_at = np.zeros(len(routes.nodes) + 1, np.int64)
        step_at[network.steps["node"]] = np.arange(len(network.steps))
        quantity = installed.quantity[entry[term]]
        waiting_units = installed.rate[entry[term]] * routes.effect[way, WAIT]
        coefficients = np.empty(len(term), COEFFICIENT)
        coefficients["row"] = row[term]
        coefficients["slot"] = routes.way_kind[way] * outcome_width(network) + step_at[routes.way_node[way]]
        coefficients["role"] = np.where(is_logarithm, LOGARITHM, ARGUMENT)
        coefficients["weight"] = weight[term] * np.where(is_logarithm, quantity, waiting_units)
        return coefficients[coefficients["weight"] > 0]

    def _terms(self, installed: Installed, item: int, streams: Integers) -> tuple[Integers, Integers, Floats]:
        """Return the installed entry, the model's row and the weight u of each term that these streams have."""
        entry = np.arange(installed.first[item], installed.first[item + 1])
        entry = entry[np.isin(installed.stream[entry], streams)]
        fleet_row = installed.fleet_row[entry]
        starts = self.weights.indptr[fleet_row]
        ends = self.weights.indptr[fleet_row + 1]
        cell = concatenated_ranges(starts, ends)
        return np.repeat(entry, ends - starts), self.rows[self.weights.indices[cell]], self.weights.data[cell]


def _normalised(matrix: sparse.csr_array, factors: Floats | None = None) -> sparse.csr_array:
    """Return the matrix with its columns multiplied by any `factors`, and each row then scaled to a sum of 1."""
    scaled = matrix.astype(float)
    if factors is not None:
        scaled.data = scaled.data * factors[scaled.indices]
    scaled.data = scaled.data / np.repeat(scaled.sum(axis=1), np.diff(scaled.indptr))
    return scaled
