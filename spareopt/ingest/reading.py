"""Read the files of an export by a recipe. This puts the steps in order.

Before a step that needs an entry of the recipe, a function from `guess` fills that entry if it is still open.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.cells import ONE_LOCATION, prepare_periods, typed_rows
from spareopt.ingest.copies import leave_out_copies, repeats_in
from spareopt.ingest.doubts import currency_of, doubt_names
from spareopt.ingest.guess.meanings import guess_facts, guess_forms, guess_headings, guess_repeated_rows, guess_units
from spareopt.ingest.guess.patterns import propose_patterns
from spareopt.ingest.guess.signs import guess_sign
from spareopt.ingest.guess.types import guess_types
from spareopt.ingest.hidden_types import doubt_unused_columns
from spareopt.ingest.kinds import kinds_of, totals_by_type
from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger import demand_in
from spareopt.ingest.ledger_columns import prepare_types
from spareopt.ingest.lives import settle_lives
from spareopt.ingest.movements import MAY_CANCEL_ISSUES, Movement
from spareopt.ingest.out_of_stock import out_of_stock_shares
from spareopt.ingest.packs import unit_factors
from spareopt.ingest.plain_lists import read_receipts, read_sites
from spareopt.ingest.prices import doubt_prices, unit_prices
from spareopt.ingest.recipe import Recipe
from spareopt.ingest.rows import fill_down, leave_out_decoration
from spareopt.ingest.schema import EXPORT, FACTS, HELD, POLICY, RECEIPTS, SITES, Findings, Hints
from spareopt.ingest.sections import take_headings
from spareopt.ingest.selection import select_rows
from spareopt.ingest.sources import Files, Opener, Tables
from spareopt.ingest.span import periods_without_data, within_span
from spareopt.ingest.stock import Held, held_in
from spareopt.ingest.totals import leave_out_totals
from spareopt.ingest.unused import report_columns
from spareopt.model.errors import InputError, listing
from spareopt.model.frames import stacked
from spareopt.model.settings import Settings
from spareopt.numerics.arrays import Floats

_DESCRIBING = [name for name in FACTS if name not in (*HELD, *POLICY, "bin")]


class Known(NamedTuple):
    """What an instance already has, when a later export is read for it."""

    items: frozenset[str]
    suppliers: Mapping[str, str | None]  # of every location
    customers: frozenset[str]
    only_customer: str | None  # in its history, who stands for a file without locations


class Export(NamedTuple):
    """All that was read from an export."""

    tables: Tables
    demand: pd.DataFrame  # item, location, period, quantity; a return is negative, and a blank NaN
    facts: pd.DataFrame  # source, row, item, location, and what describes a part; lead times in days
    held: list[Held]  # today's stock, from each table that has any
    sites: pd.DataFrame  # location, and those columns of SITES that the lists have
    receipts: pd.DataFrame | None  # item, location, ordered, received
    currency: str | None
    absent: list[str]  # weeks or months that have no column, between those that do
    days: np.ndarray  # all that the history names, also those that were left out
    out_of_stock: pd.DataFrame | None  # item, location, period, out_of_stock: the shares above 0
    reversals: pd.DataFrame  # row, item, location, period, quantity: those that found nothing in the file to cancel

    @property
    def place(self) -> str:
        """Return the words that name the history in messages."""
        return self.tables.history.sheet.place


def read_export(
    files: Files, recipe: Recipe, hints: Hints, settings: Settings, findings: Findings, known: Known | None = None
) -> Export:
    """Read an export, complete its `recipe`, and add to `findings` what was assumed and what is doubtful.

    An export for an instance that is `known` may be as short as one period.
    """
    tables = Opener(recipe, hints, settings.encoding, findings, is_update=known is not None).tables(files)
    history = tables.history
    ignored = {name: "" for name, header in history.recipe.columns.items() if not header}
    hints = hints._replace(columns=ignored | dict(hints.columns))
    moves, rows = _read_history(history, hints, settings, findings)
    if known and known.only_customer and "location" not in history.places:
        for table in (moves, rows):
            table["location"] = table["location"].cat.set_categories([ONE_LOCATION])
            table["location"] = table["location"].cat.rename_categories([known.only_customer])

    rows_by_source = {0: rows}  # a source is a position in `tables.all`
    site_lists = []
    for source, layout in enumerate(tables.lists, 1):
        if layout.recipe.is_of_sites:
            guess_forms(layout, SITES, hints, findings)
            site_lists.append(read_sites(layout, settings, findings))
        else:
            rows_by_source[source] = _read_parts_list(layout, hints, settings, findings)
    receipts = None
    if tables.receipts:
        guess_forms(tables.receipts, RECEIPTS, hints, findings)
        receipts = read_receipts(tables.receipts, settings, findings)
    findings.raise_if_any()

    facts = _facts(rows_by_source, tables)
    held = [held_in(rows, tables.all[source], findings) for source, rows in rows_by_source.items()]
    doubt_names(facts, history, findings)
    currency = currency_of(tables.all, findings)
    facts = settle_lives(facts, tables.all, known.items if known else frozenset(), hints, findings)

    reversals = _unmatched_reversals(moves, history, known is not None, findings)
    days = moves["period"].unique().to_numpy()
    demand = within_span(moves.assign(day=moves["period"]), history, hints.period, findings, known is not None)
    out_of_stock = out_of_stock_shares(demand, history, hints, findings)
    absent = periods_without_data(demand, history)
    if absent:
        findings.note(f"Periods without a column are left out: {listing(absent)}.")
    report_columns(tables.all, findings)
    return Export(
        tables=tables,
        demand=demand[["item", "location", "period", "quantity"]],
        facts=facts,
        held=[table for table in held if table is not None],
        sites=pd.concat(site_lists or [pd.DataFrame(columns=["location"])], ignore_index=True),
        receipts=receipts,
        currency=currency,
        absent=absent,
        days=days,
        out_of_stock=out_of_stock,
        reversals=reversals,
    )


def _read_history(
    layout: Layout, hints: Hints, settings: Settings, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the demand in a history, and its typed rows.

    `rows` here are the file's own, and hold the facts. `moves` have one quantity each, so where periods are columns a
    row has a move for each period.
    """
    _tidy(layout, findings)
    guess_forms(layout, EXPORT, hints, findings)
    rows, quantity = typed_rows(layout, settings, findings)
    propose_patterns(layout, findings.errors)
    findings.raise_if_any()
    if rows.empty:
        raise InputError(f"{layout.sheet.place}: it has no rows below its header. Export it again.")
    if not layout.periods:
        rows = rows.assign(quantity=quantity)
    moves = _moves(rows, quantity, layout)
    moves["kind"] = _kinds(moves, layout, hints, findings)

    guess_facts(rows, layout, findings)
    if "price" in rows or "amount" in rows:
        rows["price"] = unit_prices(rows, layout, findings)
    if "unit_of_measure" in moves:
        _convert_units(moves, rows, layout, findings)
    elif layout.recipe.pack_sizes:
        findings.error(f"{layout.sheet.place}: no units were found. Name them with --column unit_of_measure=HEADER.")
    if "price" in rows:
        doubt_prices(rows, layout, findings)

    guess_sign(moves, layout, hints, findings)
    moves["quantity"], moves["unmatched"] = demand_in(moves, layout, hints, findings)
    doubt_unused_columns(moves, layout, hints, findings)
    # A balance may have been taken over long before the export starts, so its date must not count.
    is_balance = moves["kind"] == Movement.OPENING
    columns = moves.columns.intersection(["row", "item", "location", "period", "quantity", "unmatched", "out_of_stock"])
    return moves.loc[~is_balance, columns].copy(), rows


