"""Know a table's columns by their cells as well as by their headers, since `Type` or `Unit` can mean anything."""

import re
from collections.abc import Callable

from spareopt.ingest.guess.type_column import cell_counts, place_of_types
from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger_columns import SIDES, has_vague_header
from spareopt.ingest.movements import plain
from spareopt.ingest.packs import is_unit
from spareopt.ingest.prices import is_lot
from spareopt.ingest.schema import Hints
from spareopt.io.headers import squeezed

_QUANTITY_IN = re.compile(r"(?:qty |quantity )?(?:in|rec|received|receipts?|zugang|entrees?|entradas?)(?: q\w+)?")
_BIN = re.compile(
    r"(?:storage|stor|stge|sub) ?(?:location|loc|bin|inventory)|s ?loc|lgort|lagerort|lagerplatz|bin(?: \w+)?|locator"
    r"|shelf|(?:batch|lot|serial)(?: no| number| id)?|charge?"
)


def settle_list_columns(layout: Layout, hints: Hints) -> None:
    """Settle the columns that a list of parts can have as well as a ledger."""
    _settle_price_unit(layout, hints)
    if _is_guessed(layout, "supplier", hints) and "location" not in layout.places:  # then it is only a vendor
        layout.ignore("supplier")
    has_stock = "stock" in layout.places or "open_orders" in layout.places
    if not has_stock and _is_guessed(layout, "bin", hints):
        layout.ignore("bin")
    elif has_stock:
        _take_first(layout, "bin", _BIN, hints)


def settle_ledger_columns(layout: Layout, hints: Hints) -> None:
    """Give up a column whose cells belie its header, and find the types under a header that is not known."""
    settle_list_columns(layout, hints)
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
    if "quantity" in layout.places and layout.places_of("movement_type", "document"):
        _take_first(layout, "quantity_in", _QUANTITY_IN, hints)


def _settle_price_unit(layout: Layout, hints: Hints) -> None:
    """Give up a guessed column of price units if it holds anything but 1, 10, 100 and so on.

    A `Cost unit` can be an account. SAP's `Price Unit` is the number of units that a price is for, but Odoo's is the
    price of one.
    """
    if not _is_guessed(layout, "price_per", hints):
        return
    place = layout.places["price_per"]
    if all(map(is_lot, cell_counts(layout.sample[place]))):
        return
    has_price = "price" in layout.places or "price" in hints.columns
    if squeezed(layout.header[place]) == "priceunit" and not has_price and not _is_beside_amount(layout):
        layout.take("price", place)
    elif has_vague_header(layout, "price_per"):
        layout.ignore("price_per")


def _is_beside_amount(layout: Layout) -> bool:
    """Tell whether a table has the value of each line, and only whole numbers for its price units."""
    cells = cell_counts(layout.sample[layout.places["price_per"]])
    return "amount" in layout.places and all(cell.isdigit() for cell in cells)


def _take_first(layout: Layout, name: str, headers: re.Pattern[str], hints: Hints) -> None:
    """Use the first unused column with such a header, unless the name is settled."""
    if name in layout.places or name in hints.columns:
        return
    for place, header in layout.ignored.items():
        if headers.fullmatch(plain(header)):
            layout.take(name, place)
            return


def _is_guessed(layout: Layout, name: str, hints: Hints) -> bool:
    """Tell whether a column is used because of its header, and not because the user named it."""
    return name in layout.places and name not in hints.columns


def _ignore_unless_most_fit(layout: Layout, name: str, fits: Callable[[str], bool]) -> None:
    """Give up a column unless more than half of its filled cells pass the test."""
    counts = cell_counts(layout.sample[layout.places[name]])
    fitting = sum(count for cell, count in counts.items() if fits(cell))
    if 2 * fitting <= counts.total():
        layout.ignore(name)
