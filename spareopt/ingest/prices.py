"""Work out the price of one unit, from prices for a hundred or from the values of whole lines."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings
from spareopt.model.errors import counted, listing

_APART = 3  # prices of one part that differ by this factor are more than a drift over the years
_LOTS = {"c": 100, "h": 100, "hundred": 100, "tsd": 1000, "thousand": 1000}


def lot_size(cell: str, decimal_mark: str, others: Collection[object]) -> float:
    """Return how many units a price is for: `100`, `per 1.000 ST`, `C`. A bare unit or a 0 means one.

    `M` is a thousand where `others` in the column are `C` or `E`, and otherwise a metre.
    """
    number = re.search(r"\d+(?:[.,' ]000)*", cell)
    if number:
        whole, _, _ = number[0].partition(decimal_mark)
        return int(re.sub(r"\D", "", whole)) or 1
    word = cell.casefold().removeprefix("per ")
    if word == "m" and ("C" in others or "E" in others):
        return 1000
    return _LOTS.get(word, 1)


def is_lot(cell: str) -> bool:
    """Tell whether a cell can be a price unit: any number in it is 0 or a power of ten."""
    return bool(re.fullmatch(r"\D*(?:10*(?:[.,' ]0+)*|0)?\D*", cell))


def unit_prices(rows: pd.DataFrame, layout: Layout, findings: Findings) -> pd.Series:
    """Return the price of each row's own unit of measure. The `rows` have a `price` or an `amount`."""
    headers = layout.sheet.headers
    quantity = rows.reindex(columns=["quantity"])["quantity"]  # all NaN in a list of parts
    units = quantity.abs().replace(0, np.nan)
    if "price" not in rows:
        findings.note(f"Prices are {headers['amount']!r} over the quantity.")
        return rows["amount"].abs() / units

    prices = rows["price"]
    if layout.recipe.price_of == "line":
        return prices.abs() / units
    is_negative = prices < 0
    if is_negative.any():
        place = layout.at_rows(rows["row"][is_negative], "price")
        findings.warn(f"{place}: {prices[is_negative].iloc[0]:g} is negative, and is taken as blank. Correct it.")
    if "price_per" in rows:
        is_for_lot = (rows["price_per"] > 1) & (prices > 0)
        if is_for_lot.any():
            findings.note(
                f"Prices for several units: {is_for_lot.sum():,}. They are divided by {headers['price_per']!r}."
            )
            prices = prices.mask(is_for_lot, prices / rows["price_per"])
    return prices.where(prices >= 0)


def doubt_prices(rows: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Warn of parts whose rows give prices that lie far apart."""
    prices = rows["price"].where(rows["price"] > 0)
    ends = prices.groupby(rows["item"], observed=True).agg(["min", "max"])
    apart = ends[ends["max"] >= _APART * ends["min"]]
    if len(apart):
        ranges = [f"{item}: {least:g} to {most:g}" for item, least, most in apart.itertuples()]
        source = "price" if "price" in layout.places else "amount"
        findings.warn(
            f"{layout.at_column(source)}: the prices of "
            f"{counted(len(apart), 'part')} disagree: {listing(ranges)}. The median holds. Correct them, or give a "
            "file of prices with --items FILE --column price=HEADER."
        )
