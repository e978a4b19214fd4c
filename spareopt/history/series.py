"""A history as one series for each item and customer, with its outliers and the time in which it was in use."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaln

from spareopt.history.periods import KEYS, History
from spareopt.numerics.arrays import Floats, Integers

MOST_SERIES = 1_000_000  # beyond this, an item is expected only from those who have asked for it
OUTLIER = 10  # times the next largest order, and more where there are few: see `_cap_outliers`
CHANGES_A_YEAR = 0.1  # the first guess of how often a series starts or stops; the history then revises it


class Use(NamedTuple):
    """When each series was in use, judged by its own orders or by those of its whole item or customer."""

    owner: Integers
    first: Integers  # period with an order; 0 without any
    end: Integers  # the period after the last
    silence: Floats  # periods since the last
    new: Floats  # the probability that it was not in use before the first order
    idle: Floats  # and that it has gone out of use since the last


class Cells(NamedTuple):
    """Periods of single series in which a `share` of the demand could not be seen."""

    series: Integers
    period: Integers
    share: Floats


class Series:
    """The series of a history, which must have an order.

    Attributes are arrays by series, but `of`, `period`, `quantity` and `visible` are by order. `items` are the
    positions of the items to estimate, in rising order, and include all that have orders.
    """

    def __init__(self, history: History, items: Integers) -> None:
        self.history = history
        self.periods = history.periods
        self.per_year = history.per_year
        item, customer, self.period, quantity = history.orders.to_numpy(np.int64).T
        self._width = int(customer.max()) + 1
        self._keys = self._all_keys(items, item, customer)
        self.item, self.customer = np.divmod(self._keys, self._width)
        self.of = self.find(item, customer)
        self.count = self.total(None).astype(np.int64)
        self.is_seen = self.count > 0
        self._cap_outliers(quantity)

        self._left_out = self._cells(history.left_out.assign(share=1.0))
        out_of_stock = self._cells(history.out_of_stock)
        self.hidden = Cells(*map(np.append, self._left_out, out_of_stock))
        self.visible = self._visible(out_of_stock)

        self.opened = np.zeros(len(self), np.int64)  # before this, its item or its customer was not in use
        self.uses = []
        if customer.min() < customer.max():
            self.uses = [self._use(self.item), self._use(self.customer)]
        for use in self.uses:
            self.opened = np.maximum(self.opened, use.first * (use.new > 0.5))
        self.use = self._use(np.arange(len(self)))
        self.uses.append(self.use)
        is_late = self.is_seen & ((self.use.new > 0.5) | (self.use.first < self.opened))
        self.start = np.where(is_late, self.use.first, self.opened)  # the period from which it was probably in use

    def __len__(self) -> int:
        return len(self._keys)

    def find(self, item: Integers, customer: Integers) -> Integers:
        """Return the series of each pair of item and customer, or -1."""
        keys = np.where(customer < self._width, item * self._width + customer, -1)
        place = np.minimum(np.searchsorted(self._keys, keys), len(self) - 1)
        return np.where(self._keys[place] == keys, place, -1)

    def total(self, by_order: Floats | None) -> Floats:
        """Add up a figure over each series' orders. Without a figure, count them."""
        return np.bincount(self.of, by_order, len(self))

    def exposure(self, start: Integers, end: Integers | int, weight: Floats | None = None) -> Floats:
        """Add up the weight of each series' periods from `start` to before `end`, but for those left out."""
        if weight is None:
            weight = np.ones(self.periods)
        end = np.maximum(start, end)
        summed = np.append(0, weight.cumsum())
        series, period, _ = self._left_out
        within = (period >= start[series]) & (period < end[series])
        missing = np.bincount(series, weight[period] * within, len(self))
        return np.maximum(summed[end] - summed[start] - missing, 0)

    def _all_keys(self, items: Integers, item: Integers, customer: Integers) -> Integers:
        """Pair every item with every customer who has ordered anything, unless that makes too many series."""
        orders_of_customer = np.bincount(customer)
        asking = np.flatnonzero(orders_of_customer)
        if len(items) * len(asking) <= MOST_SERIES:
            return np.asarray(items[:, None] * self._width + asking).ravel()
        unused = np.setdiff1d(items, item)
        return np.union1d(item * self._width + customer, unused * self._width + orders_of_customer.argmax())

    def _cap_outliers(self, quantity: Integers) -> None:
        """Limit an order to a thousand times one other, 32 times the largest of four, and twelve times that of 24."""
        by_size = np.lexsort((quantity, self.of))
        self.next_largest = quantity[by_size[np.maximum(self.count.cumsum() - 2, 0)]]
        others = np.maximum(self.count - 1, 1)
        limit = np.where(self.count > 1, self.next_largest * OUTLIER ** (1 + 2 / others), np.inf)
        self.quantity = np.minimum(quantity, np.ceil(limit[self.of]))

    def _cells(self, table: pd.DataFrame) -> Cells:
        """Place the rows of a table among the series."""
        item, customer, period = table[KEYS].to_numpy(np.int64).T
        series = self.find(item, customer)
        is_known = series >= 0
        return Cells(series[is_known], period[is_known], table["share"].to_numpy(float)[is_known])

    def _visible(self, out_of_stock: Cells) -> Floats:
        """Return, for each order, the share of its period that was in stock."""
        cells = pd.Index(out_of_stock.series * self.periods + out_of_stock.period)
        place = cells.get_indexer(pd.Index(self.of * self.periods + self.period))
        return np.asarray(1 - np.append(out_of_stock.share, 0)[place])

    def _use(self, owner: Integers) -> Use:
        """Judge when each owner, which is an item, a customer or a series, was in use."""
        keys = np.sort(owner[self.of] * self.periods + self.period)  # `np.unique` hashes, and takes ten times as long
        who, period = np.divmod(keys[np.diff(keys, prepend=-1) > 0], self.periods)
        seen, start, busy = np.unique(who, return_index=True, return_counts=True)

        def by_series(values: Floats) -> Floats:
            of_owner = np.zeros(owner.max() + 1, values.dtype)
            of_owner[seen] = values
            return of_owner[owner]

        def length(start: Integers, end: Integers | int) -> Floats:
            longest = np.zeros(owner.max() + 1)
            np.maximum.at(longest, owner, self.exposure(start, end) * self.is_seen)
            return longest[seen]

        first = by_series(period[start])
        end = by_series(period[start + busy - 1] + 1)
        before = length(self.opened, first)
        span = length(first, end)
        after = length(end, self.periods)
        quiet = np.maximum(span - busy, 0)
        # Each empty run counts as quiet periods as far as it is chance, so the two ends are judged in turn.
        idle = self._out_of_use(after, busy, quiet + before / 2, span)
        new = self._out_of_use(before, busy, quiet + after * (1 - idle), span)
        idle = self._out_of_use(after, busy, quiet + before * (1 - new), span)
        return Use(owner, first, end, by_series(after), by_series(new), by_series(idle))

    def _out_of_use(self, run: Floats, busy: Floats, quiet: Floats, span: Floats) -> Floats:
        """Return the probability that a `run` of empty periods, at one end of a series, is more than chance.

        With a chance of an order that is Beta(a, b), k empty periods have probability p(k) = B(a, b + k) / B(a, b).
        Use ends in any period with probability h, so the odds are h (p(0) + ... + p(run - 1)) to (1 - h)^run p(run),
        as in Fader, Hardie and Shang (2010). The sum telescopes, and h is found by expectation-maximisation.
        """
        a = busy - 0.5
        b = quiet + 0.5
        by_chance = np.exp(betaln(a, b + run) - betaln(a, b))
        shorter = np.maximum((a + b - 1 - by_chance * (a + b + run - 1)) / (a - 1), 0)
        guess = CHANGES_A_YEAR / max(self.per_year, 1)
        hazard = guess
        for _ in range(15):
            ended = hazard * shorter / (hazard * shorter + by_chance * (1 - hazard) ** run + 1e-300)
            hazard = (ended.sum() + guess * self.periods) / (np.sum(span + run * (1 - ended)) + self.periods)
        return np.asarray(ended)
