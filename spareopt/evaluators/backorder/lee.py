"""`lee`: pooling groups under a depot (Lee 1987). With groups of one it is `vari-metric` (Graves 1985).

The depot owes B0 = (X0 - S0)+ units, for its stock S0 and Poisson orders under way X0. A group has the total stock S,
the demand rate m, the lead time L, and the share f of the depot's orders. Its own under way, X, are negative binomial:

    E[X] = m L + f E[B0],    Var[X] = E[X] + f^2 (Var[B0] - E[B0])
    the share that waits = P(X >= S),    backorders = E[(X - S)+]

A base serves a demand itself if its binomial share of X is below its own stock, and the group has any. The rest of
what does not wait is lent.
"""

from spareopt.evaluators.backorder.pipelines import evaluate_groups
from spareopt.evaluators.interface import SETTLED
from spareopt.numerics.arrays import Floats
from spareopt.problem.network import ItemNetwork


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome from two moments of each pipeline. Nothing is iterated, so it always settles."""
    evaluate_groups(network, outcome, count, two_moments=True)
    return SETTLED
