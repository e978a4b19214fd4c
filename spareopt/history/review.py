"""`review.csv`: what a planner should look at in a history, the most money in the plan first."""

import re
import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.history.demand import Estimate
from spareopt.history.series import Use
from spareopt.model.errors import counted
from spareopt.model.instance import InstanceData
from spareopt.model.lives import is_replaced, is_stocked, successors
from spareopt.numerics.arrays import Floats
from spareopt.report.wording import significant

SUSPECT, LEAST_ORDERS, LEAST_UNITS = 5, 5, 10  # an order this many times the next, of so many, is listed though kept
SURE = 0.8  # the probability from which a series is listed as new, idle or seasonal
RECENT = 2  # years. An earlier start is no news
STEEP = 1.5  # the factor from one year to the next from which a part is listed as growing or fading


class Finding(NamedTuple):
    """A row of the review. `value` is the money that the plan will hold in the stock concerned."""

    item: str | None
    location: str | None
    period: str | None
    finding: str
    value: float
    detail: str
    action: str


def review(estimate: Estimate, instance: InstanceData, investment: Floats) -> pd.DataFrame:
    """List the findings. `investment` is about what the plan will hold of each series."""
    reviewer = _Reviewer(estimate, instance, investment)
    rows = [
        *reviewer.outliers(),
        *reviewer.starts_and_stops(),
        *reviewer.never_used(),
        *reviewer.rarely_used(),
        *reviewer.replaced(),
    ]
    changes = list(reviewer.trends_and_seasons())
    # A seasonal part that is silent is only out of season, unless it is fading too.
    seasonal = {row.item for row in changes if row.finding == "seasonal"}
    seasonal -= {row.item for row in changes if row.finding == "fading"}
    rows = [row for row in rows if row.finding != "idle" or row.item not in seasonal]
    explained = {row.item for row in rows if row.finding in ("new", "idle") and reviewer.is_everywhere(row.location)}
    rows += [row for row in changes if row.item not in explained]
    table = pd.DataFrame(rows, columns=list(Finding._fields))
    return table.sort_values("value", ascending=False, kind="stable", ignore_index=True)


class _Reviewer:
    """Each public method yields the findings of one kind."""

    def __init__(self, estimate: Estimate, instance: InstanceData, investment: Floats) -> None:
        self._estimate = estimate
        self._instance = instance
        self._series = series = estimate.outlook.series
        self._items = instance.items["item"].to_numpy()
        self._customers = instance.customers["customer"].to_numpy()
        self._rate = estimate.demand["rate"].to_numpy()
        self._investment = investment
        self._item_rate = self._by_item(self._rate)
        self._item_investment = self._by_item(investment)
        is_monthly = abs(series.per_year - 12) < 1e-6
        self._periods = series.history.starts.astype("datetime64[M]" if is_monthly else "datetime64[D]").astype(str)

    def outliers(self) -> Iterator[Finding]:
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
            action = f"Counted as {series.quantity[order]:,.0f}." if is_capped[order] else "Kept."
            action += f" If it is wrong or will not recur: {self._option(period, item, location)}"
            yield Finding(item, location, period, "outlier", self._investment[of], detail, action)

    def starts_and_stops(self) -> Iterator[Finding]:
        """Whole items and customers come first. A series is listed only for what those do not explain."""
        series = self._series
        is_listed = np.zeros((2, len(series)), bool)
        for use in series.uses:
            is_new = (use.new > SURE) & (series.periods - use.first <= RECENT * series.per_year)
            flags = np.array([is_new, use.idle > SURE])
            if use is series.use:
                flags &= ~is_listed
            is_listed |= flags
            first_series = np.unique(use.owner, return_index=True)[1]
            value = np.bincount(use.owner, self._investment)[use.owner]
            rate = np.bincount(use.owner, self._rate)[use.owner]
            for describe, is_found in zip((self._new, self._idle), flags, strict=True):
                for of in first_series[is_found[first_series]]:
                    yield describe(use, of, value[of], rate[of])

    def never_used(self) -> Iterator[Finding]:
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
                    f"Planned like similar parts, at {self._said(self._item_rate[item])}. If you know better, give it "
                    "a row in overrides, or set stocked to no."
                )
            yield Finding(self._items[item], None, None, "never used", self._item_investment[item], detail, action)

    def rarely_used(self) -> Iterator[Finding]:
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
        successor = successors(self._instance.items)
        for item in np.flatnonzero(is_replaced(self._instance.items)):
            last = successor[item]
            detail = f"{self._items[last]} has taken its place."
            action = (
                f"It gets no stock. Its history counts for {self._items[last]}: {self._said(self._item_rate[last])}."
            )
            yield Finding(self._items[item], None, None, "replaced", self._item_investment[last], detail, action)

    def trends_and_seasons(self) -> Iterator[Finding]:
        series = self._series
        profile = self._estimate.outlook.estimator.profile
        items = np.unique(series.item)
        mean = self._by_item(series.total(series.quantity)) / (series.periods * series.history.length)
        growth = profile.growth()
        kinds = {"growing": growth > STEEP, "fading": growth < 1 / STEEP, "seasonal": profile.seasonality > SURE}
        for finding, is_found in kinds.items():
            for item in items[is_found & (mean[items] > 0)]:
                detail = f"Its mean over the history is {self._said(mean[item])}."
                action = f"Planned at {self._said(self._item_rate[item])} for the horizon."
                yield Finding(self._items[item], None, None, finding, self._item_investment[item], detail, action)

    def is_everywhere(self, location: str | None) -> bool:
        """Tell whether a finding with this location is of all locations."""
        return location is None or len(self._customers) == 1

    def _new(self, use: Use, of: int, value: float, rate: float) -> Finding:
        item, location = self._names(use, of)
        detail = f"No demand in the {counted(int(use.first[of]), 'period')} before."
        action = f"Estimated from then on: {self._said(rate)}."
        return Finding(item, location, self._periods[use.first[of]], "new", value, detail, action)

    def _idle(self, use: Use, of: int, value: float, rate: float) -> Finding:
        item, location = self._names(use, of)
        silence = f"{self._periods[use.end[of]]}..{self._periods[-1]}"
        detail = f"No demand in the {counted(int(use.silence[of]), 'period')} since."
        action = f"Lowered to {self._said(rate)}. If the data are missing: {self._option(silence, item, location)}"
        return Finding(item, location, self._periods[use.end[of] - 1], "idle", value, detail, action)

    def _names(self, use: Use, of: int) -> tuple[str | None, str | None]:
        """Return the item and the location that own a series' use. A whole location has no item, and the reverse."""
        series = self._series
        item = None if use.owner is series.customer else self._items[series.item[of]]
        location = None if use.owner is series.item else self._customers[series.customer[of]]
        return item, location

    def _by_item(self, by_series: Floats) -> Floats:
        return np.bincount(self._series.item, by_series, len(self._items))

    def _said(self, rate: float) -> str:
        return f"{significant(rate, 3)} a {self._instance.settings.time_unit}"

    def _option(self, span: str, item: str | None, location: str | None) -> str:
        """Write the option of `import` that leaves these periods out."""
        entry = f"{span}@{item or ''}"
        if not self.is_everywhere(location):
            entry += f"@{location}"
        # Double quotes serve in every shell, for all but a few signs.
        is_plain = shlex.quote(entry) == entry or re.search(r'["$`\\!]', entry)
        return f"--leave-out {shlex.quote(entry)}" if is_plain else f'--leave-out "{entry}"'
