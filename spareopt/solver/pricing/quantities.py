"""Searching order quantities within pricing. At the duals p, a subproblem takes the quantities Q of least

    v(Q) = min over S of  f_0(S, Q) + sum_r p_r f_r(S, Q)    within its local rows.

A grid around the best quantity so far is searched, and then ever finer ones. Whole levels make v jagged, so a small
catalogue tries every quantity near the best. `pricing/quantity_bound.py` proves how much any other could gain.
"""

import time
from collections.abc import Callable

import numpy as np

from spareopt.numerics.arrays import Floats, Integers
from spareopt.problem.subproblem import QuantityChoices
from spareopt.solver.parameters import FINEST_QUANTITY_STEP, MOST_QUANTITY_TRIALS, QUANTITY_SPAN

# v, for pairs of a choice and a quantity.
PricedValues = Callable[[Integers, Integers], Floats]

_FEW_TRIALS = 2
_FINEST_SPAN = 1.001  # with more trials than those


def trials_within(budget: float, choices: int) -> int:
    """Return the quantities to try on each side in a round, if so many choices share a budget of trials."""
    return int(np.clip(budget / max(choices, 1), 1, MOST_QUANTITY_TRIALS))


def grid_search(
    value: PricedValues,
    start: Integers,
    least: Integers,
    most: Integers,
    multiple: Integers,
    trials: int,
    deadline: float,
) -> Integers:
    """Return the best quantity of each of many independent choices, among the multiples in its range."""
    step = multiple[:, None]
    choices = np.arange(len(start))
    best = start.copy()
    best_score = value(choices, best)
    for span in _spans(trials):
        if time.time() > deadline:
            break
        grid = step * _grid(best // multiple, span, trials)
        grid = grid.clip(least[:, None], most[:, None]).astype(np.int64)
        is_new = (np.diff(grid, prepend=0) > 0) & (grid != best[:, None])
        scores = np.full(grid.shape, np.inf)
        if is_new.any():
            scores[is_new] = value(np.nonzero(is_new)[0], grid[is_new])
        is_better = scores.min(axis=1) < best_score
        best = np.where(is_better, grid[choices, scores.argmin(axis=1)], best)
        best_score = np.minimum(best_score, scores.min(axis=1))
    return best


def _spans(trials: int) -> list[float]:
    """Return the factor that each round reaches on either side. A round fills the step of the one before."""
    finest = FINEST_QUANTITY_STEP**trials if trials <= _FEW_TRIALS else _FINEST_SPAN
    spans = [QUANTITY_SPAN]
    while spans[-1] ** (1 / (trials + 1)) > finest:
        spans.append(spans[-1] ** (1 / (trials + 1)))
    return spans


def _grid(centres: Integers, span: float, trials: int) -> Floats:
    """Return quantities [choice, trial] that are spaced geometrically on either side of each centre."""
    steps = np.delete(np.arange(-trials, trials + 1), trials)
    grid = (centres[:, None] * span ** (steps / trials)).round()
    if span == QUANTITY_SPAN:  # in the first round, a small quantity reaches at least its next neighbours
        is_too_near = np.abs(grid - centres[:, None]) < np.abs(steps)
        grid = np.where(is_too_near, centres[:, None] + steps, grid)
    return grid


def best_quantities(
    value: Callable[[Integers], float], start: Integers, choices: QuantityChoices, trials: int, deadline: float
) -> Integers:
    """Return the best quantities of one subproblem. They move together, and in a small catalogue then one by one."""
    if time.time() > deadline:
        return start
    known = {tuple(start.tolist()): value(start)}
    every = np.arange(len(start))
    groups = [every]
    if len(start) > 1 and trials > 1:
        groups += list(every[:, None])
    for group in groups:
        _move_group(value, known, group, choices, trials, deadline)
    return np.array(min(known, key=known.__getitem__), np.int64)


def _move_group(
    value: Callable[[Integers], float],
    known: dict[tuple[int, ...], float],
    group: Integers,
    choices: QuantityChoices,
    trials: int,
    deadline: float,
) -> None:
    """Scale a group of the best known quantities by one factor, and add the values that result to those `known`."""
    start = np.array(min(known, key=known.__getitem__), np.int64)
    leader = group[[start[group].argmax()]]
    multiple = choices.multiple[group]

    def scaled_values(_: Integers, tried: Integers) -> Floats:
        """Return the value for each of these quantities of the group's leader."""
        scores = []
        for factor in tried / start[leader]:
            varied = start.copy()
            scaled = (start[group] * factor / multiple).round() * multiple
            varied[group] = scaled.clip(choices.least[group], choices.most[group])
            key = tuple(varied.tolist())
            if key not in known:
                known[key] = value(varied)
            scores.append(known[key])
        return np.array(scores)

    least = choices.least[leader]
    most = choices.most[leader]
    grid_search(scaled_values, start[leader], least, most, choices.multiple[leader], trials, deadline)
