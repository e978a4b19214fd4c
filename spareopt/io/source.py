"""Find and read an instance's tables among the files of a folder, or the sheets of a workbook."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from spareopt.io.csv_file import read_csv, read_rows
from spareopt.io.folders import files_in
from spareopt.io.headers import first_suggestion, squeezed
from spareopt.io.instance import Instance
from spareopt.io.settings_file import SETTINGS, read_toml, settings_of
from spareopt.io.sheet import Sheet
from spareopt.io.text import guess_code_page, is_guessed
from spareopt.io.workbook import SUFFIXES, Rows, Workbook, is_workbook, sheet_of
from spareopt.model.errors import InputError, Problems, listing, suggestion
from spareopt.model.schema import STOCK, TABLES, Table, is_needed
from spareopt.model.settings import code_page_of, overridden

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_BESIDES = (
    "settings",
    "stock",
    "guide",
    "review",
    "recipe",
    "observedleadtimes",
)  # no tables of the instance, but no surprise either
_SETTINGS_SHEET = Table("settings", "", (), ())  # so that it is found as the tables are
_GIVE_AN_INSTANCE = f"Give a folder with {SETTINGS} and the tables, or a workbook with a sheet for each."


def read_instance(path: Path, overrides: Mapping[str, Any]) -> Instance:
    """Read the instance in a folder or a workbook, with `overrides` laid over its settings."""
    if not os.path.exists(path):  # noqa: PTH110 (`Path.exists` raises on a long name)
        raise InputError(f"{path}: it does not exist. {_GIVE_AN_INSTANCE}")
    if path.name.casefold() == SETTINGS and path.is_file():
        path = path.parent
    if path.is_dir():
        return _read_folder(path, overrides)
    if is_workbook(path) or (path.is_file() and path.suffix.casefold() in SUFFIXES):
        return _read_book(path, overrides)
    raise InputError(f"{path}: it is no workbook. {_GIVE_AN_INSTANCE}")


def read_table_file(path: Path, table: Table, code_page: str | None = None) -> Sheet:
    """Read one table from a text file, or from a workbook: from the sheet with its name, or from the only one."""
    if not is_workbook(path):
        return read_csv(path, table, code_page)
    book = Workbook(path)
    filled = list(filter(book.is_filled, book))
    name = _by_table(filled, path.name, [table]).get(table.name)
    if name is None:
        if len(filled) != 1:
            raise InputError(f"{path.name}: it has no sheet {table.name!r}. Rename one of {listing(filled)}.")
        name = filled[0]
    return _read_sheet(book, path, name, table)


def read_grids(path: Path, code_page: str | None = None) -> dict[str, tuple[Rows, str]]:
    """Return the raw rows of each sheet, or of a text file under the name '', with how they were read."""
    if is_workbook(path):
        return {name: (rows, "") for name, rows in Workbook(path).items()}
    return {"": read_rows(path, code_page)}


def guessed_encoding(place: str, encoding: str) -> str:
    """Return the warning that a file's encoding was guessed, or nothing if it is Unicode."""
    if not is_guessed(encoding):
        return ""
    return (
        f"{place}: not Unicode, and read as {encoding}. If names look wrong, save as CSV (UTF-8), or give the "
        "code page in the setting 'encoding', such as cp1250."
    )


def _by_table(
    names: Iterable[str], place: str, tables: Iterable[Table], stem: Callable[[str], str] = str
) -> dict[str, str]:
    """Return the file or sheet that stands for each table. A synonym counts only where its own name is absent."""
    found = {}
    names = list(names)
    for table in tables:
        for words in ([table.name], table.synonyms.split(",")):
            spellings = set(filter(None, map(squeezed, words)))
            same = [name for name in names if squeezed(stem(name)) in spellings]
            if len(same) > 1:
                raise InputError(f"{place}: {listing(same)} are the same table. Remove all but one.")
            if same:
                found[table.name] = same[0]
                break
    return found


def _read_folder(folder: Path, overrides: Mapping[str, Any]) -> Instance:
    """Read an instance from a folder. Even if its settings cannot be read, the problems of its files are reported."""
    files = files_in(folder)
    names = _possible_tables(folder, files)
    found = _by_table(names, str(folder), TABLES.values(), lambda name: Path(name).stem)
    paths = {table: folder / name for table, name in found.items()}
    settings_table = next((folder / name for name in names if Path(name).stem.casefold() == "settings"), None)
    settings_path = files.get(SETTINGS, settings_table)

    settings = dict(overrides)
    settings_errors = []
    try:
        settings = overridden(_folder_settings(settings_path, folder, bool(overrides)), overrides)
    except InputError as error:
        settings_errors = error.problems

    given_code_page = code_page_of(settings)
    text_files = [path for path in paths.values() if path.suffix.casefold() in _TEXT_SUFFIXES]
    code_page = given_code_page or guess_code_page(text_files)
    readers = {table: partial(read_table_file, path, code_page=code_page) for table, path in paths.items()}
    problems = Problems()
    sheets = _read_sheets(readers, lambda name: f"{name}.csv: it is missing from {folder}.", problems)

    others = [path.name for path in files.values() if path.name not in found.values() and path.is_file()]
    misnamed = _misnamed(others, found, has_settings=settings_path is not None)
    hints = [
        f"{file}: it is not read, because of its extension. Rename it to {name}." for file, name in misnamed.items()
    ]
    if settings_errors or problems.errors:  # a misnamed file may be their cause
        problems.errors += hints
    if settings_errors:
        raise InputError(*settings_errors, *problems.errors)

    problems.warnings += hints
    guessed = [sheet.place for sheet in sheets.values() if sheet.understood.startswith(code_page)]
    if guessed and not given_code_page:
        problems.warn(guessed_encoding(", ".join(guessed), code_page))
    _warn_of_unused([name for name in names if name not in misnamed and not _is_note(name, found)], found, problems)

    settings_place = settings_path.name if settings_path else SETTINGS
    instance = Instance._from_sheets(sheets, settings, settings_place, problems)
    inputs = [*paths.values(), files.get("stock.csv"), settings_path]
    instance._sources = tuple(str(path.resolve()) for path in inputs if path)
    return instance


