"""Many multiple-choice knapsack problems at once: each stock point takes one level, and each group has one limit.

    min sum of cost[entry]   subject to   sum of usage[entry] <= limit[group], one entry for each stock point

The linear relaxation gives each group a dual y and the Lagrangian bound L. A solution then costs L, plus its entries'
reduced costs, plus y times the room that it leaves. So only entries whose reduced cost is below the gap matter, and a
dynamic programme over undominated (cost, room) states tries those, the most efficient first (Pisinger 1995).
"""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers, concatenated_ranges
from spareopt.runtime.clock import Clock
from spareopt.solver.parameters import (
    FEWEST_STATES,
    GOOD_GAP,
    KNAPSACK_PROOF_WORK,
    KNAPSACK_STATES,
    KNAPSACK_WORK,
    MOST_ALTERNATIVES,
    MOST_DUAL_STEPS,
    MOST_STATES,
    STAGE_WORK,
)

_TINY_USAGE = 1e-200  # stands in for 0 as a divisor
_ENDLESS_RATE = 1e200  # stands in for infinity, which a room of 0 would turn into NaN
_NEGLIGIBLE_GAIN = 1e-13  # of a group's cost: a cutting plane that gains less is only rounding
_NEARLY_ALL = 1 - 1e-8  # of a group's room may be filled, since a running sum over all groups loses digits
_NO_CHANGE = -1  # the number of the change before the first


class Knapsacks(NamedTuple):
    """The knapsack problems. An *entry* is one level of one stock point."""

    stock_point: Integers  # [entry], in rising order
    cost: Floats  # [entry]
    usage: Floats  # [entry]
    group: Integers  # [stock point]
    limit: Floats  # [group]

    def totals(self, values: Floats) -> Floats:
        """Add up values [stock point] by group."""
        return np.bincount(self.group, values, len(self.limit))


class Packing(NamedTuple):
    """A solution of the knapsack problems, with its bounds."""

    entries: Integers  # [stock point]: the one that it takes
    duals: Floats  # [group], like the rest
    value: Floats  # the cost of the entries
    lagrangian: Floats  # the bound of the linear relaxation
    bound: Floats  # the best that is proven
    exceeds: Flags  # whether its limit cannot be met


def relaxed(problem: Knapsacks) -> Packing:
    """Solve the linear relaxation, and round its solution to one within the limits."""
    cheapest = _argmin(problem.stock_point, problem.cost, ties=problem.usage)
    leanest = _argmin(problem.stock_point, problem.usage, ties=problem.cost)
    is_slack = problem.totals(problem.usage[cheapest]) <= problem.limit
    exceeds = problem.totals(problem.usage[leanest]) > problem.limit

    # A group that is slack, or out of reach, has its solution already.
    tight = np.where(is_slack[problem.group], cheapest, leanest)
    loose = np.where(exceeds[problem.group], leanest, cheapest)
    duals, tight, loose = _cutting_planes(problem, tight, loose, is_open=~is_slack & ~exceeds)

    entries = _rounded(problem, tight, loose)
    value = problem.totals(problem.cost[entries])
    lagrangian = _lagrangian(problem, duals)
    return Packing(entries, duals, value, lagrangian, bound=lagrangian, exceeds=exceeds)


def _cutting_planes(
    problem: Knapsacks, tight: Integers, loose: Integers, is_open: Flags
) -> tuple[Floats, Integers, Integers]:
    """Return the duals of the open groups, and the two solutions [stock point] that tie at them.

    The `tight` solution is within the limit, and the `loose` one exceeds it. Each step takes the dual at which they
    tie, and the best solution at that dual replaces one of them.
    """
    stock_point, cost, usage, group, limit = problem
    duals = np.zeros(len(limit))
    entries = np.arange(len(cost))
    for _ in range(MOST_DUAL_STEPS):
        extra_cost = problem.totals(cost[tight] - cost[loose])
        saved_usage = problem.totals(usage[loose] - usage[tight])
        duals = np.where(is_open, extra_cost / saved_usage.clip(_TINY_USAGE), duals)

        # The best entry's usage falls as the dual rises, so the entries outside the bracket are done with.
        owner = stock_point[entries]
        is_undecided = is_open[group] & (loose != tight)
        is_between = (usage[entries] >= usage[tight][owner]) & (usage[entries] <= usage[loose][owner])
        entries = entries[is_undecided[owner] & is_between]
        if len(entries) == 0:
            break

        owner = stock_point[entries]
        dual = duals[group]  # [stock point]
        found = entries[_argmin(owner, cost[entries] + dual[owner] * usage[entries])]
        best = tight.copy()
        best[stock_point[found]] = found

        gain = problem.totals(cost[tight] - cost[best] + dual * (usage[tight] - usage[best]))
        is_open = is_open & (gain > _NEGLIGIBLE_GAIN * problem.totals(np.abs(cost[tight])))
        fits = problem.totals(usage[best]) <= limit
        tight = np.where((is_open & fits)[group], best, tight)
        loose = np.where((is_open & ~fits)[group], best, loose)
    return duals, tight, loose


