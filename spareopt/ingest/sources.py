"""Pair the files of an export with the sections of a recipe, guess the sections that lack, and lay the tables out."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from spareopt.ingest.guess.tables import guess_history, guess_lists, guess_receipts
from spareopt.ingest.header import places_called
from spareopt.ingest.layout import Layout
from spareopt.ingest.recipe import Recipe, TableRecipe
from spareopt.ingest.schema import EXPORT, FACTS, RECEIPTS, SITES, Findings, Hints
from spareopt.ingest.sheets import Grid, grids_in, lay_out, missing_headers, sheet_for
from spareopt.io.headers import squeezed
from spareopt.model.errors import InputError, listing

_KEYS = ("item", "location")
_OF_PARTS = (*_KEYS, *FACTS, "price_per", "currency")
_ONE_UNIT = "1"  # given as the header of the quantities

Grids = Mapping[str, Grid]


class Files(NamedTuple):
    """The files of an export."""

    history: Path
    items: list[Path]  # lists of parts, of stock and of sites
    receipts: Path | None


class Tables(NamedTuple):
    """The tables in those files. The lists are in the order of the recipe."""

    history: Layout
    lists: list[Layout]
    receipts: Layout | None

    @property
    def all(self) -> list[Layout]:
        """Return every table, the history first."""
        return [self.history, *self.lists, *filter(None, [self.receipts])]


class Opener:
    """An opener lays out the tables of an export, and completes the recipe with their columns.

    An import reads all files that the recipe names. An update reads only those that it is given.
    """

    def __init__(
        self, recipe: Recipe, hints: Hints, code_page: str | None, findings: Findings, is_update: bool
    ) -> None:
        self._recipe = recipe
        self._code_page = code_page
        self._findings = findings
        self._is_update = is_update
        self._lists: dict[int, Layout] = {}  # by the identity of their sections
        columns = dict(hints.columns)
        if columns.get("quantity") == _ONE_UNIT:
            recipe.history.each_row_is_one_unit = True
            columns["quantity"] = ""
        self._hints = hints._replace(columns=columns)

    def tables(self, files: Files) -> Tables:
        """Return the tables in the files."""
        folder = files.history.parent
        history = self._history(files)
        for path in files.items:
            self._open_lists(path, folder)
        for section in list(self._recipe.items):
            if not self._is_update and section.file and id(section) not in self._lists:
                self._open_lists(_named_in_recipe(section, folder, "--items"), folder)
        lists = [self._lists[id(section)] for section in self._recipe.items if id(section) in self._lists]
        tables = Tables(history, lists, self._receipts(files))
        self._check_named_columns(tables)

        has_prices = any(section.columns.get("price") for section in self._recipe.tables)
        if "amount" in history.places and has_prices:  # an amount only serves to work out a price
            history.ignore("amount")
            del history.recipe.columns["amount"]
        return tables

    def _history(self, files: Files) -> Layout:
        """Lay out the history, and the lists on its other sheets."""
        path = files.history
        section = self._recipe.history
        grids = grids_in(path, self._code_page, self._findings)
        section.sheet = self._hints.sheet or section.sheet
        section.pack_sizes |= self._hints.pack_sizes
        if not section.has_columns:
            others = guess_history(grids, path, section, self._hints, self._findings)
            if not self._recipe.items and not files.items:
                self._recipe.items = _useful(others, section)
        sheet = sheet_for(section, grids, path)
        layout = self._laid_out(grids[sheet], section, EXPORT.names)
        _check_history(layout)

        read = {sheet}
        for other in self._recipe.items:
            if other.file is None and (other.sheet in grids or not self._is_update):
                read.add(self._open_list(grids, path, other))
        self._note_unread(grids, read)
        return layout

    def _open_lists(self, path: Path, folder: Path) -> None:
        """Lay out the lists in a file by the sections that fit it, or else by new ones."""
        grids = grids_in(path, self._code_page, self._findings)
        sections = self._sections_for(path, grids)
        if not sections:
            sections = [TableRecipe(file=_seen_from(folder, path))]
            self._recipe.items.append(sections[0])
        read = set()
        for section in sections:
            if not self._is_update:
                section.file = _seen_from(folder, path)
            completed = [section]
            if not section.has_columns:
                completed = self._guessed_lists(grids, path, section)
            read |= {self._open_list(grids, path, one) for one in completed}
        self._note_unread(grids, read)

    def _guessed_lists(self, grids: Grids, path: Path, draft: TableRecipe) -> list[TableRecipe]:
        """Put the sections for the lists in a file in the place of their draft."""
        guessed = guess_lists(grids, path, draft, self._hints, self._findings)
        sections = [section for section in guessed if _content(section)]
        if not sections:
            raise InputError(
                f"{path.name}: it adds no price, lead time, stock or supplier. Name its columns with --column."
            )
        position = next(place for place, other in enumerate(self._recipe.items) if other is draft)
        self._recipe.items[position : position + 1] = sections
        return sections

    def _sections_for(self, path: Path, grids: Grids) -> list[TableRecipe]:
        """Return the sections for a file: those with its name, or else those of the file that it is most like."""
        free = [section for section in self._recipe.items if section.file and id(section) not in self._lists]
        if not free:
            return []
        best = max(free, key=lambda section: (Path(str(section.file)).name == path.name, _likeness(section, grids)))
        if Path(str(best.file)).name != path.name and _likeness(best, grids) < 0.5:
            return []
        return [section for section in free if section.file == best.file]

    def _open_list(self, grids: Grids, path: Path, section: TableRecipe) -> str:
        """Lay out one list, and return the name of its sheet."""
        if not section.has_columns:
            section.ask("columns", "item")
            raise InputError(f"{path.name}: the recipe has a list without a file, a header_row or columns. Give those.")
        sheet = sheet_for(section, grids, path)
        names = SITES.names if section.is_of_sites else _OF_PARTS
        self._lists[id(section)] = self._laid_out(grids[sheet], section, names)
        return sheet

    def _receipts(self, files: Files) -> Layout | None:
        """Lay out the purchase orders, if there are any."""
        path = files.receipts
        folder = files.history.parent
        section = self._recipe.receipts
        if path is None and section and not self._is_update:
            path = _named_in_recipe(section, folder, "--receipts")
        if path is None:
            return None
        if section is None:
            section = self._recipe.receipts = TableRecipe()
        if not (self._is_update and section.file):
            section.file = _seen_from(folder, path)
        grids = grids_in(path, self._code_page, self._findings)
        if not section.has_columns:
            guess_receipts(grids, path, section, self._hints)
        sheet = sheet_for(section, grids, path)
        self._note_unread(grids, {sheet})
        return self._laid_out(grids[sheet], section, RECEIPTS.names)

    def _laid_out(self, grid: Grid, section: TableRecipe, names: tuple[str, ...] | list[str]) -> Layout:
        """Lay out a table that can have columns of these `names`, once the options are in its section."""
        if not section.is_new:
            _take_named_columns(section, grid, {n: h for n, h in self._hints.columns.items() if n in names})
        if self._hints.allow_unreadable:
            section.unreadable = "blank"
        misplaced = [name for name, header in section.columns.items() if header and name not in names]
        if misplaced:
            raise InputError(
                f"{grid.place}: such a table cannot give {listing(misplaced)}. Remove that from its columns in the "
                f"recipe, which can be {listing(names, len(names))}."
            )
        return lay_out(grid, section, self._hints)

    def _note_unread(self, grids: Grids, read: set[str]) -> None:
        """Name the sheets of a file that hold something, and are not read."""
        for name, grid in grids.items():
            if name not in read and grid.rows.size:
                self._findings.note(f"Not read: {grid.place}.")

    def _check_named_columns(self, tables: Tables) -> None:
        """Refuse the columns that the user names, and that none of the tables has."""
        missing = [
            header
            for name, header in self._hints.columns.items()
            if header and not any(_reads(layout, name, header) for layout in tables.all)
        ]
        if missing:
            place = tables.history.sheet.place
            raise InputError(f"{place}: it has no column {listing(missing)}. Give a header as it is written there.")


def _reads(layout: Layout, name: str, header: str) -> bool:
    """Tell whether a table reads a column from this header."""
    cells = layout.heading[layout.header_row]
    return name in layout.places and places_called(layout.recipe.columns[name], cells) == places_called(header, cells)


def _take_named_columns(section: TableRecipe, grid: Grid, named: Mapping[str, str]) -> None:
    """Write into a section the columns that the options name, as far as its table has them."""
    for name, header in named.items():
        trial = TableRecipe(header_row=section.header_row, columns=section.columns | {name: header})
        if not header and name in section.columns:
            section.columns[name] = ""
        elif header and header not in missing_headers(grid, trial):
            others = {other: old for other, old in section.columns.items() if squeezed(old) != squeezed(header)}
            section.columns = others | {name: header}
            if name == "quantity":
                section.each_row_is_one_unit = None
    if named.get("amount") and "price" in section.columns and section.price_of == "line":
        del section.columns["price"]


def _check_history(layout: Layout) -> None:
    """Refuse a history whose recipe gives it no periods or no quantities."""
    section = layout.recipe
    place = layout.sheet.place
    if layout.periods:
        return
    if section.periods_in_header:
        raise InputError(f"{place}: its header has no periods, as the recipe says it has. Export it as before.")
    if "item" not in layout.places or not layout.places_of("period", "year"):
        name = "period" if "item" in layout.places else "item"
        section.ask("columns", name)
        raise InputError(f"{place}: the recipe has no column for the {name}. Name it with --column {name}=HEADER.")
    if "quantity" not in layout.places and not section.each_row_is_one_unit:
        section.ask("columns", "quantity")
        raise InputError(f"{place}: the recipe has no column of quantities. Name it with --column quantity=HEADER.")


def _content(section: TableRecipe) -> set[str]:
    """Return the names of the columns that a list gives, apart from its keys."""
    return {name for name, header in section.columns.items() if header and name not in _KEYS}


def _useful(sheets: Mapping[str, TableRecipe], history: TableRecipe) -> list[TableRecipe]:
    """Return those other sheets of the history's workbook that add anything to it."""
    return [section for section in sheets.values() if _content(section) - _content(history)]


def _likeness(section: TableRecipe, grids: Grids) -> float:
    """Return the share of a section's headers, apart from its keys, that the best sheet of a file has."""
    headers = {section.columns[name] for name in _content(section)}
    if not headers:
        return 0.0
    shares = [0.0]
    for grid in grids.values():
        missing = set(missing_headers(grid, section)) if grid.rows.size else headers
        share = 1 - len(headers & missing) / len(headers)
        shares.append(share / 2 if missing - headers else share)  # it lacks a key too
    return max(shares)


def _seen_from(folder: Path, path: Path) -> str:
    """Return a path as seen from a folder, in the same form on every system."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # it is on another drive
        return path.absolute().as_posix()


def _named_in_recipe(section: TableRecipe, folder: Path, option: str) -> Path:
    """Return the file that a section names, which must exist."""
    path = folder / (section.file or "")
    if not path.is_file():
        raise InputError(
            f"{path}: the recipe reads it, but it does not exist. Give that file with {option}, or remove its section."
        )
    return path
