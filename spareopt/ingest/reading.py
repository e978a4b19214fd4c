"""Read a file with a demand history: its demand, and what it says of the parts. This puts the steps in order."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.cells import typed_rows
from spareopt.ingest.copies import leave_out_copies
from spareopt.ingest.doubts import doubt_currencies, doubt_names
from spareopt.ingest.hidden_types import doubt_unused_columns
from spareopt.ingest.kinds import kinds_of
from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger import demand_in
from spareopt.ingest.ledger_columns import settle_ledger_columns, settle_price_unit
from spareopt.ingest.lives import settle_lives
from spareopt.ingest.movements import MAY_CANCEL_ISSUES, Movement
from spareopt.ingest.out_of_stock import out_of_stock_shares
from spareopt.ingest.packs import unit_factors
from spareopt.ingest.prices import doubt_prices, unit_prices
from spareopt.ingest.rows import fill_down, leave_out_decoration
from spareopt.ingest.schema import FACTS, Findings, Hints
from spareopt.ingest.sections import take_headings
from spareopt.ingest.sheets import choose_history, layouts_in
from spareopt.ingest.span import periods_without_data, within_span
from spareopt.ingest.totals import leave_out_totals
from spareopt.model.errors import InputError, listing
from spareopt.model.frames import stacked
from spareopt.model.settings import Settings
from spareopt.numerics.arrays import Floats


class Export(NamedTuple):
    """All that was read from an export."""

    place: str  # names the file or the sheet of the history in messages
    demand: pd.DataFrame  # item, location, period, quantity; a return is negative, and a blank NaN
    facts: pd.DataFrame  # row, item, location, and those of FACTS that the file has; lead times in days
    absent: list[str]  # weeks or months that have no column, between those that do
    days: np.ndarray  # all that the file names, also those that were left out
    out_of_stock: pd.DataFrame | None  # item, location, period, out_of_stock: the shares above 0


def read_export(
    path: Path, items: Path | None, sheet: str | None, hints: Hints, settings: Settings, findings: Findings
) -> Export:
    """Read the demand history at `path`, and add to `findings` what was assumed and what is doubtful.

    Prices and lead times that the history lacks are taken from the file `items`, or else from another sheet.
    """
    history, parts_lists = choose_history(layouts_in(path, hints, settings, findings), sheet, path)
    if items is not None:
        parts_lists = list(layouts_in(items, hints, settings, findings).values())
    demand, facts = _read_history(history, hints, settings, findings)
    facts, used = _with_parts_lists(facts, history, parts_lists, hints, settings, findings)
    if items is not None and len(used) == 1:
        findings.error(f"{items.name}: it adds no price, lead time, weight or group. Name its columns with --column.")
    _check_named_columns(used, hints, findings)
    findings.raise_if_any()

    findings.notes[:0] = [note for layout in used for note in _notes_on_layout(layout)]
    doubt_names(facts, history, findings)
    for layout in used:
        doubt_currencies(layout, findings)
    facts = settle_lives(facts, used, hints, findings)

    days = demand["period"].unique().to_numpy()
    demand = within_span(demand.assign(day=demand["period"]), history, hints.period, findings)
    out_of_stock = out_of_stock_shares(demand, history, hints, findings)
    absent = periods_without_data(demand, history)
    if absent:
        findings.note(f"Periods without a column are left out: {listing(absent)}.")
    demand = demand[["item", "location", "period", "quantity"]]
    return Export(history.sheet.place, demand, facts, absent, days, out_of_stock)


def _read_history(
    layout: Layout, hints: Hints, settings: Settings, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the demand in a history, and the facts that it gives about the parts.

    `rows` here are the file's own, and hold the facts. `moves` have one quantity each, so where periods are columns a
    row has a move for each period.
    """
    _tidy(layout, hints, findings)
    rows, quantity = typed_rows(layout, hints, settings, findings)
    findings.raise_if_any()
    if rows.empty:
        raise InputError(f"{layout.sheet.place}: it has no rows below its header. Export it again.")
    if not layout.periods:
        rows = rows.assign(quantity=quantity)
    moves = _moves(rows, quantity, layout)
    moves["kind"] = kinds_of(moves, layout, hints, findings)

    if "price" in rows or "amount" in rows:
        rows["price"] = unit_prices(rows, layout, findings)
    if "unit_of_measure" in moves:
        _convert_units(moves, rows, layout, hints, findings)
    elif hints.pack_sizes:
        findings.error(f"{layout.sheet.place}: no units were found. Name them with --column unit_of_measure=HEADER.")
    if "price" in rows:
        doubt_prices(rows, layout, findings)

    moves["quantity"] = demand_in(moves, layout, hints, findings)
    doubt_unused_columns(moves, layout, hints, findings)
    # A balance may have been taken over long before the export starts, so its date must not count.
    is_balance = moves["kind"] == Movement.OPENING
    columns = moves.columns.intersection(["row", "item", "location", "period", "quantity", "out_of_stock"])
    return moves.loc[~is_balance, columns], _facts(rows)


