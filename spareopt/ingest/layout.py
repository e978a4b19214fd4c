"""Finding a demand history in a file: a column for each period, or a row for each transaction."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.ingest.header_periods import periods_in
from spareopt.ingest.schema import BUYING, EXPORT, LEDGER, LIVES, Hints
from spareopt.io.decoration import is_rule
from spareopt.io.header_row import HEADER_WITHIN
from spareopt.io.headers import claims, match_header, split_header, squeezed
from spareopt.io.sheet import Sheet, as_name, column_letter
from spareopt.io.workbook import Rows, column_number
from spareopt.model.errors import InputError, listing, suggestion

SAMPLE = 5_000  # rows
_ITEM_NAME = re.compile(r"(?:item|part|material|article|product)name")
_BASE_QUANTITY = re.compile(r"(?:primary|base)(?:quantity|qty)|(?:quantity|qty)inbaseunit(?:ofmeasure)?")


@dataclass
class Layout:
    """Columns are known by their places, counted from 0."""

    sheet: Sheet  # the columns that are used, and the rows that are left
    cells: pd.DataFrame  # all below the header
    heading: Rows  # all above them
    header: list[str]
    places: dict[str, int]
    periods: dict[date, int]  # if periods are columns
    is_dated: bool  # and not just numbered

    @property
    def body(self) -> pd.DataFrame:
        """Every column of the rows that are left."""
        if len(self.cells) != len(self.sheet.cells):
            self.cells = self.cells.loc[self.sheet.cells.index]
        return self.cells

    @property
    def sample(self) -> pd.DataFrame:
        """Enough rows with a part to tell what a column holds."""
        rows = self.body.iloc[:: 1 + len(self.sheet.cells) // SAMPLE]
        return rows[rows[self.places["item"]].notna()]

    @property
    def demand_places(self) -> list[int]:
        return list(self.periods.values()) or [self.places[name] for name in ("quantity",) if name in self.places]

    @property
    def ignored(self) -> dict[int, str]:
        """For the demand. A description is among them, since it may hold a subtotal's label or a type of movement."""
        used = {*self.places.values(), *self.periods.values()} - {self.places.get("description")}
        return {place: header for place, header in enumerate(self.header) if place not in used}

    def take(self, name: str, place: int) -> None:
        for other in [other for other, own in self.places.items() if other == name or own == place]:
            self.ignore(other)
        header = self.header[place] or name
        header += " " * (header in self.sheet.cells)  # two columns can have one header
        self.places[name], self.sheet.headers[name], self.sheet.cells[header] = place, header, self.body[place]

    def add(self, name: str, header: str, cells: pd.Series) -> None:
        """A column that the file does not have as one."""
        self.cells = self.body.assign(new=cells).rename(columns={"new": len(self.header)})
        self.header.append(header)
        self.take(name, len(self.header) - 1)

    def ignore(self, name: str) -> None:
        del self.places[name], self.sheet.cells[self.sheet.headers.pop(name)]

    def column(self, name: str) -> str:
        """Where a message points."""
        return self.sheet.place + (f", column {self.sheet.headers[name]!r}" if name in self.places else "")

    def rows(self, numbers: Collection[int], name: str = "") -> str:
        distinct = np.unique(np.asarray(numbers))
        more = f" (and {len(distinct) - 1:,} more)" * (len(distinct) > 1)
        return f"{self.sheet.place}, row {distinct[0]}{more}" + self.column(name).removeprefix(self.sheet.place)


def find_layout(grid: NDArray[np.object_], place: str, hints: Hints) -> Layout | None:
    """None if there is no column of items."""
    rows = grid[: HEADER_WITHIN + 10].tolist()
    top = rows[:HEADER_WITHIN]
    headings = [(len(named), -row) for row, cells in enumerate(top) if "item" in (named := _named(cells, hints))]
    if not headings:
        return None
    row = -max(headings)[1]
    if hints.columns and not any(
        squeezed(cell) == squeezed(name) for cell in top[row] for name in hints.columns.values()
    ):
        row = _fullest_before_numbers(top, row)
    named = _named(top[row], hints, place)
    near = [k for k in range(max(row - 1, 0), min(row + 4, len(top))) if k <= row or top[k][named["item"]] is None]
    spread = [(periods_in(top, other, hints), other) for other in near]
    (dates, is_dated), last = max(spread, key=lambda found: (len(found[0][0]), -abs(found[1] - row)))
    is_wide = len(dates) > (5 if {"period", "quantity"} <= named.keys() else 1)
    dates = dates if is_wide else {}

    start = max(row, last if is_wide else row) + 1
    while start < min(len(rows), row + 8) and _is_heading(rows[start], named, dates):
        start += 1
    cells = pd.DataFrame(grid[start:], pd.RangeIndex(start + 1, len(grid) + 1), dtype=object)
    header = [_with_unit(block) for block in zip(*rows[row:start], strict=True)]
    periods: dict[date, int] = {}
    for column, day in dates.items():
        if day in periods:
            raise InputError(f"{place}, row {last + 1}: two columns are for {day}. Remove one, or add them up.")
        periods[day], header[column] = column, str(as_name(top[last][column]))
    sheet = Sheet(place, pd.DataFrame(index=cells.index))
    layout = Layout(sheet, cells, rows[:start], header, {}, periods, is_dated or not is_wide)
    for name, column in sorted(named.items(), key=lambda pair: pair[1]):
        if not (is_wide and name in ("period", "quantity", "amount", "document", "line")):
            layout.take(name, column)
    return layout


