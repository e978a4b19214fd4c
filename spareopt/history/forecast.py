"""A forecast turns a belief about demand into the `rate` and `variance` that `solve` reads. Time is in periods."""

from typing import NamedTuple

import numpy as np

from spareopt.history.estimates import Belief
from spareopt.model.limits import MOST_ORDER_SIZE
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.simulation.cumulative import whole_periods

SAFETY = 2  # A fill rate of 95% lies at about this many standard deviations.
DRIFT = 0.2  # At a caution of 1, all orders of a lead time have this share of an order's variance in common.


class Caution(NamedTuple):
    """How far a plan distrusts the estimates.

    The `factor` multiplies the variance beyond Poisson's, and its square the allowance for drift. Both are in
    proportion to a series' own noise, so a steady series stays steady.
    """

    factor: float
    leanness: float = 0.0  # up to 1. A series with n orders gets only the factor's power 1 - leanness / (n + 1)


class Forecast(NamedTuple):
    """The demand of each series while the plan is in force."""

    rate: Floats
    ratio: Floats  # of the variance to the rate, before any caution
    least_ratio: Floats  # that of single units at random, whose rate is only estimated
    peak: Floats  # the rate that the mean unit meets, over the mean rate
    drift: Floats  # what drift adds to that ratio
    lead_time: Floats  # from outside, through any depots, less the time that the customer may wait
    last_leg: Floats  # the same for the customer's own location alone
    evidence: Integers  # orders so far

    @classmethod
    def of(cls, belief: Belief, peak: Floats, lead_time: Floats, last_leg: Floats, evidence: Integers) -> "Forecast":
        """Add the doubt about the rate to the variance. That error does not average out while an order is under way."""
        span = np.maximum(lead_time, 1)
        of_rate = span * belief.rate * belief.doubt
        return cls(
            rate=belief.rate,
            ratio=belief.ratio + of_rate,
            least_ratio=1 + np.minimum(of_rate, span / np.maximum(evidence, 1)),
            peak=peak,
            drift=DRIFT * span * belief.chance * belief.ratio,
            lead_time=lead_time,
            last_leg=last_leg,
            evidence=evidence,
        )

    def among(self, is_kept: Flags) -> "Forecast":
        """Return the forecast of some of the series."""
        return Forecast(*(column[is_kept] for column in self))

    def widened(self, caution: Caution) -> Floats:
        """Return the ratio of variance to rate to plan with."""
        factor = np.full(len(self.rate), float(caution.factor))
        if caution.factor > 1:
            factor **= 1 - caution.leanness / (self.evidence + 1)
        ratio = 1 + factor * (self.ratio - 1) + factor**2 * self.drift
        planned = self._in_continuous_time(ratio, self.lead_time)
        # A location under a depot must hold a period's order itself, unless the depot's stock arrives in time.
        holds_its_own = (self.last_leg > 0) & (self.last_leg < self.lead_time)
        if holds_its_own.any():
            own_lead_time = np.where(holds_its_own, self.last_leg, 0.0)
            own = self._in_continuous_time(self.ratio, own_lead_time)
            planned = np.maximum(planned, np.where(holds_its_own, own, 0.0))
        return np.clip(planned, self.least_ratio, MOST_ORDER_SIZE)

    def _in_continuous_time(self, ratio: Floats, lead_time: Floats) -> Floats:
        """Return the ratio at which the mean rate, at random times, needs the stock of the busy periods' orders."""
        needed = _level_by_period(self.rate * self.peak, ratio, lead_time)
        return _ratio_that_needs(needed, self.rate * lead_time)


def _level_by_period(rate: Floats, ratio: Floats, lead_time: Floats) -> Floats:
    """Return about the level that demand needs if it comes as one order a period, as it does in a history.

    In `solve`, the units ahead of a unit have mean L m + (r - 1) / 2 and variance L m r + (r² - 1) / 4, for a rate m
    and a ratio r. With one order a period, L is the lead time rounded up, less a half, and the variance gains m² / 12.
    """
    exposed_periods = np.maximum(whole_periods(lead_time), 1) - 0.5
    load = exposed_periods * rate
    variance = load * ratio + (ratio**2 - 1) / 4 + rate**2 / 12
    return np.asarray(load + ratio / 2 + SAFETY * np.sqrt(variance))


def _ratio_that_needs(level: Floats, load: Floats) -> Floats:
    """Return the ratio at which orders at random times need this level. It is the r with a r² + b r = c."""
    beyond = np.maximum(level - load, 0)
    a = (SAFETY**2 - 1) / 4
    b = SAFETY**2 * load + beyond
    c = beyond**2 + SAFETY**2 / 4
    return np.asarray(2 * c / (b + np.sqrt(b**2 + 4 * a * c)))
