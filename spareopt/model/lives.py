"""A part's life: which item has replaced it, and whether it is kept in stock."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_YES = ("yes", "y", "true", "1", "x", "ja", "j", "wahr", "oui", "vrai", "si", "sí", "sì")
_NO = ("no", "n", "false", "0", "nein", "nee", "falsch", "non", "faux")
_ANSWERS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)


def yes_or_no(cell: object) -> bool | None:
    """Read a cell as a yes or a no. A blank, or any other word, gives None."""
    return _ANSWERS.get(str(cell).strip().casefold())


def successors(items: pd.DataFrame) -> NDArray[np.int64]:
    """Find, for each row of `items`, the position of the item at the end of its chain of replacements.

    An item that is not replaced ends its own chain. So does one whose successor is not among these rows, as in a
    sample of the catalogue.
    """
    own = np.arange(len(items))
    if "replaced_by" not in items or items["replaced_by"].isna().all():
        return own
    named = pd.Index(items["item"]).get_indexer(pd.Index(items["replaced_by"]))
    last = np.where(named >= 0, named, own)
    for _ in range(len(items).bit_length()):  # each round doubles the number of steps taken
        last = last[last]
    return last


def is_stocked(items: pd.DataFrame) -> NDArray[np.bool_]:
    """Tell, for each row of `items`, whether its demand is served from stock.

    The demand for a replaced part counts for its successor, so the successor's `stocked` decides for both.
    """
    if "stocked" not in items:
        return np.ones(len(items), bool)
    noes = [cell for cell in items["stocked"].dropna().unique() if yes_or_no(cell) is False]
    says_no = items["stocked"].isin(noes).to_numpy()
    return ~says_no[successors(items)]


def is_replaced(items: pd.DataFrame) -> NDArray[np.bool_]:
    """Tell, for each row of `items`, whether another item has taken its place."""
    return np.asarray(successors(items) != np.arange(len(items)))


def is_planned(items: pd.DataFrame) -> NDArray[np.bool_]:
    """Tell, for each row of `items`, whether a plan may give it stock: it is stocked, and not replaced."""
    return is_stocked(items) & ~is_replaced(items)
