"""What a user has added to the whole model, sorted by how the search can honour it."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet

from spareopt.model.errors import Infeasible, InputError, listing
from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.rows import StockConstraints
from spareopt.solver.columns import Curves
from spareopt.solver.master.formulation import FAMILIES
from spareopt.solver.master.item_constraints import ItemConstraints, free_variables, is_linear
from spareopt.solver.master.milp import THOROUGH
from spareopt.solver.master.solvers import solve_model
from spareopt.solver.master.whole_model import WholeModel
from spareopt.solver.options import HIGHS, SearchParams
from spareopt.solver.restrictions import Box

ATTEMPTS = 3  # a solver accepts a row that is exceeded within its tolerance, and is then given a tighter one
_TIGHTENING = 1e-6  # of such a row's limit, besides twice its excess
_ROUNDING = 1e-9
_NOT_STOCK = -1  # in place of a cell, for any other variable


class _Row(NamedTuple):
    """One side of a constraint that is linear in the stock, as `weights @ stock[cells] <= limit`."""

    name: str
    cells: list[int]
    weights: Floats
    limit: float
    sign: int  # -1 if the user wrote it as "at least"


class Extensions:
    """Bounds on `stock`, and constraints that are linear in it, become `priced` rows of the search.

    Any other constraints on a single item become its `restrictions`, which pricing keeps. All `others` only choose
    among the breakpoints found, in the whole model. A *cell* is an item at a location.
    """

    def __init__(self, whole: WholeModel, solver: str) -> None:
        model = whole.model
        _check_intact(model)
        self._whole = whole
        self._solver = solver
        self._cell = {id(variable): cell for cell, variable in enumerate(model.stock.values())}
        self._low, self._high = np.array([_bounds(variable) for variable in model.stock.values()], float).T
        self._rows: list[_Row] = []
        self.restrictions: dict[int, ItemConstraints] = {}  # by item

        parts = model.component_objects((pyo.SOSConstraint, pyo.Objective), active=True)
        self.others = [part.name for part in parts if part.name != "objective"]
        self.others += [variable.name for variable in model.choose.values() if _bounds(variable) != (0, 1)]
        unpriced = []
        for family in model.component_objects(pyo.Constraint, active=True):
            if family.name not in FAMILIES:
                for constraint in family.values():
                    if constraint.active and not self._price(constraint):
                        unpriced.append(constraint)
        self._restrict(unpriced)

    @property
    def priced(self) -> StockConstraints:
        """The rows and the bounds that the search honours itself."""
        weights = np.concatenate([[], *(row.weights for row in self._rows)])
        cells = np.concatenate([[], *(row.cells for row in self._rows)]).astype(np.int64)
        ends = np.cumsum([0, *(len(row.cells) for row in self._rows)])
        return StockConstraints(
            [row.name for row in self._rows],
            sparse.csr_array((weights, cells, ends), (len(self._rows), len(self._cell))),
            np.array([row.limit for row in self._rows], float),
            np.ceil(np.fmax(self._low, 0) - _ROUNDING),
            np.floor(np.fmin(self._high, np.inf) + _ROUNDING),
        )

    @property
    def signs(self) -> Floats:
        """For each priced row, the change in its limit for one unit more of the limit that the user wrote."""
        return np.array([row.sign for row in self._rows], float)

    def choose(self, curves: Curves, seconds: float) -> Integers | None:
        """Choose a column for each subproblem by the whole model. Return None if it finds none within the seconds."""
        limits = curves.limits
        for _ in range(ATTEMPTS):
            self._whole.show(curves._replace(limits=limits))
            if not self._is_solved(seconds):
                return None
            chosen = np.flatnonzero([variable.value > 0.5 for variable in self._whole.choose])
            excess = curves.columns.totals(chosen) - curves.limits
            if (excess <= 0).all():
                return chosen
            limits = limits - np.where(excess > 0, 2 * excess + _TIGHTENING * np.abs(limits), 0.0)
        return None

    def possible_causes(self) -> str:
        """Name the constraints that may be why no plan was found, and that the search's own account leaves out."""
        sentences = []
        if self.restrictions:
            names = [name for restriction in self.restrictions.values() for name in restriction.names]
            sentences.append(f"These restrict single items, and may be the cause: {listing(names)}.")
        if self.others:
            sentences.append(
                f"These only choose among the breakpoints found, and may be the cause: {listing(self.others)}. "
                "A plan may exist all the same. A constraint that is linear in `stock` alone would guide the search."
            )
        return " ".join(sentences)

    def take(self, levels: Integers) -> None:
        """Give the user's own variables in the restrictions values that go with a plan's levels [item, location]."""
        for item, restriction in self.restrictions.items():
            restriction.take(levels[item])

    def _cells_of(self, variables: Any) -> list[int]:
        return [self._cell.get(id(variable), _NOT_STOCK) for variable in variables]

    def _price(self, constraint: Any) -> bool:
        """File a constraint as a bound or as priced rows, and tell whether it is of that kind."""
        terms = generate_standard_repn(constraint.body, quadratic=False)
        cells = self._cells_of(terms.linear_vars)
        if not terms.is_linear() or not cells or _NOT_STOCK in cells:
            return False
        for sign, limit in ((1, constraint.ub), (-1, constraint.lb)):
            if limit is None:
                continue
            weights = sign * np.array(terms.linear_coefs, float)
            room = sign * (limit - terms.constant)
            if len(cells) > 1:
                self._rows.append(_Row(constraint.name, cells, weights, room, sign))
            elif weights[0] > 0:
                self._high[cells] = np.fmin(self._high[cells], room / weights[0])
            else:
                self._low[cells] = np.fmax(self._low[cells], room / weights[0])
        return True

    def _restrict(self, constraints: list[Any]) -> None:
        """File constraints as restrictions where own variables tie them to one item only, and else among the others."""
        whole = self._whole
        stock = list(whole.model.stock.values())
        locations = len(whole.model.LOCATIONS)
        chosen = set(map(id, whole.model.choose.values()))
        by_item: dict[int, list[Any]] = {}
        for group in _tied_together(constraints, apart=self._cell.keys() | chosen):
            variables = [variable for constraint in group for variable in free_variables(constraint)]
            items = {cell // locations for cell in self._cells_of(variables) if cell != _NOT_STOCK}
            nonlinear = [constraint for constraint in group if not is_linear(constraint)]
            is_testable = all(_NOT_STOCK not in self._cells_of(free_variables(own)) for own in nonlinear)
            if len(items) == 1 and is_testable and chosen.isdisjoint(map(id, variables)):
                by_item.setdefault(items.pop(), []).extend(group)
                continue
            self.others += [constraint.name for constraint in group]
            if nonlinear and self._solver == HIGHS:
                raise InputError(
                    f"model: the constraint {nonlinear[0].name!r} is not linear, nor on the stock of one item "
                    "alone, so HiGHS cannot take it. Make it linear, or name a solver that can, such as 'scip_direct'."
                )
        priced = self.priced
        for item, own in by_item.items():
            cells = slice(item * locations, (item + 1) * locations)
            restriction = ItemConstraints(own, stock[cells])
            self.restrictions[item] = restriction
            bounds = Box(priced.low[cells], priced.high[cells])
            if (bounds.low <= bounds.high).all() and not restriction.may_hold(bounds):
                raise Infeasible(
                    f"No levels of {whole.model.ITEMS.at(item + 1)!r} keep all of these constraints, within the "
                    f"bounds on its `stock`: {listing(restriction.names)}. Relax one of them.",
                    is_proven=True,
                )

    def _is_solved(self, seconds: float) -> bool:
        """Solve the model, and tell whether there is a solution.

        The nonlinear restrictions are left out, since every breakpoint keeps them and HiGHS could not take them.
        """
        kept_anyway = [constraint for own in self.restrictions.values() for constraint in own.nonlinear]
        for constraint in kept_anyway:
            constraint.deactivate()
        try:
            bound = solve_model(self._whole.model, self._solver, SearchParams.milp_gap, 0.0, THOROUGH.nodes, seconds)
        finally:
            for constraint in kept_anyway:
                constraint.activate()
        return bound is not None


def _tied_together(constraints: list[Any], apart: set[int]) -> list[list[Any]]:
    """Group constraints that share variables, but for those whose `id` is `apart`. They keep their order."""
    ties = DisjointSet(range(len(constraints)))
    first_with: dict[int, int] = {}
    for place, constraint in enumerate(constraints):
        for variable in free_variables(constraint):
            if id(variable) not in apart:
                ties.merge(place, first_with.setdefault(id(variable), place))
    return [[constraints[place] for place in sorted(group)] for group in ties.subsets()]


def _bounds(variable: Any) -> tuple[float | None, float | None]:
    """Return a variable's bounds. Both are its value if it is fixed."""
    if variable.fixed:
        return variable.value, variable.value
    return tuple(variable.bounds)


def _check_intact(model: Any) -> None:
    """Refuse a model in which our own rows were switched off, or that has no single objective."""
    families = {name: model.component(name) for name in FAMILIES}
    changed = [name for name, rows in families.items() if rows is None or not all(row.active for row in rows.values())]
    if changed:
        raise InputError(
            f"model: rows of {listing(changed)} were switched off, but the search writes them anew. Change the "
            "instance's targets or capacities instead."
        )
    if len(list(model.component_data_objects(pyo.Objective, active=True))) != 1:
        raise InputError("model: it needs exactly one active objective. Deactivate `objective` if you add your own.")
