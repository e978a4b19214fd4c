"""Warn where an unused column shows that some of the demand is none, or of several places, or in several units."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from spareopt.ingest.layout import SAMPLE_ROWS, Layout
from spareopt.ingest.ledger_columns import without_numbers
from spareopt.ingest.movements import MAY_BE_DEMAND, Movement, plain, recognise
from spareopt.ingest.packs import is_unit
from spareopt.ingest.schema import EXPORT, Findings, Hints
from spareopt.io.headers import match_header
from spareopt.io.sheet import as_name
from spareopt.model.errors import listing
from spareopt.numerics.arrays import Flags, Floats, Integers

_MOST_LABELS = 12  # of a column that may hold types in an unknown language
_LONGEST_LABEL = 99  # characters
_MOST_WORDS = 3  # of a label that is read as a whole
_RECEIPT_FACTOR = 3  # receipts are lots, and so this many times a part's usual issue
_FEWEST_RECEIPTS = 4  # rows, to show that
_OTHER_FIGURE = re.compile(
    r"(?:.* )?(?:value|amount|costs?|price|revenue|stock|inventory|wert|betrag|bestand|eur|usd|gbp)"
)
_OTHER_END = re.compile(
    r"(?:to|receiving|destination) (?:plant|site|warehouse|store|storeroom|branch)(?: \w+)?"
    r"|(?:supplier|vendor)(?: name| no| code)?|umwrk|lifnr"
)
_OF_PLACES = re.compile(
    r"from|source location|div(?:ision)?|(?:.* )?(?:branch|depot|facility|org|warehouse|stockroom|filiale)(?: .*)?"
)


class _Column(NamedTuple):
    """An unused column, in a sample of the rows that count as demand."""

    header: str
    codes: Integers  # [row]: the same for like cells
    names: dict[int, str]  # the cell of each code, but for the blank
    labels: dict[int, str]  # those names that are text
    is_list: bool  # whether it has so few different cells that they come from a list
    has_blanks: bool


class _Doubt(NamedTuple):
    """The reason why the rows with a certain cell may be no demand."""

    code: int
    reason: str


def doubt_unused_columns(moves: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> None:
    """Warn of unused columns that look like types of movement, units or locations, in a sample of the demand."""
    demanded = np.flatnonzero(moves["quantity"] > 0)
    step = 1 + len(demanded) // SAMPLE_ROWS
    demand = moves.iloc[demanded[::step]]
    settled = {*layout.places, *hints.columns}
    if "movement_type" not in hints.columns:
        _doubt_types(demand, layout, hints, findings)
    if "unit_of_measure" not in settled:
        _doubt_units(demand, layout, findings)
    if "location" not in settled:
        _doubt_locations(demand, layout, findings)


def _doubt_locations(demand: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Warn of the first unused column that names several places."""
    for place, header in layout.ignored.items():
        if _OF_PLACES.fullmatch(plain(header)) and layout.body[place].loc[demand["row"]].nunique() > 1:
            findings.warn(
                f"{layout.sheet.place}, column {header!r}: it has several places, whose demand is added up as that of "
                f'one location. If each keeps its own stock, give --column location="{header}".'
            )
            return


