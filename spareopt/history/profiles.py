"""Trend and season: how each part's demand has moved from month to month, and how it will move under the plan.

A part's sites are added up, so a slow site borrows from the others. The square root of that sum, which has about the
same noise in good months and in bad ones, is smoothed (`smoothing.py`). A part may also follow the other parts of its
group. One with too few orders to tell follows them as often as the other parts of the catalogue do.
"""

from typing import NamedTuple

import numpy as np

from spareopt.history.series import Series
from spareopt.history.smoothing import Smoother, learned_prior, posterior
from spareopt.numerics.arrays import Flags, Floats, Integers

DAYS_A_YEAR = 365.25
LEAST_MONTHS, MOST_MONTHS = 4, 48  # a shorter history has no profile, and earlier months count as the first of these
MOST_AHEAD = 3.0  # years
CATALOGUE_PARTS = 3  # beside a group's own parts, the whole catalogue counts as this many
PRIOR_PARTS = 10  # the prior probabilities of the models are worth this many parts
NEARBY = 0.25  # years, within which other months stand in for one that could not be seen
POISSON_NOISE = 0.25  # the variance of the square root of a Poisson count
LEAST_INDEX = 0.01  # of a part's mean. No month is taken to be without demand for sure


class Months:
    """The periods of a history by calendar month. Longer periods stay as they are."""

    def __init__(self, series: Series) -> None:
        starts = series.history.starts
        month = np.unique(starts.astype("datetime64[M]"), return_inverse=True)[1]
        self.of_period = np.maximum(month - max(month[-1] + 1 - MOST_MONTHS, 0), 0)
        self.count = int(self.of_period[-1]) + 1
        self.is_recent = month > month[-1] - self.count  # by period. The earlier ones only borrow the first month
        middle = (starts - series.history.end).astype(float) / DAYS_A_YEAR + 0.5 / series.per_year
        self.times = (np.bincount(month, middle) / np.bincount(month))[-self.count :]  # in years from the end

    def totals(self, weight: Floats) -> Floats:
        """Add up a weight by period for each month."""
        return np.bincount(self.of_period, weight)

    def rest(self, weight: Floats) -> Floats:
        """Add up a weight from each period to the end of its month."""
        return np.asarray(self.totals(weight).cumsum()[self.of_period] - weight.cumsum() + weight)


class Profile(NamedTuple):
    """Each part's demand, as a multiple of its mean while the plan is in force."""

    months: Months
    part: Integers  # of each series, among the rows below
    past: Floats  # [part, month]
    future: Floats  # [part, time]
    future_times: Floats  # in years
    seasonality: Floats  # by part, the probability that it has a season of its own

    def at(self, series: Integers, period: Integers) -> Floats:
        """Return the index of these series in these past periods."""
        return np.asarray(self.past[self.part[series], self.months.of_period[period]])

    def exposure(self, series: Series, weight: Floats) -> Floats:
        """Add up the weight times the index over each series' periods in use, as far as they could be seen."""
        by_month = self.past * self.months.totals(weight)
        later = by_month[:, ::-1].cumsum(axis=1)[:, ::-1] - by_month
        in_first_month = self.at(np.arange(len(series)), series.start) * self.months.rest(weight)[series.start]
        in_use = in_first_month + later[self.part, self.months.of_period[series.start]]
        of, period, share = series.hidden
        hidden = weight[period] * self.at(of, period) * share * (period >= series.start[of])
        return np.maximum(in_use - np.bincount(of, hidden, len(series)), 0)

    def growth(self) -> Floats:
        """Return each part's index in the last year over that in the year before. A shorter history is halved."""
        times = self.months.times
        span = min(-times[0] / 2, 1)
        is_later = times >= min(-span, times[-1])
        is_earlier = ~is_later & (times >= -2 * span)
        if not is_earlier.any():
            return np.ones(len(self.past))
        return np.asarray(self.past[:, is_later].mean(axis=1) / self.past[:, is_earlier].mean(axis=1))

    def peak(self, until: Floats) -> Floats:
        """Return the index that each series' mean unit of demand meets before `until`, and at least 1.

        Most units come in the busy months, so it is those that the stock has to meet.
        """
        last = np.clip(np.searchsorted(self.future_times, until) - 1, 0, None)
        squares = (self.future**2).cumsum(axis=1)
        return np.maximum((squares / self.future.cumsum(axis=1))[self.part, last], 1)


def fit_profile(series: Series, group: Integers, horizon: float, longest_lead_time: float) -> Profile:
    """Fit every part's profile. `group` is by item, and both durations are in years."""
    months = Months(series)
    items, part = np.unique(series.item, return_inverse=True)
    horizon = min(horizon, MOST_AHEAD)
    points = max(round(12 * horizon), 1)
    step = max(horizon / points, 1 / 52)
    future_times = np.arange(step / 2, min(horizon + longest_lead_time, MOST_AHEAD) + step / 2, step)
    if months.count < LEAST_MONTHS:
        index = np.ones((len(items), months.count + len(future_times)))
        seasonality = np.zeros(len(items))
    else:
        units, usual = _monthly_demand(series, months, part)
        index, seasonality = _index(units, usual, group[items], months.times, future_times)
    past, future = np.hsplit(index, [months.count])
    planned = future[:, :points].mean(axis=1, keepdims=True)
    return Profile(months, part, past / planned, future / planned, future_times, seasonality)


