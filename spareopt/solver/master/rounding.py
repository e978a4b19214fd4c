"""A rounding heuristic with adaptive penalties and simulated annealing, for a master with many linking rows.

There branch and bound is slow, and often ends with a poor plan or none. Here each subproblem in turn takes the column
that minimises

    c_j + sum_r penalty_r * max(a_rj - slack_r, 0) + T * noise

A first search at the temperature T = 0 finds a plan. Its gap to the relaxation bounds the reduced cost of any column
in a better plan, and sets the temperature of further searches among those columns alone.
"""

import math
from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.numerics.compiling import inlined_no_alloc, kernel
from spareopt.numerics.random import Generator, generator, uniform
from spareopt.solver.columns import Columns
from spareopt.solver.master.parameters import (
    ANNEALING_RISE,
    ANNEALING_RUNS,
    ANNEALING_SWEEPS,
    ANNEALING_WINDOW,
    ANNEALING_WORK,
    LEAST_PENALTY,
    PENALTY_FALL,
    PENALTY_RISE,
    ROUNDING_SWEEPS,
    ROWS_EXCEEDED,
    TEMPERATURE,
)

_LEAST_LIMIT = 1e-25  # stands in for a limit of 0 as a divisor
_TINY_PENALTY = 1e-100  # keeps a penalty above 0 where the start costs nothing
_DRIFT = 1e-11  # of each limit is held back, since the slack is a running sum that gathers rounding errors
_REACH = 8  # temperatures. A column that scores this much above the best is all but never drawn


class _Schedule(NamedTuple):
    """How one search runs."""

    sweeps: int  # over all subproblems
    temperature: float
    rise: float  # the factor on the penalty of a row that is exceeded after a sweep
    fall: float  # on all penalties after a sweep that leaves a plan
    easing: float  # and on that of a row with slack after any other
    least_penalties: Floats  # [row]
    seed: int = 0


class _Lines(NamedTuple):
    """The matrix a_rj. A *line* has one row's entries for all columns of a subproblem, so that loops are vectorised."""

    first: Integers  # [subproblem + 1]: its first line
    row: Integers  # [line]
    start: Integers  # [line + 1]: where its entries begin
    entries: Floats


def rounded_within(columns: Columns, limits: Floats, duals: Floats, start: Integers) -> Integers | None:
    """Return a column for each subproblem such that all `limits` [row] hold, or None if no such plan was found.

    The search begins at the columns in `start`, which may exceed the limits, and with the `duals` as its penalties.
    """
    descent = _Schedule(
        sweeps=ROUNDING_SWEEPS,
        temperature=0.0,
        rise=PENALTY_RISE,
        fall=PENALTY_FALL,
        easing=1.0,
        least_penalties=np.zeros(len(limits)),
    )
    best = _searched(columns, limits, duals, start, descent)
    if best is None:
        return None

    for seed in range(ANNEALING_RUNS):
        annealed = _annealed(columns, limits, duals, start, gap_of(columns, limits, duals, best), seed)
        if annealed is not None and columns.cost(annealed) < columns.cost(best):
            best = annealed
    return best


