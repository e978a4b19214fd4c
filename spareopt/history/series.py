"""A history is cut into a series for each item and customer, with its outliers and the time in which it was in use."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaln

from spareopt.history.periods import KEYS, History
from spareopt.numerics.arrays import TINY, Floats, Integers

MOST_SERIES = 1_000_000  # Beyond this many, an item is expected only from those who have asked for it.
OUTLIER = 10  # An order counts as at most this many times the next largest, or more where there are few.
CHANGES_A_YEAR = 0.1  # This is the first guess of how often a series starts or stops. The history then revises it.
HAZARD_ROUNDS = 15  # It does so in this many steps of expectation-maximisation.
LIKELY = 0.5  # A series that is new with a higher probability is taken to start at its first order.


class Use(NamedTuple):
    """When each series was in use, judged by its own orders or by those of its whole item or customer."""

    owner: Integers  # the item, customer or series by whose orders it is judged
    first: Integers  # the first period with an order, or 0 without any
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

    Attributes are arrays by series, but `of`, `period`, `quantity` and `visible` are by order: `of` is the series of
    an order. `items` are the positions of the items to estimate, in rising order, and include all that have orders.
    """

    def __init__(self, history: History, items: Integers) -> None:
        self.history = history
        self.periods = history.periods
        self.per_year = history.per_year
        item, customer, self.period, quantity = history.orders.to_numpy(np.int64).T
        self._customers = int(customer.max()) + 1
        self._keys = self._all_keys(items, item, customer)
        self.item, self.customer = np.divmod(self._keys, self._customers)
        self.of = self.find(item, customer)
        self.count = self.total(None).astype(np.int64)
        self.is_seen = self.count > 0
        self.next_largest = self._next_largest(quantity)
        self.quantity = self._capped(quantity)

        self._left_out = self._cells(history.left_out.assign(share=1.0))
        out_of_stock = self._cells(history.out_of_stock)
        self.hidden = Cells(*map(np.append, self._left_out, out_of_stock))
        self.visible = self._visible(out_of_stock)

        self.opened = np.zeros(len(self), np.int64)  # before this, its item or its customer was not in use
        self.uses = []  # by item and by customer if there are several customers, and last by the series itself
        if customer.min() < customer.max():
            self.uses = [self._use(self.item), self._use(self.customer)]
        for use in self.uses:
            opened = np.where(use.new > LIKELY, use.first, 0)
            self.opened = np.maximum(self.opened, opened)
        self.use = self._use(np.arange(len(self)))
        self.uses.append(self.use)
        is_late = self.is_seen & ((self.use.new > LIKELY) | (self.use.first < self.opened))
        self.start = np.where(is_late, self.use.first, self.opened)  # the period from which it was probably in use

    def __len__(self) -> int:
        """Return the number of series."""
        return len(self._keys)

    def find(self, item: Integers, customer: Integers) -> Integers:
        """Return the series of each pair of item and customer, or -1."""
        keys = np.where(customer < self._customers, item * self._customers + customer, -1)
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
        left_out = self._left_out
        is_within = (left_out.period >= start[left_out.series]) & (left_out.period < end[left_out.series])
        missing = np.bincount(left_out.series, weight[left_out.period] * is_within, len(self))
        return np.maximum(summed[end] - summed[start] - missing, 0)

    def _all_keys(self, items: Integers, item: Integers, customer: Integers) -> Integers:
        """Pair every item with every customer who has ordered anything, unless that makes too many series."""
        orders_of_customer = np.bincount(customer)
        asking = np.flatnonzero(orders_of_customer)
        if len(items) * len(asking) <= MOST_SERIES:
            return np.asarray(items[:, None] * self._customers + asking).ravel()
        # An item that nobody has ordered is expected from the busiest customer.
        ordered = item * self._customers + customer
        unused = np.setdiff1d(items, item) * self._customers + orders_of_customer.argmax()
        return np.union1d(ordered, unused)

    def _next_largest(self, quantity: Integers) -> Integers:
        """Return each series' second largest order. It means nothing for a series with fewer than two."""
        by_size = np.lexsort((quantity, self.of))
        last_but_one = np.maximum(self.count.cumsum() - 2, 0)
        return np.asarray(quantity[by_size[last_but_one]])

    def _capped(self, quantity: Integers) -> Floats:
        """Limit an order to a thousand times one other, 32 times the largest of four, and twelve times that of 24."""
        others = np.maximum(self.count - 1, 1)
        limit = np.where(self.count > 1, self.next_largest * OUTLIER ** (1 + 2 / others), np.inf)
        return np.minimum(quantity, np.ceil(limit[self.of]))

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
        share = np.append(out_of_stock.share, 0)  # An order without a cell has the place -1.
        return np.asarray(1 - share[place])

    def _use(self, owner: Integers) -> Use:
        """Judge when each owner, which is an item, a customer or a series, was in use."""
        keys = np.sort(owner[self.of] * self.periods + self.period)
        distinct = keys[np.diff(keys, prepend=-1) > 0]  # `np.unique` hashes, and takes ten times as long.
        busy_owner, busy_period = np.divmod(distinct, self.periods)
        seen, first_place, busy = np.unique(busy_owner, return_index=True, return_counts=True)

        def by_series(values: Floats) -> Floats:
            """Give each series the value of its owner, or 0 if the owner has no orders."""
            of_owner = np.zeros(owner.max() + 1, values.dtype)
            of_owner[seen] = values
            return of_owner[owner]

        def length(start: Integers, end: Integers | int) -> Floats:
            """Return, by owner with orders, the most periods that one of its series has between these bounds."""
            longest = np.zeros(owner.max() + 1)
            np.maximum.at(longest, owner, self.exposure(start, end) * self.is_seen)
            return longest[seen]

        first = by_series(busy_period[first_place])
        end = by_series(busy_period[first_place + busy - 1] + 1)
        before = length(self.opened, first)
        span = length(first, end)
        after = length(end, self.periods)
        quiet = np.maximum(span - busy, 0)

        # Each empty run counts as quiet periods as far as it is chance, so the two ends are judged in turn.
        idle = self._out_of_use(after, busy, quiet + before / 2, span)
        new = self._out_of_use(before, busy, quiet + after * (1 - idle), span)
        idle = self._out_of_use(after, busy, quiet + before * (1 - new), span)
        return Use(owner, first, end, silence=by_series(after), new=by_series(new), idle=by_series(idle))

    def _out_of_use(self, run: Floats, busy: Floats, quiet: Floats, span: Floats) -> Floats:
        """Return the probability that a `run` of empty periods, at one end of a series, is more than chance.

        With a chance of an order that is Beta(a, b), k empty periods have probability p(k) = B(a, b + k) / B(a, b).
        Use ends in any period with probability h, so the odds are h (p(0) + ... + p(run - 1)) to (1 - h)^run p(run),
        as in Fader, Hardie and Shang (2010). The sum telescopes, and h is found by expectation-maximisation.
        """
        a = busy - 0.5
        b = quiet + 0.5
        by_chance = np.exp(betaln(a, b + run) - betaln(a, b))
        of_shorter_runs = np.maximum((a + b - 1 - by_chance * (a + b + run - 1)) / (a - 1), 0)
        guess = CHANGES_A_YEAR / max(self.per_year, 1)
        hazard = guess
        for _ in range(HAZARD_ROUNDS):
            if_ended = hazard * of_shorter_runs
            if_in_use = by_chance * (1 - hazard) ** run
            ended = if_ended / (if_ended + if_in_use + TINY)
            # The guess counts as one more series that is in use throughout.
            periods_at_risk = np.sum(span + run * (1 - ended)) + self.periods
            hazard = (ended.sum() + guess * self.periods) / periods_at_risk
        return np.asarray(ended)
