"""The design as a Pyomo MILP, which opens locations and assigns customers to them.

    minimise    sum_j fixed_j open_j + (the cost of the assignments and of the stock)
    subject to  the options of `design` and the user's constraints on `open`
                sum of a customer's `assign` = 1,    assign <= open of its location
                sum_o reach_ro assign_o <= 1         for each target r

It has two objectives. With the cuts of the pooled relaxation, its optimum is a lower bound over all sets. With the
fitted curves for the cost of stock, its solutions are good sets to estimate.
"""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from spareopt.numerics.arrays import TINY, Flags, Floats, Integers
from spareopt.problem.catalogue import Catalogue
from spareopt.runtime.clock import Clock
from spareopt.solver.api import HIGHS, solve_model
from spareopt.studies.network_design.homes import NO_HOME
from spareopt.studies.network_design.relaxation import Cut, Relaxation
from spareopt.studies.network_design.restrictions import OURS, Restrictions, Sites
from spareopt.studies.network_design.stock_curve import INTERCEPTS, SHARES, SLOPES, USES, Observation, StockCurve

MOST_CUTS = 4  # each takes a solve of the MILP
CUT_GAIN = 1e-3  # of the bound: a cut that cannot raise it by this much is not added
# Nodes limit the work, since a limit on time would make a design depend on the machine.
BOUND_NODES = 1_000
BOUND_GAP = 1e-7
PROPOSAL_NODES = 10
PROPOSAL_GAP = 0.01  # the curves are no more accurate
_SIZE = 1e3  # to which the objective is scaled, so that HiGHS's absolute tolerances are harmless
_LARGEST = 1e9  # a larger coefficient is lowered to this, which keeps a bound valid


class Relaxed(NamedTuple):
    """What the pooled relaxation has shown."""

    bound: float  # on the objective's row, with the fixed costs if it is the cost
    sets: list[Sites]  # its solutions, the last first


