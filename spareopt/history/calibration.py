"""The caution to plan with is chosen by weighing a trial's service against its stock.

Real demand drifts, and its largest orders are larger than a few past ones suggest, so estimates need some caution. A
caution that meets the target whatever it costs is a poor one: it swings from plan to plan, and stock that was bought
never leaves. So the factor k is the one that minimises

    log(shortage(k) / aim)²  +  thrift · log(investment(k))  +  steadiness / n · log(k / usual)²,

where the shortage is a multiple of what the target allows, and n is the number of series that carry the demand. Where
more stock hardly lowers the shortage, the first term is flat and the other two decide. Far from the aim it grows only
linearly (Huber's loss), so that a hopeless target pulls no harder than a distant one.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import huber

from spareopt.history.forecast import Caution
from spareopt.history.trial import Trial
from spareopt.numerics.arrays import TINY, Floats
from spareopt.runtime.workers import Workers

TRIED = np.array([0.5, 1.0, 2.0, 5.0, 12.0])  # These factors are replayed. Those between are interpolated, in logs.
FACTORS = np.arange(5, 121) / 10  # These factors may be chosen.
FAR_OFF = 2.0  # The loss turns linear at this log of the shortage, which is about seven times the aim.
MOST_STOCK = 4  # Only the planner may ask for more than this many times the stock of a factor of 1.
LEAN_RANGE = 0.2  # Over this saving, as a share of the investment, a caution goes from even to wholly lean.


class Weights(NamedTuple):
    """The constants of the choice. `benchmarks/calibration.py` fits them on some histories and tests them on others."""

    usual: float = 1.8  # the factor that a trial without evidence would keep
    aim: float = 0.65  # of the allowed shortage. It is under 1, since thrift pulls the other way
    thrift: float = 0.4  # the weight of the investment
    steadiness: float = 45.0  # the weight of staying near the usual factor
    even_below: float = -0.1  # the saving of a lean caution, at equal service, below which it is not lean at all


WEIGHTS = Weights()
UNTRIED = Caution(1.5, leanness=1.0)  # It is for the series that no trial covers.
# A depot may run out more often than the target allows, since the stock of its locations bridges short delays.
DEPOT_WEIGHTS = WEIGHTS._replace(aim=2 * WEIGHTS.aim)


class Curve(NamedTuple):
    """The logs of a trial's shortage and investment at each of the `FACTORS`."""

    shortage: Floats
    investment: Floats

    def investment_at(self, shortage: float) -> float:
        """Interpolate the investment that brings the shortage down to this."""
        falling = np.minimum.accumulate(self.shortage)
        return float(np.interp(-shortage, -falling, self.investment))

    def blended(self, other: "Curve", share: float) -> "Curve":
        """Return the curve that lies this share of the way to the other."""
        return Curve(
            shortage=(1 - share) * self.shortage + share * other.shortage,
            investment=(1 - share) * self.investment + share * other.investment,
        )


class Tradeoff(NamedTuple):
    """What a trial says of caution, for all series alike and when it is lean."""

    even: Curve
    lean: Curve
    effective_series: float

    @classmethod
    def of(cls, trial: Trial, workers: Workers) -> "Tradeoff":
        """Replay the trial at each of the factors `TRIED`."""
        even = [Caution(factor) for factor in TRIED]
        # Up to a factor of 1, leanness makes no difference. Those cautions are then replayed only once.
        lean = [Caution(factor, leanness=float(factor > 1)) for factor in TRIED]
        cautions = list(dict.fromkeys([*even, *lean]))
        found = workers.map("Trying plans on the history", trial.outcome, [(caution,) for caution in cautions])
        outcomes = dict(zip(cautions, found, strict=True))

        def curve(ladder: list[Caution]) -> Curve:
            """Interpolate the outcomes of these rising cautions."""
            shortage = [outcomes[caution].shortage for caution in ladder]
            investment = [outcomes[caution].investment for caution in ladder]
            return Curve(_interpolated_logs(shortage), _interpolated_logs(investment))

        return cls(curve(even), curve(lean), trial.effective_series)

    def chosen(self, weights: Weights = WEIGHTS) -> Caution:
        """Choose the caution. It is lean as far as that gives the same service for less stock."""
        best_even = self._best(self.even, weights)
        reached_by_both = max(self.even.shortage[best_even], self.lean.shortage.min())
        saving = self.even.investment_at(reached_by_both) - self.lean.investment_at(reached_by_both)
        # Leanness comes by degrees, so that a little more history cannot turn the plan over.
        leanness = float(np.interp(saving, [weights.even_below, weights.even_below + LEAN_RANGE], [0, 1]))
        best = self._best(self.even.blended(self.lean, leanness), weights)
        return Caution(float(FACTORS[best]), leanness)

    def _best(self, curve: Curve, weights: Weights) -> int:
        """Return the place among the `FACTORS` of the one with the least loss."""
        miss = 2 * huber(FAR_OFF, curve.shortage - np.log(weights.aim))
        stock = weights.thrift * curve.investment
        swing = weights.steadiness / self.effective_series * np.log(FACTORS / weights.usual) ** 2
        is_absurd = curve.investment > curve.investment[FACTORS == 1] + np.log(MOST_STOCK)
        loss = np.where(is_absurd, np.inf, miss + stock + swing)
        return int(np.argmin(loss))


def _interpolated_logs(figures: list[float]) -> Floats:
    """Interpolate the logs of figures at the factors `TRIED` to all `FACTORS`."""
    logs = np.log(np.maximum(figures, TINY))
    return np.asarray(np.interp(np.log(FACTORS), np.log(TRIED), logs))
