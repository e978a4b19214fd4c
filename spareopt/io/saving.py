"""Save an instance as files that read back equal.

What is saved is what was given, in plain form, and not what follows from it. So a default stays a setting, a shut
location keeps its rows, and 14 days stay 14 days: the files can be varied just as the instance could.
"""

from collections.abc import Mapping
from datetime import time, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareopt.io import quantities
from spareopt.io.columns import Reader, with_unit_of_time
from spareopt.io.decimal_mark import decimal_mark, is_numeric
from spareopt.io.headers import NOT_NUMERIC, unit_of
from spareopt.io.settings import read_settings
from spareopt.io.sheet import Sheet
from spareopt.io.text import CONTROL
from spareopt.io.writing import is_book, write_instance
from spareopt.model.errors import InputError, Problems
from spareopt.model.schema import TABLES, Table, is_needed
from spareopt.model.settings import DEFAULTABLE, Settings, overridden
from spareopt.model.units import Kind


def save(place: Path, sheets: Mapping[str, Sheet], settings: Settings, given_settings: Mapping[str, Any]) -> None:
    """Write the checked sheets and the settings of an instance to a new folder or workbook."""
    tables = {name: _plain_table(sheets[name], table, settings) for name, table in TABLES.items() if name in sheets}
    if is_book(place):
        _check_empty_tables(place, tables, settings)
    else:
        _check_names(place, tables)
    write_instance(place, tables, _plain_settings(settings, given_settings), is_exact=True)


def _plain_table(sheet: Sheet, table: Table, settings: Settings) -> pd.DataFrame:
    """Return the columns that a sheet has, under their own names, and with the units that were given."""
    decimal = decimal_mark([sheet], table, Problems())
    reader = Reader(sheet, table, settings, decimal, Problems())
    columns: dict[str, Any] = {}
    for column in table.columns:
        if column.name not in sheet.headers:
            continue
        if column.kind in NOT_NUMERIC:
            columns[column.name] = reader.column(column)
            continue
        unit = unit_of(sheet.headers[column.name], table)
        header = f"{column.name} ({unit})" if unit else column.name
        columns[header] = _plain_numbers(sheet.column(column.name), decimal)
    if len(columns) == 1:  # a header without a comma would not show that a semicolon in a name splits nothing
        columns[table.names[1]] = np.nan
    return pd.DataFrame(columns)


def _plain_numbers(cells: pd.Series, decimal: str) -> np.ndarray:
    """Return a column as numbers. A cell with a unit of its own stays text, but gets a decimal point."""
    if is_numeric(cells):
        return cells.to_numpy(float, na_value=np.nan)
    codes, distinct = pd.factorize(cells)
    plain = [_plain_number(cell, decimal) for cell in distinct.tolist()]
    has_units = any(isinstance(cell, str) for cell in plain)
    return np.array([*plain, np.nan], object if has_units else float)[codes]  # a blank's code picks the last


def _plain_number(cell: object, decimal: str) -> float | str:
    """Return one cell as a number, or as a number and its unit."""
    if isinstance(cell, int | float):
        return _shortest(float(cell))
    if isinstance(cell, time | timedelta):
        cell = with_unit_of_time(cell, decimal)
    digits, unit = quantities.split(str(cell))
    if not digits:  # it holds only spaces
        return np.nan
    number = _shortest(quantities.digits_as_number(digits, decimal))
    if not unit:
        return number
    gap = " " if unit[0].isalpha() else ""
    return f"{number}{gap}{unit}"


def _shortest(number: float) -> float:
    """Return a whole number as an integer, which is written without a decimal point."""
    return int(number) if number.is_integer() else number


def _check_empty_tables(place: Path, tables: Mapping[str, pd.DataFrame], settings: Settings) -> None:
    """Refuse a workbook if an empty table means something. A sheet without rows is read as no table at all."""
    read = [name for name, table in tables.items() if len(table) or is_needed(TABLES[name], ())]
    for name in tables:
        keeps_geography_off = name == "lanes" and settings.geography is not None
        if name not in read and (keeps_geography_off or is_needed(TABLES[name], read)):
            raise InputError(
                f"{place}: the table {name!r} has no rows, and in a workbook that would mean that there is none. "
                "Write to a folder instead."
            )


def _check_names(place: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Refuse a folder if a name has a control character, for which its file would be taken as damaged."""
    for table_name, table in tables.items():
        for header, column in table.select_dtypes("category").items():
            name = next(filter(CONTROL.search, column.cat.categories), None)
            if name is not None:
                raise InputError(
                    f"{place}: {name!r}, in column {header!r} of {table_name}, has a control character, which a CSV "
                    "file cannot hold. Remove that, or write to a workbook instead."
                )


def _plain_settings(settings: Settings, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that were set, as values that TOML has. Text such as `20%/year` stays as it was written."""
    plain = settings.model_dump(exclude_unset=True, exclude_none=True)
    as_given = read_settings(given, "", Problems())
    for key, value in overridden({}, given).items():
        is_amount = isinstance(plain.get(key), float) and isinstance(value, str)
        if is_amount and getattr(as_given, key) == plain[key]:  # a study may have changed a setting since
            plain[key] = value
    for table in plain.keys() & set(DEFAULTABLE):
        defaults = settings.defaults(table).items()
        plain[table] = {name: _plain_default(value, table, name) for name, value in defaults if value is not None}
    return plain


def _plain_default(value: Any, table: str, column: str) -> str | float:
    """Return the default of a column as the text or the number that it is read as."""
    if isinstance(value, np.generic):
        value = value.item()
    is_name = TABLES[table][column].kind is Kind.NAME
    if isinstance(value, int) or (isinstance(value, float) and not is_name):  # a workbook would turn 7.0 into 7
        return value
    return str(value)
