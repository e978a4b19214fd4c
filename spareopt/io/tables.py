"""Read all the sheets of an instance into typed tables, in an order in which each can use the names of those before."""

from collections.abc import Collection, Mapping

import pandas as pd

from spareopt.io.columns import read_table
from spareopt.io.matrix import may_be_a_matrix
from spareopt.io.sheet import Sheet
from spareopt.model.errors import Problems
from spareopt.model.schema import TABLES, is_needed
from spareopt.model.settings import Settings

# A matrix is recognised by the names along its edges, so the tables that give those names come first.
_READING_ORDER = tuple(dict.fromkeys(("items", "locations", "customers", "lanes", *TABLES)))
_NAMES_ALONG_EDGES = {"lanes": {"locations", "customers"}, "demand": {"items", "locations", "customers", "lanes"}}


def with_absent_tables(sheets: Mapping[str, Sheet]) -> dict[str, Sheet]:
    """Return a sheet for every table of the schema: the given one, or else one without rows."""
    return {name: sheets.get(name) or Sheet(name, pd.DataFrame(columns=table.names)) for name, table in TABLES.items()}


def read_tables(
    sheets: Mapping[str, Sheet], given: Collection[str], settings: Settings, settings_place: str, problems: Problems
) -> dict[str, pd.DataFrame]:
    """Return the tables that can be read. One that cannot is reported once, and causes no error in another.

    `sheets` has a sheet for every table, and `given` names those that came from the user.
    """
    present = {*given, *problems.unreadable}
    frames: dict[str, pd.DataFrame] = {}
    for name in _READING_ORDER:
        table = TABLES[name]
        sheet = sheets[name]
        if name in problems.unreadable:
            continue
        if name not in present and is_needed(table, present):
            problems.error(f"{name}: the table is missing. Give it, with the columns {table.needs}.")
            problems.unreadable.add(name)
            continue
        lacks_names = problems.unreadable & _NAMES_ALONG_EDGES.get(name, set())
        if lacks_names and may_be_a_matrix(sheet, table):
            continue
        frame = read_table(sheet, table, settings, settings_place, problems, _known_names(frames), sheets)
        if frame is None:
            problems.unreadable.add(name)
        else:
            frames[name] = frame

    if "items" in frames:
        _ignore_stocked_numbers(frames["items"], sheets["items"], problems)
    return frames


def _known_names(frames: Mapping[str, pd.DataFrame]) -> dict[str, set[str]]:
    """Return the names that each key column can hold, from the tables that have been read so far."""

    def names(table: str, column: str) -> set[str]:
        """Return the names in one column, or none if its table has not been read."""
        if table not in frames:
            return set()
        return set(frames[table][column].cat.categories.tolist())

    locations = names("locations", "location")
    customers = locations | names("customers", "customer") | names("lanes", "to")
    return {"item": names("items", "item"), "from": locations, "to": customers, "customer": customers}


def _ignore_stocked_numbers(items: pd.DataFrame, sheet: Sheet, problems: Problems) -> None:
    """Blank a column `stocked` that holds quantities or dates, since it says something else than yes or no."""
    cells = items["stocked"].cat.categories
    are_numbers = len(cells) > 0 and all(cell[0].isdigit() for cell in cells)
    if are_numbers and not cells.isin(["0", "1"]).all():
        place = f"{sheet.place}, column '{sheet.header('stocked')}'"
        problems.warn(f"{place}: it holds numbers or dates, and is ignored. Write yes or no, or rename the column.")
        items["stocked"] = items["stocked"].cat.set_categories(cells[:0])
