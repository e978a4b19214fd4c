"""The review lists what a planner should look at in a history, the most money in the plan first."""

import math
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.history.demand import DemandEstimate
from spareopt.history.periods import History
from spareopt.history.series import Series, Use
from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_replaced, is_stocked, successors
from spareopt.numerics.arrays import Flags, Floats, Integers
from spareopt.report.wording import significant

SUSPECT = 5  # An order of this many times the next largest is listed, even if it is kept as it is.
LEAST_ORDERS = 5  # That is so only if its series has this many orders to compare it with,
LEAST_UNITS = 10  # and only if it is for this many units.
SURE = 0.8  # From this probability on, a series is listed as new, idle or seasonal.
UNLIKELY = 0.1  # A site of a seasonal part has stopped if the season gives its silence less chance than this.
RECENT = 2  # A start that was more years ago is no news.
STEEP = 1.5  # A part that changes by this factor from one year to the next is listed as growing or fading.


class Finding(NamedTuple):
    """A row of the review. `value` is the money that the plan will hold in the stock concerned."""

    item: str | None
    location: str | None
    period: str | None
    finding: str
    value: float
    detail: str
    action: str


def review(
    estimate: DemandEstimate, instance: InstanceData, investment: Floats, others: Sequence[Finding] = ()
) -> pd.DataFrame:
    """List the findings. `investment` is about what the plan will hold of each series.

    The `others` are findings about parts that do not follow from the history. They get their value here.
    """
    reviewer = _Reviewer(estimate, instance, investment)
    changes = list(reviewer.trends_and_seasons())
    # A seasonal part that is silent is only out of season, unless it is fading too.
    seasonal = _items_with("seasonal", changes) - _items_with("fading", changes)
    rows = [
        *reviewer.outliers(),
        *reviewer.starts_and_stops(seasonal),
        *reviewer.never_used(),
        *reviewer.rarely_used(),
        *reviewer.replaced(),
        *reviewer.valued(others),
    ]

    # A part that has started or stopped everywhere is not listed for its trend or season too.
    everywhere = [row for row in rows if reviewer.is_everywhere(row.location)]
    explained = _items_with("new", everywhere) | _items_with("idle", everywhere)
    rows += [row for row in changes if row.item not in explained]
    table = pd.DataFrame(rows, columns=list(Finding._fields))
    return table.sort_values("value", ascending=False, kind="stable", ignore_index=True)


def _items_with(finding: str, rows: list[Finding]) -> set[str | None]:
    """Return the items that have this finding among the rows."""
    return {row.item for row in rows if row.finding == finding}


