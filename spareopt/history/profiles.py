"""A profile tells how each part's demand has moved with trend and season, and how it will move under the plan.

A part's sites are added up, so a slow site borrows from the others. The square root of that sum, which has about the
same noise in good months and in bad ones, is smoothed (`smoothing.py`). A part may also follow the other parts of its
group. One with too few orders to tell follows them as often as the other parts of the catalogue do.
"""

from typing import NamedTuple

import numpy as np

from spareopt.history.floors import SLIGHT
from spareopt.history.series import Series
from spareopt.history.smoothing import Smoother, learned_prior, posterior
from spareopt.numerics.arrays import TINY, Flags, Floats, Integers

DAYS_A_YEAR = 365.25
LEAST_MONTHS = 4  # A shorter history has no profile.
MOST_MONTHS = 48  # Earlier months count as the first of these.
MOST_AHEAD = 3.0  # A profile looks at most this many years ahead.
LEAST_STEP = 1 / 52  # It does so in steps of at least a week.
CATALOGUE_PARTS = 3  # Beside a group's own parts, the whole catalogue counts as this many.
PRIOR_PARTS = 10  # The prior probabilities of the models are worth this many parts.
NEARBY = 0.25  # Within this many years, other months stand in for one that could not be seen.
POISSON_NOISE = 0.25  # This is the variance of the square root of a Poisson count.
LEAST_PEER_NOISE = 1e-6  # A mean of many parts may have hardly any noise, but the likelihood needs some.
LEAST_INDEX = 0.01  # A month has at least this share of a part's mean, since none is sure to be without demand.


class Months:
    """The periods of a history by calendar month. Longer periods stay as they are."""

    def __init__(self, series: Series) -> None:
        starts = series.history.starts
        month = np.unique(starts.astype("datetime64[M]"), return_inverse=True)[1]
        too_early = max(month[-1] + 1 - MOST_MONTHS, 0)
        self.of_period = np.maximum(month - too_early, 0)
        self.count = int(self.of_period[-1]) + 1
        self.is_recent = month > month[-1] - self.count  # by period. The earlier ones only borrow the first month

        years_from_end = (starts - series.history.end).astype(float) / DAYS_A_YEAR
        middle_of_period = years_from_end + 0.5 / series.per_year
        middle_of_month = np.bincount(month, middle_of_period) / np.bincount(month)
        self.times = middle_of_month[-self.count :]  # in years from the end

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
        after_month = by_month[:, ::-1].cumsum(axis=1)[:, ::-1] - by_month
        first_month = self.months.of_period[series.start]
        in_first_month = self.past[self.part, first_month] * self.months.rest(weight)[series.start]
        in_use = in_first_month + after_month[self.part, first_month]

        of, period, share = series.hidden
        was_in_use = period >= series.start[of]
        hidden = weight[period] * self.at(of, period) * share * was_in_use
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
        met_by_mean_unit = squares / self.future.cumsum(axis=1)
        return np.maximum(met_by_mean_unit[self.part, last], 1)


def fit_profile(series: Series, group: Integers, horizon: float, longest_lead_time: float) -> Profile:
    """Fit every part's profile. `group` is by item, and both durations are in years."""
    months = Months(series)
    items, part = np.unique(series.item, return_inverse=True)
    horizon = min(horizon, MOST_AHEAD)
    planned_steps = max(round(12 * horizon), 1)
    step = max(horizon / planned_steps, LEAST_STEP)
    years_ahead = min(horizon + longest_lead_time, MOST_AHEAD)
    future_times = np.arange(step / 2, years_ahead + step / 2, step)
    if months.count < LEAST_MONTHS:
        index = np.ones((len(items), months.count + len(future_times)))
        seasonality = np.zeros(len(items))
    else:
        units, usual = _monthly_demand(series, months, part)
        index, seasonality = _index(units, usual, group[items], months.times, future_times)
    past, future = np.hsplit(index, [months.count])
    planned = future[:, :planned_steps].mean(axis=1, keepdims=True)
    return Profile(months, part, past / planned, future / planned, future_times, seasonality)


