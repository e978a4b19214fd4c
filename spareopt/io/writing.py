"""Writing files whole or not at all, and never over the input."""

import csv
import io
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from spareopt.io.csv_file import LIKE_A_FORMULA
from spareopt.io.settings_file import SETTINGS, key_values
from spareopt.io.source import files_in
from spareopt.io.workbook import SUFFIXES, is_workbook, read_workbook, workbook_bytes
from spareopt.model.errors import InputError

Content = pd.DataFrame | str | bytes


def check_results_place(folder: Path, sources: Collection[str]) -> None:
    """Results have names that tables have too, so they never go where an instance or a given stock is."""
    if is_book(folder):
        _check_is_folder(folder.parent)
        names = {name.casefold() for name in read_workbook(folder)} if is_workbook(folder) else set()
        if any(_same(folder, source) for source in sources) or (folder.exists() and "summary" not in names):
            raise InputError(f"{folder}: it is input, or holds no earlier results. Write to another file.")
        return
    _check_is_folder(folder)
    if not folder.exists():
        return
    files = files_in(folder)
    inputs = [path for path in files.values() if any(_same(path, source) for source in sources)]
    inputs += [files[name] for name in files if Path(name).stem in ("settings", "demand")]
    if inputs:
        raise InputError(f"{folder}: it holds the input {inputs[0].name}. Write the results to another folder.")


def check_new_place(place: Path) -> None:
    _check_is_folder(place.parent if is_book(place) else place)
    if place.exists() and (is_book(place) or files_in(place)):
        raise InputError(f"{place}: it is not empty. Give a new name, so that nothing is overwritten.")


def is_book(place: Path) -> bool:
    """Whether the name asks for one workbook rather than a folder."""
    suffix = "" if place.is_dir() else place.suffix.casefold()
    if suffix in SUFFIXES[1:]:
        raise InputError(f"{place}: workbooks are written as .xlsx only. End the name with that, or give a folder.")
    return suffix == SUFFIXES[0]


def write_instance(place: Path, tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any]) -> None:
    check_new_place(place)
    if is_book(place):
        write_files(place.parent, {place.name: workbook_bytes({"settings": key_values(settings), **tables})})
    else:
        files: dict[str, Content] = {f"{name}.csv": table for name, table in tables.items()}
        write_files(place, files | {SETTINGS: tomli_w.dumps(settings)})


def _check_is_folder(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: it is a file. Give a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: it cannot be written to. Give another folder.")


def _same(path: Path, source: str) -> bool:
    return path.exists() and Path(source).exists() and path.samefile(source)


def write_results(
    place: Path,
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    others: Mapping[str, Callable[[], str]],
    sources: Collection[str],
) -> None:
    """A folder gets a file for each table and the `others`. A workbook gets a sheet for the summary and each table."""
    check_results_place(place, sources)
    if not is_book(place):
        files: dict[str, Content] = {f"{name}.csv": table for name, table in tables.items()}
        return write_files(place, files | {name: make() for name, make in others.items()})
    lists = {key: own for key, own in summary.items() if isinstance(own, list) and own and isinstance(own[0], dict)}
    sheets = {"summary": key_values({key: own for key, own in summary.items() if key not in lists})}
    sheets |= {"targets": pd.DataFrame(lists["targets"])} if "targets" in lists else {}
    return write_files(place.parent, {place.name: workbook_bytes(sheets | dict(tables))})


def write_files(folder: Path, files: Mapping[str, Content]) -> None:
    """All files are written aside first. If one of them cannot be moved in, the old ones come back."""
    try:
        is_new = not folder.exists()
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".spareopt-", dir=folder.parent if is_new else folder) as aside:
            new, old = Path(aside, "new"), Path(aside, "old")
            new.mkdir()
            for name, content in files.items():
                (new / name).write_bytes(_encoded(content))
            if is_new:
                new.rename(folder)
            else:
                _swap(folder, new, old, list(files))
    except OSError as error:
        remedy = "Close any program that has its files open, free some space, or give another folder."
        raise InputError(f"{folder}: it cannot be written ({error.strerror or error}). {remedy}") from None


def _swap(folder: Path, new: Path, old: Path, names: list[str]) -> None:
    old.mkdir()
    for name in names:
        if (folder / name).exists():
            shutil.copy2(folder / name, old / name)
    try:
        for name in names:
            (new / name).replace(folder / name)
    except BaseException:
        for name in names:
            if not (new / name).exists():
                (old / name).replace(folder / name) if (old / name).exists() else (folder / name).unlink()
        raise


def _encoded(content: Content) -> bytes:
    if isinstance(content, pd.DataFrame):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")  # three times as fast as `to_csv` with a format for floats
        writer.writerow(content.columns)
        writer.writerows(zip(*(_cells(column) for _, column in content.items()), strict=True))
        content = text.getvalue()
    return content.encode() if isinstance(content, str) else content


def _cells(column: pd.Series) -> list[str]:
    codes, distinct = pd.factorize(column)
    if distinct.dtype.kind in "fiub":
        cells = list(map("%.10g".__mod__ if distinct.dtype.kind == "f" else str, distinct.tolist()))
    else:
        cells = distinct.astype(str).str.replace(f"^(?={LIKE_A_FORMULA})", "'", regex=True).tolist()
    return list(np.array([*cells, ""], object)[codes])
