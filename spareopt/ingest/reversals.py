"""Which movement a reversal cancels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SOON = 31  # days within which a row that may be a return is taken for a reversal
_RECENT = 92  # days beyond which an issue of the same size is no likelier to be meant than a later, larger one
_LOOK_BACK = 5_000  # rows of one part at one location, so that no ledger takes quadratic time


class Movements(NamedTuple):
    """Arrays with an entry for each row."""

    pair: NDArray[np.int64]  # of item and location
    day: NDArray[np.int64]
    quantity: NDArray[np.float64]  # with its sign
    is_issue: NDArray[np.bool_]
    is_marked: NDArray[np.bool_]  # as cancelled
    is_reversal: NDArray[np.bool_]
    of_any_kind: NDArray[np.bool_]  # a reversal that does not say that it is of an issue
    may_be_return: NDArray[np.bool_]  # one that is known only by its sign


def cancel(rows: Movements) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """The units that remain of each row, and the reversals that could as well be of another kind of movement.

    A reversal takes the latest movement of its own size, if that is recent or marked. Otherwise it takes from the
    latest that is large enough, or else from several. What may be a return cancels only in the first way.
    """
    left = np.abs(rows.quantity)
    is_unclear = np.zeros(len(rows.pair), bool)
    concerned = np.flatnonzero(np.isin(rows.pair, rows.pair[rows.is_reversal]) & (left > 0))
    order = concerned[np.lexsort((rows.day[concerned], rows.pair[concerned]))]
    is_signed = bool((rows.quantity[~rows.is_reversal] < 0).any())
    rows = Movements._make(column[order] for column in rows)
    units = left[order]
    time = rows.pair * 2**20 + rows.day  # more than the days between any two dates
    reversals = np.flatnonzero(rows.is_reversal)
    ends = np.searchsorted(time, time[reversals], "right")
    starts = np.maximum(np.searchsorted(rows.pair, rows.pair[reversals]), ends - _LOOK_BACK)

    for is_exact in (True, False):
        for row, start, end in zip(reversals.tolist(), starts.tolist(), ends.tolist(), strict=True):
            if not units[row] or (rows.may_be_return[row] and not is_exact):
                continue
            earlier = slice(start, end)
            fits = ~rows.is_reversal[earlier] if rows.of_any_kind[row] else rows.is_issue[earlier]
            if rows.of_any_kind[row] and is_signed:
                fits = fits & (rows.quantity[earlier] * rows.quantity[row] < 0)
            found = start + np.flatnonzero(fits & (units[earlier] == units[row] if is_exact else units[earlier] > 0))
            if is_exact:
                marked = found[rows.is_marked[found]]
                earliest = rows.day[row] - (SOON if rows.may_be_return[row] else _RECENT)
                found = marked if len(marked) else found[rows.day[found] >= earliest]
            elif len(enough := found[units[found] >= units[row]]):
                found = enough
            if rows.of_any_kind[row] and 0 < rows.is_issue[found].sum() < len(found):
                is_unclear[order[row]] = True
            for other in found[::-1]:
                taken = min(units[row], units[other])
                units[row], units[other] = round(units[row] - taken, 9), round(units[other] - taken, 9)
                if not units[row]:
                    break
    left[order] = units
    return left, is_unclear
