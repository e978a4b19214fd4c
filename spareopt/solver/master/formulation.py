"""The master MILP as a Pyomo model, with one function for each family of constraints.

    minimise    sum over k, b of  cost[k, b] choose[k, b]
    subject to  sum over b of     choose[k, b] = 1                               one_breakpoint[k]
                sum over k, b of  usage[t, k, b] choose[k, b] <= limit[t]        target[t]
                sum over k, b of  units[j, k, b] choose[k, b] <= capacity[j]     capacity[j]
                sum over k, b of  level[i, j, k, b] choose[k, b] = stock[i, j]   stock_level[i, j]

for subproblems k, their breakpoints b, targets t, items i and locations j. A share's row holds its shortfall: 95% on
time is a limit of 0.05. The search solves this for a few breakpoints at a time, and `formulate` gives it whole.
"""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from spareopt.numerics.arrays import Floats, Integers

Model = Any  # a ConcreteModel, whose components type checkers cannot see
Breakpoint = tuple[Hashable, int]  # a subproblem, and a number within it


class MasterData(NamedTuple):
    """The numbers of a master. `targets` and `capacities` give the place in `usage` of the row with each name."""

    breakpoints: list[Breakpoint]
    cost: Floats  # [breakpoint]
    usage: sparse.csc_array  # [breakpoint, row]
    limits: Floats
    targets: Mapping[Any, int]
    capacities: Mapping[Any, int] = {}
    constant: float = 0.0
    is_share: bool = False  # then `cost` is a shortfall, and the objective is the share itself
    has_incumbent: bool = False  # then all is counted from one breakpoint of each subproblem, which needs no variable


def new_model() -> Model:
    """Return a model with its sets and its variables `choose`, and no breakpoint yet."""
    model = pyo.ConcreteModel("spareopt")
    model.SUBPROBLEMS = pyo.Set(doc="Items, or those parts of an item's network that do not affect each other")
    model.BREAKPOINTS = pyo.Set(dimen=2, doc="A subproblem, and the number of one of its stock vectors")
    model.choose = pyo.Var(model.BREAKPOINTS, domain=pyo.Binary, dense=False)
    return model


def define_master(model: Model, master: MasterData) -> list[Any]:
    """Write the rows anew, for these breakpoints. Return their variables. Earlier ones stay, but cannot be chosen."""
    model.SUBPROBLEMS.update(dict.fromkeys(name for name, _ in master.breakpoints if name not in model.SUBPROBLEMS))
    model.BREAKPOINTS.update([key for key in master.breakpoints if key not in model.BREAKPOINTS])
    choose = [model.choose[key] for key in master.breakpoints]
    define_objective(model, master, choose)
    define_one_breakpoint(model, master, choose)
    define_ruled_out(model, master)
    define_targets(model, master, choose)
    define_capacities(model, master, choose)
    return choose


def define_objective(model: Model, master: MasterData, choose: list[Any]) -> None:
    """Minimise the total cost of the chosen breakpoints, or maximise the share whose shortfall that is."""
    total = master.constant + _weighted(choose, np.arange(len(choose)), master.cost)
    model.del_component("objective")
    if master.is_share:
        model.objective = pyo.Objective(expr=1 - total, sense=pyo.maximize)
    else:
        model.objective = pyo.Objective(expr=total)


def define_one_breakpoint(model: Model, master: MasterData, choose: list[Any]) -> None:
    """Let each subproblem choose one breakpoint. These are the convexity rows."""
    rivals: dict[Hashable, list[Any]] = {}
    for (subproblem, _), variable in zip(master.breakpoints, choose, strict=True):
        rivals.setdefault(subproblem, []).append(variable)
    sums = {name: pyo.quicksum(variables) for name, variables in rivals.items()}
    _define(
        model,
        "one_breakpoint",
        {name: total <= 1 if master.has_incumbent else total == 1 for name, total in sums.items()},
    )


def define_ruled_out(model: Model, master: MasterData) -> None:
    """Forbid the breakpoints that failed in verification, or that a later search did not find."""
    offered = set(master.breakpoints)
    _define(model, "ruled_out", {key: model.choose[key] == 0 for key in model.BREAKPOINTS if key not in offered})


def define_targets(model: Model, master: MasterData, choose: list[Any]) -> None:
    """Keep each target within its limit."""
    _define(model, "target", _limited(master, master.targets, choose))


def define_capacities(model: Model, master: MasterData, choose: list[Any]) -> None:
    """Keep each location within its capacity."""
    _define(model, "capacity", _limited(master, master.capacities, choose))


def define_stock(model: Model, items: Iterable[str], locations: Iterable[str]) -> None:
    """Add the variables `stock`, on which users write their constraints."""
    model.ITEMS = pyo.Set(initialize=list(items))
    model.LOCATIONS = pyo.Set(initialize=list(locations))
    model.stock = pyo.Var(model.ITEMS, model.LOCATIONS, domain=pyo.NonNegativeIntegers, doc="The base-stock level")


def define_stock_levels(model: Model, levels: sparse.csc_array, choose: list[Any]) -> None:
    """Tie `stock` to the chosen breakpoints, whose `levels` are [breakpoint, item and location]."""
    rows = {key: stock == _column(levels, pair, choose) for pair, (key, stock) in enumerate(model.stock.items())}
    _define(model, "stock_level", rows)


FAMILIES = ("one_breakpoint", "ruled_out", "target", "capacity", "stock_level")


def _limited(master: MasterData, rows: Mapping[Any, int], choose: list[Any]) -> dict[Any, Any]:
    """Return a constraint for each of these rows. One that no breakpoint counts in is left out."""
    is_used = np.diff(master.usage.indptr) > 0
    return {
        name: _column(master.usage, row, choose) <= float(master.limits[row])
        for name, row in rows.items()
        if is_used[row]
    }


def _define(model: Model, family: str, rows: dict[Any, Any]) -> None:
    """Replace a family of constraints."""
    model.del_component(family)
    model.add_component(family, pyo.Constraint(list(rows), rule=rows))


def _column(matrix: sparse.csc_array, column: int, choose: list[Any]) -> Any:
    """Return the sum of the variables, weighted by one column of a matrix."""
    cells = slice(*matrix.indptr[column : column + 2])
    return _weighted(choose, matrix.indices[cells], matrix.data[cells])


def _weighted(choose: list[Any], which: Integers, weights: Floats) -> Any:
    """Return a weighted sum of some variables. Building it directly is far quicker than adding terms."""
    pairs = zip(which.tolist(), weights.tolist(), strict=True)
    return LinearExpression([MonomialTermExpression((weight, choose[k])) for k, weight in pairs if weight] or [0])
