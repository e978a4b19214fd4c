"""Find the tables in a file, tell which of them is the history, and write their columns into recipes."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from spareopt.ingest.cells import prepare_periods
from spareopt.ingest.guess.columns import named_columns, plain_columns
from spareopt.ingest.guess.ledger_columns import settle_ledger_columns, settle_list_columns
from spareopt.ingest.header import layout_below, places_called
from spareopt.ingest.header_periods import months_without_year
from spareopt.ingest.layout import Layout
from spareopt.ingest.recipe import TableRecipe
from spareopt.ingest.rows import fill_down
from spareopt.ingest.schema import EXPORT, FACTS, RECEIPTS, SITES, Findings, Hints
from spareopt.ingest.sections import with_parts_from_headings
from spareopt.ingest.sheets import Grid
from spareopt.io.header_row import HEADER_WITHIN
from spareopt.io.headers import claims, split_header, squeezed
from spareopt.io.sheet import as_name, column_letter
from spareopt.io.workbook import Rows
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.schema import Table

_FIRST_ROWS = 30  # enough to see a header
_BY_LETTER = re.compile(r".{0,2}|column [A-Z]{1,3}")
_NEARLY_FULL = 0.7  # of the filled cells of the fullest row
_SMALL_NUMBER = re.compile(r"[-+(]?\d{1,3}(?:[.,]\d+)?[-)]?(?: ?[^\W\d]+)?")


def guess_history(
    grids: Mapping[str, Grid], path: Path, recipe: TableRecipe, hints: Hints, findings: Findings
) -> dict[str, TableRecipe]:
    """Write the sheet and the columns of the history into its recipe.

    Return recipes for the other sheets that may be lists of parts or of sites, by their names.
    """
    hints = hints._replace(columns=recipe.columns | dict(hints.columns))
    try:
        layouts = _layouts_in(grids, path, recipe, hints, findings, is_history=True)
    except InputError:
        recipe.columns = dict(hints.columns)
        raise
    sheet = _sheet_of_history(layouts, recipe, path)
    history = layouts[sheet]
    if "supplier" in history.places and "supplier" not in hints.columns:  # in a ledger, that is who sent a receipt
        history.ignore("supplier")
    if not history.demand_places:
        _settle_missing_quantities(history, recipe, findings)
    fill_down(history, Findings())
    settle_ledger_columns(history, hints)

    recipe.sheet = sheet or None
    recipe.periods_in_header = bool(history.periods) or None
    recipe.first_year = history.recipe.first_year
    if history.has_parts_from_headings:
        recipe.headings = ["item"]
    _write_columns(history, recipe, hints)
    others = {name: layout for name, layout in layouts.items() if name != sheet and not _is_history(layout)}
    return {name: _list_recipe(layout, name, hints) for name, layout in others.items()}


def guess_lists(
    grids: Mapping[str, Grid], path: Path, draft: TableRecipe, hints: Hints, findings: Findings
) -> list[TableRecipe]:
    """Return a recipe for each list of parts or of sites in a file. Each starts from what the `draft` settles."""
    hints = hints._replace(columns=draft.columns | dict(hints.columns))
    if draft.sheet and draft.sheet in grids:
        grids = {draft.sheet: grids[draft.sheet]}
    layouts = _layouts_in(grids, path, draft, hints, findings, is_history=False)
    return [_list_recipe(layout, name, hints, draft) for name, layout in layouts.items()]


def guess_receipts(grids: Mapping[str, Grid], path: Path, recipe: TableRecipe, hints: Hints) -> None:
    """Write the sheet and the columns of the purchase orders into their recipe."""
    hints = hints._replace(columns=recipe.columns | dict(hints.columns))
    layouts = {name: _plain_layout(grid, RECEIPTS, hints) for name, grid in grids.items()}
    found = {name: layout for name, layout in layouts.items() if layout and recipe.sheet in (None, name)}
    if not found:
        recipe.ask("columns", "item")
        raise InputError(_no_items(path, grids.values()))
    sheet = max(found, key=lambda name: len(found[name].places))
    recipe.sheet = sheet or None
    _write_columns(found[sheet], recipe, hints)


def _layouts_in(
    grids: Mapping[str, Grid], path: Path, recipe: TableRecipe, hints: Hints, findings: Findings, is_history: bool
) -> dict[str, Layout]:
    """Return the layout of each table of parts or of sites in a file, by the name of its sheet."""
    layouts = {}
    failures = []
    for name, grid in grids.items():
        is_meant = is_history and (len(grids) == 1 or squeezed(name) == squeezed(recipe.sheet))
        try:
            layout = _find_in(grid, recipe, _hints_for(grid, hints, is_history, is_meant), is_meant)
        except InputError as error:
            failures += [text if text.startswith(grid.place) else f"{grid.place}, {text}" for text in error.problems]
            continue
        if layout:
            prepare_periods(layout)
        elif not is_meant:
            layout = _plain_layout(grid, SITES, hints)
        if layout and len(layout.places) + len(layout.periods) > ("item" not in layout.places):
            layouts[name] = layout
    if failures:
        raise InputError(*failures)
    if not any("item" in layout.places or not is_history for layout in layouts.values()):
        recipe.ask("columns", "item")
        raise InputError(_no_items(path, grids.values()))
    for name, grid in grids.items():
        if name not in layouts and grid.rows.size and any(_continues(grid.rows[0], one) for one in layouts.values()):
            findings.warn(
                f"{grid.place}: it has no header, and is not read. If it continues another, move its rows there."
            )
    return layouts


def _no_items(path: Path, grids: Iterable[Grid]) -> str:
    """Return the complaint about a file without a column of items."""
    return (
        f"{path.name}: no column of items was found; a header seems to have "
        f"{listing(_likely_header(grids), 8) or 'nothing'}. Name it with --column item=HEADER."
    )


def _hints_for(grid: Grid, hints: Hints, is_history: bool, is_meant: bool) -> Hints:
    """Return the hints as they apply to one table, since a column that the user names need only be in one.

    Where that column is in a list, the history's own is not used, since it would win. The table that `is_meant` to be
    the history must have the keys that are named.
    """
    headers = set()
    for cell in grid.rows[:_FIRST_ROWS].flat:
        without_unit, _ = split_header(cell)
        headers |= {squeezed(cell), squeezed(without_unit)}
    columns = dict(hints.columns)
    for name, wanted in hints.columns.items():
        if _BY_LETTER.fullmatch(wanted) or squeezed(wanted) in headers:
            continue
        if is_history and name not in ("item", "location"):
            columns[name] = ""
        elif not is_meant:
            del columns[name]
    return hints._replace(columns=columns)


def _find_in(grid: Grid, recipe: TableRecipe, hints: Hints, is_meant: bool) -> Layout | None:
    """Return the layout of a grid, or None if it has no column of items."""
    hints = hints._replace(columns={name: header for name, header in hints.columns.items() if name in EXPORT.names})
    rows = grid.rows
    if "item" not in hints.columns:
        rows = with_parts_from_headings(rows)
    top = rows[: max(HEADER_WITHIN, recipe.header_row or 0)].tolist()
    header_row = _header_row(top, hints)
    if is_meant and recipe.header_row and recipe.header_row <= len(top):
        header_row = recipe.header_row - 1
    if header_row is None:
        return None
    named = named_columns(top[header_row], hints, grid.place, recipe)
    if "item" not in named:
        return None

    trial = TableRecipe(first_year=recipe.first_year, patterns=recipe.patterns)
    layout = layout_below(rows, grid.place, header_row, named, trial, hints)
    if not layout.periods and "period" not in named and months_without_year(top[header_row]):
        trial.first_year = _latest_first_year(list(months_without_year(top[header_row]).values()))
        layout = layout_below(rows, grid.place, header_row, named, trial, hints)
    layout.has_parts_from_headings = rows is not grid.rows
    return layout


def _latest_first_year(months: list[int]) -> int:
    """Return the last year in which this run of months can have started, if all of them are over."""
    today = date.today()
    new_years = int((np.diff(months) <= 0).sum())
    last_year = today.year if months[-1] < today.month else today.year - 1
    return last_year - new_years


def _header_row(top: Rows, hints: Hints) -> int | None:
    """Return the first row that names the most columns, of those that name the items."""
    counts = {}
    for row, cells in enumerate(top):
        named = named_columns(cells, hints)
        if "item" in named:
            counts[row] = len(named)
    if not counts:
        return None
    best = max(counts, key=counts.__getitem__)

    hinted = {squeezed(header) for header in hints.columns.values()}
    is_by_letter = bool(hinted) and not any(squeezed(cell) in hinted for cell in top[best])
    if is_by_letter and not claims(top[best], EXPORT):
        # A column's letter fits any row, so the header is the first row that is about as full as any.
        filled = np.array([sum(cell is not None for cell in cells) for cells in top])
        return int(np.argmax(filled >= _NEARLY_FULL * filled.max()))
    return best


def _plain_layout(grid: Grid, table: Table, hints: Hints) -> Layout | None:
    """Return the layout of a list of sites or of receipts, or None if no row names the first column of its table."""
    top = grid.rows[:HEADER_WITHIN].tolist()
    by_row = {row: plain_columns(cells, table, hints) for row, cells in enumerate(top)}
    headers = {row: named for row, named in by_row.items() if table.names[0] in named}
    if not headers:
        return None
    row = max(headers, key=lambda row: len(headers[row]))
    return layout_below(grid.rows, grid.place, row, headers[row], TableRecipe(periods_in_header=False), hints)


def _likely_header(grids: Iterable[Grid]) -> list[str | None]:
    """Return the filled cells of the first row that has several."""
    for grid in grids:
        for row in grid.rows[:_FIRST_ROWS]:
            filled = [as_name(cell) for cell in row if cell is not None]
            if len(filled) > 1:
                return filled
    return []


def _continues(row: NDArray[np.object_], layout: Layout) -> bool:
    """Tell whether a row has several cells, of the same types as those in the table's first."""
    if len(row) <= 2 or len(layout.cells) == 0:
        return False
    return list(map(type, row)) == list(map(type, layout.cells.iloc[0]))


