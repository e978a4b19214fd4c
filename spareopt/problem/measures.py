"""The performance measures of a plan: every figure by item, by customer and by location, with its sampling variance."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.special import stdtrit

from spareopt.numerics.arrays import Floats, Integers, Records
from spareopt.numerics.compiling import inlined_no_alloc, kernel, kernel_with_gil, subroutine_no_alloc
from spareopt.numerics.simd import WIDTH
from spareopt.problem.assembly import Demand, steps_by_node
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.network import CERTAIN, ON_HAND, ON_ORDER, ORDERS, SERVED, ItemNetwork
from spareopt.problem.routes import COST, FIGURES, HOLDING, ORDERING, PIPELINE, WAIT, Routes
from spareopt.problem.stock_points import StockPoints
from spareopt.problem.subproblem import Subproblem, tally

MEAN = 0
VARIANCE = 1
CONFIDENCE = float(stdtrit(WIDTH - 1, 0.975))  # standard errors in a 95% half-width
# What is kept of each item at each location: units, and units per time.
SITE_FIGURES = 5
SITE_ON_HAND, SITE_ON_ORDER, HOME_DEMAND, HOME_FILLED, LENT = range(SITE_FIGURES)


@dataclass
class Measures:
    """Covers a run of consecutive items, so that workers can each keep one."""

    by_item: Floats  # [item, figure, MEAN or VARIANCE]
    by_site: Floats  # [item, location, site figure]
    by_customer: Floats  # [customer, figure, MEAN or VARIANCE]
    by_row: Floats  # [row, MEAN or VARIANCE]
    waiting: Floats  # [row of the demand, MEAN or VARIANCE]: the units waited for. Empty without a fleet

    @classmethod
    def blank(cls, catalogue: Catalogue, items: range) -> Self:
        streams = catalogue.demand.first[items.stop] - catalogue.demand.first[items.start]
        return cls(
            np.zeros((len(items), FIGURES, 2)),
            np.zeros((len(items), len(catalogue.topology.supplier), SITE_FIGURES)),
            np.zeros((len(catalogue.routes.last_node), FIGURES, 2)),
            np.zeros((len(catalogue.model_rows.limit), 2)),
            np.zeros((streams * (len(catalogue.installed.systems) > 0), 2)),
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        by_item, by_site, by_customer, by_row, waiting = ([getattr(p, f.name) for p in parts] for f in fields(cls))
        sums = np.sum(by_customer, 0), np.sum(by_row, 0)
        return cls(np.concatenate(by_item), np.concatenate(by_site), *sums, np.concatenate(waiting))

    @classmethod
    def of_stock_points(cls, points: StockPoints, outcome: Floats) -> Self:
        """The same sums as `enter` makes, from an exact outcome [point, kind] of independent locations."""
        catalogue = points.catalogue
        streams = points.streams
        every = np.arange(len(points))
        measures = cls.blank(catalogue, range(len(catalogue.weight)))
        stocking = catalogue.stocking
        shares = np.vstack([outcome, np.eye(points.kinds)[CERTAIN]])[streams.point]
        for figure in range(FIGURES):
            amounts = np.einsum("sk,sk->s", points.effects(np.arange(len(shares)), figure), shares)
            measures.by_item[:, figure, MEAN] = np.bincount(streams.item, amounts, len(measures.by_item))
            measures.by_customer[:, figure, MEAN] = np.bincount(
                catalogue.demand.customer, amounts, len(measures.by_customer)
            )
            if figure == WAIT and len(measures.waiting):
                measures.waiting[:, MEAN] = amounts
        for figure, kind, cost in (
            (HOLDING, ON_HAND, stocking.holding_cost),
            (PIPELINE, ON_ORDER, stocking.pipeline_cost),
            (ORDERING, ORDERS, stocking.order_cost),
        ):
            amounts = np.bincount(points.item, points.at(cost) * outcome[:, kind], len(measures.by_item))
            measures.by_item[:, [figure, COST], MEAN] += amounts[:, None]
        at_sites = outcome[:, ON_HAND], outcome[:, ON_ORDER], points.rate, points.rate * outcome[:, SERVED]
        measures.by_site[points.item, points.location, :LENT] = np.column_stack(at_sites)
        measures.by_row[:, MEAN] = points.coefficients.values(every, outcome).sum(axis=0) + points.coefficients.constant
        return measures

    def enter(self, place: int, catalogue: Catalogue, subproblem: Subproblem, outcome: Floats, batches: int) -> None:
        """Add the outcome of an item. A simulation has sixteen `batches` that differ, and an evaluator one."""
        item = subproblem.item
        stocking = catalogue.stocking
        first = catalogue.demand.first
        own = subproblem.network, subproblem.coefficients, subproblem.rows, item, catalogue.weight[item]
        costs = stocking.holding_cost[item], stocking.pipeline_cost[item], stocking.order_cost[item]
        waiting = self.waiting[first[item] - first[item - place] :]
        sums = self.by_item[place], self.by_site[place], self.by_customer, self.by_row, waiting
        add_measures(*own, catalogue.routes, catalogue.demand, *costs, outcome, batches, *sums)


@kernel_with_gil
def row_moments(coefficients: Records, outcome: Floats, controls: Floats) -> Floats:
    """[row, MEAN or VARIANCE] over the batches of an outcome, less the `controls` [row, batch]."""
    batches = np.empty(controls.shape)
    moments = np.zeros((len(controls), 2))
    tally(coefficients, outcome, batches)
    for row in range(len(controls)):
        for batch in range(WIDTH):
            batches[row, batch] -= controls[row, batch]
    _add_moments(batches, moments)
    return moments


@inlined_no_alloc
def _add_moments(batches: Floats, moments: Floats) -> None:
    """Of the mean of each row of `batches`."""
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
            moments[row, MEAN] += total / count
            moments[row, VARIANCE] += max(squares - total * total / count, 0.0) / (count * (count - 1))


@kernel
def add_measures(
    network: ItemNetwork,
    coefficients: Records,
    rows: Integers,
    item: int,
    weight: float,
    routes: Routes,
    demand: Demand,
    holding_cost: Floats,
    pipeline_cost: Floats,
    order_cost: Floats,
    outcome: Floats,
    batches: int,
    of_item: Floats,
    by_site: Floats,
    by_customer: Floats,
    by_row: Floats,
    waiting: Floats,
) -> None:
    moments = row_moments(coefficients, outcome, np.zeros((len(rows), WIDTH)))
    for place, row in enumerate(rows):
        by_row[row, MEAN] += moments[place, MEAN]
        by_row[row, VARIANCE] += moments[place, VARIANCE]
    totals = np.zeros((FIGURES, batches))
    step_at = steps_by_node(network, routes)
    room = np.empty(FIGURES), np.empty((FIGURES, batches))
    _add_demand(routes, demand, item, weight, outcome, step_at, room[0], room[1], totals, by_customer, waiting)
    for batch in range(batches):
        for index, site in enumerate(network.sites):
            at = site.location
            on_hand = outcome[ON_HAND, index, batch]
            on_order = outcome[ON_ORDER, index, batch]
            totals[HOLDING, batch] += holding_cost[at] * on_hand
            totals[PIPELINE, batch] += pipeline_cost[at] * on_order
            totals[ORDERING, batch] += order_cost[at] * outcome[ORDERS, index, batch]
            by_site[at, SITE_ON_HAND] += on_hand / batches
            by_site[at, SITE_ON_ORDER] += on_order / batches
        totals[COST, batch] += totals[HOLDING, batch] + totals[PIPELINE, batch] + totals[ORDERING, batch]
    _add_moments(totals, of_item)
    for index, step in enumerate(network.steps):
        at = network.sites[step.site].location
        served = 0.0
        for batch in range(batches):
            served += outcome[SERVED, index, batch]
        by_site[at, LENT if step.depth else HOME_FILLED] += step.rate * served / batches
        by_site[at, HOME_DEMAND] += 0.0 if step.depth else step.rate


@subroutine_no_alloc
def _add_demand(
    routes: Routes,
    demand: Demand,
    item: int,
    weight: float,
    outcome: Floats,
    step_at: Integers,
    per_unit: Floats,
    own: Floats,
    totals: Floats,
    by_customer: Floats,
    waiting: Floats,
) -> None:
    """What befalls each customer's demand for the item. `per_unit` [figure] and `own` [figure, batch] are room."""
    for stream in range(demand.first[item], demand.first[item + 1]):
        customer = demand.customer[stream]
        for batch in range(own.shape[1]):
            for figure in range(FIGURES):
                per_unit[figure] = 0.0
            for way in range(routes.first_way[customer], routes.first_way[customer + 1]):
                share = outcome[routes.way_kind[way], step_at[routes.way_node[way]], batch]
                for figure in range(FIGURES):
                    per_unit[figure] += (
                        routes.effect[way, figure] + routes.effect_per_kg[way, figure] * weight
                    ) * share
            for figure in range(FIGURES):
                own[figure, batch] = per_unit[figure] * demand.rate[stream]
                totals[figure, batch] += own[figure, batch]
        _add_moments(own, by_customer[customer])
        if len(waiting):
            _add_moments(own[WAIT : WAIT + 1], waiting[stream - demand.first[item] :])
