"""The performance measures of a plan: every figure by item, by customer and by location, with its sampling variance."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import as_kernel, inlined_no_alloc, subroutine, subroutine_no_alloc
from spareopt.numerics.simd import WIDTH
from spareopt.problem.assembly import Demand, steps_by_node
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.network import CERTAIN, ON_HAND, ON_ORDER, ORDERS, SERVED, ItemNetwork
from spareopt.problem.routes import COST, FIGURES, HOLDING, ORDERING, PIPELINE, WAIT, Routes
from spareopt.problem.stock_points import StockPoints
from spareopt.problem.stock_rules import STOCK_COST_KINDS, stock_costs
from spareopt.problem.subproblem import Subproblem, tally

# The moments that are kept of a figure. The variance is that of the mean, and is 0 unless it was simulated.
MEAN = 0
VARIANCE = 1
MOMENTS = 2

CONFIDENCE = float(stdtrit(WIDTH - 1, 0.975))  # standard errors in a 95% half-width

# What is kept of each item at each location. In units:
SITE_ON_HAND = 0
SITE_ON_ORDER = 1
# In units per time:
HOME_DEMAND = 2  # of the customers whose home it is
HOME_FILLED = 3  # the part of that which it serves from the shelf
LENT = 4  # to other customers
SITE_FIGURES = 5

_FIGURE_OF_KIND = {ON_HAND: HOLDING, ON_ORDER: PIPELINE, ORDERS: ORDERING}  # where each cost of stock is kept


class Accounts(NamedTuple):
    """What it takes to turn an item's outcome into its measures."""

    routes: Routes
    demand: Demand
    weight: Floats  # [item], in kg
    holding_cost: Floats  # [item, location]
    pipeline_cost: Floats
    order_cost: Floats

    @classmethod
    def of(cls, catalogue: Catalogue) -> Self:
        """Return the accounts of a catalogue."""
        stocking = catalogue.stocking
        costs = stocking.holding_cost, stocking.pipeline_cost, stocking.order_cost
        return cls(catalogue.routes, catalogue.demand, catalogue.weight, *costs)