def _is_dated(layout: Layout) -> bool:
    """Tell whether a table has periods, in a column or along its header."""
    return bool(layout.periods) or "period" in layout.places


def _is_history(layout: Layout) -> bool:
    """Tell whether a table has periods and quantities."""
    return _is_dated(layout) and bool(layout.demand_places)


def _sheet_of_history(layouts: Mapping[str, Layout], recipe: TableRecipe, path: Path) -> str:
    """Return the sheet that holds the history. Where several do, the recipe must name one."""
    dated = [name for name, layout in layouts.items() if _is_dated(layout)]
    candidates = [name for name in dated if _is_history(layouts[name])] or dated
    sheet = recipe.sheet
    if sheet is not None:
        if squeezed(sheet) not in map(squeezed, layouts):
            hint = suggestion(sheet, layouts)
            raise InputError(f"{path.name}: it has no sheet {sheet!r} with items.{hint} Use one of {listing(layouts)}.")
        candidates = [name for name in dated if squeezed(name) == squeezed(sheet)]
    if len(candidates) > 1:
        recipe.ask("sheet")
        remedy = "Choose one with --sheet, or put all their rows on one sheet."
        raise InputError(f"{path.name}: the sheets {listing(candidates)} each hold a history. {remedy}")
    if not candidates:
        recipe.ask("columns", "period")
        remedy = "Name the column with --column period=HEADER."
        if any(re.search(r"\d", header) for layout in layouts.values() for header in layout.header):
            remedy += " If the header only numbers the periods, give their length with --period."
        raise InputError(f"{path.name}: no dates were found, in a column or along the header. {remedy}")
    return candidates[0]