class _Reviewer:
    """A reviewer of one estimate, with a method that yields the findings of each kind."""

    def __init__(self, estimate: DemandEstimate, instance: InstanceData, investment: Floats) -> None:
        self._estimate = estimate
        self._instance = instance
        self._series = estimate.outlook.series
        self._items = instance.items["item"].to_numpy()
        self._customers = instance.customers["customer"].to_numpy()
        self._rate = estimate.demand["rate"].to_numpy()
        self._investment = investment
        self._item_rate = self._by_item(self._rate)
        self._item_investment = self._by_item(investment)
        self._periods = _period_names(self._series.history)

    def outliers(self) -> Iterator[Finding]:
        """Yield the orders that were capped, and those that were kept although they are suspiciously large."""
        series = self._series
        given = series.history.orders["quantity"].to_numpy()
        next_largest = series.next_largest[series.of]
        is_capped = series.quantity < given
        is_large = given >= np.maximum(SUSPECT * next_largest, LEAST_UNITS)
        is_suspect = is_large & (series.count[series.of] >= LEAST_ORDERS)
        for order in np.flatnonzero(is_capped | is_suspect):
            of = series.of[order]
            period = self._periods[series.period[order]]
            item = self._items[series.item[of]]
            location = self._customers[series.customer[of]]
            detail = f"{given[order]:,} units, where the next largest order is {next_largest[order]:,}."
            action = "Kept."
            if is_capped[order]:
                action = f"Counted as {series.quantity[order]:,.0f}."
            action += f" If it is wrong or will not recur: {self._option(period, item, location)}"
            yield Finding(item, location, period, "outlier", self._investment[of], detail, action)

    def starts_and_stops(self, seasonal: set[str | None]) -> Iterator[Finding]:
        """Yield the items, customers and series that are new or idle.

        Whole items and customers come first. A series is listed only for what those do not explain. A `seasonal` item
        is never idle as a whole, and at a site only if its demand has gone on at the others.
        """
        series = self._series
        is_seasonal = pd.Index(self._items).isin(seasonal)[series.item]
        is_listed_new = np.zeros(len(series), bool)
        is_listed_idle = np.zeros(len(series), bool)
        for use in series.uses:
            is_recent = series.periods - use.first <= RECENT * series.per_year
            is_new = (use.new > SURE) & is_recent
            is_idle = use.idle > SURE
            if use.owner is series.item:
                is_idle &= ~is_seasonal
            if use is series.use:
                is_new &= ~is_listed_new
                is_idle &= ~is_listed_idle
                if (is_idle & is_seasonal).any():
                    is_idle &= ~is_seasonal | _has_stopped_alone(series)
            is_listed_new |= is_new
            is_listed_idle |= is_idle
            yield from self._by_owner(use, is_new, self._new)
            yield from self._by_owner(use, is_idle, self._idle)

    def never_used(self) -> Iterator[Finding]:
        """Yield the items without any demand, and say whether they get stock."""
        series = self._series
        withheld = self._by_item(self._estimate.foreseen.withheld)
        is_unused = (self._by_item(series.count) == 0) & ~is_replaced(self._instance.items)
        has_stock = is_stocked(self._instance.items)
        detail = f"No demand in {counted(series.periods, 'period')}."
        for item in np.flatnonzero(is_unused):
            if not has_stock[item]:
                action = "Not stocked, as the items say."
            elif withheld[item]:
                action = (
                    f"Not stocked: at {self._instance.stocking.price[item]:,.2f} a unit, it is too dear to buy on the "
                    "evidence of other parts alone. To stock it, give it a row in overrides, or a min_stock."
                )
            else:
                action = (
                    f"Planned like similar parts, at {self._rate_text(self._item_rate[item])}. If you know better, "
                    "give it a row in overrides, or set stocked to no."
                )
            yield Finding(self._items[item], None, None, "never used", self._item_investment[item], detail, action)

    def rarely_used(self) -> Iterator[Finding]:
        """Yield the items that are planned only at the locations where they were used."""
        series = self._series
        left_out = self._by_item(self._estimate.foreseen.withheld > 0)
        used_at = self._by_item(series.is_seen)
        for item in np.flatnonzero((left_out > 0) & (used_at > 0)):
            detail = f"It was used at {counted(int(used_at[item]), 'location')}, and never at {left_out[item]:,.0f}."
            action = (
                "Planned only where it was used, since stock at the others would last far too long. To stock it there, "
                "give it rows in overrides, or a min_stock."
            )
            yield Finding(self._items[item], None, None, "rarely used", self._item_investment[item], detail, action)

    def replaced(self) -> Iterator[Finding]:
        """Yield the items that have a successor."""
        successor = successors(self._instance.items)
        for item in np.flatnonzero(is_replaced(self._instance.items)):
            last = successor[item]
            detail = f"{self._items[last]} has taken its place."
            rate = self._rate_text(self._item_rate[last])
            action = f"It gets no stock. Its history counts for {self._items[last]}: {rate}."
            yield Finding(self._items[item], None, None, "replaced", self._item_investment[last], detail, action)

    def valued(self, findings: Sequence[Finding]) -> Iterator[Finding]:
        """Yield findings about items, each with the money that the plan will hold of its item."""
        positions = pd.Index(self._items).get_indexer(pd.Index([finding.item for finding in findings]))
        for finding, item in zip(findings, positions, strict=True):
            yield finding._replace(value=self._item_investment[item])

    def trends_and_seasons(self) -> Iterator[Finding]:
        """Yield the items that are growing, fading or seasonal."""
        series = self._series
        profile = self._estimate.outlook.estimator.profile
        items = np.unique(series.item)
        mean = self._by_item(series.total(series.quantity)) / (series.periods * series.history.length)
        growth = profile.growth()
        kinds = {"growing": growth > STEEP, "fading": growth < 1 / STEEP, "seasonal": profile.seasonality > SURE}
        for finding, is_found in kinds.items():
            for item in items[is_found & (mean[items] > 0)]:
                detail = f"Its mean over the history is {self._rate_text(mean[item])}."
                action = f"Planned at {self._rate_text(self._item_rate[item])} for the horizon."
                yield Finding(self._items[item], None, None, finding, self._item_investment[item], detail, action)

    def is_everywhere(self, location: str | None) -> bool:
        """Tell whether a finding with this location is of all locations."""
        return location is None or len(self._customers) == 1

    def _by_owner(self, use: Use, is_found: Flags, describe: Callable[..., Finding]) -> Iterator[Finding]:
        """Describe each owner whose series are found, once, with the investment and the rate of them all."""
        first_series = np.unique(use.owner, return_index=True)[1]
        value = np.bincount(use.owner, self._investment)
        rate = np.bincount(use.owner, self._rate)
        for of in first_series[is_found[first_series]]:
            owner = use.owner[of]
            yield describe(use, of, value[owner], rate[owner])

    def _new(self, use: Use, of: int, value: float, rate: float) -> Finding:
        """Describe the late start of the owner of the series `of`."""
        item, location = self._names(use, of)
        detail = f"No demand in the {counted(int(use.first[of]), 'period')} before."
        action = f"Estimated from then on: {self._rate_text(rate)}."
        return Finding(item, location, self._periods[use.first[of]], "new", value, detail, action)

    def _idle(self, use: Use, of: int, value: float, rate: float) -> Finding:
        """Describe the silence of the owner of the series `of`."""
        item, location = self._names(use, of)
        silence = f"{self._periods[use.end[of]]}..{self._periods[-1]}"
        detail = f"No demand in the {counted(int(use.silence[of]), 'period')} since."
        action = f"Lowered to {self._rate_text(rate)}. If the data are missing: {self._option(silence, item, location)}"
        return Finding(item, location, self._periods[use.end[of] - 1], "idle", value, detail, action)

    def _names(self, use: Use, of: int) -> tuple[str | None, str | None]:
        """Return the item and the location that own a series' use. A whole location has no item, and the reverse."""
        series = self._series
        item = self._items[series.item[of]]
        location = self._customers[series.customer[of]]
        if use.owner is series.item:
            return item, None
        if use.owner is series.customer:
            return None, location
        return item, location

    def _by_item(self, by_series: Floats) -> Floats:
        """Add up a figure over each item's series."""
        return np.bincount(self._series.item, by_series, len(self._items))

    def _rate_text(self, rate: float) -> str:
        """Write a rate in words, such as "2.5 a month"."""
        return f"{significant(rate, 3)} a {self._instance.settings.time_unit}"

    def _option(self, span: str, item: str | None, location: str | None) -> str:
        """Write the option of `import` that leaves these periods out."""
        entry = f"{span}@{item or ''}"
        if not self.is_everywhere(location):
            entry += f"@{location}"
        return f"--leave-out {_quoted(entry)}"


