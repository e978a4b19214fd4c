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
from spareopt.numerics.arrays import Floats, Integers, Records, concatenated_ranges
from spareopt.problem.network import ItemNetwork, outcome_width
from spareopt.problem.routes import WAIT, Routes
from spareopt.problem.subproblem import ARGUMENT, COEFFICIENT, LOGARITHM, NEARLY_ALL


class Installed(NamedTuple):
    """The parts that fail: an entry for each item in each row of the fleet, sorted by item."""

    first: Integers  # [item + 1]
    fleet_row: Integers
    stream: Integers  # its row of the demand
    customer: Integers
    rate: Floats  # of failures, for each system
    quantity: Floats
    systems: Floats  # [row of the fleet]

    @classmethod
    def of(cls, instance: InstanceData, item: Integers, customer: Integers) -> Self:
        """The arrays describe the demand."""
        parts = instance.installed_base
        customers = len(instance.customers)
        parts = parts[parts["rate"] > 0].sort_values("item", kind="stable")
        part, operator = (parts[name].cat.codes.to_numpy(np.int64) for name in ("item", "customer"))
        return cls(
            np.searchsorted(part, np.arange(len(instance.items) + 1)),
            parts["fleet_row"].to_numpy(np.int64),
            pd.Index(item * customers + customer).get_indexer(pd.Index(part * customers + operator))
            if len(part)
            else part,
            operator,
            (parts["rate"] / parts["count"]).to_numpy(float),
            parts["quantity"].to_numpy(float),
            instance.fleet["count"].to_numpy(float),
        )

    def downtime(self, mean_wait: Floats) -> Floats:
        """Each entry's part of x, from the mean wait of each stream."""
        share = self.rate * mean_wait[self.stream].clip(0) / self.quantity
        return self.quantity * ((share - NEARLY_ALL).clip(0) / (1 - NEARLY_ALL) - np.log1p(-share.clip(max=NEARLY_ALL)))

    def availability(self, mean_wait: Floats) -> Floats:
        """[row of the fleet]"""
        return np.exp(-np.bincount(self.fleet_row, self.downtime(mean_wait), len(self.systems)))


class AvailabilityRows(NamedTuple):
    """Matrices are [one of `rows`, row of the fleet]."""

    rows: Integers
    by_count: sparse.csr_array  # w
    weights: sparse.csc_array  # u
    offset: Floats  # the sum of u log(u / w)

    @classmethod
    def of(cls, rows: Integers, counts: sparse.csr_array) -> Self:
        return cls(rows, by_count := _normalised(counts), by_count.tocsc(), np.zeros(len(rows)))

    @property
    def is_exact(self) -> bool:
        """Whether none is a mean."""
        return bool(np.diff(self.by_count.indptr).max() <= 1)

    def exact_at(self, availability: Floats) -> Self:
        """With the weights that are exact where the rows of the fleet have this availability."""
        weights = _normalised(self.by_count, availability.clip(1e-100))
        terms = weights.copy()
        terms.data = rel_entr(weights.data, self.by_count.data)
        return self._replace(weights=weights.tocsc(), offset=terms.sum(axis=1))

    def values(self, availability: Floats) -> Floats:
        """What the rows would be if they were exact."""
        return -np.log((1 - self.by_count @ (1 - availability)).clip(1e-300)) - self.offset

    def relaxed(self, targets: Floats) -> Self | None:
        """Rows that every plan within the `targets` meets. None if a row of the fleet could be given up.

        No row of the fleet is down for more than d = (1 - target) / w, and up to there 1 - exp(-x) is above its chord.
        """
        weights = self.by_count.copy()
        allowed = np.repeat(1 - targets, np.diff(self.by_count.indptr))
        if ((down := allowed / weights.data) >= 1).any():
            return None
        weights.data *= down / -np.log1p(-down)
        return self._replace(weights=weights.tocsc(), offset=-np.log(targets) - (1 - targets))

    def coefficients(
        self, installed: Installed, routes: Routes, network: ItemNetwork, item: int, streams: Integers
    ) -> Records:
        """Of the subproblem with these streams, by the model's own row numbers."""
        entry = np.arange(installed.first[item], installed.first[item + 1])
        entry = entry[np.isin(installed.stream[entry], streams)]
        starts, ends = (self.weights.indptr[installed.fleet_row[entry] + side] for side in (0, 1))
        entry = np.repeat(entry, ends - starts)
        cell = concatenated_ranges(starts, ends)
        row = self.rows[self.weights.indices[cell]]
        weight = self.weights.data[cell]
        # Each term has the ways of its customer, and one more place for its logarithm.
        starts, ends = (routes.first_way[installed.customer[entry] + side] for side in (0, 1))
        term = np.repeat(np.arange(len(entry)), ends - starts + 1)
        way = concatenated_ranges(starts, ends + 1)
        is_last = way == ends[term]
        step_at = np.zeros(len(routes.nodes) + 1, np.int64)
        way = way - is_last
        step_at[network.steps["node"]] = np.arange(len(network.steps))
        coefficients = np.empty(len(term), COEFFICIENT)
        entry = entry[term]
        slot = routes.way_kind[way] * outcome_width(network) + step_at[routes.way_node[way]]
        amount = np.where(is_last, installed.quantity[entry], installed.rate[entry] * routes.effect[way, WAIT])
        coefficients["row"] = row[term]
        coefficients["slot"] = slot
        coefficients["role"] = np.where(is_last, LOGARITHM, ARGUMENT)
        coefficients["weight"] = weight[term] * amount
        return coefficients[coefficients["weight"] > 0]


def _normalised(matrix: sparse.csr_array, factors: Floats | None = None) -> sparse.csr_array:
    scaled = matrix.astype(float)
    scaled.data = scaled.data * (1.0 if factors is None else factors[scaled.indices])
    scaled.data /= np.repeat(scaled.sum(axis=1), np.diff(scaled.indptr))
    return scaled