def _rounded(problem: Knapsacks, tight: Integers, loose: Integers) -> Integers:
    """Return the tight solution, in which stock points take their loose entries one by one while there is room.

    Many stock points can be tied at the dual, as equal parts are.
    """
    tied = np.flatnonzero(loose != tight)
    tied = tied[np.argsort(problem.group[tied], kind="stable")]
    group = problem.group[tied]
    extra_usage = problem.usage[loose[tied]] - problem.usage[tight[tied]]
    room = problem.limit - problem.totals(problem.usage[tight])

    # One running sum serves all groups. The shares are capped, so that a huge one cannot swamp those after it.
    shares = (extra_usage / room[group].clip(_TINY_USAGE)).clip(0, 2)
    running = shares.cumsum()
    before_group = np.append(0.0, running)[np.searchsorted(group, group)]
    loosened = tied[running - before_group < _NEARLY_ALL]

    entries = tight.copy()
    entries[loosened] = loose[loosened]
    return entries


def _lagrangian(problem: Knapsacks, duals: Floats) -> Floats:
    """Return each group's Lagrangian bound at these duals."""
    scores = problem.cost + duals[problem.group][problem.stock_point] * problem.usage
    first_entries = np.flatnonzero(np.diff(problem.stock_point, prepend=-1))
    least = np.minimum.reduceat(scores, first_entries)
    priced_limit = duals * np.where(duals > 0, problem.limit, 0.0)  # a limit may be infinite
    return problem.totals(least) - priced_limit


def packed(problem: Knapsacks, start: Packing, tolerance: float, clock: Clock) -> Packing:
    """Improve the `start` from `relaxed` to the best solution, to within the share `tolerance` of its value.

    Where the work or the time runs out first, the `bound` lies further below the value.
    """
    programme = _Programme(problem, start, tolerance, clock)
    while len(programme.states.group):
        programme.advance()
    entries = programme.best_entries()
    value = problem.totals(problem.cost[entries])
    unproven = np.maximum(programme.gap - programme.floor, 0.0)
    return start._replace(entries=entries, value=value, bound=value - unproven)


class _Stages(NamedTuple):
    """The stock points that have alternatives, by group and then by `rate`."""

    group: Integers
    rate: Floats  # the least reduced cost for each unit of usage changed
    start: Integers  # of its part of `entries`
    end: Integers
    entries: Integers  # the alternatives, and the entries of the rounded solution that they would replace


class _States(NamedTuple):
    """Solutions that differ from the rounded one at the stages so far. They are sorted by group."""

    group: Integers
    extra: Floats  # the cost above the Lagrangian bound
    room: Floats  # left in the limit; negative if it is exceeded
    last_change: Integers  # its number in the trail

    def where(self, chosen: Flags | Integers) -> "_States":
        """Return the chosen states."""
        return _States(*(array[chosen] for array in self))


