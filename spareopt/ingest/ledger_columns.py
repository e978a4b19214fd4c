"""Know a ledger's columns by their cells as well as by their headers, since `Type` or `Unit` can mean anything."""

import re
from collections.abc import Callable

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import Movement, plain, recognise
from spareopt.ingest.packs import is_unit
from spareopt.ingest.prices import is_lot
from spareopt.ingest.schema import NEGATIVE, POSITIVE, Hints
from spareopt.ingest.type_column import cell_counts, has_vague_header, place_of_types, without_numbers
from spareopt.io.decoration import where
from spareopt.io.sheet import as_name

# A credit takes stock away. SAP writes S and H, for Soll and Haben.
_DEBITS = ("s", "soll", "d", "dr", "debit", "+")
_CREDITS = ("h", "haben", "c", "cr", "credit", "-")
SIDES = dict.fromkeys(_DEBITS, POSITIVE) | dict.fromkeys(_CREDITS, NEGATIVE)

_CANCELLED = re.compile(r"cancel|void|storn|annul|anulad|reversed|draft|rejected|deleted")
_NOT_DONE = re.compile(r"waiting.*|(?:partially )?available|assigned|confirmed|ready|new|unposted|not posted|parked")
_YES = ("x", "1", "y", "yes", "true", "ja", "j", "oui", "si", "sim", "wahr", "vrai", "t", "l")
_TICK_DATE_OR_DOCUMENT = re.compile(r"[✓✔☑]|.*\b20\d\d\b.*|\D*[1-9]\d{3,}")  # but no 1900-01-01, which means never
_QUANTITY_IN = re.compile(r"(?:qty |quantity )?(?:in|rec|received|receipts?|zugang|entrees?|entradas?)(?: q\w+)?")


def is_reversal(cell: str) -> bool:
    """Tell whether a cell marks a reversal: by a yes, or by the number of the document that it reverses."""
    return plain(cell) in _YES or bool(re.search(r"[1-9]\d\d", cell))


def is_cancelled(cell: str, layout: Layout) -> bool:
    """Tell whether a cell marks its row as cancelled. A status says so in words, and a flag with a yes."""
    words = plain(cell)
    if _NOT_DONE.fullmatch(words):  # beside rows that are done, this one has not happened yet
        return any(plain(status) in ("done", "posted") for status in layout.cells_of("cancelled").unique())
    if _CANCELLED.search(words):
        return True
    is_yes = words in _YES or bool(_TICK_DATE_OR_DOCUMENT.fullmatch(cell))
    return is_yes and not has_vague_header(layout, "cancelled")


def has_units(cell: object) -> bool:
    """Tell whether a quantity that has not been read yet is neither blank nor 0."""
    return bool(re.search("[1-9]", str(cell)))


def settle_price_unit(layout: Layout, hints: Hints) -> None:
    """Give up a guessed column of price units if it holds anything else: a `Cost unit` can be an account."""
    if _is_guessed(layout, "price_per", hints) and has_vague_header(layout, "price_per"):
        cells = cell_counts(layout.sample[layout.places["price_per"]])
        if not all(map(is_lot, cells)):
            layout.ignore("price_per")


def settle_ledger_columns(layout: Layout, hints: Hints) -> None:
    """Give up a column whose cells belie its header, and find the types under a header that is not known."""
    settle_price_unit(layout, hints)
    if _is_guessed(layout, "debit_credit", hints):
        _ignore_unless_most_fit(layout, "debit_credit", lambda cell: cell.casefold() in SIDES)
    if _is_guessed(layout, "unit_of_measure", hints) and has_vague_header(layout, "unit_of_measure"):
        _ignore_unless_most_fit(layout, "unit_of_measure", is_unit)

    if "movement_type" not in hints.columns:
        place = place_of_types(layout, hints)
        if place is not None:
            layout.take("movement_type", place)
        elif "movement_type" in layout.places:
            layout.ignore("movement_type")
    if "movement_type" in layout.places:
        header = layout.sheet.headers["movement_type"]
        layout.sheet.cells[header] = without_numbers(layout.sheet.cells[header])
        if "quantity" in layout.places:
            _take_reversals_from_receipts(layout)


def _is_guessed(layout: Layout, name: str, hints: Hints) -> bool:
    """Tell whether a column is used because of its header, and not because the user named it."""
    return name in layout.places and name not in hints.columns


def _ignore_unless_most_fit(layout: Layout, name: str, fits: Callable[[str], bool]) -> None:
    """Give up a column unless more than half of its filled cells pass the test."""
    counts = cell_counts(layout.sample[layout.places[name]])
    fitting = sum(count for cell, count in counts.items() if fits(cell))
    if 2 * fitting <= counts.total():
        layout.ignore(name)


def _take_reversals_from_receipts(layout: Layout) -> None:
    """Fetch the quantities of reversals from the column of units in, where units out and in have a column each."""
    cells = layout.sheet.cells
    types = layout.sheet.headers["movement_type"]
    quantity = layout.sheet.headers["quantity"]
    for place, header in layout.ignored.items():
        if _QUANTITY_IN.fullmatch(plain(header)):
            reverses = where(cells[[types]], lambda cell: recognise(str(as_name(cell))) is Movement.REVERSAL)
            is_empty = ~where(cells[[quantity]], has_units)
            cells[quantity] = cells[quantity].mask(reverses & is_empty, layout.body[place])
