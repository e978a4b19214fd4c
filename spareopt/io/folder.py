"""An instance as a folder of CSV files with a `settings.toml`."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spareopt.io.csv_file import GUESSED, read_csv, read_text
from spareopt.model.errors import InputError, Problems, listing, suggestion
from spareopt.model.instance import Instance
from spareopt.model.schema import TABLES
from spareopt.model.settings import keyword, overridden

SETTINGS = "settings.toml"


def read_folder(folder: Path, overrides: Mapping[str, Any]) -> Instance:
    if folder.name.casefold() == SETTINGS and folder.is_file():
        folder = folder.parent
    if not folder.is_dir():
        state = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder}: it {state}. Give a folder with {SETTINGS} and the CSV tables.")
    files, problems, sheets = files_in(folder), Problems(), {}
    for name, table in TABLES.items():
        if path := files.get(f"{name}.csv"):
            try:
                sheets[name] = read_csv(path, table)
                if sheets[name].understood.startswith(GUESSED):
                    problems.warn(
                        f"{path.name}: it is not UTF-8, and was read as Western European text. "
                        "If names look wrong, save it as CSV (UTF-8)."
                    )
            except InputError as error:
                problems.errors += error.problems
                problems.unreadable.add(name)
        elif table.required:
            problems.error(f"{name}.csv: it is missing from {folder}. Add it, with the columns {table.needs}.")
            problems.unreadable.add(name)
    expected = [f"{name}.csv" for name in (*TABLES, "stock")]
    if unused := [path.name for name, path in files.items() if name.endswith(".csv") and name not in expected]:
        hint = next(filter(None, (suggestion(name, set(expected) - set(files)) for name in unused)), "")
        problems.warn(f"Files that are no table of an instance are ignored: {listing(unused)}.{hint}")
    try:
        settings = _read_settings(files.get(SETTINGS), folder, bool(overrides))
    except InputError as error:
        raise InputError(*error.problems, *problems.errors) from None
    instance = Instance._from_sheets(sheets, overridden(settings, overrides), SETTINGS, problems)
    instance._sources = tuple(str(files[name].resolve()) for name in (SETTINGS, *expected) if name in files)
    return instance


def files_in(folder: Path) -> dict[str, Path]:
    """By name, in any letter case."""
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~")))
    except OSError as error:
        raise InputError(f"{folder}: it cannot be read ({error.strerror}). Check its permissions.") from None
    files: dict[str, Path] = {}
    for path in paths:
        name = str(keyword(path.name))
        if name in files and (name == SETTINGS or name.removesuffix(".csv") in TABLES):
            raise InputError(f"{folder}: {files[name].name} and {path.name} are the same table. Remove one.")
        files[name] = path
    return files


def _read_settings(path: Path | None, folder: Path, has_overrides: bool) -> dict[str, Any]:
    if path is None and has_overrides:
        return {}
    if path is None:
        needs = 'time_unit = "year" and stockout = "emergency"'
        raise InputError(f"{SETTINGS}: it is missing from {folder}. Add it, with lines such as {needs}.")
    try:
        return tomllib.loads(read_text(path)[0])
    except tomllib.TOMLDecodeError as error:
        remedy = 'Write each line as key = value, with quotes around text: time_limit = "4 hours".'
        raise InputError(f"{path.name}: {error}. {remedy}") from None
