"""Where the exact chains are small, the search is repeated on the chains themselves.

An evaluator's error differs from one point to the next. So the true optimum may be a point that it puts just short of a
target, or behind a neighbour of the same cost, and that no trial of its favourites would come upon.
"""

from dataclasses import replace

from spareopt.evaluators.registry import EVALUATORS, chain_states, has_chain
from spareopt.numerics.arrays import Integers
from spareopt.solver.search import CurveSearch
from spareopt.verify.parameters import SEARCH_STARTS, SEARCH_STATES, STATES_PER_EVALUATION


def on_chains(search: CurveSearch, points: Integers) -> CurveSearch | None:
    """Return a search under `markov` from this plan, if the chains are the true system and small."""
    problem = search.problem
    states = 0.0
    for subproblem, policy in zip(problem.subproblems, search.policies(points), strict=True):
        states += chain_states(subproblem.network, subproblem.levels(policy))
        if states > SEARCH_STATES or not has_chain(subproblem.network) or problem.clock.is_up():
            return None
    # With its time known, the usual budgets of work decide how thorough the search and the proof are.
    relative_time = max(states / len(points) / STATES_PER_EVALUATION, 1.0)
    chain = replace(EVALUATORS["markov"], is_slow=False, relative_time=relative_time)
    return search.under_evaluator(chain, points, SEARCH_STARTS)
