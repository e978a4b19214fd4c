"""Write results, instances and single files, and never over anything of the user's.

Each `check_` function can be called before the work, so that a bad place is refused at once. Writing checks again.
"""

import os
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from spareopt.io.earlier_results import CHECKSUMS, SUMMARY, checksums, is_results_book, results_in
from spareopt.io.folders import files_in
from spareopt.io.settings_file import SETTINGS, key_values
from spareopt.io.staging import Content, check_writable, locked, replace_file, replace_files
from spareopt.io.table_files import check_fits_a_sheet, write_csv, write_workbook
from spareopt.io.workbook import SUFFIXES
from spareopt.model.errors import InputError, listing

Tables = Mapping[str, pd.DataFrame]


def is_book(place: Path) -> bool:
    """Tell whether the name asks for one workbook rather than a folder. Refuse a format that cannot be written."""
    if os.path.isdir(place):  # noqa: PTH112 (`is_dir` raises on a long name)
        return False
    suffix = place.suffix.casefold()
    if suffix == ".xlsx":
        return True
    if suffix in SUFFIXES:
        raise InputError(f"{place}: workbooks are written as .xlsx only. End the name with that, or give a folder.")
    return False


def check_file_place(path: Path, is_ours: Callable[[Path], bool] = lambda path: False) -> None:
    """Check that a file may be written. One that is there may be replaced only if `is_ours` knows it by its content."""
    check_writable(path, is_folder=False)
    if os.path.lexists(path) and not (path.is_file() and is_ours(path)):
        raise InputError(f"{path}: spareopt did not write it, or it has been changed since. Give another name.")


def write_file(path: Path, content: Content, is_ours: Callable[[Path], bool] = lambda path: False) -> None:
    """Write one file, whole or not at all. `content` is text, bytes, or a function that writes to a given path."""
    check = partial(check_file_place, path, is_ours)
    check()
    if path.is_symlink():
        path = path.resolve()
    replace_file(path, content, check)


def check_new_place(place: Path) -> None:
    """Check that a place is a new workbook, or a folder that is new or empty."""
    check_writable(place, is_folder=not is_book(place))
    if os.path.lexists(place) and (is_book(place) or files_in(place)):
        raise InputError(f"{place}: it is not empty. Give a new name, so that nothing is overwritten.")


def write_new_folder(folder: Path, files: Mapping[str, Content]) -> None:
    """Write files into a folder that is new or empty, all or none."""

    def nothing() -> list[str]:
        """Name no file to replace, after checking that the folder is still empty."""
        check_new_place(folder)
        return []

    replace_files(folder, files, outgoing=nothing)


def write_instance(
    place: Path,
    tables: Tables,
    settings: Mapping[str, Any],
    texts: Mapping[str, str] | None = None,
    is_exact: bool = False,
) -> None:
    """Write an instance's tables and settings to a new folder or workbook.

    `texts` are other files by their names. In a workbook each becomes a sheet, with a line in each row. If
    `is_exact`, the numbers in CSV files keep all their digits.
    """
    check_new_place(place)
    if is_book(place):
        sheets = {"settings": key_values(settings), **tables}
        for name, text in (texts or {}).items():
            first, *others = text.removesuffix("\n").split("\n")
            sheets[Path(name).stem] = pd.DataFrame({first: others}, dtype=object)
        write_file(place, partial(write_workbook, sheets))
    else:
        files = _csv_files(tables, is_exact)
        files[SETTINGS] = tomli_w.dumps(settings)
        write_new_folder(place, {**files, **(texts or {})})


def check_results_place(place: Path, sources: Collection[str], rows: int = 0) -> None:
    """Check that results may be written to a folder or workbook.

    `sources` are the files that the work reads, and its largest table will have at least so many `rows`.
    """
    check_writable(place, is_folder=not is_book(place))
    if is_book(place):
        if _is_among(place, sources):
            raise InputError(f"{place}: it is input. Write the results to another file.")
        check_file_place(place, is_results_book)
        check_fits_a_sheet(place, rows)
    elif place.exists():
        with locked(place):  # another run may be halfway through its moves
            _earlier_results(place, sources)


def write_results(
    place: Path,
    summary: Mapping[str, Any],
    tables: Tables,
    others: Mapping[str, Callable[[], str]],
    sources: Collection[str],
) -> None:
    """Write results in place of any earlier ones.

    A workbook gets a sheet for the summary and for each table. A folder gets a file for each table, and the `others`,
    each of which is a function that makes its text.
    """
    check_results_place(place, sources)
    if is_book(place):
        sheets = _summary_sheets(summary) | dict(tables)
        write_file(place, partial(write_workbook, sheets), is_results_book)
        return

    files = _csv_files(tables)
    for name, make_text in others.items():
        files[name] = partial(_write_text, make_text)
    files[CHECKSUMS] = partial(_write_checksums, sorted(files))  # last, when the others have been written
    replace_files(place, files, outgoing=partial(_earlier_results, place, sources), order=_entering_order)


def _write_text(make_text: Callable[[], str], path: Path) -> None:
    """Ask for a text only when its turn has come, since another process may be at work on it."""
    path.write_bytes(make_text().encode())


def _write_checksums(names: list[str], path: Path) -> None:
    """Write the checksums of the named files, which lie beside the path."""
    path.write_bytes(checksums(path.parent, names).encode())


def _entering_order(name: str) -> int:
    """Let the checksums enter a folder first, and the summary last.

    Then even if the process is killed, every file has its checksum, and only a whole set has a summary.
    """
    return {CHECKSUMS: -1, SUMMARY: 1}.get(name, 0)


def _earlier_results(folder: Path, sources: Collection[str]) -> list[str]:
    """Return the files that new results replace, or raise an `InputError` if the folder must be left alone.

    Results have names that tables have too, so they never go where an instance or a given stock is.
    """
    files = files_in(folder)
    inputs = [path for path in files.values() if _is_among(path, sources)]
    inputs += [path for name, path in files.items() if Path(name).stem in ("settings", "demand")]
    if inputs:
        raise InputError(f"{folder}: it holds the input {inputs[0].name}. Write the results to another folder.")
    ours, theirs = results_in(folder)
    if theirs:
        raise InputError(
            f"{folder}: it holds {listing(theirs)}, which spareopt did not write, or which changed since. "
            "Move that away, or write the results to another folder."
        )
    return ours


def _is_among(path: Path, sources: Collection[str]) -> bool:
    """Tell whether a file is one of the sources, under whatever name."""
    return path.exists() and any(path.samefile(source) for source in filter(os.path.exists, sources))


def _csv_files(tables: Tables, is_exact: bool = False) -> dict[str, Content]:
    """Return the function that writes each table, by the name of its file."""
    return {f"{name}.csv": partial(write_csv, table, is_exact=is_exact) for name, table in tables.items()}


def _summary_sheets(summary: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Return a summary as a sheet of keys and values. Of its lists of records, only the targets get a sheet."""
    single_values = {key: value for key, value in summary.items() if not _is_records(value)}
    sheets = {"summary": key_values(single_values)}
    if _is_records(summary.get("targets")):
        sheets["targets"] = pd.DataFrame(summary["targets"])
    return sheets


def _is_records(value: object) -> bool:
    """Tell whether a value is a list of dictionaries, which is too much for one cell."""
    return isinstance(value, list) and len(value) > 0 and isinstance(value[0], dict)
