"""Find the movement that each reversal cancels."""

from typing import NamedTuple

import numpy as np

from spareopt.numerics.arrays import Flags, Floats, Integers

SOON_DAYS = 31  # within which a row that may be a return is taken for a reversal
_RECENT_DAYS = 92  # beyond which an issue of the same size is no likelier to be meant than a later, larger one
_LOOK_BACK = 5_000  # rows of one part at one location, so that no ledger takes quadratic time
_ALL_DAYS = 2**20  # more than the days between any two dates
_DECIMALS = 9  # of what is left of a row, so that fractions cancel exactly


class Movements(NamedTuple):
    """The rows of a ledger, as arrays with an entry for each row."""

    stock_point: Integers  # the same for the rows of one item at one location
    day: Integers
    quantity: Floats  # with its sign
    is_issue: Flags
    is_marked: Flags  # as cancelled
    is_reversal: Flags
    of_any_kind: Flags  # a reversal that does not say that it is of an issue
    may_be_return: Flags  # a reversal that is known only by its sign


def cancel(rows: Movements) -> tuple[Floats, Flags]:
    """Return the units that remain of each row, and the reversals that could as well be of another kind of movement.

    A reversal takes the latest movement of its own size, if that is recent or marked. Otherwise it takes from the
    latest that is large enough, or else from several. What may be a return cancels only in the first way.
    """
    left = np.abs(rows.quantity)
    is_unclear = np.zeros(len(left), bool)
    has_reversals = np.isin(rows.stock_point, rows.stock_point[rows.is_reversal])
    concerned = np.flatnonzero(has_reversals & (left > 0))
    order = concerned[np.lexsort((rows.day[concerned], rows.stock_point[concerned]))]
    is_signed = bool((rows.quantity[~rows.is_reversal] < 0).any())
    ledger = _SortedLedger(Movements._make(column[order] for column in rows), is_signed)
    ledger.cancel_equal_movements()
    ledger.cancel_the_rest()
    left[order] = ledger.units
    is_unclear[order] = ledger.is_unclear
    return left, is_unclear


class _SortedLedger:
    """Movements in order of stock point and day, with the units that are left of each as reversals take them."""

    def __init__(self, rows: Movements, is_signed: bool) -> None:
        self.units = np.abs(rows.quantity)
        self.is_unclear = np.zeros(len(self.units), bool)
        self._rows = rows
        self._is_signed = is_signed  # then a reversal has the opposite sign to what it reverses
        self._windows = _windows(rows)

    def cancel_equal_movements(self) -> None:
        """Let each reversal cancel a movement of its own size: a marked one, or else a recent one."""
        rows = self._rows
        for reversal, window in self._windows.items():
            is_equal = self.units[window] == self.units[reversal]
            equal = window.start + np.flatnonzero(self._fits(reversal, window) & is_equal)
            found = equal[rows.is_marked[equal]]
            if not len(found):
                most_days = SOON_DAYS if rows.may_be_return[reversal] else _RECENT_DAYS
                found = equal[rows.day[equal] >= rows.day[reversal] - most_days]
            self._take(reversal, found)

    def cancel_the_rest(self) -> None:
        """Let each reversal that is left take from a movement that is large enough, or else from several."""
        for reversal, window in self._windows.items():
            if not self.units[reversal] or self._rows.may_be_return[reversal]:
                continue
            with_units = window.start + np.flatnonzero(self._fits(reversal, window) & (self.units[window] > 0))
            found = with_units[self.units[with_units] >= self.units[reversal]]
            if not len(found):
                found = with_units
            self._take(reversal, found)

    def _fits(self, reversal: int, window: slice) -> Flags:
        """Tell for each row in the window whether it is of a kind that this reversal can cancel."""
        rows = self._rows
        if not rows.of_any_kind[reversal]:
            return rows.is_issue[window]
        fits = ~rows.is_reversal[window]
        if self._is_signed:
            fits &= rows.quantity[window] * rows.quantity[reversal] < 0
        return fits

    def _take(self, reversal: int, found: Integers) -> None:
        """Take a reversal's units from the rows that were found for it, the latest first."""
        rows = self._rows
        units = self.units
        if rows.of_any_kind[reversal] and 0 < rows.is_issue[found].sum() < len(found):
            self.is_unclear[reversal] = True
        for other in found[::-1]:
            taken = min(units[reversal], units[other])
            units[reversal] = round(units[reversal] - taken, _DECIMALS)
            units[other] = round(units[other] - taken, _DECIMALS)
            if not units[reversal]:
                break


def _windows(rows: Movements) -> dict[int, slice]:
    """Return for each reversal the sorted rows that it may cancel: those of its stock point, to the end of its day."""
    reversals = np.flatnonzero(rows.is_reversal)
    sort_key = rows.stock_point * _ALL_DAYS + rows.day
    ends = np.searchsorted(sort_key, sort_key[reversals], "right")
    firsts = np.searchsorted(rows.stock_point, rows.stock_point[reversals])
    starts = np.maximum(firsts, ends - _LOOK_BACK)
    return dict(zip(reversals.tolist(), map(slice, starts.tolist(), ends.tolist()), strict=True))