def _tidy(layout: Layout, findings: Findings) -> None:
    """Leave out the rows of a history that are no movements, or that do not count."""
    prepare_periods(layout)
    fill_down(layout, findings)
    prepare_types(layout)
    with_decoration = layout.body
    leave_out_decoration(layout, findings)
    guess_headings(layout, with_decoration)
    take_headings(layout, with_decoration, findings)
    leave_out_totals(layout, findings)
    select_rows(layout, findings)
    if layout.recipe.first_year and layout.periods:
        findings.warn(
            f"{layout.sheet.place}: its months have no year, and are taken to start in {layout.recipe.first_year}. "
            "If that is wrong, correct first_year in the recipe."
        )
    repeats = repeats_in(layout)
    guess_repeated_rows(layout, repeats)
    leave_out_copies(layout, repeats, findings)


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


def _kinds(moves: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> pd.Categorical:
    """Return the `Movement` of each move. In a file without types, all are issues."""
    if "movement_type" in moves:
        totals = totals_by_type(moves)
        guess_types(totals, layout, hints, findings)
        return kinds_of(moves["movement_type"], totals, layout, findings)
    if hints.type_names:
        layout.recipe.ask("columns", "movement_type")
        raise InputError(
            f"{layout.sheet.place}: no column holds {listing(hints.type_names)}. "
            "Name it with --column movement_type=HEADER."
        )
    return pd.Categorical([Movement.ISSUE]).repeat(len(moves))


def _convert_units(moves: pd.DataFrame, rows: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Bring the quantities in `moves` and the prices in `rows` to one unit for each part."""
    is_demand = moves["kind"].isin([Movement.ISSUE, *MAY_CANCEL_ISSUES]) & (moves["quantity"].abs() > 0)
    guess_units(moves, is_demand, layout, findings)
    factors = unit_factors(moves, is_demand, layout, findings)
    if (factors == 1).all():
        return
    for name in moves.columns.intersection(["quantity", "quantity_in"]):
        moves[name] *= np.nan_to_num(factors, nan=1)
    if "price" not in rows:
        return
    moves_per_row = len(layout.periods) or 1
    row_factors = factors[::moves_per_row]
    # Where a price is given for the part's own unit, no other is needed.
    own_price = rows["price"].where((row_factors == 1) & (rows["price"] > 0))
    has_own_price = own_price.groupby(rows["item"], observed=True).transform("count") > 0
    rows["price"] = own_price.where(has_own_price, rows["price"] / row_factors)


def _unmatched_reversals(moves: pd.DataFrame, layout: Layout, is_later: bool, findings: Findings) -> pd.DataFrame:
    """Return the reversals that found too little to cancel. In a later export, they may be of an earlier one."""
    unmatched = moves[moves["unmatched"] > 0]
    if len(unmatched) and not is_later:
        findings.warn(
            f"{layout.at_rows(unmatched['row'])}: the reversal finds too little before it to cancel, and the "
            "rest is ignored. Check its part and its date."
        )
    return unmatched[["row", "item", "location", "period"]].assign(quantity=unmatched["unmatched"])


def _read_parts_list(layout: Layout, hints: Hints, settings: Settings, findings: Findings) -> pd.DataFrame:
    """Return the typed rows of a list of parts."""
    leave_out_decoration(layout, findings)
    leave_out_totals(layout, findings)
    select_rows(layout, findings)
    guess_forms(layout, EXPORT, hints, findings)
    rows, _ = typed_rows(layout, settings, findings)
    guess_facts(rows, layout, findings)
    if "price" in rows:
        rows["price"] = unit_prices(rows, layout, findings)
        doubt_prices(rows, layout, findings)
    return rows


def _facts(rows_by_source: Mapping[int, pd.DataFrame], tables: Tables) -> pd.DataFrame:
    """Return what the rows of all tables say of the parts. Those of a list without locations have none."""
    facts = None
    for source, rows in rows_by_source.items():
        described = [name for name in _DESCRIBING if name in rows]
        table = rows[["row", "item", "location", *described]].assign(source=source)
        if not described:
            table = table.drop_duplicates(["item", "location"])
        if source and "location" not in tables.all[source].places:
            table = table.assign(location=None)
        facts = table if facts is None else stacked(facts, table)
    assert facts is not None  # the history is always there
    return facts
