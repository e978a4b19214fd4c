"""Load the cells of an export's files, and lay a table out as its recipe says."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spareopt.ingest.header import layout_below, places_called
from spareopt.ingest.layout import Layout
from spareopt.ingest.recipe import TableRecipe
from spareopt.ingest.schema import Findings, Hints
from spareopt.ingest.sections import with_parts_from_headings
from spareopt.io.csv_file import DELIMITERS, read_grid
from spareopt.io.header_row import HEADER_WITHIN
from spareopt.io.headers import squeezed
from spareopt.io.sheet import as_name
from spareopt.io.source import guessed_encoding, read_grids
from spareopt.io.workbook import is_workbook
from spareopt.model.errors import InputError, listing, suggestion

_FIRST_ROWS = 30  # enough to see how dates are written
_MOST_HEADERS_SHOWN = 20


class Grid(NamedTuple):
    """All the cells of a text file, or of one sheet of a workbook."""

    place: str  # names it in messages
    rows: NDArray[np.object_]
    understood: str  # for text, its encoding and its delimiter in words


def grids_in(path: Path, code_page: str | None, findings: Findings) -> dict[str, Grid]:
    """Return the cells of each sheet in a file, by its name. That of a text file is empty."""
    if is_workbook(path):
        sheets = read_grids(path).items()
        return {
            name: Grid(f"{path.name}, sheet {name!r}", np.array(rows or [[]], object), "") for name, (rows, _) in sheets
        }
    grid = Grid(path.name, *read_grid(path, code_page))
    encoding, _, _ = grid.understood.partition(",")
    note = guessed_encoding(grid.place, encoding)
    if note and not code_page:
        findings.note(note)
    return {"": grid}


def sheet_for(recipe: TableRecipe, grids: Mapping[str, Grid], path: Path) -> str:
    """Return the sheet that a recipe is for. If a file has only one, its name does not matter."""
    filled = [name for name, grid in grids.items() if grid.rows.size]
    for name in filled:
        if squeezed(name) == squeezed(recipe.sheet or ""):
            return name
    if len(filled) == 1:
        return filled[0]
    recipe.ask("sheet")
    raise InputError(
        f"{path.name}: it has no sheet {recipe.sheet or ''!r}, only {listing(filled)}. Name one of those in the "
        "recipe, or for the history with --sheet."
    )


def missing_headers(grid: Grid, recipe: TableRecipe) -> list[str]:
    """Return the headers in a recipe that a grid lacks."""
    top = grid.rows[:HEADER_WITHIN].tolist()
    header = top[_header_row(top, recipe)]
    return [wanted for wanted in recipe.columns.values() if wanted and not places_called(wanted, header)]


def lay_out(grid: Grid, recipe: TableRecipe, hints: Hints) -> Layout:
    """Return the table in a grid, with the columns that the recipe names."""
    rows = grid.rows
    if "item" in (recipe.headings or ()):
        rows = with_parts_from_headings(rows, fewest=1)
    top = rows[: max(HEADER_WITHIN, recipe.header_row or 0)].tolist()
    header_row = _header_row(top, recipe)
    named = _places(top[header_row], recipe, grid.place)
    layout = layout_below(rows, grid.place, header_row, named, recipe, hints)
    layout.sheet.delimiter = delimiter_of(layout, grid)
    return layout


def _header_row(top: list[list[Any]], recipe: TableRecipe) -> int:
    """Return the row that has most of the recipe's headers. A title may have grown since, so that can be another."""
    wanted = [header for header in recipe.columns.values() if header]
    stated = min(recipe.header_row or 1, len(top)) - 1

    def found_in(row: int) -> int:
        """Count the headers in a row."""
        return sum(bool(places_called(header, top[row])) for header in wanted)

    if found_in(stated) == len(wanted):
        return stated
    return max([stated, *range(len(top))], key=found_in)


def _places(header: list[Any], recipe: TableRecipe, place: str) -> dict[str, int]:
    """Return the place of each column of a recipe, and refuse a header that lacks one or has it twice."""
    known = [str(as_name(cell)) for cell in header if cell is not None]
    named = {}
    problems = []
    for name, wanted in recipe.columns.items():
        if not wanted:
            continue
        places = places_called(wanted, header)
        if len(places) == 1:
            named[name] = places[0]
            continue
        recipe.ask("columns", name)
        if places:
            problems.append(
                f'{place}: it has {wanted!r} twice. Choose by the letter, as in --column {name}="column C".'
            )
        else:
            problems.append(
                f"{place}: it has no column {wanted!r}.{suggestion(wanted, known)} Its header has "
                f"{listing(known, _MOST_HEADERS_SHOWN)}. Name the new header with --column {name}=HEADER."
            )
    if problems:
        raise InputError(*problems)
    return named


def delimiter_of(layout: Layout, grid: Grid) -> str:
    """Return the delimiter by which to guess the decimal mark of a table."""
    delimiter = next((mark for mark, word in DELIMITERS.items() if grid.understood.endswith(word)), ",")
    if delimiter in "\t|" and _has_dates_with_points(layout):
        return ";"  # which, like such dates, goes with a decimal comma
    return delimiter


def _has_dates_with_points(layout: Layout) -> bool:
    """Tell whether the table writes dates like `31.01.2024`."""
    if "period" not in layout.places:
        return False
    dates = layout.cells[layout.places["period"]][:_FIRST_ROWS]
    return any(re.match(r"\s*\d\d\.\d\d\.\d{4}", str(cell)) for cell in dates)
