"""The price of one unit, from prices for a hundred or from the values of whole lines."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings
from spareopt.model.errors import counted, listing

_APART = 3  # prices of one part that differ by this factor are more than a drift over the years
_LOTS = {"c": 100, "h": 100, "hundred": 100, "tsd": 1000, "thousand": 1000}


def lot_size(cell: str, decimal: str, others: Collection[object]) -> float:
    """How many units a price is for: `100`, `per 1.000 ST`, `C`. A bare unit or a 0 means one.

    `M` is a thousand where `others` in the column are `C` or `E`, and otherwise a metre.
    """
    if found := re.search(r"\d+(?:[.,' ]000)*", cell):
        return int(re.sub(r"\D", "", found[0].partition(decimal)[0])) or 1
    word = cell.casefold().removeprefix("per ")
    return 1000 if word == "m" and ("C" in others or "E" in others) else _LOTS.get(word, 1)


def is_lot(cell: str) -> bool:
    return bool(re.fullmatch(r"\D*(?:10*(?:[.,' ]0+)*|0)?\D*", cell))


def unit_prices(rows: pd.DataFrame, layout: Layout, findings: Findings) -> pd.Series:
    """For each row's own unit of measure. `rows` have a `price` or an `amount`."""
    units = rows.reindex(columns=["quantity"])["quantity"].abs().replace(0, np.nan)
    if "price" not in rows:
        findings.note(f"Prices are {layout.sheet.headers['amount']!r} over the quantity.")
        return rows["amount"].abs() / units
    prices = rows["price"]
    if _are_line_values(prices.abs(), units, rows["item"]):
        findings.warn(
            f"{layout.column('price')}: it rises in step with the quantity, so it is taken as the value of the whole "
            f'line, and divided by the quantity. Confirm that with --column amount="{layout.sheet.headers["price"]}".'
        )
        return prices.abs() / units
    if (prices < 0).any():
        where = layout.rows(rows["row"][prices < 0], "price")
        findings.warn(f"{where}: {prices[prices < 0].iloc[0]:g} is negative, and is taken as blank. Correct it.")
    if "price_per" in rows and (lots := (rows["price_per"] > 1) & (prices > 0)).any():
        findings.note(
            f"Prices for several units: {lots.sum():,}. They are divided by {layout.sheet.headers['price_per']!r}."
        )
        prices = prices.where(~lots, prices / rows["price_per"])
    return prices.where(prices >= 0)


def _are_line_values(values: pd.Series, units: pd.Series, items: pd.Series) -> bool:
    """Within a part, log(value) against log(quantity) has a slope of 0 for a price, and of 1 for a line's value."""
    logs = pd.DataFrame({"value": values, "units": units})[(values > 0) & (units > 0)].apply(np.log)
    value, size = (logs - logs.groupby(items, observed=True).transform("mean")).to_numpy().T
    return bool(np.count_nonzero(np.abs(size) > 1e-9) > 1 and ((value - size) ** 2).sum() < (value**2).sum() / 4)


def doubt_prices(rows: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    ends = rows["price"].where(rows["price"] > 0).groupby(rows["item"], observed=True).agg(["min", "max"])
    if len(apart := ends[ends["max"] >= _APART * ends["min"]]):
        ranges = [f"{item}: {least:g} to {most:g}" for item, least, most in apart.itertuples()]
        findings.warn(
            f"{layout.column('price' if 'price' in layout.places else 'amount')}: the prices of "
            f"{counted(len(apart), 'part')} disagree: {listing(ranges)}. The median holds. Correct them, or give a "
            "file of prices with --items FILE --column price=HEADER."
        )
