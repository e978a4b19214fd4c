"""Where an instance's tables are: the files of a folder, or the sheets of a workbook."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from spareopt.io.csv_file import read_csv, read_rows
from spareopt.io.headers import squeezed
from spareopt.io.instance import Instance
from spareopt.io.settings_file import SETTINGS, read_toml, settings_of
from spareopt.io.sheet import Sheet
from spareopt.io.text import guess_code_page, is_guessed
from spareopt.io.workbook import SUFFIXES, Rows, Workbook, is_workbook, sheet_of
from spareopt.model.errors import InputError, Problems, listing, suggestion
from spareopt.model.schema import STOCK, TABLES, Table, is_needed
from spareopt.model.settings import code_page_of, overridden

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_BESIDES = ("settings", "stock", "guide", "review")  # no tables of the instance, but no surprise either
_GIVE_AN_INSTANCE = f"Give a folder with {SETTINGS} and the tables, or a workbook with a sheet for each."


def read_instance(path: Path, overrides: Mapping[str, Any]) -> Instance:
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
    """A text file, or of a workbook the sheet with the table's name, or its only one."""
    if not is_workbook(path):
        return read_csv(path, table, code_page)
    book = Workbook(path)
    sheets = list(filter(book.is_filled, book))
    name = _by_table(sheets, path.name, [table]).get(table.name) or (sheets[0] if len(sheets) == 1 else None)
    if name is None:
        raise InputError(f"{path.name}: it has no sheet {table.name!r}. Rename one of {listing(sheets)}.")
    return sheet_of(book[name], table, f"{path.name}, sheet {name!r}")


def read_grids(path: Path, code_page: str | None = None) -> dict[str, tuple[Rows, str]]:
    """The raw rows of each sheet, or of a text file under the name '', with how they were read."""
    if is_workbook(path):
        return {name: (rows, "") for name, rows in Workbook(path).items()}
    return {"": read_rows(path, code_page)}


def _by_table(names: Iterable[str], place: str, tables: Iterable[Table], stem: Callable[[str], str] = str) -> dict:
    """The name that stands for each table. A synonym counts only where the table's own name is absent."""
    found = {}
    names = list(names)
    for table in tables:
        for words in ([table.name], table.synonyms.split(",")):
            same = [name for name in names if squeezed(stem(name)) in filter(None, map(squeezed, words))]
            if len(same) > 1:
                raise InputError(f"{place}: {listing(same)} are the same table. Remove all but one.")
            if same:
                found[table.name] = same[0]
                break
    return found


