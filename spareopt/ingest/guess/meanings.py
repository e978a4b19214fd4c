"""Guess how the cells of a table are written and what they mean. Each function fills only entries that are open."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from spareopt.ingest.cells import number_sheets, usual_mark
from spareopt.ingest.copies import Repeats
from spareopt.ingest.layout import Layout
from spareopt.ingest.packs import units_to_count_in
from spareopt.ingest.schema import EXPORT, HELD, Findings, Hints
from spareopt.ingest.sections import headings_of
from spareopt.io.dates import Order, day_comes_first
from spareopt.io.decimal_mark import decimal_mark
from spareopt.io.headers import NOT_NUMERIC, squeezed, unit_of
from spareopt.model.errors import listing
from spareopt.model.schema import Table
from spareopt.model.units import Kind

_SAP_LEAD_TIMES = ("planneddelivtime", "pldelivtime", "plifz", "planlieferzeit")  # always in calendar days
_SAP_HEADERS = re.compile(
    r"matnr|werks|labst|mabst|bstfe|unrestricted(?:use|stock)?|freiverwendbar|meldebestand|mrp(?:type|controller)"
    r"|maximumstocklevel|planneddelivtime|pldelivtime|amountinlc|materialdocument|roundingvalue|fixedlotsize"
)
_OF_TRANSFERS = re.compile(r"transfer|transit")
_HAS_MARK = re.compile(r"\d[.,]\d")
_DATE_ORDERS: dict[Order, Literal["day_first", "month_first", "year_first"]] = {
    True: "day_first",
    False: "month_first",
    "year first": "year_first",
}
_BETTER_FIT = 4  # by this factor in squared error, values must fit the quantity better than a constant
_ROUNDING = 1e-9  # logarithms that differ by less are of the same quantity


def guess_headings(layout: Layout, before: pd.DataFrame) -> None:
    """Look for locations and types in the rows that have been left out since the body was as `before`."""
    recipe = layout.recipe
    if recipe.headings is not None and not recipe.is_new:
        return
    for name in ("location", "movement_type"):
        is_open = name not in recipe.columns and name not in (recipe.headings or ())
        if is_open and headings_of(name, layout, before, is_expected=False):
            recipe.headings = [*(recipe.headings or ()), name]


def guess_repeated_rows(layout: Layout, repeats: Repeats) -> None:
    """Take rows that are alike for copies only if they have a line number, or come in a pattern.

    One document can well issue the same part twice.
    """
    recipe = layout.recipe
    if recipe.repeated_rows or "document" not in layout.places:
        return
    has_line_number = "line" in layout.places and not re.match("serial|batch", squeezed(layout.sheet.header("line")))
    if has_line_number or repeats.is_pattern:
        recipe.repeated_rows = "drop"
    elif repeats.is_copy.any():
        recipe.repeated_rows = "count"


def guess_forms(layout: Layout, table: Table, hints: Hints, findings: Findings) -> None:
    """Settle the order of dates, the decimal mark and the unit of lead times, as far as the table shows them."""
    recipe = layout.recipe
    if hints.day_first is not None:
        recipe.date_order = "day_first" if hints.day_first else "month_first"
    if recipe.date_order is None:
        dates = [layout.header[place] for place in layout.periods.values()]
        for name in layout.places:
            if table[name].kind is Kind.DATE:
                dates += layout.cells_of(name).dropna().unique().tolist()
        recipe.date_order = _DATE_ORDERS.get(day_comes_first(dates))
    if recipe.decimal_mark is None:
        _guess_decimal_mark(layout, table, findings)
    if "lead_time" in layout.places and not unit_of(layout.sheet.header("lead_time"), EXPORT):
        header = layout.sheet.header("lead_time")
        if hints.lead_time_unit:
            recipe.lead_time_unit = hints.lead_time_unit
        elif recipe.lead_time_unit is None and squeezed(header) in _SAP_LEAD_TIMES:
            findings.note(f"{header!r} is read in days, as SAP keeps it; --lead-time-unit gives another unit.")
            recipe.lead_time_unit = "days"


def _guess_decimal_mark(layout: Layout, table: Table, findings: Findings) -> None:
    """Settle the decimal mark. It stays open while the numbers are all whole, so that a later file can show it."""
    sheets = number_sheets(layout)
    errors_before = len(findings.errors)
    mark = decimal_mark(sheets, table, findings)
    layout.sheet.understood = sheets[0].understood
    if len(findings.errors) > errors_before:
        layout.recipe.ask("decimal_mark")
        return
    numeric = [place for name, place in layout.places.items() if table[name].kind not in NOT_NUMERIC]
    cells = layout.sample[[*numeric, *layout.periods.values()]].to_numpy().ravel()
    if mark != usual_mark(layout) or any(isinstance(cell, str) and _HAS_MARK.search(cell) for cell in cells):
        layout.recipe.decimal_mark = "," if mark == "," else "."


def guess_facts(rows: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Settle what the prices, lead times, stock and reorder points in the typed `rows` mean."""
    recipe = layout.recipe
    if "price" in rows and "quantity" in rows and recipe.price_of is None:
        _guess_price_of(rows, layout, findings)
    if "lead_time" in rows and "location" in layout.places and recipe.lead_time_leg is None:
        is_transfer = "supplier" in rows or _OF_TRANSFERS.search(layout.sheet.header("lead_time").casefold())
        recipe.lead_time_leg = "transfer" if is_transfer else "purchase"
    if recipe.stock_rows is None and any(name in rows for name in HELD):
        _guess_stock_rows(rows, layout, findings)
    if "reorder_point" in rows and recipe.reorder_point_means is None:
        is_sap = any(_SAP_HEADERS.fullmatch(squeezed(header)) for header in layout.header)
        recipe.reorder_point_means = "below" if is_sap else "at or below"


