"""Keeping levels at independent locations, from a table that holds the previous entries and the best ones.

With few linking rows, the master of `keeping/master.py` chooses among the entries. With many, a change gets a penalty,
and the table's own masters solve that problem for a range of penalties. Stock points that no row ties together can then
take their entries from different solutions, and the same master chooses among those.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.problem.previous import Previous
from spareopt.problem.stock_points import StockPoints
from spareopt.solver.columns import Columns
from spareopt.solver.keeping.master import Allowed, fewest_changes
from spareopt.solver.keeping.parameters import DUAL_FACTORS, PENALTY_SOLVES, PENALTY_STEP, WINDOW_POINTS
from spareopt.solver.parameters import MANY_ROWS
from spareopt.solver.pricing.table import LevelTable, levels_of, variants_of
from spareopt.solver.pricing.tables import Choice
from spareopt.solver.problem import NoPlan
from spareopt.solver.routes.table_masters import TableMasters
from spareopt.solver.solution import Kept


class KeptChoice(NamedTuple):
    """A choice among the entries of a table, and how it compares with the best."""

    table: LevelTable
    choice: Choice
    kept: Kept


class _PenalisedTable(LevelTable):
    """A table in which the masters see a penalty on every entry that is a change.

    Listing levels ignores the penalty. That loses nothing, since the one entry without it is listed from the start.
    """

    is_changed: Callable[[Integers], Flags]  # of keys
    penalty = 0.0

    def values_at(self, keys: Integers) -> sparse.csr_array:
        values = super().values_at(keys)
        values.data[values.indptr[:-1]] += self.penalty * self.is_changed(keys)
        return values

    def columns(self, limits: Floats, rows: Integers) -> Columns:
        columns = super().columns(limits, rows)
        return replace(columns, objective=columns.objective + self.penalty * self.is_changed(columns.point))


def keep_entries(stock_points: StockPoints, masters: TableMasters, best: Choice, previous: Previous) -> KeptChoice:
    """Return the choice with the fewest changes within the slack of the `best`, which these masters have made."""
    constant = masters.coefficients.constant[0]
    tie_break = stock_points.catalogue.tie_break
    budget = previous.budget(best.value + constant, tie_break) - constant
    rules = previous.at(stock_points.item, stock_points.location)
    table, best_keys = _table_with(stock_points, masters, best, rules)
    best = best._replace(keys=best_keys)
    masters = replace(masters, table=table)

    found = None
    best_changes = table.is_changed(best_keys).sum()
    if best_changes:
        choose = _among_entries if len(masters.rows) <= MANY_ROWS else _by_penalties
        found = choose(table, masters, best, budget)
    if found is None or table.is_changed(found.keys).sum() >= best_changes:
        return KeptChoice(table, best, Kept(best.value + constant, 0.0, 0))
    spared = best_changes - table.is_changed(found.keys).sum()
    kept = Kept.of(best.value + constant, found.value + constant, spared, previous.tie_breaks(tie_break))
    return KeptChoice(table, found, kept)


def _table_with(
    stock_points: StockPoints, masters: TableMasters, best: Choice, rules: Previous
) -> tuple[_PenalisedTable, Integers]:
    """Return a table with the order quantities and the entries of both plans, and the keys of the best one in it."""
    catalogue = stock_points.catalogue
    every = np.arange(len(stock_points))
    best_quantities = masters.table.variants.order_quantity[variants_of(best.keys)]
    least, most = (stock_points.at(bound) for bound in catalogue.quantity_range)
    multiple = stock_points.at(catalogue.stocking.order_multiple).clip(1)
    is_free = stock_points.at(catalogue.free_quantities) & (stock_points.rate > 0)
    nearest = rules.nearest_quantities(best_quantities, least, most, multiple)
    kept_quantities = np.where(is_free, nearest, best_quantities)

    pairs = np.array([np.tile(every, 2), np.append(best_quantities, kept_quantities)])
    (owner, quantity), variant = np.unique(pairs, axis=1, return_inverse=True)
    best_variant, kept_variant = variant.reshape(2, -1)
    variants = stock_points.ordering(owner, quantity)
    table = _PenalisedTable(variants, masters.coefficients.of(owner), owner, masters.table.is_local)
    low, _ = variants.stock_range
    table.add(kept_variant, rules.nearest_levels(low[kept_variant]))
    best_keys = table.add(best_variant, levels_of(best.keys))

    def is_changed(keys: Integers) -> Flags:
        """Tell which of these entries differ from the rules in force."""
        variant = variants_of(keys)
        return rules.at(owner[variant]).is_changed(levels_of(keys), quantity[variant])

    table.is_changed = is_changed
    return table, best_keys


def _among_entries(table: _PenalisedTable, masters: TableMasters, best: Choice, budget: float) -> Choice | None:
    """List the levels that a plan within the budget is likely to use, and choose among them."""
    for factor in DUAL_FACTORS if len(masters.rows) else ():
        table.refine(np.append(1.0, factor * best.duals[1:]), masters.limits)
    least = table.refine(best.duals, masters.limits).best.sum()
    limits = masters.limits[masters.rows]
    duals = best.duals[masters.rows]
    if len(masters.rows):  # a level with a higher reduced cost than this room is over the budget
        room = max(budget - (least - duals @ limits), 0.0)
        table.refine(best.duals, masters.limits, room * min(WINDOW_POINTS / table.count, 1.0))

    columns = table.columns(masters.limits, masters.rows)
    changes = table.is_changed(columns.point).astype(np.int64)
    selection = fewest_changes(columns, changes, Allowed(limits, budget), duals, masters.options)
    if selection is None:
        return None
    chosen = selection.chosen
    return best._replace(keys=columns.point[chosen], value=columns.cost(chosen), master=selection.master)


def _by_penalties(table: _PenalisedTable, masters: TableMasters, best: Choice, budget: float) -> Choice | None:
    """Solve under a range of penalties, and let each block of stock points take its entries from one solution."""
    plans = np.array([best.keys, *_penalised_plans(table, masters, best, budget)])
    block = _blocks(masters)
    blocks = int(block.max()) + 1
    costs = [np.bincount(block, table.values_at(keys)[:, [0]].toarray().ravel()) for keys in plans]
    changes = [np.bincount(block, table.is_changed(keys)) for keys in plans]
    subproblem, plan = np.divmod(np.arange(blocks * len(plans)), len(plans))
    no_rows = sparse.csr_array((len(plan), 0))
    columns = Columns.grouped(blocks, subproblem, plan, np.transpose(costs).ravel(), no_rows)

    none = np.empty(0)
    counts = np.transpose(changes).ravel().astype(np.int64)
    selection = fewest_changes(columns, counts, Allowed(none, budget), none, masters.options)
    if selection is None:
        return None
    keys = plans[columns.point[selection.chosen][block], np.arange(len(block))]
    return best._replace(keys=keys, value=columns.cost(selection.chosen), master=selection.master)


def _penalised_plans(table: _PenalisedTable, masters: TableMasters, best: Choice, budget: float) -> list[Integers]:
    """Return the plans of a bisection, in logarithms, for the highest penalty whose plan is within the budget."""
    plans = []
    penalty = max(budget - best.value, TINY) / table.is_changed(best.keys).sum()
    within = 0.0
    beyond = np.inf
    for _ in range(PENALTY_SOLVES):
        table.penalty = penalty
        try:
            keys = masters.choose().keys
        except NoPlan:
            break
        finally:
            table.penalty = 0.0
        plans.append(keys)
        is_within = table.values_at(keys)[:, [0]].sum() <= budget
        if (is_within and not table.is_changed(keys).any()) or masters.options.clock.is_up():
            break
        if is_within:
            within = penalty
        else:
            beyond = penalty

        if beyond == np.inf:
            penalty *= PENALTY_STEP
        elif within == 0:
            penalty /= PENALTY_STEP
        else:
            penalty = np.sqrt(within * beyond)
    return plans


def _blocks(masters: TableMasters) -> Integers:
    """Number the groups of stock points that the linking rows tie together, and return that of each stock point."""
    coefficients = masters.coefficients
    count = masters.table.count
    is_linking = np.isin(coefficients.row, masters.rows)
    ends = coefficients.stock_point[is_linking], count + coefficients.row[is_linking]
    nodes = count + len(masters.limits)
    graph = sparse.csr_array((np.ones(is_linking.sum()), ends), (nodes, nodes))
    _, component = sparse.csgraph.connected_components(graph, directed=False)
    return np.unique(component[:count], return_inverse=True)[1]