def _possible_tables(folder: Path, files: Collection[str]) -> list[str]:
    """Return the names of the text files and workbooks among `files`, also of two that differ only in case."""
    paths = [path for path in sorted(folder.iterdir()) if path.name.casefold() in files]
    return [path.name for path in paths if path.suffix.casefold() in (*_TEXT_SUFFIXES, *SUFFIXES)]


def _is_note(file: str, found: Collection[str]) -> bool:
    """Tell whether a file is taken for a note. A `.txt` file is, unless its name is close to an absent table's."""
    if not file.casefold().endswith(".txt"):
        return False
    absent = TABLES.keys() - set(found)
    return not suggestion(file[: -len(".txt")], absent)


def _misnamed(files: list[str], found: Collection[str], has_settings: bool) -> dict[str, str]:
    """Return the right names of files such as `targets.csv.txt`, where the table has no other file."""
    wanted = {squeezed(name): f"{name}.csv" for name in TABLES if name not in found}
    if not has_settings:
        wanted["settings"] = SETTINGS
    stems = {file: squeezed(file.partition(".")[0]) for file in files}
    return {file: wanted[stem] for file, stem in stems.items() if stem in wanted}


def _folder_settings(path: Path | None, folder: Path, has_overrides: bool) -> dict[str, Any]:
    """Return the settings in a folder's own file. It may have none only if settings are given in another way."""
    if path is None:
        if has_overrides:
            return {}
        needs = 'time_unit = "year" and stockout = "emergency"'
        raise InputError(f"{SETTINGS}: it is missing from {folder}. Add it, with lines such as {needs}.")
    if path.suffix.casefold() == ".toml":
        return read_toml(path)
    rows, _ = next(iter(read_grids(path).values()))
    return settings_of(rows, path.name)


def _read_book(path: Path, overrides: Mapping[str, Any]) -> Instance:
    """Read an instance from a workbook with a sheet for the settings and for each table."""
    book = Workbook(path)
    found = _by_table(book, path.name, [*TABLES.values(), _SETTINGS_SHEET])
    if "settings" not in found and not overrides:
        raise InputError(
            f"{path.name}: it has no sheet 'settings', only {listing(book)}. Add one, with keys such as time_unit in "
            "its first column and their values beside them. If it is a demand history, use `spareopt import`."
        )
    settings_place = f"{path.name}, sheet {found.get('settings', 'settings')!r}"
    own_settings = {}
    if "settings" in found:
        own_settings = settings_of(book[found["settings"]], settings_place)
    settings = overridden(own_settings, overrides)

    readers = {}
    for table, name in found.items():
        # A template may keep the sheets that it does not need, with only their headers.
        if table in TABLES and (is_needed(TABLES[table], ()) or _count_filled(book[name]) > 1):
            readers[table] = partial(_read_sheet, book, path, name)
    problems = Problems()
    sheets = _read_sheets(readers, lambda name: f"{path.name}: it has no sheet {name!r}.", problems)
    problems.warnings += book.warnings
    _warn_of_unused(list(filter(book.is_filled, book)), found, problems)

    instance = Instance._from_sheets(sheets, settings, settings_place, problems)
    instance._sources = (str(path.resolve()),)
    return instance


def _count_filled(rows: Rows) -> int:
    """Count the rows that have anything in them."""
    return sum(any(cell is not None for cell in row) for row in rows)


def _read_sheet(book: Workbook, path: Path, name: str, table: Table) -> Sheet:
    """Read a table from the sheet of this name, in the workbook that was opened from `path`."""
    return sheet_of(book[name], table, f"{path.name}, sheet {name!r}")


def _read_sheets(
    readers: Mapping[str, Callable[[Table], Sheet]], missing: Callable[[str], str], problems: Problems
) -> dict[str, Sheet]:
    """Return the sheets that can be read, and report the others. `missing` words that a needed table is absent."""
    sheets = {}
    for name, table in TABLES.items():
        try:
            if name in readers:
                sheets[name] = readers[name](table)
            elif is_needed(table, readers):
                raise InputError(f"{missing(name)} Add it, with the columns {table.needs}.")
        except InputError as error:
            problems.errors += error.problems
            problems.unreadable.add(name)
    return sheets


def _warn_of_unused(names: list[str], found: Mapping[str, str], problems: Problems) -> None:
    """Warn of the files or sheets that stand for no table, since one may be misspelled."""
    unused = [name for name in names if name not in found.values() and squeezed(Path(name).stem) not in _BESIDES]
    if unused:
        absent = {*TABLES, STOCK.name} - set(found)
        hint = first_suggestion([Path(name).stem for name in unused], absent)
        problems.warn(f"These are no table of an instance, and are ignored: {listing(unused)}.{hint}")
