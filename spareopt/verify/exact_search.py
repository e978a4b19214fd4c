"""Where the exact chains are small, the search is repeated on the chains themselves.

An evaluator's error differs from one point to the next. So the true optimum may be a point that it puts just short of a
target, or behind a neighbour of the same cost, and that no trial of its favourites would come upon.
"""

from dataclasses import replace

import numpy as np

from spareopt.evaluators.registry import EVALUATORS, chain_states, has_chain
from spareopt.numerics.arrays import Floats, Integers
from spareopt.solver.column_generation.breakpoints import Found
from spareopt.solver.column_generation.effort import effort_for
from spareopt.solver.column_generation.generation import ColumnGeneration
from spareopt.verify.parameters import SEARCH_STARTS, SEARCH_STATES, STATES_PER_EVALUATION


def on_chains(generation: ColumnGeneration, points: Integers, guess: Floats) -> ColumnGeneration | None:
    """Column generation under `markov` from this plan and its duals, if the chains are the true system and small."""
    problem = generation.problem
    stocks = generation.stocks(points)
    states = 0.0
    for subproblem, stock in zip(problem.subproblems, stocks, strict=True):
        states += chain_states(subproblem.network, stock)
        if states > SEARCH_STATES or not has_chain(subproblem.network) or problem.clock.is_up():
            return None
    # With its time known, the usual budgets of work decide how thorough the search and the proof are.
    relative_time = max(states / len(stocks) / STATES_PER_EVALUATION, 1.0)
    chain = replace(EVALUATORS["markov"], is_slow=False, relative_time=relative_time)
    exact = ColumnGeneration(on := replace(problem, evaluator=chain), guess, effort_for(on))
    exact.duals = generation.duals.copy()
    for index, (subproblem, curve) in enumerate(zip(problem.subproblems, generation.breakpoints, strict=True)):
        starts = np.unique([stocks[index], *curve.starts(exact.duals[subproblem.rows], SEARCH_STARTS)], axis=0)
        exact.add(index, Found(starts, chain.values(subproblem, starts), np.zeros(len(starts), bool), 0))
    return exact
