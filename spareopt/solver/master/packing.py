"""Many multiple-choice knapsack problems at once: each stock point takes one level, and each group has one limit.

    min sum of cost[entry]   subject to   sum of usage[entry] <= limit[group], one entry for each stock point

The linear relaxation gives each group a price y and the Lagrangian bound L. A solution then costs L, plus its entries'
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
    MOST_PRICE_STEPS,
    MOST_STATES,
    STAGE_WORK,
)


class Knapsacks(NamedTuple):
    point: Integers  # [entry], sorted
    cost: Floats
    usage: Floats
    group: Integers  # [point]
    limit: Floats  # [group]

    def totals(self, values: Floats) -> Floats:
        """From [point] to [group]."""
        return np.bincount(self.group, values, len(self.limit))


class Packing(NamedTuple):
    """Arrays are by group, but for the entry of each stock point. A group whose limit cannot be met `exceeds`."""

    entries: Integers
    duals: Floats
    value: Floats
    lagrangian: Floats
    bound: Floats
    exceeds: Flags


def relaxed(problem: Knapsacks) -> Packing:
    """The duals, by cutting planes between a solution that exceeds the limit and one that does not. And a rounding."""
    point, cost, usage, group, limit = problem
    loose = _argmin(point, cost, usage)
    tight = _argmin(point, usage, cost)
    is_slack = problem.totals(usage[loose]) <= limit
    exceeds = problem.totals(usage[tight]) > limit
    tight, loose = np.where(is_slack[group], loose, tight), np.where(exceeds[group], tight, loose)
    duals = np.zeros(len(limit))
    is_open = ~is_slack & ~exceeds
    entries = np.arange(len(cost))
    for _ in range(MOST_PRICE_STEPS):
        slope = problem.totals(cost[tight] - cost[loose]) / problem.totals(usage[loose] - usage[tight]).clip(1e-200)
        duals = np.where(is_open, slope, duals)
        # The best entry's usage falls as the price rises, so the entries outside the bracket are done with.
        owner = point[entries]
        undecided = is_open[group] & (loose != tight)
        entries = entries[
            undecided[owner] & (usage[entries] >= usage[tight][owner]) & (usage[entries] <= usage[loose][owner])
        ]
        if len(entries) == 0:
            break
        best = tight.copy()
        price = duals[group]
        found = entries[_argmin(point[entries], cost[entries] + price[point[entries]] * usage[entries])]
        best[point[found]] = found
        gain = problem.totals(cost[tight] - cost[best] + price * (usage[tight] - usage[best]))
        is_open &= gain > 1e-13 * problem.totals(np.abs(cost[tight]))
        fits = problem.totals(usage[best]) <= limit
        tight = np.where((is_open & fits)[group], best, tight)
        loose = np.where((is_open & ~fits)[group], best, loose)

    # Stock points that are tied at the price, as equal parts are, give way one by one while there is room.
    tied = np.flatnonzero(loose != tight)
    tied = tied[np.argsort(group[tied], kind="stable")]
    extra = (usage[loose] - usage[tight])[tied]
    room = limit - problem.totals(usage[tight])
    share = (extra / room[group[tied]].clip(1e-200)).clip(0, 2).cumsum()
    share -= np.append(0.0, share)[np.searchsorted(group[tied], group[tied])]
    tight[tied[share < 1 - 1e-8]] = loose[tied[share < 1 - 1e-8]]

    scores = cost + duals[group][point] * usage
    least = np.minimum.reduceat(scores, np.flatnonzero(np.diff(point, prepend=-1)))
    lagrangian = problem.totals(least) - duals * np.where(duals > 0, limit, 0.0)
    return Packing(tight, duals, problem.totals(cost[tight]), lagrangian, lagrangian, exceeds)


class _States(NamedTuple):
    """Changes to the rounded solution. `extra` is the cost above the Lagrangian bound."""

    group: Integers
    extra: Floats
    room: Floats
    last: Integers  # the latest change, in the trail; -1 for none

    def where(self, chosen: Flags | Integers) -> "_States":
        return _States(*(array[chosen] for array in self))


def packed(problem: Knapsacks, start: Packing, tolerance: float, clock: Clock) -> Packing:
    """The best solution to within this share, or with a lower `bound` where the work ran out."""
    _, cost, usage, group, limit = problem
    base = start.entries
    duals = start.duals
    margin = tolerance * np.abs(start.value)
    gap = np.maximum(start.value - start.lagrangian, 0.0)
    stages, entries, floor = _core(problem, start, gap, margin)
    groups = np.unique(stages.group)
    states = _States(groups, gap[groups], (limit - problem.totals(usage[base]))[groups], np.full(len(groups), -1))
    best = np.full(len(limit), -1)
    trail = [np.empty((2, 0), np.int64)]
    changes = 0
    work = 0
    stage = np.searchsorted(stages.group, np.arange(len(limit)))
    ends = np.searchsorted(stages.group, np.arange(len(limit)), "right")
    while len(states.group):
        # Each state goes on with every alternative of its group's next stock point, and with no change.
        at = stage[states.group]
        counts = stages.end[at] - stages.start[at]
        entry = entries[concatenated_ranges(stages.start[at], stages.end[at])]
        before = base[problem.point[entry]]
        states = states.where(np.repeat(np.arange(len(at)), counts))
        owner = states.group
        work = work + len(entry) + STAGE_WORK
        extra = states.extra + (cost[entry] - cost[before])
        room = states.room - (usage[entry] - usage[before])
        stage += 1

        winners = np.flatnonzero((room >= 0) & (extra < gap[owner]) & (entry != before))
        winners = winners[_argmin(owner[winners], extra[winners])]
        gap[owner[winners]] = extra[winners]
        # Later stock points trade room for reduced cost at no better rate than the next one.
        rate = np.where(stage < ends, np.append(stages.rate, 0.0)[np.minimum(stage, ends)], 1e200)[owner]
        bound = extra - duals[owner] * room + np.abs(room) * np.where(room < 0, rate, np.minimum(rate, duals[owner]))
        alive = _undominated(owner, extra, room, np.flatnonzero((bound < gap[owner]) & (stage < ends)[owner]))
        is_good = (gap - np.minimum(floor, _lowest(owner[alive], bound[alive], gap))).sum() <= GOOD_GAP * abs(
            start.value.sum()
        )
        kept = _best_few(owner, bound, alive[bound[alive] < (gap - margin)[owner[alive]]])
        kept = (
            kept[:0]
            if work > (KNAPSACK_PROOF_WORK if is_good else KNAPSACK_WORK) or (len(kept) and clock.is_up())
            else kept
        )
        dropped = np.setdiff1d(alive, kept, assume_unique=True)
        floor = _lowest(owner[dropped], bound[dropped], floor)

        new = np.union1d(kept[entry[kept] != before[kept]], winners)
        last = states.last.copy()
        trail.append(np.array([last[new], entry[new]]))
        last[new], changes = changes + np.arange(len(new)), changes + len(new)
        best[owner[winners]], states = last[winners], _States(owner, extra, room, last).where(kept)

    chosen = base.copy()
    (earlier, entry) = np.concatenate(trail, axis=1)
    while len(best := best[best >= 0]):
        chosen[problem.point[entry[best]]], best = entry[best], earlier[best]
    value = np.bincount(group, cost[chosen], len(limit))
    return start._replace(entries=chosen, value=value, bound=value - np.maximum(gap - floor, 0.0))


class _Stages(NamedTuple):
    """The stock points that have alternatives, by group and then by `rate`."""

    group: Integers
    rate: Floats  # the least reduced cost for each unit of usage changed
    start: Integers  # of its entries
    end: Integers


def _core(problem: Knapsacks, start: Packing, gap: Floats, margin: Floats) -> tuple[_Stages, Integers, Floats]:
    """The stages, their entries, and for each group the least reduced cost that is left out."""
    point, cost, usage, group, _ = problem
    base = start.entries[point]
    owner = group[point]
    change = usage - usage[base]
    reduced = (cost - cost[base] + start.duals[owner] * change).clip(0)
    wanted = np.flatnonzero((reduced < gap[owner]) & (change != 0))
    entries = wanted[reduced[wanted] < (gap - margin)[owner[wanted]]]
    entries = entries[np.lexsort((reduced[entries], point[entries]))]
    entries = entries[_rank(point[entries]) < MOST_ALTERNATIVES]
    left_out = np.setdiff1d(wanted, entries, assume_unique=True)
    rates = _lowest(
        point[entries], reduced[entries] / np.abs(change[entries]).clip(1e-200), np.full(len(group), np.inf)
    )
    points = np.flatnonzero(rates < np.inf)
    entries = np.sort(np.append(entries, start.entries[points]))
    points = points[np.lexsort((rates[points], group[points]))]
    starts, ends = (np.searchsorted(point[entries], points, side) for side in ("left", "right"))
    return (
        _Stages(group[points], rates[points], starts, ends),
        entries,
        _lowest(owner[left_out], reduced[left_out], gap),
    )


def _undominated(group: Integers, cost: Floats, room: Floats, states: Integers) -> Integers:
    """Those of these states that are cheaper than all with as much room in their group."""
    by_cost = states[np.argsort(cost[states], kind="stable")]
    order = np.lexsort((-room[by_cost], group[by_cost]))
    rank = order - group[by_cost][order] * len(order)  # falls from group to group, so one running minimum serves all
    return by_cost[order[rank == np.minimum.accumulate(rank)]]


def _best_few(group: Integers, bound: Floats, states: Integers) -> Integers:
    """Each group's share of these states, which are sorted by group."""
    counts = np.diff(np.flatnonzero(np.diff(group[states], prepend=-1, append=-1)))
    most = np.clip(KNAPSACK_STATES // max(len(counts), 1), FEWEST_STATES, MOST_STATES)
    if counts.max(initial=0) <= most:
        return states
    states = states[np.lexsort((bound[states], group[states]))]
    return states[_rank(group[states]) < most]


def _rank(keys: Integers) -> Integers:
    """The place of each among equal ones, for sorted keys."""
    return np.arange(len(keys)) - np.searchsorted(keys, keys)


def _lowest(keys: Integers, values: Floats, ceilings: Floats) -> Floats:
    lowest = ceilings.copy()
    np.minimum.at(lowest, keys, values)
    return lowest


def _argmin(keys: Integers, values: Floats, ties: Floats | None = None) -> Integers:
    """The position of the least value for each of the sorted keys."""
    is_first = np.diff(keys, prepend=-1) != 0
    starts = np.flatnonzero(is_first)
    is_least = values == np.minimum.reduceat(values, starts)[is_first.cumsum() - 1] if len(keys) else is_first
    if ties is not None:
        return _argmin(keys, np.where(is_least, ties, np.inf))
    least = np.flatnonzero(is_least)
    return least[np.searchsorted(least, starts)]