class DesignModel:
    """The MILP for a catalogue that has every candidate open. It extends the model of the `restrictions`."""

    def __init__(self, catalogue: Catalogue, restrictions: Restrictions, clock: Clock) -> None:
        self._names = restrictions.names
        self._relaxation = Relaxation(catalogue)
        self._homes = self._relaxation.homes
        self._reach = self._relaxation.reach()
        self._direct = self._relaxation.cut(self._relaxation.free_prices())
        self._fixed = catalogue.instance.locations["fixed_cost"].fillna(0).to_numpy(float)
        self._fixed = self._fixed * catalogue.model_rows.minimises_cost
        self._share = _shares_of_stock(catalogue, self._homes.of_stream)[self._homes.customer]  # [option]
        self._clock = clock
        self._cuts: list[Cut] = []
        self._unit = 1.0  # of the MILP's objective
        self._overhead = 0.0  # the seconds that Pyomo is expected to need for handing the model over

        started = time.perf_counter()
        self._model = restrictions.model
        self._ours = self._model.component(OURS)
        self._open = [self._model.open[name] for name in self._names]
        self._add_assignments()
        self._overhead = 3 * (time.perf_counter() - started)

    def relax(self, deadline: float) -> Relaxed:
        """Bound the objective over all allowed sets, by adding the cut of each solution until it gains no more.

        A design needs one sound set however short its time is. So a rough solve without a limit comes first.
        """
        everywhere = np.ones(len(self._names), bool)
        cut = self._cut_for(everywhere, deadline)
        self._unit = max(abs(self._value(cut, everywhere)), self._value(self._direct, everywhere)) / _SIZE or 1.0
        self._cuts.append(cut)
        bound = float(self._fixed.min() + self._direct.constant + self._least(self._direct).sum())  # cuts can be lower
        sets: list[Sites] = []
        is_rough = deadline < np.inf
        while True:
            with self._pooled():
                if is_rough:
                    found = self._solve(PROPOSAL_GAP, BOUND_NODES, np.inf)
                else:
                    found = self._solve(BOUND_GAP, BOUND_NODES, deadline)
            if found is None:
                break
            bound = max(bound, found * self._unit)
            sets.insert(0, self._solution())
            if len(self._cuts) == MOST_CUTS:
                break

            is_open = self._flags(sets[0])
            cut = self._cut_for(is_open, deadline)
            so_far = max(self._value(known, is_open) for known in self._cuts)
            if self._value(cut, is_open) > so_far + CUT_GAIN * bound:
                self._cuts.append(cut)
            elif not is_rough or so_far <= bound * (1 + BOUND_GAP):
                break
            is_rough = False
        return Relaxed(bound, list(dict.fromkeys(sets)))

    def _cut_for(self, is_open: Flags, deadline: float) -> Cut:
        """Return a cut that is high at this set, or the one without stock if its prices take too long."""
        prices = self._relaxation.prices_for(is_open, (deadline - time.time()) / 2)
        if prices is None:
            return self._direct
        return self._relaxation.cut(prices)

    def relaxed_set(self, size: int, deadline: float) -> Sites | None:
        """Return the relaxation's best set of this size, whatever number was asked for, or None if none is found."""
        self._ours.size.deactivate()
        try:
            with self._pooled() as block:
                block.size = pyo.Constraint(expr=pyo.quicksum(self._open) == size)
                found = self._solve(PROPOSAL_GAP / 10, PROPOSAL_NODES, deadline)
        finally:
            self._ours.size.activate()
        return None if found is None else self._solution()

    def propose(self, objectives: Mapping[Sites, float], known: Iterable[Sites], deadline: float) -> Sites | None:
        """Return the best set but the `known` ones, under curves that are fitted to these estimated `objectives`."""
        curve = StockCurve.fitted([self._observed(sites, objective) for sites, objective in objectives.items()])
        with self._block() as block:
            self._add_nearest(block, range(len(self._homes.timely)))
            block.new = pyo.ConstraintList()
            for sites in known:
                pairs = zip(self._open, self._flags(sites), strict=True)
                block.new.add(pyo.quicksum(1 - is_open if was_open else is_open for is_open, was_open in pairs) >= 1)
            of_stock = self._curve_of_locations(block, curve) + self._curve_of_reach(block, curve)
            block.objective = pyo.Objective(expr=self._cost_of(self._direct) + of_stock / self._unit)
            found = self._solve(PROPOSAL_GAP, PROPOSAL_NODES, deadline)
        return None if found is None else self._solution()

    # The parts of the model

    def _add_assignments(self) -> None:
        """Add the assignments, and the rows that keep the targets within reach."""
        ours = self._ours
        homes = self._homes
        ours.assign = pyo.Var(range(len(homes.location)), bounds=(0, 1))
        self._assign = list(ours.assign.values())
        ours.one_home = pyo.ConstraintList()
        for customer in range(len(homes.timely)):
            ours.one_home.add(pyo.quicksum(self._assign[homes.options_of(customer)]) == 1)
        ours.only_if_open = pyo.ConstraintList()
        for assign, location in zip(self._assign, homes.location.tolist(), strict=True):
            if location != NO_HOME:
                ours.only_if_open.add(assign <= self._open[location])
        ours.use = pyo.Var(bounds=(0, 1))
        ours.reach = pyo.ConstraintList()
        reach = self._reach
        for start, end in pairwise(reach.indptr):
            ours.reach.add(self._weighted(reach.indices[start:end], reach.data[start:end]) <= ours.use)

    @contextmanager
    def _block(self) -> Iterator[Any]:
        """Give the model a block for one solve."""
        self._ours.once = pyo.Block(concrete=True)
        try:
            yield self._ours.once
        finally:
            self._ours.del_component("once")

    @contextmanager
    def _pooled(self) -> Iterator[Any]:
        """Give the model the objective of the relaxation: the highest of its cuts."""
        customer = self._homes.customer
        with self._block() as block:
            # A customer whose later options are never cheaper takes the first open one without being made to.
            gets_cheaper = np.any([np.diff(cut.cost) < 0 for cut in self._cuts], axis=0) & (np.diff(customer) == 0)
            self._add_nearest(block, np.unique(customer[1:][gets_cheaper]).tolist())
            if len(self._cuts) == 1:
                block.objective = pyo.Objective(expr=self._cost_of(self._cuts[0]))
            else:
                block.highest = pyo.Var()
                block.cuts = pyo.ConstraintList()
                for cut in self._cuts:
                    block.cuts.add(self._cost_of(cut) <= block.highest)
                block.objective = pyo.Objective(expr=block.highest)
            yield block

    def _add_nearest(self, block: Any, customers: Iterable[int]) -> None:
        """Make these customers take their first option that is open."""
        homes = self._homes
        block.so_far = pyo.VarList(bounds=(0, 1))  # the share that is assigned to an option or an earlier one
        block.nearest = pyo.ConstraintList()
        for customer in customers:
            before = 0
            for option in range(homes.first[customer], homes.first[customer + 1] - 1):
                so_far = block.so_far.add()
                block.nearest.add(so_far == before + self._assign[option])
                block.nearest.add(so_far >= self._open[homes.location[option]])
                before = so_far

    def _curve_of_locations(self, block: Any, curve: StockCurve) -> Any:
        """Return the concave cost of each location's share of the demand. An open one chooses a piece of its curve."""
        locations = range(len(self._names))
        pieces = range(len(SLOPES))
        cost = curve.per_location * pyo.quicksum(self._open)
        if curve.per_root == 0:
            return cost
        block.piece = pyo.Var(locations, pieces, domain=pyo.Binary)
        block.share = pyo.Var(locations, pieces, bounds=(0, 1))
        block.pieces = pyo.ConstraintList()
        for location in locations:
            options = np.flatnonzero(self._homes.location == location)
            assigned = self._weighted(options, self._share[options])
            block.pieces.add(pyo.quicksum(block.share[location, :]) == assigned)
            block.pieces.add(pyo.quicksum(block.piece[location, :]) == self._open[location])
            for piece in pieces:
                most = min(SHARES[piece + 1], self._share[options].sum())
                block.pieces.add(block.share[location, piece] <= most * block.piece[location, piece])
        roots = (INTERCEPTS[key[1]] * block.piece[key] + SLOPES[key[1]] * block.share[key] for key in block.piece)
        return cost + curve.per_root * pyo.quicksum(roots)

    def _curve_of_reach(self, block: Any, curve: StockCurve) -> Any:
        """Return the convex cost of using up a target's limit by customers who are out of reach."""
        bends = range(len(USES))
        block.beyond = pyo.Var(bends, bounds=(0, 1))
        block.bends = pyo.Constraint(bends, rule=lambda _, bend: block.beyond[bend] >= self._ours.use - USES[bend])
        return pyo.quicksum(curve.per_use[bend] * block.beyond[bend] for bend in bends)

    def _cost_of(self, cut: Cut) -> Any:
        """Return a cut with the fixed costs, in the MILP's unit. Each customer's least cost goes into the constant."""
        least = self._least(cut)
        extra = (cut.cost - least[self._homes.customer]) / self._unit
        options = np.flatnonzero(extra)
        weights = np.minimum(self._fixed / self._unit, _LARGEST).tolist()
        fixed = pyo.quicksum(weight * is_open for weight, is_open in zip(weights, self._open, strict=True))
        return fixed + self._weighted(options, extra[options]) + float(cut.constant + least.sum()) / self._unit

    def _least(self, cut: Cut) -> Floats:
        """Return the cost of each customer's cheapest option."""
        return np.minimum.reduceat(cut.cost, self._homes.first[:-1])

    def _weighted(self, options: Iterable[int], weights: Floats) -> Any:
        """Return the sum of these options' assignments, with weights."""
        pairs = zip(options, np.minimum(weights, _LARGEST).tolist(), strict=True)
        return pyo.quicksum(weight * self._assign[option] for option, weight in pairs)

    # Solutions

    def _solve(self, gap: float, nodes: int, deadline: float) -> float | None:
        """Solve the model as it stands, and return HiGHS's bound, or None if it finds no solution in time."""
        deadline -= self._overhead
        bound = None
        if time.time() < deadline:
            bound = solve_model(self._model, HIGHS, gap, 0.0, nodes, deadline - time.time())
        self._clock.was_hurried |= time.time() >= deadline
        return bound

    def _solution(self) -> Sites:
        """Return the set that the last solve has opened."""
        return frozenset(name for name, is_open in zip(self._names, self._open, strict=True) if is_open.value > 0.5)

    def _flags(self, sites: Sites) -> Flags:
        """Mark the locations of a set."""
        return np.array([name in sites for name in self._names])

    def _value(self, cut: Cut, is_open: Flags) -> float:
        """Return a cut's value for a set, with the fixed costs."""
        return float(self._fixed @ is_open + cut.constant + cut.cost[self._homes.assigned(is_open)].sum())

    def _observed(self, sites: Sites, objective: float) -> Observation:
        """Return what the curves are fitted to, for a set with this estimate."""
        is_open = self._flags(sites)
        assigned = self._homes.assigned(is_open)
        housed = assigned[self._homes.location[assigned] != NO_HOME]
        shares = np.bincount(self._homes.location[housed], self._share[housed], len(is_open))
        use = (self._reach @ np.bincount(assigned, minlength=len(self._share))).max(initial=0.0)
        return Observation(shares[is_open], float(use), self._value(self._direct, is_open), objective)


def _shares_of_stock(catalogue: Catalogue, customer: Integers) -> Floats:
    """Return each customer's share of the demand, where an item counts by a guess of what its stock costs."""
    item = catalogue.demand_items()
    stocking = catalogue.stocking
    rate = np.bincount(item, catalogue.demand.rate, len(stocking.price))
    worth = (stocking.holding_cost.mean(axis=1) + TINY) * np.sqrt(1 + rate * stocking.lead_time.mean(axis=1))
    weights = np.bincount(customer, catalogue.demand.rate / rate[item] * worth[item])
    return weights / max(weights.sum(), TINY)
