"""What stock costs in a set of locations, as piecewise-linear curves that are fitted to the sets that were estimated.

A location's stock grows roughly with the square root of its share of the demand, so splitting demand costs stock. And
the more of a target's limit is used up by customers who are out of reach, the more stock the others need.
"""

from typing import NamedTuple, Self

import numpy as np

from spareopt.numerics.arrays import TINY, Floats

SHARES = np.array([0.0, 0.05, 0.25, 1.0])  # of the demand, at which a location's curve bends
SLOPES = np.diff(np.sqrt(SHARES)) / np.diff(SHARES)
INTERCEPTS = np.sqrt(SHARES[:-1]) - SLOPES * SHARES[:-1]
USES = np.array([0.0, 0.5, 0.75, 0.9])  # of the tightest limit, from which each further part costs more

_HALF_WEIGHT = 0.05  # a set that is this much dearer than the best counts half in the fit


class Observation(NamedTuple):
    """A set that was estimated."""

    shares: Floats  # [open location]: of the demand
    use: float  # the largest share of a target's limit that its reach uses up
    direct: float  # the part of its objective that needs no stock: fixed costs, and the cheapest way of each demand
    objective: float


class StockCurve(NamedTuple):
    """The weights of the curves. None is negative, so that of a location is concave and that of the reach convex."""

    per_location: float
    per_root: float  # for the square root of each location's share
    per_use: Floats  # for the use beyond each of `USES`

    @classmethod
    def fitted(cls, observations: list[Observation]) -> Self:
        """Fit the curves by least squares, most closely to the best sets."""
        from scipy.optimize import nnls  # a third of a second, which a design with free stock need not wait for

        objective = np.array([seen.objective for seen in observations])
        of_stock = objective - np.array([seen.direct for seen in observations])
        weight = 1 / (1 + (objective / max(objective.min(), TINY) - 1) / _HALF_WEIGHT).clip(1)
        terms = np.array([_terms(seen) for seen in observations])
        fit, _ = nnls(terms * weight[:, None], of_stock * weight, maxiter=100 * terms.shape[1])
        return cls(per_root=float(fit[0]), per_location=float(fit[1]), per_use=fit[2 : 2 + len(USES)])


def _terms(seen: Observation) -> Floats:
    """Return what the weights multiply for a set, followed by a constant."""
    roots = np.interp(seen.shares, SHARES, np.sqrt(SHARES)).sum()
    return np.array([roots, len(seen.shares), *(seen.use - USES).clip(0), 1.0])