class _Programme:
    """The dynamic programme. All groups go through their stages side by side, so that its work is on long arrays.

    Costs are counted from each group's Lagrangian bound. A state holds only its last change to the rounded solution,
    and the *trail* holds each change's entry and the change before it.
    """

    def __init__(self, problem: Knapsacks, start: Packing, tolerance: float, clock: Clock) -> None:
        self.problem = problem
        self.start = start
        self.clock = clock
        self.work = 0

        # By group
        self.gap = np.maximum(start.value - start.lagrangian, 0.0)  # the cost of the best solution so far
        self.margin = tolerance * np.abs(start.value)  # a gain that is not worth the search
        self.stages, self.floor = _core(problem, start, self.gap, self.margin)  # the least cost of any left untried
        self.best_change = np.full(len(problem.limit), _NO_CHANGE)
        all_groups = np.arange(len(problem.limit))
        self.stage = np.searchsorted(self.stages.group, all_groups)
        self.end_stage = np.searchsorted(self.stages.group, all_groups, "right")

        groups = np.unique(self.stages.group)
        room = problem.limit - problem.totals(problem.usage[start.entries])
        self.states = _States(groups, self.gap[groups], room[groups], np.full(len(groups), _NO_CHANGE))

        self.trail = [np.empty((2, 0), np.int64)]  # pieces of [earlier change or entry, change]
        self.changes = 0

    def advance(self) -> None:
        """Take every group through its next stage."""
        states, entry, is_change = self._branch()
        self.work += len(entry) + STAGE_WORK
        self.stage += 1

        better = np.flatnonzero((states.room >= 0) & (states.extra < self.gap[states.group]) & is_change)
        winners = better[_argmin(states.group[better], states.extra[better])]
        self.gap[states.group[winners]] = states.extra[winners]
        kept = self._prune(states)

        recorded = np.union1d(kept[is_change[kept]], winners)
        self.trail.append(np.array([states.last_change[recorded], entry[recorded]]))
        states.last_change[recorded] = self.changes + np.arange(len(recorded))
        self.changes += len(recorded)
        self.best_change[states.group[winners]] = states.last_change[winners]
        self.states = states.where(kept)

    def _branch(self) -> tuple[_States, Integers, Flags]:
        """Continue each state with every entry of its group's next stock point.

        Return the new states, the entry that each took, and whether that is a change to the rounded solution.
        """
        problem = self.problem
        stage = self.stage[self.states.group]
        starts = self.stages.start[stage]
        ends = self.stages.end[stage]
        entry = self.stages.entries[concatenated_ranges(starts, ends)]
        replaced = self.start.entries[problem.stock_point[entry]]

        parents = self.states.where(np.repeat(np.arange(len(stage)), ends - starts))
        extra = parents.extra + (problem.cost[entry] - problem.cost[replaced])
        room = parents.room - (problem.usage[entry] - problem.usage[replaced])
        return parents._replace(extra=extra, room=room), entry, entry != replaced

    def _prune(self, states: _States) -> Integers:
        """Return the states to go on with. The floor falls to the bounds of any others that might have gained."""
        group = states.group
        has_stages = self.stage < self.end_stage
        bound = self._bounds(states, has_stages)
        hopeful = np.flatnonzero((bound < self.gap[group]) & has_stages[group])
        alive = _undominated(group, states.extra, states.room, hopeful)

        worthwhile = alive[bound[alive] < (self.gap - self.margin)[group[alive]]]
        kept = _best_few(group, bound, worthwhile)
        least_alive = _lowest(group[alive], bound[alive], self.gap)
        if self.work > self._most_work(least_alive) or (len(kept) and self.clock.is_up()):
            kept = kept[:0]

        dropped = np.setdiff1d(alive, kept, assume_unique=True)
        self.floor = _lowest(group[dropped], bound[dropped], self.floor)
        return kept

    def _bounds(self, states: _States, has_stages: Flags) -> Floats:
        """Return the least cost that each state can lead to.

        Later stock points trade room for reduced cost at no better rate than the next one. An excess must be traded
        away at that rate, and room may also be left unused, at the dual.
        """
        next_rate = np.full(len(has_stages), _ENDLESS_RATE)
        next_rate[has_stages] = self.stages.rate[self.stage[has_stages]]
        rate = next_rate[states.group]
        dual = self.start.duals[states.group]
        reduced_cost = states.extra - dual * states.room
        per_room = np.where(states.room < 0, rate, np.minimum(rate, dual))
        return reduced_cost + np.abs(states.room) * per_room

    def _most_work(self, least_alive: Floats) -> int:
        """Return the budget of work, which is smaller once only a proof is left to gain."""
        unproven = (self.gap - np.minimum(self.floor, least_alive)).sum()
        if unproven <= GOOD_GAP * abs(self.start.value.sum()):
            return KNAPSACK_PROOF_WORK
        return KNAPSACK_WORK

    def best_entries(self) -> Integers:
        """Return the entry of each stock point in the best solution, by following the trail back."""
        entries = self.start.entries.copy()
        earlier_change, entry_of = np.concatenate(self.trail, axis=1)
        changes = self.best_change[self.best_change != _NO_CHANGE]
        while len(changes):
            entry = entry_of[changes]
            entries[self.problem.stock_point[entry]] = entry
            changes = earlier_change[changes]
            changes = changes[changes != _NO_CHANGE]
        return entries