def _annealed(
    columns: Columns, limits: Floats, duals: Floats, start: Integers, gap: float, seed: int
) -> Integers | None:
    """Search from `start` among the columns that are likely to be in a plan with less than this gap."""
    is_candidate = columns.reduced_costs(duals) <= ANNEALING_WINDOW * gap
    is_candidate[start] = True
    candidates = np.flatnonzero(is_candidate)
    near = columns.where(is_candidate)
    easing = ANNEALING_RISE ** (-ROWS_EXCEEDED / len(limits))
    schedule = _Schedule(
        sweeps=min(ANNEALING_SWEEPS, ANNEALING_WORK // max(near.usage.nnz, 1)),
        temperature=TEMPERATURE * gap / len(limits),
        rise=ANNEALING_RISE,
        fall=easing,
        easing=easing,
        least_penalties=_least_penalties(columns, limits, duals, start),
        seed=seed,
    )
    chosen = _searched(near, limits, duals, np.searchsorted(candidates, start), schedule)
    return None if chosen is None else candidates[chosen]


def gap_of(columns: Columns, limits: Floats, duals: Floats, plan: Integers) -> float:
    """Return by how much a plan within the limits costs more than the Lagrangian bound of these columns and duals."""
    room = limits - columns.totals(plan)
    return float(columns.reduced_costs(duals)[plan].sum() + duals @ room)


def _searched(columns: Columns, limits: Floats, duals: Floats, start: Integers, schedule: _Schedule) -> Integers | None:
    """Run one search, and return its cheapest plan within the limits."""
    penalties = _least_penalties(columns, limits, duals, start)
    slack = limits * (1 - _DRIFT) - columns.totals(start)
    chosen = _search(columns.first, columns.objective, _lines_of(columns), slack, penalties, start.copy(), schedule)
    if len(chosen) and (columns.totals(chosen) <= limits).all():
        return chosen
    return None


def _least_penalties(columns: Columns, limits: Floats, duals: Floats, start: Integers) -> Floats:
    """Return the duals, with a small penalty in place of each that is next to 0 and so could never rise."""
    start_cost = abs(columns.cost(start))
    limit_sizes = np.maximum(np.abs(limits), _LEAST_LIMIT)
    return np.maximum(duals, LEAST_PENALTY * start_cost / (len(limits) * limit_sizes) + _TINY_PENALTY)


def _lines_of(columns: Columns) -> _Lines:
    """Lay out the columns' usage by subproblem and row."""
    usage = columns.usage.tocoo()
    row_count = usage.shape[1]
    owner = columns.subproblem[usage.row]
    keys, line = np.unique(owner * row_count + usage.col, return_inverse=True)
    subproblem, row = np.divmod(keys, row_count)
    start = np.append(0, np.diff(columns.first)[subproblem].cumsum())
    entries = np.zeros(start[-1])
    entries[start[line] + usage.row - columns.first[owner]] = usage.data
    return _Lines(np.searchsorted(subproblem, np.arange(len(columns.first))), row, start, entries)


@kernel
def _search(
    first_column: Integers,
    cost: Floats,
    lines: _Lines,
    slack: Floats,
    penalties: Floats,
    chosen: Integers,
    schedule: _Schedule,
) -> Integers:
    """Sweep over the subproblems many times, and return the cheapest plan that held, or an empty array.

    Penalties rise until no row is exceeded, and fall again after each plan that holds. `slack`, `penalties` and
    `chosen` are changed on the way.
    """
    noise = generator((schedule.seed, 0, 0, 0))
    all_scores = np.empty(len(cost))
    holds = _holds(slack)
    best = chosen[: len(chosen) if holds else 0].copy()
    least_extra_cost = 0.0 if holds else np.inf
    extra_cost = 0.0  # over that of the start
    for _ in range(schedule.sweeps):
        for subproblem in range(len(chosen)):
            first = first_column[subproblem]
            costs = cost[first : first_column[subproblem + 1]]
            if len(costs) == 1:
                continue

            # The subproblem gives up its column, and scores all of them for the slack that the others leave.
            given_up = chosen[subproblem] - first
            scores = all_scores[: len(costs)]
            for column in range(len(costs)):
                scores[column] = costs[column]
            for line in range(lines.first[subproblem], lines.first[subproblem + 1]):
                row = lines.row[line]
                usage = lines.entries[lines.start[line] : lines.start[line + 1]]
                slack[row] += usage[given_up]
                room = max(slack[row], 0.0)
                penalty = penalties[row]
                for column in range(len(costs)):
                    scores[column] += penalty * max(usage[column] - room, 0.0)

            taken = _drawn(scores, schedule.temperature, noise)
            chosen[subproblem] = first + taken
            extra_cost += costs[taken] - costs[given_up]
            for line in range(lines.first[subproblem], lines.first[subproblem + 1]):
                slack[lines.row[line]] -= lines.entries[lines.start[line] + taken]

            holds = _holds(slack)
            if holds and extra_cost < least_extra_cost:
                best = chosen.copy()
                least_extra_cost = extra_cost

        for row in range(len(slack)):
            if holds:
                penalties[row] *= schedule.fall
            elif slack[row] < 0:
                penalties[row] *= schedule.rise
            else:
                penalties[row] *= schedule.easing
            penalties[row] = max(penalties[row], schedule.least_penalties[row])
    return best


@inlined_no_alloc
def _drawn(scores: Floats, temperature: float, noise: Generator) -> int:
    """Draw a column with a chance in proportion to exp(-score / temperature), by adding Gumbel noise to the scores."""
    least = np.inf
    for score in scores:
        least = min(least, score)
    drawn = 0
    least_noisy = np.inf
    for column, score in enumerate(scores):
        if score <= least + _REACH * temperature:
            noisy = score + temperature * math.log(-math.log(uniform(noise)))
            if noisy < least_noisy:
                drawn = column
                least_noisy = noisy
    return drawn


@inlined_no_alloc
def _holds(slack: Floats) -> bool:
    """Tell whether no row is exceeded."""
    holds = True
    for room in slack:
        holds &= room >= 0
    return holds