def _doubt_units(demand: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Warn of the first unused column that gives one part several units."""
    # A column with a known header was left aside for a reason.
    unknown = [place for place, header in layout.ignored.items() if not match_header(header, EXPORT)]
    for place in [*unknown, *layout.places_of("description")]:
        cells = layout.body[place].loc[demand["row"]].set_axis(demand.index).dropna()
        if not all(isinstance(cell, str) and is_unit(cell) for cell in cells.unique()):
            continue
        unit_counts = cells.groupby(demand["item"], observed=True).nunique()
        if (unit_counts > 1).any():
            header = layout.title_at(place)
            item = unit_counts.idxmax()
            units = cells[demand["item"] == item].unique()
            findings.warn(
                f"{layout.sheet.place}, column {header!r}: {item!r} has {listing(units)}, and "
                f'its quantities are added up. If those are units, give --column unit_of_measure="{header}".'
            )
            return


def _doubt_types(demand: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> None:
    """Warn of the first unused column that may tell what is demand.

    It shows by its words or, in a file with neither types nor signs, by the quantities that go with them.
    """
    items = demand["item"].cat.codes.to_numpy()
    is_typed = "movement_type" in demand or "debit_credit" in demand or layout.periods or hints.demand_types
    usual_quantity = demand["quantity"].groupby(items).transform("median")
    sizes = demand["quantity"].to_numpy() / usual_quantity.to_numpy()
    may_hold_types = [place for name, place in layout.places.items() if name in ("document", "cancelled")]
    for place in [*layout.ignored, *may_hold_types]:
        column = _varying_column(layout, place, demand["row"], items)
        if column is None:
            continue
        doubt = _doubt_by_words(column, is_wide=bool(layout.periods))
        if doubt is None and not is_typed:
            doubt = _doubt_by_header(column) or _doubt_by_sizes(column, sizes, items)
        if doubt is not None:
            row = demand["row"].iloc[np.argmax(column.codes == doubt.code)]
            header = layout.title_at(place)
            findings.warn(
                f"{layout.sheet.place}, row {row}, column {header!r}: {column.names[doubt.code]!r} {doubt.reason}, "
                f"but such rows count as demand. If this column tells what is demand, give "
                f'--column movement_type="{header}".'
            )
            return


def _varying_column(layout: Layout, place: int, rows: pd.Series, items: Integers) -> _Column | None:
    """Return a column in the rows with these numbers, or None if it describes the part and so never varies in one."""
    cells = without_numbers(layout.body[place].loc[rows].reset_index(drop=True))
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    if not (pd.Series(codes).groupby(items).nunique() > 1).any():
        return None
    names = {code: str(as_name(cell)) for code, cell in enumerate(distinct) if pd.notna(cell)}
    return _Column(
        header=layout.header[place],
        codes=codes,
        names=names,
        labels={code: name for code, name in names.items() if _is_text(name)},
        is_list=len(distinct) <= _MOST_LABELS,
        has_blanks=bool(cells.isna().any()),
    )


def _is_text(name: str) -> bool:
    """Tell whether a cell has letters, and is short enough to be a label."""
    return len(name) <= _LONGEST_LABEL and any(map(str.isalpha, name))


def _doubt_by_words(column: _Column, is_wide: bool) -> _Doubt | None:
    """Find a label that reads as another movement or, where periods are columns, as another figure than demand."""
    for code, label in column.labels.items():
        kind = _kind(label, column.is_list)
        if kind not in MAY_BE_DEMAND:
            return _Doubt(code, f"reads as {kind.value.partition(',')[0]}")
    if is_wide and column.is_list:
        for code, label in column.labels.items():
            if _OTHER_FIGURE.fullmatch(plain(label)):
                return _Doubt(code, "reads as another figure")
    return None


def _kind(label: str, is_from_list: bool) -> Movement:
    """Return the movement that a label reads as. Of a remark or a name, only the start tells what happened."""
    words = plain(label).split()
    if not is_from_list or len(words) > _MOST_WORDS:
        words = words[:1]
    text = " ".join(words)
    if len(text.encode()) <= 2:  # two letters, such as `PO`, can mean anything
        return Movement.UNKNOWN
    return recognise(text)


def _doubt_by_header(column: _Column) -> _Doubt | None:
    """Find a supplier or a destination, in a column that has one in only some of its rows."""
    if column.names and column.has_blanks and _OTHER_END.fullmatch(plain(column.header)):
        return _Doubt(min(column.names), "is where a transfer goes or a receipt comes from")
    return None


def _doubt_by_sizes(column: _Column, sizes: Floats, items: Integers) -> _Doubt | None:
    """Find a cell that goes with large `sizes`, which are the quantities over the usual one of their part."""
    if not column.is_list:
        return None
    # A number can be a code too, unless it follows from the quantity, as the value of a line does.
    has_several_sizes = pd.Series(sizes).groupby([column.codes, items]).nunique() > 1
    is_code = has_several_sizes.groupby(level=0).any()
    for code in column.names:
        if (code in column.labels or is_code[code]) and _are_lots(sizes, column.codes == code):
            return _Doubt(code, "goes with quantities as large as receipts")
    return None


def _are_lots(sizes: Floats, chosen: Flags) -> bool:
    """Tell whether the chosen rows are the fewer, and three quarters of them are far larger than the others."""
    is_rare = _FEWEST_RECEIPTS <= chosen.sum() <= len(sizes) / 2
    return is_rare and np.quantile(sizes[chosen], 0.25) >= _RECEIPT_FACTOR * np.median(sizes[~chosen])
