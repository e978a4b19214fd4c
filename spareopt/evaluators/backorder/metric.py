"""`metric`: every pipeline is Poisson, at the depot's mean delay (Sherbrooke 1968).

The depot has stock S0, lead time L0 and orders at the rate m0. A base has stock S, demand rate m and lead time L:

    delay = E[(X0 - S0)+] / m0,    where X0 is Poisson with mean m0 L0
    X is Poisson with mean m (L + delay),    fill rate = P(X < S),    backorders = E[(X - S)+]

A site that repairs a share p itself in the time R has the mean  m (p R + (1 - p) (L + delay)),  and sends on the rest.
"""

from spareopt.evaluators.backorder.pipelines import evaluate_groups
from spareopt.evaluators.interface import SETTLED
from spareopt.numerics.arrays import Floats
from spareopt.problem.network import ItemNetwork


def evaluate(network: ItemNetwork, outcome: Floats, count: int, tolerance: float) -> int:
    """Fill in the outcome from the mean of each pipeline. Nothing is iterated, so it always settles."""
    evaluate_groups(network, outcome, count, two_moments=False)
    return SETTLED
