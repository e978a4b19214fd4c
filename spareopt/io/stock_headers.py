"""What the header of a stock table says: which kind of table it is, and which of its columns are left unused."""

import re
from collections.abc import Collection
from typing import NamedTuple

from spareopt.io.headers import claims, split_header, squeezed
from spareopt.io.matrix import Known
from spareopt.io.sheet import Sheet, as_name
from spareopt.model.errors import listing
from spareopt.model.schema import ON_HAND, STOCK

_RULES = {"reorder_point", "minimum", "maximum"}
# A plan's own file has both forms of the reorder point, which only follow from its stock.
_PLAN_RULES = {"stock", "order_quantity", "reorder_point", "minimum"}
_PLAN_MEASURES = {"onhand", "onorder", "demand", "fillrate", "lent", "price", "cover", "description"}
_ON_HAND = {squeezed(word) for word in ON_HAND.split(",")}
_ONLY_IN_SAP = re.compile(r"unrestricted.*|maximumstocklevel|fixedlotsize|roundingvalue|mrp.+|matnr|labst|mabst|bst..")
_PLACE_WITHIN = re.compile(r"\b(bin|batch|lot|serial|shelf|rack|storage|sloc|lgort|charg|lagerort|subinventory)\b")
_MOST_LISTED = 20


class _Hint(NamedTuple):
    """Words in an unused header that suggest one of the table's columns."""

    words: str
    meaning: str
    columns: tuple[str, ...]  # the one that it suggests, and any other that would win over that


# The first that fits counts.
_HINTS = (
    _Hint(r"multiple|round|\bpack", "what orders are rounded up to", ("order_multiple",)),
    _Hint(r"lot size|\b[em]oq\b|^(\w+ )?(re)?order (qty|quantity|size)", "the quantity ordered", ("order_quantity",)),
    _Hint(r"\bmax|up to", "the level that orders fill up to", ("maximum",)),
    _Hint(r"\bmin|safety|re-? ?order|order point", "the level below which it orders", ("minimum", "reorder_point")),
    _Hint(r"order|transit|incoming|inbound|\bpo\b", "the units ordered and not yet received", ("open_orders",)),
    _Hint(r"hand|stock|availab|balance|inventory|blocked|inspection|qty|quantity", "the units owned", ("stock",)),
)
_NO_UNITS = re.compile(r"date|price|cost|amount|currency|\b(stock|total|inventory) value|^value|\b(type|unit|code)\b")


def set_aside(sheet: Sheet, known: Known) -> list[object]:
    """Remove the columns that would be mistaken for others. Return the headers of those that are the user's own.

    A plan's `on_order` is a mean, and no open order. And of two headers for the location, as `Plant` and
    `Storage location` are, only one holds the instance's names.
    """
    headers = list(sheet.cells.columns)
    words = {squeezed(header) for header in headers}
    is_plan = "stock" in words and ("on_order" in headers or bool(words & {"fillrate", "lent"}))
    measures = [place for place, header in enumerate(headers) if is_plan and squeezed(header) in _PLAN_MEASURES]

    others = []
    for key, places in claims(headers, STOCK).items():
        if key in known and len(places) > 1:
            fitting = [place for place in places if _holds_names(sheet, place, known[key])]
            if len(fitting) == 1:
                others += [place for place in places if place not in fitting]
    kept = [place for place in range(len(headers)) if place not in measures + others]
    sheet.cells = sheet.cells.iloc[:, kept]
    return [headers[place] for place in others]


def _holds_names(sheet: Sheet, place: int, names: Collection[str]) -> bool:
    """Tell whether any cell of the column at this place has one of these names."""
    return any(as_name(cell) in names for cell in sheet.cells.iloc[:, place].dropna().unique())


def is_min_max(columns: Collection[str]) -> bool:
    """Tell whether a table with these columns gives a system's ordering rules, and not a plan's levels."""
    figures = set(columns) & (_RULES | _PLAN_RULES)
    return bool(figures & _RULES) and figures != _PLAN_RULES


def counts_on_hand(sheet: Sheet) -> bool:
    """Tell whether the header of the column `stock` speaks of units on a shelf, and not of a level."""
    words, _ = split_header(sheet.header("stock"))
    return squeezed(words) in _ON_HAND


def is_from_sap(sheet: Sheet) -> bool:
    """Tell whether a table has SAP's labels. A header that is exactly `reorder_point` has this project's meaning."""
    if sheet.header("reorder_point") == "reorder_point" and "reorder_point" in sheet.headers:
        return False
    words = {squeezed(header) for header in sheet.cells.columns}
    return {"material", "plant"} <= words or "minbe" in words or any(map(_ONLY_IN_SAP.fullmatch, words))


def unused_headers(sheet: Sheet) -> list[object]:
    """Return the headers of the filled columns that were not read."""
    is_filled = sheet.cells.notna().any().to_numpy()
    return [header for header in sheet.cells.columns[is_filled] if header not in sheet.headers.values()]


def names_a_bin(header: object) -> bool:
    """Tell whether a header names a part of one location's stock, such as a bin or a batch."""
    return bool(_PLACE_WITHIN.search(_spaced(header))) and "size" not in _spaced(header)


def note_unused(sheet: Sheet, unused: list[object]) -> list[str]:
    """Name the unused columns. Each one that looks as if it could change the answer gets a note to itself."""
    notes = []
    plain = []
    for header in unused:
        hint = _hint_for(header)
        if hint is None:
            plain.append(str(header).strip() or "one without a header")
            continue
        rivals = [sheet.header(column) for column in hint.columns if column in sheet.headers]
        remedy = f"rename it to '{hint.columns[0]}'"
        if rivals:
            remedy = f"delete {listing(rivals)} and {remedy}"
        notes.append(f"{sheet.place}, column {header!r}: it is not used. If it is {hint.meaning}, {remedy}.")
    if plain:
        notes.append(f"{sheet.place}: these columns are not used: {listing(plain, _MOST_LISTED)}.")
    return notes


def _hint_for(header: object) -> _Hint | None:
    """Return what an unused header looks like, if that is a number of units."""
    text = _spaced(header)
    if _NO_UNITS.search(text) or names_a_bin(header):
        return None
    return next((hint for hint in _HINTS if re.search(hint.words, text)), None)


def _spaced(header: object) -> str:
    """Return a header in lower case, with a space between any two words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", str(header)).casefold()