def _monthly_demand(series: Series, months: Months, part: Integers) -> tuple[Floats, Floats]:
    """Return the units [part, month], and what the series in use would have had at their mean rates.

    Their ratio does not grow when a site opens, nor fall when one is out of stock.
    """
    parts = part.max() + 1

    def table(of: Integers, period: Integers, amounts: Floats) -> Floats:
        """Add up the amounts of these series in these periods, as [part, month]."""
        cell = part[of] * months.count + months.of_period[period]
        return np.bincount(cell, amounts, parts * months.count).reshape(parts, months.count)

    weight = months.is_recent.astype(float)
    hidden = series.hidden
    was_in_use = hidden.period >= series.start[hidden.series]
    unseen = hidden.share * weight[hidden.period] * was_in_use
    periods_from = weight[::-1].cumsum()[::-1]
    seen_periods = periods_from[series.start] - np.bincount(hidden.series, unseen, len(series))
    quantity = series.quantity * weight[series.period]
    rate = series.total(quantity) / np.maximum(seen_periods, SLIGHT)

    everyone = np.arange(len(series))
    rate_starting = table(everyone, series.start, rate)
    in_whole_months = (rate_starting.cumsum(axis=1) - rate_starting) * months.totals(weight)
    in_first_months = table(everyone, series.start, rate * months.rest(weight)[series.start])
    in_hidden_periods = table(hidden.series, hidden.period, rate[hidden.series] * unseen)
    usual = in_whole_months + in_first_months - in_hidden_periods
    return table(series.of, series.period, quantity), np.where(usual > SLIGHT, usual, 0)


class _Smoothed(NamedTuple):
    """The parts with demand, averaged over all models."""

    path: Floats  # the index [part, time]
    seasonality: Floats  # by part, the probability that it has a season of its own
    share_following: float  # of the parts that follow their peers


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
    peers_fit = smoother.fit(of_peers, np.full(len(of_peers), LEAST_PEER_NOISE))
    peers_path = smoother.paths(of_peers, posterior(peers_fit.log_likelihood, smoother.prior))
    smoothed = _smooth(smoother, deviation, least_noise, evidence, followed=response * peers_path[is_used])

    # A part without demand follows its peers as often as the others do.
    index = np.maximum(1 + smoothed.share_following * peers_path, 0) ** 2
    index[is_used] = smoothed.path
    seasonality = np.zeros(len(index))
    seasonality[is_used] = smoothed.seasonality
    return np.maximum(index, LEAST_INDEX * index.mean(axis=1, keepdims=True)), seasonality


def _smooth(
    smoother: Smoother, deviation: Floats, least_noise: Floats, evidence: Floats, followed: Floats
) -> _Smoothed:
    """Smooth the deviations [part, month]. `followed` is the path [part, time] that each part's peers give it.

    Every model comes twice: for a part that goes its own way, and for one that follows its peers.
    """
    months = deviation.shape[1]
    beside_peers = deviation - followed[:, :months]
    alone = smoother.fit(deviation, least_noise)
    following = smoother.fit(beside_peers, least_noise)
    log_likelihood = np.hstack([alone.log_likelihood, following.log_likelihood]) * evidence[:, None]
    prior = learned_prior(log_likelihood, np.tile(smoother.prior / 2, 2), PRIOR_PARTS)
    _, prior_if_following = np.hsplit(prior, 2)
    probability = posterior(log_likelihood, prior)
    if_alone, if_following = np.hsplit(probability, 2)

    root = 1 + if_following.sum(axis=1, keepdims=True) * followed
    root += smoother.paths(deviation, if_alone) + smoother.paths(beside_peers, if_following)
    root = np.maximum(root, 0)
    noise = (probability * np.hstack([alone.noise, following.noise])).sum(axis=1, keepdims=True)
    return _Smoothed(
        # The mean of a square is the square of the mean plus the variance, and the variance moves with the mean.
        path=root**2 + noise * root,
        seasonality=(if_alone + if_following) @ smoother.is_seasonal,
        share_following=prior_if_following.sum(),
    )


def _deviations(units: Floats, usual: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Return the roots of demand over usual demand as deviations from their mean of 1, and their least noise."""
    root = np.sqrt(np.divide(units, usual, out=np.zeros(units.shape), where=usual > 0))
    fullest = usual.max(axis=1)
    seen = usual / fullest[:, None]

    # As far as a month could not be seen, the nearby ones fill it in.
    closeness = np.exp(-np.abs(times[:, None] - times) / NEARBY)
    nearby = (root * seen) @ closeness / np.maximum(seen @ closeness, TINY)
    trust = np.sqrt(seen)
    root = trust * root + (1 - trust) * nearby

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

    weight_in_catalogue = np.maximum(weight.sum() - weight, 1)
    mean_in_catalogue = (weighted.sum(axis=0) - weighted) / weight_in_catalogue[:, None]
    by_group = np.column_stack([np.bincount(group, month) for month in weighted.T])
    total_in_group = by_group[group] - weighted
    weight_in_group = np.bincount(group, weight)[group] - weight
    total = total_in_group + CATALOGUE_PARTS * mean_in_catalogue
    return np.asarray(total / (weight_in_group + CATALOGUE_PARTS)[:, None])
