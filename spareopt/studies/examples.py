"""Read and copy the instances that come with the package."""

from pathlib import Path

import pandas as pd

from spareopt.io.headers import match_header
from spareopt.io.instance import Instance
from spareopt.io.settings_file import read_toml
from spareopt.io.writing import check_new_place, is_book, write_instance, write_new_folder
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.schema import STOCK, TABLES, Table
from spareopt.model.settings import Settings
from spareopt.model.units import Kind
from spareopt.reading import read

_PACKAGE = Path(__file__).parents[1]
INSTANCES = _PACKAGE / "instances"  # where a wheel has them
if not INSTANCES.is_dir():
    INSTANCES = _PACKAGE.parent / "instances"  # and where a checkout does

_REQUIRED = {True: "yes", False: ""}  # as a workbook's guide says it


def example(name: str, folder: str | Path | None = None) -> Instance:
    """Return an instance that comes with the package, and copy it to a folder if one is given.

    Parameters
    ----------
    name : str
        The instance: ``"small"``, ``"europe"``, ``"fleet"``, ``"trains"``, ``"dredging"``, ``"lee"`` or ``"olsson"``.
    folder : str or Path, optional
        A new or empty folder for a copy of its files, to edit. A path that ends in ``.xlsx`` gets one workbook
        instead, with a sheet that explains every column.

    Returns
    -------
    Instance
        The instance, read from the copy if there is one.

    Raises
    ------
    InputError
        If the name is not known, or if the copy would overwrite something.

    Examples
    --------
    >>> import spareopt
    >>> instance = spareopt.example("small")
    >>> len(instance.items), len(instance.locations)
    (4, 3)
    """
    names = sorted(path.parent.name for path in INSTANCES.glob("*/settings.toml"))
    if name not in names:
        raise InputError(f"example: {name!r} is not known.{suggestion(name, names)} Use one of {listing(names, 20)}.")
    if folder is None:
        return read(INSTANCES / name)
    place = Path(folder)
    check_new_place(place)
    files = sorted(path for path in (INSTANCES / name).iterdir() if path.is_file())
    if is_book(place):
        _write_workbook(place, files)
    else:
        write_new_folder(place, {path.name: path.read_bytes() for path in files})
    return read(folder)


def _write_workbook(place: Path, files: list[Path]) -> None:
    """Write the files of an instance as one workbook, with a guide to its columns."""
    paths = {path.stem: path for path in files}
    schemas = TABLES | {"stock": STOCK}
    sheets = {name: _cells(paths[name], table) for name, table in schemas.items() if name in paths}
    sheets["guide"] = _guide()
    write_instance(place, sheets, read_toml(paths["settings"]))


def _cells(path: Path, table: Table) -> pd.DataFrame:
    """Return the cells of a CSV file for a workbook. Plain numbers become numbers, except where they are names."""
    cells = pd.read_csv(path, dtype=object, keep_default_na=False)
    for header in cells:
        match = match_header(header, table)
        if match and table[match.name].kind is not Kind.NAME:
            numbers = pd.to_numeric(cells[header], errors="coerce")
            cells[header] = numbers.astype(object).where(numbers.notna(), cells[header])
    return cells


def _guide() -> pd.DataFrame:
    """Return the sheet that explains every column and every setting."""
    rows = []
    for name, table in TABLES.items():
        for column in table.columns:
            meaning = column.meaning.replace("`", "")
            rows.append((name, column.name, _REQUIRED[column.required], column.kind.value, meaning))
    for name, field in Settings.model_fields.items():
        meaning = str(field.description).replace("`", "")
        rows.append(("settings", name, _REQUIRED[field.is_required()], "", meaning))
    return pd.DataFrame(rows, columns=["sheet", "column or key", "required", "holds", "meaning"])