def _guess_price_of(rows: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Tell whether a column of prices holds the values of whole lines instead.

    Within a part, log(value) against log(quantity) has a slope of 0 for a price, and of 1 for a line's value.
    """
    values = rows["price"].abs()
    units = rows["quantity"].abs()
    logs = pd.DataFrame({"value": values, "units": units})[(values > 0) & (units > 0)].apply(np.log)
    centred = logs - logs.groupby(rows["item"], observed=True).transform("mean")
    log_value, log_units = centred.to_numpy().T
    quantities_vary = np.count_nonzero(np.abs(log_units) > _ROUNDING) > 1
    error_as_line_value = ((log_value - log_units) ** 2).sum()
    error_as_price = (log_value**2).sum()
    layout.recipe.price_of = "unit"
    if quantities_vary and error_as_line_value < error_as_price / _BETTER_FIT:
        layout.recipe.price_of = "line"
        findings.warn(
            f"{layout.at_column('price')}: it rises in step with the quantity, so it is taken as the value of the "
            "whole line, and divided by the quantity. Confirm that with "
            f'--column amount="{layout.sheet.header("price")}".'
        )


def _guess_stock_rows(rows: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Add up the stock of a part's rows, unless they are movements, or only repeat one figure."""
    layout.recipe.stock_rows = "last"
    if "period" in layout.places:
        return
    held = [name for name in HELD if name in rows]
    by_point = rows.groupby(["item", "location"], observed=True)[held]
    is_repeated = (by_point.transform("count") > 1).any(axis="columns") & (rows[held] > 0).any(axis="columns")
    if "bin" in rows or "stock" not in rows or not is_repeated.any() or (by_point.nunique() > 1).any(axis=None):
        layout.recipe.stock_rows = "add"
        return
    findings.warn(
        f"{layout.at_rows(rows['row'][is_repeated], 'stock')}: the rows of a part all have the same stock, so it "
        'counts once. To add them up, write stock_rows = "add" in the recipe.'
    )


def guess_units(moves: pd.DataFrame, is_demand: pd.Series, layout: Layout, findings: Findings) -> None:
    """Settle the unit of each part that is issued in several, and warn of a unit that earlier files did not have."""
    recipe = layout.recipe
    units = [str(unit) for unit in moves["unit_of_measure"][is_demand].dropna().unique()]
    packs = {name.partition("@")[0].casefold() for name in recipe.pack_sizes}
    new = [unit for unit in units if unit not in (recipe.units or ())]
    doubtful = [unit for unit in new if unit.casefold() not in packs]
    if recipe.units is not None and doubtful:
        findings.warn(
            f"{layout.at_column('unit_of_measure')}: {listing(doubtful)} is new. If a part was counted in another unit "
            f'so far, say how many of those it holds, as in --pack-size "{doubtful[0]}=25".'
        )
    recipe.units = [*(recipe.units or ()), *new]
    if len(units) > 1:
        recipe.counted_in = units_to_count_in(moves, is_demand, recipe) | recipe.counted_in