def _has_stopped_alone(series: Series) -> Flags:
    """Tell the series whose item has had too much demand at other sites, since their last order, for that to be chance.

    The other sites' units are a clock that stands still out of season. If a share s of them came by a series' last
    order, then all its n orders fall within that share with a chance of s^n.
    """
    key = series.item[series.of] * series.periods + series.period
    order = np.argsort(key)
    sorted_key = key[order]
    running_total = np.append(0, series.quantity[order].cumsum())

    def item_units(start: Integers, end: Integers | int) -> Floats:
        """Return the units of each series' item at all sites, in the periods from `start` to before `end`."""
        first = np.searchsorted(sorted_key, series.item * series.periods + start)
        last = np.searchsorted(sorted_key, series.item * series.periods + end)
        return np.asarray(running_total[last] - running_total[first])

    use = series.use
    meanwhile = item_units(use.first, use.end) - series.total(series.quantity)
    since = item_units(use.end, series.periods)
    share = np.divide(meanwhile, meanwhile + since, out=np.ones(len(series)), where=since > 0)
    return np.asarray(share**series.count < UNLIKELY)


def _quoted(argument: str) -> str:
    """Quote an argument for a shell, if it needs that. Double quotes serve in every shell, for all but a few signs."""
    quoted = shlex.quote(argument)
    if quoted == argument or re.search(r'["$`\\!]', argument):
        return quoted
    return f'"{argument}"'


def _period_names(history: History) -> np.ndarray:
    """Name each period by its first day, or by its month in a monthly history."""
    if math.isclose(history.per_year, 12):
        return history.starts.astype("datetime64[M]").astype(str)
    return history.starts.astype("datetime64[D]").astype(str)
