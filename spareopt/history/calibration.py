"""The caution to plan with, chosen by weighing a trial's service against its stock.

Real demand drifts, and its largest orders are larger than a few past ones suggest, so estimates need some caution. A
caution that meets the target whatever it costs is a poor one: it swings from plan to plan, and stock that was bought
never leaves. So the factor k is the one that minimises

    log(shortage(k) / aim)²  +  price · log(investment(k))  +  steadiness / n · log(k / usual)²,

where the shortage is a multiple of what the target allows, and n is the number of series that carry the demand. Where
more stock hardly lowers the shortage, the first term is flat and the other two decide. Far from the aim it grows only
linearly (Huber's loss), so that a hopeless target pulls no harder than a distant one.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import huber

from spareopt.history.forecast import Caution
from spareopt.history.trial import Trial
from spareopt.numerics.arrays import Floats
from spareopt.runtime.workers import Workers

TRIED = np.array([0.5, 1.0, 2.0, 5.0, 12.0])  # the factors that are replayed. Those between are interpolated, in logs
FACTORS = np.arange(5, 121) / 10  # those that may be chosen
FAR_OFF = 2.0  # in logs of the shortage, so about seven times the aim
MOST_STOCK = 4  # times that at a factor of 1. Only the planner may ask for more
LEAN_RANGE = 0.2  # the saving, as a share of the investment, over which a caution goes from even to wholly lean


class Weights(NamedTuple):
    """The constants of the choice. `benchmarks/calibration.py` fits them on some histories and tests them on others."""

    usual: float = 1.8
    aim: float = 0.65  # it is under 1, since the price pulls the other way
    price: float = 0.4
    steadiness: float = 45.0
    even_below: float = -0.1  # the saving of a lean caution, at equal service, below which it is not lean at all


WEIGHTS = Weights()
UNTRIED = Caution(1.5, leanness=1.0)  # for series that no trial covers
# A depot may run out more often than the target allows, since the stock of its locations bridges short delays.
DEPOT_WEIGHTS = WEIGHTS._replace(aim=2 * WEIGHTS.aim)


class Curve(NamedTuple):
    """The logs of a trial's shortage and investment at each of the `FACTORS`."""

    shortage: Floats
    investment: Floats

    def investment_at(self, shortage: float) -> float:
        """Interpolate the investment that brings the shortage down to this."""
        return float(np.interp(-shortage, np.maximum.accumulate(-self.shortage), self.investment))


class Tradeoff(NamedTuple):
    """What a trial says of caution, for all series alike and when it is lean."""

    even: Curve
    lean: Curve
    effective_series: float

    @classmethod
    def of(cls, trial: Trial, workers: Workers) -> "Tradeoff":
        """Replay the trial at each of the factors `TRIED`."""
        even = [Caution(factor) for factor in TRIED]
        lean = [Caution(factor, leanness=float(factor > 1)) for factor in TRIED]  # up to 1 there is no difference
        cautions = list(dict.fromkeys([*even, *lean]))
        found = workers.map("Trying plans on the history", trial.outcome, [(caution,) for caution in cautions])
        outcomes = dict(zip(cautions, found, strict=True))

        def curve(ladder: list[Caution]) -> Curve:
            shortage = [outcomes[caution].shortage for caution in ladder]
            investment = [outcomes[caution].investment for caution in ladder]
            return Curve(_between(shortage), _between(investment))

        return cls(curve(even), curve(lean), trial.effective_series)

    def chosen(self, weights: Weights = WEIGHTS) -> Caution:
        """Choose the caution. It is lean as far as that gives the same service for less stock."""
        even = self._best(self.even, weights)
        reached_by_both = max(self.even.shortage[even], self.lean.shortage.min())
        saving = self.even.investment_at(reached_by_both) - self.lean.investment_at(reached_by_both)
        # Leanness comes by degrees, so that a little more history cannot turn the plan over.
        leanness = float(np.interp(saving, [weights.even_below, weights.even_below + LEAN_RANGE], [0, 1]))
        between = Curve(*((1 - leanness) * np.array(self.even) + leanness * np.array(self.lean)))
        return Caution(float(FACTORS[self._best(between, weights)]), leanness)

    def _best(self, curve: Curve, weights: Weights) -> int:
        """Return the place among the `FACTORS` of the one with the least loss."""
        miss = 2 * huber(FAR_OFF, curve.shortage - np.log(weights.aim))
        stock = weights.price * curve.investment
        swing = weights.steadiness / self.effective_series * np.log(FACTORS / weights.usual) ** 2
        is_absurd = curve.investment > curve.investment[FACTORS == 1] + np.log(MOST_STOCK)
        return int(np.argmin(np.where(is_absurd, np.inf, miss + stock + swing)))


def _between(figures: list[float]) -> Floats:
    """Interpolate the logs of figures at the factors `TRIED` to all `FACTORS`."""
    return np.asarray(np.interp(np.log(FACTORS), np.log(TRIED), np.log(np.maximum(figures, 1e-300))))