def _named(cells: list[Any], hints: Hints, place: str = "") -> dict[str, int]:
    """The place of each column. Given a `place`, what is unclear is an error."""
    found = _claims(cells)
    for name, wanted in hints.columns.items():
        same = [k for k, cell in enumerate(cells) if cell is not None and squeezed(cell) == squeezed(wanted)]
        same = same or [k for k, cell in enumerate(cells) if squeezed(split_header(cell)[0]) == squeezed(wanted)]
        if not same and re.fullmatch(r"[A-Z]{1,2}", wanted) and column_number(wanted) < len(cells):
            same = [column_number(wanted)]
        if not same and place and wanted:
            known = [str(cell) for cell in cells if cell is not None]
            raise InputError(
                f"{place}: it has no column {wanted!r}.{suggestion(wanted, known)} Its header has {listing(known, 12)}."
            )
        found = {other: [k for k in own if k not in same] for other, own in found.items()} | {name: same * bool(wanted)}
    for name, places in found.items():
        if len(places) > 1 and place and EXPORT[name] not in (*LEDGER, *BUYING, *LIVES):
            if cells[places[0]] == cells[places[1]]:
                raise InputError(
                    f"{place}: two columns are called {cells[places[0]]!r}. Put tables that stand side by side under "
                    f"each other, or choose a column by its letter: --column {name}={column_letter(places[0])}."
                )
            raise InputError(
                f"{place}: {listing(cells[k] for k in places)} could each be the {name}. "
                f'Choose one, as in --column {name}="{cells[places[0]]}".'
            )
    unclear = {column.name for column in (*BUYING[1:], *LIVES) if len(found.get(column.name, ())) > 1}
    return {name: places[0] for name, places in found.items() if places and name not in unclear}


def _claims(cells: list[Any]) -> dict[str, list[int]]:
    """With the headers whose meaning depends on the others."""
    found = claims(cells, EXPORT)
    words = [squeezed(cell) for cell in cells]
    if {"item", "material"} <= {*words} and found.keys() & {"document", "movement_type"}:  # SAP's item is a line
        found |= {"item": [words.index("material")], "line": [words.index("item")]}
    if names := [k for k, word in enumerate(words) if _ITEM_NAME.fullmatch(word) and k not in found.get("item", ())]:
        found.setdefault("description", names)
    if "stockitem" in words and words.index("stockitem") not in found.get("item", ()):  # alone, it is the item
        found.setdefault("stocked", [words.index("stockitem")])
    if "out_of_stock" in found:  # days say more than a flag beside them
        matches = {k: match_header(cells[k], EXPORT) for k, word in enumerate(words) if "days" in word}
        if days := [k for k, match in matches.items() if match and match.name == "out_of_stock"]:
            found["out_of_stock"] = days
    if "priceunit" in words and "price" not in found:  # Odoo's is the price of a unit
        found["price"] = found.pop("price_per")
    if stores := [k for k, word in enumerate(words) if word in ("storeroom", "storeloc")]:
        found["location"] = stores  # Maximo's location is where the part was fitted
    if "entrytype" in words and {"remainingquantity", "qtyperunitofmeasure"} & {*words}:
        found.pop("unit_of_measure", None)  # Business Central's entries are in base units, whatever unit they name
    if base := [k for k, word in enumerate(words) if _BASE_QUANTITY.fullmatch(word)]:
        units = [k for k, word in enumerate(words) if re.search("(?:primary|base)(?:uom|unit)", word) and k not in base]
        return found | {"quantity": base, "unit_of_measure": units}
    entered = [k for k, word in enumerate(words) if re.search("ofentry|entryunit|erf(?:m|ass)|inune|^eun$", word)]
    if {*entered} & {*found.get("quantity", ())}:  # a quantity as it was entered goes with the unit of entry
        found["unit_of_measure"] = [k for k in entered if k not in found["quantity"]] or found.get(
            "unit_of_measure", []
        )
    elif {*entered} & {*found.get("unit_of_measure", ())} and len(entered) > 1:
        del found["unit_of_measure"]
    return found


def _fullest_before_numbers(top: Rows, row: int) -> int:
    """Where columns are given by letter, the header is the first row that is about as full as any."""
    filled = np.array([sum(cell is not None for cell in cells) for cells in top])
    return row if claims(top[row], EXPORT) else int(np.argmax(filled >= 0.7 * filled.max()))


def _is_heading(cells: list[Any], named: Mapping[str, int], dates: Mapping[int, date]) -> bool:
    """Units and remarks below the header belong to no item, and hold no demand."""
    demand = [*dates, *(named[name] for name in ("quantity",) if name in named)]
    is_unowned = cells[named["item"]] is None or is_rule(cells)
    return is_unowned and not any(re.match(r"\W*\d", str(cells[k])) for k in demand)


def _with_unit(block: tuple[Any, ...]) -> str:
    header = as_name(block[0]) or ""
    unit = next((text for cell in block[1:] if re.fullmatch(r"[(\[].*[)\]]", text := str(cell).strip())), "")
    return f"{header} {unit}" if header and unit and not split_header(header)[1] else header