def _settle_missing_quantities(history: Layout, recipe: TableRecipe, findings: Findings) -> None:
    """Take each row for one unit if no column could hold quantities, and otherwise ask which does."""
    if recipe.each_row_is_one_unit:
        return
    sample = history.sample
    could_be_quantities = any(
        all(_SMALL_NUMBER.fullmatch(str(as_name(cell))) for cell in sample[place].dropna().head(_FIRST_ROWS))
        for place in history.ignored
        if sample[place].notna().any()
    )
    is_master = "price" in history.places or "stock" in history.places
    is_repeated = sample[history.places["item"]].duplicated().any()
    if recipe.each_row_is_one_unit is None and is_repeated and not could_be_quantities and not is_master:
        recipe.each_row_is_one_unit = True
        findings.warn(
            f"{history.sheet.place}: it has no column of quantities, so each row is taken as one unit. If a column "
            "holds them, name it with --column quantity=HEADER."
        )
        return
    recipe.ask("columns", "quantity")
    raise InputError(
        f"{history.sheet.place}: no column of quantities was found. Name it with --column quantity=HEADER, or give "
        f"--column quantity=1 if each row is one unit. The header has {listing(filter(None, history.header), 20)}."
    )


def _list_recipe(layout: Layout, sheet: str, hints: Hints, draft: TableRecipe | None = None) -> TableRecipe:
    """Return the recipe of a list. Of a list of parts, only the columns that describe them are used."""
    recipe = TableRecipe() if draft is None else draft.model_copy(deep=True)
    recipe.sheet = sheet or None
    if "item" in layout.places:
        settle_list_columns(layout, hints)
        wanted = {"item", "location", *FACTS}
        if "price" in layout.places:
            wanted |= {"price_per", "currency"}
        for name in set(layout.places) - wanted:
            layout.ignore(name)
    _write_columns(layout, recipe, hints)
    return recipe


def _write_columns(layout: Layout, recipe: TableRecipe, hints: Hints) -> None:
    """Write the header row and the columns of a layout into a recipe, and those that the user has said to ignore."""
    cells = layout.heading[layout.header_row]
    recipe.mark_as_new()
    recipe.header_row = layout.header_row + 1
    recipe.columns = {}
    for name in sorted(layout.places, key=layout.places.__getitem__):
        place = layout.places[name]
        header = as_name(cells[place]) or ""
        if not header or places_called(header, cells) != [place]:
            header = f"column {column_letter(place)}"
        recipe.columns[name] = header
    if layout.demand_places or recipe.each_row_is_one_unit:  # one mention, in the history's section, is enough
        recipe.columns |= {name: "" for name, header in hints.columns.items() if not header}