class Measures(NamedTuple):
    """The measures of a run of consecutive items. Each worker keeps its own, and they are joined in the end."""

    first_item: int
    by_item: Floats  # [item, figure, moment]
    by_site: Floats  # [item, location, site figure]
    by_customer: Floats  # [customer, figure, moment]
    by_row: Floats  # [row, moment]
    waiting: Floats  # [stream, moment]: the units waited for. Empty without a fleet

    @classmethod
    def blank(cls, catalogue: Catalogue, items: range) -> Self:
        """Return measures of these items that are all 0."""
        stream_count = 0
        if len(catalogue.installed.systems):
            stream_count = catalogue.demand.first[items.stop] - catalogue.demand.first[items.start]
        return cls(
            first_item=items.start,
            by_item=np.zeros((len(items), FIGURES, MOMENTS)),
            by_site=np.zeros((len(items), len(catalogue.topology.supplier), SITE_FIGURES)),
            by_customer=np.zeros((len(catalogue.routes.last_node), FIGURES, MOMENTS)),
            by_row=np.zeros((len(catalogue.model_rows.limit), MOMENTS)),
            waiting=np.zeros((stream_count, MOMENTS)),
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the measures of consecutive runs of items as one."""
        return cls(
            first_item=parts[0].first_item,
            by_item=np.concatenate([part.by_item for part in parts]),
            by_site=np.concatenate([part.by_site for part in parts]),
            by_customer=np.sum([part.by_customer for part in parts], axis=0),
            by_row=np.sum([part.by_row for part in parts], axis=0),
            waiting=np.concatenate([part.waiting for part in parts]),
        )

    @classmethod
    def of_stock_points(cls, points: StockPoints, outcome: Floats) -> Self:
        """Return the same sums as `enter` makes, from an exact outcome [stock point, kind] of independent locations."""
        catalogue = points.catalogue
        measures = cls.blank(catalogue, range(len(catalogue.weight)))
        measures._enter_streams(points, outcome)
        measures._enter_stock(points, outcome)
        values = points.coefficients.values(np.arange(len(points)), outcome)
        measures.by_row[:, MEAN] = values.sum(axis=0) + points.coefficients.constant
        return measures

    def _enter_streams(self, stock_points: StockPoints, outcome: Floats) -> None:
        """Enter what befalls the demand at independent locations."""
        streams = stock_points.streams
        customer = stock_points.catalogue.demand.customer
        unreached = np.zeros(stock_points.kinds)  # the outcome of the stock point -1
        unreached[CERTAIN] = 1.0
        shares = np.vstack([outcome, unreached])[streams.stock_point]
        for figure in range(FIGURES):
            effects = stock_points.effects(np.arange(len(shares)), figure)
            amounts = np.einsum("sk,sk->s", effects, shares)
            self.by_item[:, figure, MEAN] = np.bincount(streams.item, amounts, len(self.by_item))
            self.by_customer[:, figure, MEAN] = np.bincount(customer, amounts, len(self.by_customer))
            if figure == WAIT and len(self.waiting):
                self.waiting[:, MEAN] = amounts

    def _enter_stock(self, stock_points: StockPoints, outcome: Floats) -> None:
        """Enter the costs and the figures of the stock at independent locations."""
        item = stock_points.item
        location = stock_points.location
        costs = stock_costs(stock_points.catalogue.stocking, item, location)
        for kind, cost in zip(STOCK_COST_KINDS, costs, strict=True):
            amounts = np.bincount(item, cost * outcome[:, kind], len(self.by_item))
            self.by_item[:, _FIGURE_OF_KIND[kind], MEAN] += amounts
            self.by_item[:, COST, MEAN] += amounts
        self.by_site[item, location, SITE_ON_HAND] = outcome[:, ON_HAND]
        self.by_site[item, location, SITE_ON_ORDER] = outcome[:, ON_ORDER]
        self.by_site[item, location, HOME_DEMAND] = stock_points.rate
        self.by_site[item, location, HOME_FILLED] = stock_points.rate * outcome[:, SERVED]

    def enter(self, accounts: Accounts, subproblem: Subproblem, outcome: Floats, batches: int) -> None:
        """Add one item's outcome. A simulation has sixteen `batches` that differ, and an evaluator one."""
        of_item = subproblem.item, subproblem.network, subproblem.coefficients, subproblem.rows
        _add_measures(self, accounts, *of_item, outcome, batches)


@subroutine
def row_moments(coefficients: Records, outcome: Floats, controls: Floats) -> Floats:
    """Return the moments [row, moment] of the rows over the batches of an outcome, less the `controls` [row, batch].

    Only as many batches count as the controls have.
    """
    all_batches = np.empty((len(controls), WIDTH))
    tally(coefficients, outcome, all_batches)
    batches = np.empty(controls.shape)
    for row in range(len(controls)):
        for batch in range(controls.shape[1]):
            batches[row, batch] = all_batches[row, batch] - controls[row, batch]
    moments = np.zeros((len(controls), MOMENTS))
    _add_moments(batches, moments)
    return moments


@inlined_no_alloc
def _add_moments(batches: Floats, moments: Floats) -> None:
    """Add the mean of each row of `batches` [row, batch], and the variance of that mean, to `moments` [row, moment]."""
    count = batches.shape[1]
    for row in range(len(batches)):
        moments[row, MEAN] += batches[row, 0]
        if count > 1:
            total = 0.0
            squares = 0.0
            for batch in range(count):
                apart = batches[row, batch] - batches[row, 0]  # equal batches give a variance of exactly 0
                total += apart
                squares += apart * apart
            squares_about_mean = max(squares - total * total / count, 0.0)
            moments[row, MEAN] += total / count
            moments[row, VARIANCE] += squares_about_mean / (count * (count - 1))


@subroutine
def add_measures(
    measures: Measures,
    accounts: Accounts,
    item: int,
    network: ItemNetwork,
    coefficients: Records,
    rows: Integers,
    outcome: Floats,
    batches: int,
) -> None:
    """Add one item's outcome to the measures of its run, as `Measures.enter` does."""
    by_row = measures.by_row
    by_site = measures.by_site[item - measures.first_item]
    moments = row_moments(coefficients, outcome, np.zeros((len(rows), batches)))
    for place, row in enumerate(rows):
        by_row[row, MEAN] += moments[place, MEAN]
        by_row[row, VARIANCE] += moments[place, VARIANCE]

    totals = np.zeros((FIGURES, batches))
    step_at = steps_by_node(network, accounts.routes)
    per_unit = np.empty(FIGURES)
    of_stream = np.empty((FIGURES, batches))
    _add_demand(measures, accounts, item, outcome, step_at, per_unit, of_stream, totals)

    for batch in range(batches):
        for index, site in enumerate(network.sites):
            location = site.location
            on_hand = outcome[ON_HAND, index, batch]
            on_order = outcome[ON_ORDER, index, batch]
            totals[HOLDING, batch] += accounts.holding_cost[item, location] * on_hand
            totals[PIPELINE, batch] += accounts.pipeline_cost[item, location] * on_order
            totals[ORDERING, batch] += accounts.order_cost[item, location] * outcome[ORDERS, index, batch]
            by_site[location, SITE_ON_HAND] += on_hand / batches
            by_site[location, SITE_ON_ORDER] += on_order / batches
        totals[COST, batch] += totals[HOLDING, batch] + totals[PIPELINE, batch] + totals[ORDERING, batch]
    _add_moments(totals, measures.by_item[item - measures.first_item])

    for index, step in enumerate(network.steps):
        location = network.sites[step.site].location
        served = 0.0
        for batch in range(batches):
            served += outcome[SERVED, index, batch]
        served_rate = step.rate * served / batches
        if step.depth == 0:
            by_site[location, HOME_DEMAND] += step.rate
            by_site[location, HOME_FILLED] += served_rate
        else:
            by_site[location, LENT] += served_rate


_add_measures = as_kernel(add_measures)


@subroutine_no_alloc
def _add_demand(
    measures: Measures,
    accounts: Accounts,
    item: int,
    outcome: Floats,
    step_at: Integers,
    per_unit: Floats,
    of_stream: Floats,
    totals: Floats,
) -> None:
    """Add what befalls each customer's demand for the item to `totals` [figure, batch], and to the measures.

    `per_unit` [figure] and `of_stream` [figure, batch] are room to work in.
    """
    routes = accounts.routes
    demand = accounts.demand
    kilograms = accounts.weight[item]
    for stream in range(demand.first[item], demand.first[item + 1]):
        customer = demand.customer[stream]
        for batch in range(of_stream.shape[1]):
            for figure in range(FIGURES):
                per_unit[figure] = 0.0
            for way in range(routes.first_way[customer], routes.first_way[customer + 1]):
                share = outcome[routes.way_kind[way], step_at[routes.way_node[way]], batch]
                for figure in range(FIGURES):
                    effect = routes.effect[way, figure] + routes.effect_per_kg[way, figure] * kilograms
                    per_unit[figure] += effect * share
            for figure in range(FIGURES):
                of_stream[figure, batch] = per_unit[figure] * demand.rate[stream]
                totals[figure, batch] += of_stream[figure, batch]
        _add_moments(of_stream, measures.by_customer[customer])
        if len(measures.waiting):
            _add_moments(of_stream[WAIT : WAIT + 1], measures.waiting[stream - demand.first[measures.first_item] :])