def files_in(folder: Path) -> dict[str, Path]:
    """By name in lower case, without hidden files and a spreadsheet's locks."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: it cannot be read ({error.strerror}). Check its permissions.") from None
    return {path.name.casefold(): path for path in paths}


def _read_folder(folder: Path, overrides: Mapping[str, Any]) -> Instance:
    files = files_in(folder)
    problems = Problems()
    names = [p.name for p in sorted(folder.iterdir()) if p.name.casefold() in files]
    names = [name for name in names if Path(name).suffix.casefold() in (*_TEXT_SUFFIXES, *SUFFIXES)]
    found = _by_table(names, str(folder), TABLES.values(), lambda name: Path(name).stem)
    other = next((folder / name for name in names if Path(name).stem.casefold() == "settings"), None)
    place = files.get(SETTINGS, other)
    settings = dict(overrides)
    unset = []
    try:
        settings = overridden(_folder_settings(place, folder, bool(overrides)), overrides)
    except InputError as error:
        unset = error.problems
    given = code_page_of(settings)
    texts = [folder / name for name in found.values() if Path(name).suffix.casefold() in _TEXT_SUFFIXES]
    code_page = given or guess_code_page(texts)

    readers = {
        name: lambda table, file=file: read_table_file(folder / file, table, code_page) for name, file in found.items()
    }
    others = [path.name for path in files.values() if path.name not in found.values() and path.is_file()]
    misnamed = _misnamed(others, [*found, "settings"] if place else found)
    sheets = _read_tables(readers, lambda name: f"{name}.csv: it is missing from {folder}.", problems)
    hints = [
        f"{file}: it is not read, because of its extension. Rename it to {name}." for file, name in misnamed.items()
    ]
    if unset or problems.errors:
        problems.errors += hints
    if unset:
        raise InputError(*unset, *problems.errors)
    problems.warnings += hints
    if not given and (guessed := [s.place for s in sheets.values() if s.understood.startswith(code_page)]):
        problems.warn(guessed_encoding(", ".join(guessed), code_page))
    # A text file is taken for a note, unless its name is close to that of a table.
    absent = TABLES.keys() - found.keys()
    notes = [name for name in names if name.casefold().endswith(".txt") and not suggestion(name[:-4], absent)]
    _warn_of_unused([name for name in names if name not in (*notes, *misnamed)], found, problems)
    instance = Instance._from_sheets(sheets, settings, place.name if place else SETTINGS, problems)
    used = [folder / name for name in found.values()] + [files.get("stock.csv"), place]
    instance._sources = tuple(str(path.resolve()) for path in used if path)
    return instance


def _misnamed(files: list[str], found: Collection[str]) -> dict[str, str]:
    """The right names of files such as `targets.csv.txt`, where the table has no other file."""
    names = {squeezed(name): f"{name}.csv" for name in TABLES if name not in found}
    names |= {} if "settings" in found else {"settings": SETTINGS}
    return {file: names[stem] for file in files if (stem := squeezed(file.partition(".")[0])) in names}


def guessed_encoding(place: str, encoding: str) -> str:
    return (
        f"{place}: not Unicode, and read as {encoding}. If names look wrong, save as CSV (UTF-8), or give the "
        "code page in the setting 'encoding', such as cp1250."
        if is_guessed(encoding)
        else ""
    )


def _folder_settings(path: Path | None, folder: Path, has_overrides: bool) -> dict[str, Any]:
    if path is None and not has_overrides:
        needs = 'time_unit = "year" and stockout = "emergency"'
        raise InputError(f"{SETTINGS}: it is missing from {folder}. Add it, with lines such as {needs}.")
    if path is None or path.suffix.casefold() == ".toml":
        return {} if path is None else read_toml(path)
    return settings_of(next(iter(read_grids(path).values()))[0], path.name)


def _read_book(path: Path, overrides: Mapping[str, Any]) -> Instance:
    book = Workbook(path)
    problems = Problems()
    found = _by_table(book, path.name, [*TABLES.values(), Table("settings", "", (), ())])
    if "settings" not in found and not overrides:
        raise InputError(
            f"{path.name}: it has no sheet 'settings', only {listing(book)}. Add one, with keys such as time_unit in "
            "its first column and their values beside them. If it is a demand history, use `spareopt import`."
        )
    place = f"{path.name}, sheet {found.get('settings', 'settings')!r}"
    settings = overridden(settings_of(book.get(found.get("settings", ""), []), place), overrides)
    readers = {
        name: lambda table, sheet=sheet: sheet_of(book[sheet], table, f"{path.name}, sheet {sheet!r}")
        for name, sheet in found.items()
        # A template may keep the sheets that it does not need.
        if name in TABLES
        and (is_needed(TABLES[name], ()) or sum(any(c is not None for c in row) for row in book[sheet]) > 1)
    }
    sheets = _read_tables(readers, lambda name: f"{path.name}: it has no sheet {name!r}.", problems)
    problems.warnings += book.warnings
    _warn_of_unused(list(filter(book.is_filled, book)), found, problems)
    instance = Instance._from_sheets(sheets, settings, place, problems)
    instance._sources = (str(path.resolve()),)
    return instance


def _read_tables(
    readers: Mapping[str, Callable[[Table], Sheet]], missing: Callable[[str], str], problems: Problems
) -> dict[str, Sheet]:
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
    unused = [name for name in names if name not in found.values() and squeezed(Path(name).stem) not in _BESIDES]
    if unused:
        absent = {*TABLES, STOCK.name} - set(found)
        hint = next(filter(None, (suggestion(Path(name).stem, absent) for name in unused)), "")
        problems.warn(f"These are no table of an instance, and are ignored: {listing(unused)}.{hint}")
