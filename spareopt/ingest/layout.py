"""A `Layout` is a table of an export, with what is known so far of the meaning of its columns."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from spareopt.ingest.recipe import TableRecipe
from spareopt.io.sheet import Sheet, column_letter
from spareopt.io.workbook import Rows

SAMPLE_ROWS = 5_000  # enough to tell what a column holds


@dataclass
class Layout:
    """A table with a column for each period, or a row for each transaction.

    A column is known by its *place*, counted from 0. Once it is used it also has a *name*, which is that of a column
    of `EXPORT`. The steps of reading change a layout: they take and ignore columns, and leave out rows.
    """

    recipe: TableRecipe
    sheet: Sheet  # the columns that are used, and the rows that are left
    cells: pd.DataFrame  # all the cells below the header
    heading: Rows  # all the rows above those cells
    header_row: int  # among those, counted from 0
    header: list[str]  # the header at each place
    places: dict[str, int]  # the place of each column that is used, by its name
    periods: dict[date, int]  # the place of each period, if periods are columns
    is_dated: bool  # whether the periods have real dates, and are not just numbered
    has_parts_from_headings: bool = False

    @property
    def body(self) -> pd.DataFrame:
        """Return every column of the rows that are left."""
        if len(self.cells) != len(self.sheet.cells):
            self.cells = self.cells.loc[self.sheet.cells.index]
        return self.cells

    @property
    def sample(self) -> pd.DataFrame:
        """Return enough rows with a part, evenly spread, to tell what a column holds."""
        step = 1 + len(self.sheet.cells) // SAMPLE_ROWS
        rows = self.body.iloc[::step]
        key, *_ = self.places_of("item", "location")  # a list of sites has no parts
        return rows[rows[key].notna()]

    @property
    def demand_places(self) -> list[int]:
        """Return the places of the columns that hold demand: those of the periods, or that of the quantity."""
        if self.periods:
            return list(self.periods.values())
        return self.places_of("quantity")

    @property
    def is_history(self) -> bool:
        """Tell whether the table holds demand, and is no list."""
        return bool(self.demand_places or self.recipe.each_row_is_one_unit)

    @property
    def ignored(self) -> dict[int, str]:
        """Return the header of each column that the demand is not read from, by its place.

        A description is among them, since it may hold a subtotal's label or a type of movement.
        """
        used = {*self.places.values(), *self.periods.values()} - {self.places.get("description")}
        return {place: header for place, header in enumerate(self.header) if place not in used}

    def places_of(self, *names: str) -> list[int]:
        """Return the places of those of the named columns that the table has."""
        return [self.places[name] for name in names if name in self.places]

    def cells_of(self, name: str) -> pd.Series:
        """Return the cells of a column that is used, in the rows that are left."""
        return self.sheet.cells[self.sheet.headers[name]]

    def title_at(self, place: int) -> str:
        """Return the header at a place, or the column's letter if it has none."""
        return self.header[place] or column_letter(place)

    def take(self, name: str, place: int) -> None:
        """Use the column at `place` as `name`. Any earlier use of that place or that name ends."""
        displaced = [other for other, other_place in self.places.items() if other == name or other_place == place]
        for other in displaced:
            self.ignore(other)
        header = self.header[place] or name
        if header in self.sheet.cells:  # two columns can have one header
            header += " "
        cells = self.body[place]
        self.places[name] = place
        self.sheet.headers[name] = header
        self.sheet.cells[header] = cells

    def add(self, name: str, header: str, cells: pd.Series) -> None:
        """Add and use a column that the file does not have as one."""
        place = len(self.header)
        self.cells = self.body.assign(new=cells).rename(columns={"new": place})
        self.header.append(header)
        self.take(name, place)

    def ignore(self, name: str) -> None:
        """Stop using a column."""
        del self.places[name]
        header = self.sheet.headers.pop(name)
        del self.sheet.cells[header]

    def at_column(self, name: str) -> str:
        """Return the start of a message about a column, such as `export.csv, column 'Qty'`."""
        return self.sheet.place + self._column_words(name)

    def at_rows(self, numbers: Collection[int], name: str = "") -> str:
        """Return the start of a message about rows, such as `export.csv, row 7 (and 2 more), column 'Qty'`."""
        distinct = np.unique(np.asarray(numbers))
        words = f"{self.sheet.place}, row {distinct[0]}"
        if len(distinct) > 1:
            words += f" (and {len(distinct) - 1:,} more)"
        return words + self._column_words(name)

    def _column_words(self, name: str) -> str:
        """Return the words that name a column in a message, or none if it is not used."""
        if name not in self.places:
            return ""
        return f", column {self.sheet.headers[name]!r}"