def _tidy(layout: Layout, hints: Hints, findings: Findings) -> None:
    """Settle the columns of a history, and leave out its rows that are no movements."""
    fill_down(layout, findings)
    settle_ledger_columns(layout, hints)
    with_decoration = layout.body
    leave_out_decoration(layout, findings)
    take_headings(layout, with_decoration, hints, findings)
    leave_out_totals(layout, findings)
    leave_out_copies(layout, findings)


def _moves(rows: pd.DataFrame, quantity: Floats, layout: Layout) -> pd.DataFrame:
    """Return a row for each quantity, with its period, and with the sign of its debit or credit if it has one."""
    moves = rows
    if layout.periods:
        row_of_move = np.arange(len(rows)).repeat(len(layout.periods))
        days = np.tile(np.array(list(layout.periods), "datetime64[D]"), len(rows))
        without_facts = rows.drop(columns=list(FACTS), errors="ignore")
        moves = without_facts.take(row_of_move).reset_index(drop=True).assign(period=days)
    if "debit_credit" in moves:
        side = moves["debit_credit"]
        quantity = np.where(side != 0, side * np.abs(quantity), quantity)
    return moves.assign(quantity=quantity)


def _convert_units(moves: pd.DataFrame, rows: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> None:
    """Bring the quantities in `moves` and the prices in `rows` to one unit for each part."""
    is_demand = moves["kind"].isin([Movement.ISSUE, *MAY_CANCEL_ISSUES]) & (moves["quantity"].abs() > 0)
    factors = unit_factors(moves, is_demand, layout, hints.pack_sizes, findings)
    moves["quantity"] *= np.nan_to_num(factors, nan=1)
    if "price" not in rows:
        return
    moves_per_row = len(layout.periods) or 1
    row_factors = factors[::moves_per_row]
    # Where a price is given for the part's own unit, no other is needed.
    own_price = rows["price"].where((row_factors == 1) & (rows["price"] > 0))
    has_own_price = own_price.groupby(rows["item"], observed=True).transform("count") > 0
    rows["price"] = own_price.where(has_own_price, rows["price"] / row_factors)


def _with_parts_lists(
    facts: pd.DataFrame,
    history: Layout,
    parts_lists: list[Layout],
    hints: Hints,
    settings: Settings,
    findings: Findings,
) -> tuple[pd.DataFrame, list[Layout]]:
    """Return `facts` with those that only the lists of parts have, and the tables that were used, the history first."""
    used = [history]
    for layout in parts_lists:
        known = _column_names(used)
        new = [name for name in FACTS if name in layout.places and name not in known]
        if new:
            listed = _read_parts_list(layout, new, hints, settings, findings)
            facts = facts.drop(columns=new, errors="ignore")  # prices from amounts give way to listed ones
            facts = stacked(facts, listed)
            used.append(layout)
    return facts, used


def _read_parts_list(
    layout: Layout, new: list[str], hints: Hints, settings: Settings, findings: Findings
) -> pd.DataFrame:
    """Return the `new` facts from a list of parts. Its other columns are ignored."""
    wanted = {"item", "location", *new}
    if "price" in new:
        wanted |= {"price_per", "currency"}
    for name in list(layout.places):
        if name not in wanted:
            layout.ignore(name)
    layout.periods = {}
    leave_out_decoration(layout, findings)
    leave_out_totals(layout, findings)
    settle_price_unit(layout, hints)

    rows, _ = typed_rows(layout, hints, settings, findings)
    if "price" in rows:
        rows["price"] = unit_prices(rows, layout, findings)
        doubt_prices(rows, layout, findings)
    if "location" not in layout.places:
        return _facts(rows).assign(location=None)
    return _facts(rows)


def _facts(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the keys of the rows, and those of their columns that describe a part."""
    return rows[["row", "item", "location", *(name for name in FACTS if name in rows)]]


def _column_names(layouts: list[Layout]) -> set[str]:
    """Return the names of the columns that any of these tables uses."""
    return {name for layout in layouts for name in layout.places}


def _check_named_columns(used: list[Layout], hints: Hints, findings: Findings) -> None:
    """Report the columns that the user names, and that none of the tables has."""
    known = _column_names(used)
    missing = [header for name, header in hints.columns.items() if header and name not in known]
    if missing:
        place = used[0].sheet.place
        findings.error(f"{place}: it has no column {listing(missing)}. Give a header as it is written there.")


def _notes_on_layout(layout: Layout) -> list[str]:
    """Return the notes that say how a table was understood: which columns were read, and which were not."""
    sheet = layout.sheet
    sources = ", ".join(f"{name} from {header!r}" for name, header in sheet.headers.items())
    notes = [f"Read {sheet.place}: {sources}."]
    ignored = [header for place, header in layout.ignored.items() if header and place not in layout.places.values()]
    if ignored:
        notes.append(f"Columns that are ignored: {listing(ignored, 40)}.")
    if sheet.understood:
        notes.append(f"{sheet.understood.capitalize()}.")
    if not layout.is_dated:
        notes.append("The periods are only numbered, and were given dates from the year 2000.")
    return notes
