"""From a file with a demand history to its demand, and what it says of the parts."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.cells import typed_rows
from spareopt.ingest.copies import leave_out_copies
from spareopt.ingest.hidden_types import doubt_unused_columns
from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger import demand_in, kinds_of
from spareopt.ingest.ledger_columns import settle_ledger_columns, settle_price_unit
from spareopt.ingest.lives import settle_lives
from spareopt.ingest.movements import REVERSALS, Movement
from spareopt.ingest.out_of_stock import out_of_stock_shares
from spareopt.ingest.packs import unit_factors
from spareopt.ingest.prices import doubt_prices, unit_prices
from spareopt.ingest.rows import fill_down, leave_out_decoration, leave_out_totals
from spareopt.ingest.schema import FACTS, Findings, Hints
from spareopt.ingest.sections import take_headings
from spareopt.ingest.sheets import choose_history, layouts_in
from spareopt.ingest.span import periods_without_data, within_span
from spareopt.io.currencies import currencies_in
from spareopt.model.errors import InputError, listing
from spareopt.model.frames import stacked
from spareopt.model.settings import Settings
from spareopt.model.similar_names import near_duplicates

_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d\d")


class Export(NamedTuple):
    place: str
    demand: pd.DataFrame  # item, location, period, quantity; a return is negative, and a blank NaN
    facts: pd.DataFrame  # row, item, location, and those of FACTS that the file has; lead times in days
    absent: list[str]  # weeks or months that have no column, between those that do
    days: np.ndarray  # all that the file names, also those that were left out
    out_of_stock: pd.DataFrame | None  # item, location, period, out_of_stock: the shares above 0


def read_export(
    path: Path, items: Path | None, sheet: str | None, hints: Hints, settings: Settings, findings: Findings
) -> Export:
    """Prices and lead times that the history lacks are taken from `items`, or else from another sheet."""
    layouts = layouts_in(path, hints, settings, findings)
    dated = {name: layout for name, layout in layouts.items() if layout.periods or "period" in layout.places}
    histories = {name: layout for name, layout in dated.items() if layout.demand_places}
    chosen = choose_history(histories or dated, layouts, sheet, path)
    if not chosen.demand_places:
        raise InputError(
            f"{chosen.sheet.place}: no column of quantities was found. Name it with --column quantity=HEADER. "
            f"The header has {listing(filter(None, chosen.header), 20)}."
        )
    others = [layout for name, layout in layouts.items() if name not in histories]
    masters = others if items is None else list(layouts_in(items, hints, settings, findings).values())
    demand, facts = _history(chosen, hints, settings, findings)
    used = [chosen]
    known = {*chosen.places}
    for master in masters:
        if new := [name for name in FACTS if name in master.places and name not in known]:
            more = _master(master, new, hints, settings, findings)
            facts = facts.drop(columns=new, errors="ignore")  # prices from amounts give way to listed ones
            facts = stacked(facts, more)
            used.append(master)
            known.update(master.places)
    if items is not None and len(used) == 1:
        findings.error(f"{items.name}: it adds no price, lead time, weight or group. Name its columns with --column.")
    if unused := [wanted for name, wanted in hints.columns.items() if wanted and name not in known]:
        findings.error(
            f"{chosen.sheet.place}: it has no column {listing(unused)}. Give a header as it is written there."
        )
    findings.raise_if_any()

    findings.notes[:0] = [note for layout in used for note in _understood(layout)]
    _doubt_names_and_currencies(facts, used, findings)
    days = demand["period"].unique().to_numpy()
    facts = settle_lives(facts, used, hints, findings)
    demand = within_span(demand.assign(day=demand["period"]), chosen, hints.period, findings)
    out_of_stock = out_of_stock_shares(demand, chosen, hints, findings)
    if absent := periods_without_data(demand, chosen) if chosen.periods else []:
        findings.note(f"Periods without a column are left out: {listing(absent)}.")
    return Export(
        chosen.sheet.place, demand[["item", "location", "period", "quantity"]], facts, absent, days, out_of_stock
    )


def _history(layout: Layout, hints: Hints, settings: Settings, findings: Findings) -> tuple[pd.DataFrame, pd.DataFrame]:
    fill_down(layout, findings)
    settle_ledger_columns(layout, hints)
    before = layout.body
    leave_out_decoration(layout, findings)
    take_headings(layout, before, hints, findings)
    leave_out_totals(layout, findings)
    leave_out_copies(layout, findings)
    rows, quantity = typed_rows(layout, hints, settings, findings)
    findings.raise_if_any()
    if rows.empty:
        raise InputError(f"{layout.sheet.place}: it has no rows below its header. Export it again.")
    source = np.arange(len(rows)).repeat(len(layout.periods) or 1)  # the row of each quantity
    if layout.periods:
        days = np.tile(np.array(list(layout.periods), "datetime64[D]"), len(rows))
        moves = rows.drop(columns=[*FACTS], errors="ignore").take(source).reset_index(drop=True).assign(period=days)
    else:
        moves = rows = rows.assign(quantity=quantity)
    if "debit_credit" in moves:
        quantity = np.where(moves["debit_credit"], moves["debit_credit"] * np.abs(quantity), quantity)
    moves = moves.assign(quantity=quantity)
    moves["kind"] = kinds_of(moves, layout, hints.demand_types, findings)
    if "price" in rows or "amount" in rows:
        rows["price"] = unit_prices(rows, layout, findings)
    if "unit_of_measure" in moves:
        counts = moves["kind"].isin([Movement.ISSUE, *REVERSALS[:2]]) & (moves["quantity"].abs() > 0)
        factors = unit_factors(moves, counts, layout, hints.pack_sizes, findings)
        moves["quantity"] *= np.nan_to_num(factors, nan=1)
        if "price" in rows:  # where a price is given for the part's own unit, no other is needed
            factors = factors[:: len(layout.periods) or 1]
            own = rows["price"].where((factors == 1) & (rows["price"] > 0))
            has_own = own.groupby(rows["item"], observed=True).transform("count") > 0
            rows["price"] = own.where(has_own, rows["price"] / factors)
    elif hints.pack_sizes:
        findings.error(f"{layout.sheet.place}: no units were found. Name them with --column unit_of_measure=HEADER.")
    if "price" in rows:
        doubt_prices(rows, layout, findings)
    moves["quantity"] = demand_in(moves, layout, hints.demand_types, findings)
    doubt_unused_columns(moves, layout, hints, findings)
    # A balance may have been taken over long before the export starts.
    kept = moves.columns.intersection(["row", "item", "location", "period", "quantity", "out_of_stock"])
    return moves.loc[moves["kind"] != Movement.OPENING, kept], _facts(rows)


def _master(layout: Layout, new: list[str], hints: Hints, settings: Settings, findings: Findings) -> pd.DataFrame:
    """A list of parts, of which only the `new` facts are read."""
    wanted = {"item", "location", *new, *(("price_per", "currency") if "price" in new else ())}
    for name in [name for name in layout.places if name not in wanted]:
        layout.ignore(name)
    layout.periods = {}
    leave_out_decoration(layout, findings)
    leave_out_totals(layout, findings)
    settle_price_unit(layout, hints)
    rows = typed_rows(layout, hints, settings, findings)[0]
    if "price" in rows:
        rows["price"] = unit_prices(rows, layout, findings)
        doubt_prices(rows, layout, findings)
    return _facts(rows) if "location" in layout.places else _facts(rows).assign(location=None)


def _facts(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[["row", "item", "location", *(name for name in FACTS if name in rows)]]


def _understood(layout: Layout) -> list[str]:
    sheet = layout.sheet
    notes = [f"Read {sheet.place}: " + ", ".join(f"{name} from {own!r}" for name, own in sheet.headers.items()) + "."]
    if ignored := [text for place, text in layout.ignored.items() if text and place not in layout.places.values()]:
        notes.append(f"Columns that are ignored: {listing(ignored, 40)}.")
    notes += [sheet.understood.capitalize() + "."] * bool(sheet.understood)
    return notes + ["The periods are only numbered, and were given dates from the year 2000."] * (not layout.is_dated)


def _doubt_names_and_currencies(facts: pd.DataFrame, layouts: list[Layout], findings: Findings) -> None:
    for name in ("item", "location"):
        if groups := near_duplicates(facts[name].dropna().unique().tolist()):
            more = f", and {len(groups) - 3:,} more such" * (len(groups) > 3)
            findings.warn(
                f"{layouts[0].column(name)}: these names nearly match, and are kept apart: "
                f"{'; '.join(listing(group) for group in groups[:3])}{more}. If they are one {name}, spell them alike."
            )
    if rounded := [name for name in facts["item"].unique() if _ROUNDED.fullmatch(name)]:
        findings.warn(
            f"{layouts[0].column('item')}: {listing(rounded)}: a spreadsheet has rounded long numbers, so different "
            "parts may have become one. Export the file again, with this column as text."
        )
    for layout in layouts:
        headers = {name: own for name, own in layout.sheet.headers.items() if name in ("price", "amount", "currency")}
        cells = [cell for header in headers.values() for cell in (header, *layout.sheet.cells[header].unique())]
        if headers.keys() - {"currency"} and len(found := currencies_in(cells)) > 1:
            findings.warn(
                f"{layout.column('currency' if 'currency' in headers else next(iter(headers)))}: prices are in "
                f"{listing(sorted(found))}, and are not converted. Give them all in one currency."
            )