def _core(problem: Knapsacks, start: Packing, gap: Floats, margin: Floats) -> tuple[_Stages, Floats]:
    """Return the stages that are worth trying, and for each group the least reduced cost that is left out."""
    stock_point, cost, usage, group, _ = problem
    replaced = start.entries[stock_point]  # [entry], like the next three
    entry_group = group[stock_point]
    usage_change = usage - usage[replaced]
    reduced = (cost - cost[replaced] + start.duals[entry_group] * usage_change).clip(0)

    hopeful = np.flatnonzero((reduced < gap[entry_group]) & (usage_change != 0))
    tried = hopeful[reduced[hopeful] < (gap - margin)[entry_group[hopeful]]]
    tried = tried[np.lexsort((reduced[tried], stock_point[tried]))]
    tried = tried[_rank(stock_point[tried]) < MOST_ALTERNATIVES]
    left_out = np.setdiff1d(hopeful, tried, assume_unique=True)
    floor = _lowest(entry_group[left_out], reduced[left_out], gap)

    entry_rates = reduced[tried] / np.abs(usage_change[tried]).clip(_TINY_USAGE)
    rates = _lowest(stock_point[tried], entry_rates, np.full(len(group), np.inf))
    staged = np.flatnonzero(rates < np.inf)
    entries = np.sort(np.append(tried, start.entries[staged]))
    staged = staged[np.lexsort((rates[staged], group[staged]))]
    starts = np.searchsorted(stock_point[entries], staged, "left")
    ends = np.searchsorted(stock_point[entries], staged, "right")
    return _Stages(group[staged], rates[staged], starts, ends, entries), floor


def _undominated(group: Integers, cost: Floats, room: Floats, states: Integers) -> Integers:
    """Return those of these states that are cheaper than all with as much room in their group."""
    by_cost = states[np.argsort(cost[states], kind="stable")]
    order = np.lexsort((-room[by_cost], group[by_cost]))
    rank = order - group[by_cost][order] * len(order)  # falls from group to group, so one running minimum serves all
    is_cheapest_so_far = rank == np.minimum.accumulate(rank)
    return by_cost[order[is_cheapest_so_far]]


def _best_few(group: Integers, bound: Floats, states: Integers) -> Integers:
    """Return as many of these states, which are sorted by group, as each group may keep: those of least bound."""
    edges = np.flatnonzero(np.diff(group[states], prepend=-1, append=-1))
    counts = np.diff(edges)
    most = np.clip(KNAPSACK_STATES // max(len(counts), 1), FEWEST_STATES, MOST_STATES)
    if counts.max(initial=0) <= most:
        return states
    states = states[np.lexsort((bound[states], group[states]))]
    return states[_rank(group[states]) < most]


def _rank(keys: Integers) -> Integers:
    """Return the place of each of the sorted keys among those equal to it."""
    return np.arange(len(keys)) - np.searchsorted(keys, keys)


def _lowest(keys: Integers, values: Floats, ceilings: Floats) -> Floats:
    """Return, for each key, the least of its values and its ceiling."""
    lowest = ceilings.copy()
    np.minimum.at(lowest, keys, values)
    return lowest


def _argmin(keys: Integers, values: Floats, ties: Floats | None = None) -> Integers:
    """Return the position of the least value for each of the sorted keys. Among equal values, `ties` decides."""
    if len(keys) == 0:
        return np.empty(0, np.int64)
    is_first = np.diff(keys, prepend=-1) != 0
    starts = np.flatnonzero(is_first)
    least = np.minimum.reduceat(values, starts)
    is_least = values == least[is_first.cumsum() - 1]
    if ties is not None:
        return _argmin(keys, np.where(is_least, ties, np.inf))
    positions = np.flatnonzero(is_least)
    return positions[np.searchsorted(positions, starts)]
