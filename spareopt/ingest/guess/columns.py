"""Tell which column is which from the cells of a header, and from the columns that the user has named."""

import re
from typing import Any

from spareopt.ingest.header import places_called
from spareopt.ingest.recipe import TableRecipe
from spareopt.ingest.schema import BUYING, EXPORT, LEDGER, LIVES, NETWORK, Hints
from spareopt.io.headers import claims, match_header, squeezed
from spareopt.io.sheet import column_letter
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.schema import Table

Claims = dict[str, list[int]]  # for each name, the places of the columns that could have it

# These patterns are for squeezed headers: letters and digits only, in lower case.
_ITEM_NAME = re.compile(r"(?:item|part|material|article|product)name")
_BASE_QUANTITY = re.compile(r"(?:primary|base)(?:quantity|qty)|(?:quantity|qty)inbaseunit(?:ofmeasure)?")
_BASE_UNIT = re.compile(r"(?:primary|base)(?:uom|unit)")
_AS_ENTERED = re.compile(r"ofentry|entryunit|erf(?:m|ass)|inune|^eun$")

# Where several columns could have a name, that is an error but for these. Some are then left out, and of the others
# the first column is taken.
_MAY_BE_UNCLEAR = {column.name for column in (*LEDGER, *BUYING, *LIVES, *NETWORK)}
_LEFT_OUT_IF_UNCLEAR = {column.name for column in (*BUYING, *LIVES)} - {"description"}


def named_columns(cells: list[Any], hints: Hints, place: str = "", recipe: TableRecipe | None = None) -> dict[str, int]:
    """Return the place of each column that a row names.

    Without a `place` the row is only tried as a header. With one, a missing or an unclear column is an error there,
    and is asked for in the `recipe`.
    """
    found = _claims(cells)
    for name, wanted in hints.columns.items():
        chosen = places_called(wanted, cells)
        if place and wanted and not chosen:
            known = [str(cell) for cell in cells if cell is not None]
            raise InputError(
                f"{place}: it has no column {wanted!r}.{suggestion(wanted, known)} Its header has {listing(known, 12)}."
            )
        for other, columns in found.items():
            found[other] = [column for column in columns if column not in chosen]
        found[name] = chosen if wanted else []  # `--column name=` ignores it

    named = {}
    for name, columns in found.items():
        is_unclear = len(columns) > 1
        if is_unclear and recipe and name not in _MAY_BE_UNCLEAR:
            recipe.ask("columns", name)
            raise InputError(f"{place}: {_ask_to_choose(name, columns, cells)}")
        if columns and not (is_unclear and name in _LEFT_OUT_IF_UNCLEAR):
            named[name] = columns[0]
    return named


def plain_columns(cells: list[Any], table: Table, hints: Hints) -> dict[str, int]:
    """Return the place of each column of `table` that a row names. Those that the user names come first."""
    found = claims(cells, table)
    for name, wanted in hints.columns.items():
        chosen = places_called(wanted, cells) if wanted else []
        if name in table.names and (chosen or not wanted):
            found = {other: columns for other, columns in found.items() if columns != chosen}
            found[name] = chosen
    return {name: columns[0] for name, columns in found.items() if columns}


def _ask_to_choose(name: str, columns: list[int], cells: list[Any]) -> str:
    """Return the complaint that several columns could have one name."""
    headers = [cells[column] for column in columns]
    if headers[0] == headers[1]:
        return (
            f"two columns are called {headers[0]!r}. Put tables that stand side by side under "
            f"each other, or choose a column by its letter: --column {name}={column_letter(columns[0])}."
        )
    return f'{listing(headers)} could each be the {name}. Choose one, as in --column {name}="{headers[0]}".'


def _claims(cells: list[Any]) -> Claims:
    """Return the columns that could have each name. The meaning of some headers depends on those beside them."""
    found = claims(cells, EXPORT)
    words = [squeezed(cell) for cell in cells]
    _settle_items(found, words)
    _prefer_days_out_of_stock(found, words, cells)
    storerooms = [column for column, word in enumerate(words) if word in ("storeroom", "storeloc")]
    if storerooms:
        found["location"] = storerooms  # Maximo's location is where the part was fitted
    _settle_units(found, words)
    return found


def _settle_items(found: Claims, words: list[str]) -> None:
    """Give their other meanings to the headers that could be the item's, where another column is the item."""
    is_ledger = "document" in found or "movement_type" in found
    if is_ledger and "item" in words and "material" in words:  # SAP's item is a line of a document
        found["item"] = [words.index("material")]
        found["line"] = [words.index("item")]
    items = found.get("item", [])
    names = [column for column, word in enumerate(words) if _ITEM_NAME.fullmatch(word) and column not in items]
    if names:
        found.setdefault("description", names)
    if "stockitem" in words and words.index("stockitem") not in items:
        found.setdefault("stocked", [words.index("stockitem")])


def _prefer_days_out_of_stock(found: Claims, words: list[str], cells: list[Any]) -> None:
    """Take the days out of stock where the header has them, since they say more than a flag beside them."""
    if "out_of_stock" not in found:
        return
    matches = {column: match_header(cells[column], EXPORT) for column, word in enumerate(words) if "days" in word}
    in_days = [column for column, match in matches.items() if match and match.name == "out_of_stock"]
    if in_days:
        found["out_of_stock"] = in_days


def _settle_units(found: Claims, words: list[str]) -> None:
    """Pair the quantity with the unit that it is in: the base unit, or the unit in which it was entered."""
    if "entrytype" in words and ("remainingquantity" in words or "qtyperunitofmeasure" in words):
        found.pop("unit_of_measure", None)  # Business Central's entries are in base units, whatever unit they name

    base_quantities = [column for column, word in enumerate(words) if _BASE_QUANTITY.fullmatch(word)]
    if base_quantities:
        found["quantity"] = base_quantities
        found["unit_of_measure"] = [
            column for column, word in enumerate(words) if _BASE_UNIT.search(word) and column not in base_quantities
        ]
        return

    entered = [column for column, word in enumerate(words) if _AS_ENTERED.search(word)]
    quantities = found.get("quantity", [])
    units = found.get("unit_of_measure", [])
    if any(column in entered for column in quantities):
        units_of_entry = [column for column in entered if column not in quantities]
        found["unit_of_measure"] = units_of_entry or units
    elif len(entered) > 1 and any(column in entered for column in units):
        del found["unit_of_measure"]  # it goes with another quantity than the one that is read