def _monthly_demand(series: Series, months: Months, part: Integers) -> tuple[Floats, Floats]:
    """Return the units [part, month], and what the series in use would have had at their mean rates.

    Their ratio does not grow when a site opens, nor fall when one is out of stock.
    """
    shape = (part.max() + 1, months.count)

    def table(of: Integers, period: Integers, amounts: Floats) -> Floats:
        cell = part[of] * months.count + months.of_period[period]
        return np.bincount(cell, amounts, shape[0] * shape[1]).reshape(shape)

    weight = months.is_recent.astype(float)
    of, period, share = series.hidden
    unseen = share * weight[period] * (period >= series.start[of])
    periods = weight[::-1].cumsum()[::-1][series.start] - np.bincount(of, unseen, len(series))
    quantity = series.quantity * weight[series.period]
    rate = series.total(quantity) / np.maximum(periods, 1e-9)

    everyone = np.arange(len(series))
    starting = table(everyone, series.start, rate)
    usual = (starting.cumsum(axis=1) - starting) * months.totals(weight)
    usual += table(everyone, series.start, rate * months.rest(weight)[series.start])
    usual -= table(of, period, rate[of] * unseen)
    return table(series.of, series.period, quantity), np.where(usual > 1e-9, usual, 0)


def _index(units: Floats, usual: Floats, group: Integers, past: Floats, future: Floats) -> tuple[Floats, Floats]:
    """Return the index [part, time], at any scale, and each part's probability of a season of its own."""
    smoother = Smoother(past, future)
    is_used = units.sum(axis=1) > 0
    units = units[is_used]
    deviation, least_noise = _deviations(units, usual[is_used], past)
    # Months without demand say less than the normal likelihood takes them to, so a slow part's evidence is tempered.
    evidence = (units > 0).mean(axis=1)

    # The root of a fast part's demand moves by half as much as its rate, and that of a slow part's by as much.
    response = 2 - evidence[:, None]

    of_peers = _peers(deviation / response, evidence, is_used, group)
    peers_fit = smoother.fit(of_peers, np.full(len(of_peers), 1e-6))
    peers_path = smoother.paths(of_peers, posterior(peers_fit.log_likelihood, smoother.prior))

    # Every model comes twice: for a part that goes its own way, and for one that follows its peers.
    followed = response * peers_path[is_used]
    beside_peers = deviation - followed[:, : len(past)]
    alone = smoother.fit(deviation, least_noise)
    following = smoother.fit(beside_peers, least_noise)
    log_likelihood = np.hstack([alone.log_likelihood, following.log_likelihood]) * evidence[:, None]
    prior = learned_prior(log_likelihood, np.tile(smoother.prior / 2, 2), PRIOR_PARTS)
    probability = posterior(log_likelihood, prior)
    if_alone, if_following = np.hsplit(probability, 2)

    root = 1 + if_following.sum(axis=1, keepdims=True) * followed
    root += smoother.paths(deviation, if_alone) + smoother.paths(beside_peers, if_following)
    root = np.maximum(root, 0)
    noise = (probability * np.hstack([alone.noise, following.noise])).sum(axis=1, keepdims=True)

    index = np.maximum(1 + np.hsplit(prior, 2)[1].sum() * peers_path, 0) ** 2
    # The mean of a square is the square of the mean plus the variance, and the variance moves with the mean.
    index[is_used] = root**2 + noise * root
    seasonality = np.zeros(len(index))
    seasonality[is_used] = (if_alone + if_following) @ smoother.is_seasonal
    return np.maximum(index, LEAST_INDEX * index.mean(axis=1, keepdims=True)), seasonality


def _deviations(units: Floats, usual: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Return the roots of demand over usual demand as deviations from their mean of 1, and their least noise."""
    root = np.sqrt(np.divide(units, usual, out=np.zeros(units.shape), where=usual > 0))
    fullest = usual.max(axis=1)
    seen = usual / fullest[:, None]
    closeness = np.exp(-np.abs(times[:, None] - times) / NEARBY)
    nearby = (root * seen) @ closeness / np.maximum(seen @ closeness, 1e-300)
    root = np.sqrt(seen) * root + (1 - np.sqrt(seen)) * nearby
    mean = root.mean(axis=1)
    # A count with a mean under 1 has less noise than `POISSON_NOISE`, and a month that was filled in has none.
    poisson_noise = POISSON_NOISE * np.minimum(units.mean(axis=1), (usual > 0).mean(axis=1))
    return root / mean[:, None] - 1, poisson_noise / (fullest * mean**2)


def _peers(deviation: Floats, evidence: Floats, is_used: Flags, group: Integers) -> Floats:
    """Return, for every part, the mean deviation of the others in its group, drawn towards that of the catalogue."""
    weight = np.zeros(len(group))
    weight[is_used] = evidence
    weighted = np.zeros((len(group), deviation.shape[1]))
    weighted[is_used] = deviation * evidence[:, None]
    of_catalogue = (weighted.sum(axis=0) - weighted) / np.maximum(weight.sum() - weight, 1)[:, None]
    by_group = np.column_stack([np.bincount(group, month) for month in weighted.T])
    others = np.bincount(group, weight)[group] - weight
    total = by_group[group] - weighted + CATALOGUE_PARTS * of_catalogue
    return np.asarray(total / (others + CATALOGUE_PARTS)[:, None])
