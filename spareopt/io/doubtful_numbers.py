"""Warn of numbers that are allowed, but were probably meant in another unit or currency.

A *bare* number is one without a unit in its own cell. It is read in the header's unit, or else in the instance's.
"""

from collections.abc import Iterator, Mapping
from datetime import time, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io import quantities
from spareopt.io.currencies import currencies_in
from spareopt.io.headers import unit_of
from spareopt.io.sheet import Sheet
from spareopt.model.errors import Problems, listing
from spareopt.model.schema import MEASURES, TABLES, Column, Table
from spareopt.model.settings import DEFAULTABLE, Settings, overridden
from spareopt.model.units import HOURS, Kind

_FAR = 4  # times beyond every neighbour that has a unit: about the least slip, a month for a week
_FAR_FROM_BARE = 20  # times the upper decile, where no neighbour has a unit to go by
_MOST_YEARS = 10  # no duration is that long
_MOST_MTBF_YEARS = 500  # but for a time between failures, which is then likelier in hours
_MOST_SURCHARGE = 5  # a share; 5% is likelier than 500%
_MOST_HOLDING_RATE = 1 + 1e-9  # the whole price a year, with room for rounding


class _Doubt(NamedTuple):
    """A setting that was probably meant otherwise."""

    key: str
    value: Any
    complaint: str


def doubt_numbers(
    frames: Mapping[str, pd.DataFrame],
    sheets: Mapping[str, Sheet],
    settings: Settings,
    given: Mapping[str, Any],
    place: str,
    problems: Problems,
) -> None:
    """Warn of doubtful numbers in the tables and the settings. `given` holds the settings as written at `place`."""
    for name, sheet in sheets.items():
        doubt_table(frames[name], sheet, TABLES[name], settings.time_unit, problems)
    for key, value, complaint in _doubtful_settings(settings, overridden({}, given)):
        problems.warn(f"{place}, setting '{key}': {value!r} {complaint}")
    _doubt_currencies(sheets, settings, place, problems)


def doubt_table(frame: pd.DataFrame, sheet: Sheet, table: Table, time_unit: str, problems: Problems) -> None:
    """Warn of the bare durations and rates in one table that do not look as if they were in its unit."""
    for column_name, header in sheet.headers.items():
        column = table[column_name]
        values = frame[column_name]
        if column_name == "value":  # of the targets, only the waits have a time unit
            is_wait = frame["measure"].astype(object).map(MEASURES) == Kind.DURATION
            column = Column("value", Kind.DURATION, "")
            values = values.where(is_wait)
        if column.kind in (Kind.DURATION, Kind.PER_TIME) and len(values):
            header_unit = unit_of(header, table)
            _doubt_bare(sheet, column, values.to_numpy(float), header_unit, time_unit, problems)


def _unit(cell: object) -> str:
    """Return what follows the number in a cell."""
    _, unit = quantities.split(str(cell))
    return unit


def _has_unit(cell: object) -> bool:
    """Tell whether a cell names its own unit, or is a spreadsheet's time."""
    if isinstance(cell, str):
        return bool(_unit(cell))
    return isinstance(cell, time | timedelta)


def _exceeds_years(durations: Any, base: str, years: int) -> Any:
    """Tell which durations, in the time unit `base`, are longer than so many years."""
    return durations * HOURS[base] > years * HOURS["year"]


def _is_too_long(name: str, durations: Any, base: str) -> Any:
    """Tell which bare durations are too long. A whole number of years was probably meant as days or hours."""
    if name == "mtbf":
        return _exceeds_years(durations, base, _MOST_MTBF_YEARS)
    is_too_long = _exceeds_years(durations, base, _MOST_YEARS)
    if base != "year":
        return is_too_long
    least_doubted = 2 if name == "lead_time" else 1  # a lead time of one year does occur
    is_whole_years = (durations == np.round(durations)) & (durations >= least_doubted)
    return is_too_long | is_whole_years


def _doubt_bare(
    sheet: Sheet, column: Column, values: NDArray[np.float64], header_unit: str, base: str, problems: Problems
) -> None:
    """Warn of the bare durations or rates in one column that do not look as if they were in its unit."""
    cells = sheet.column(column.name)
    has_unit = np.zeros(len(cells), bool)
    if not pd.api.types.is_numeric_dtype(cells):
        codes, distinct = pd.factorize(cells)
        has_unit = np.array([*map(_has_unit, distinct), False])[codes]
    is_bare = ~has_unit & sheet.is_filled(column.name) & (values > 0)
    if not is_bare.any():
        return

    is_duration = column.kind is Kind.DURATION
    is_doubtful = np.zeros(len(cells), bool)
    neighbours = values[has_unit & (values > 0)]
    # Rates differ widely, so a bare one is doubted only where others are per another time.
    if not header_unit and neighbours.size and (is_duration or _has_rate_per_other_time(cells, base)):
        is_doubtful |= (values > _FAR * neighbours.max()) | (values < neighbours.min() / _FAR)
    if is_duration:
        is_doubtful |= _is_doubtful_duration(column.name, values, is_bare, header_unit, base)

    def complaint(row: int) -> str:
        """Say how a cell was read, beside a cell that is not in doubt, with a unit if any has one."""
        is_comparable = (values > 0) & ~is_doubtful
        if has_unit.any():
            is_comparable &= has_unit
        beside = ""
        if is_comparable.any():
            beside = f", beside {sheet.text(int(is_comparable.argmax()), column.name).strip()!r}"

        written = sheet.text(row, column.name).strip()
        if is_duration:
            unit = base if values[row] == 1 else f"{base}s"
            example = f"{written} days"
        else:
            unit = f"per {base}"
            example = f"{written}/month"
        return f"is read as {values[row]:g} {unit}{beside}. Write its unit, as in {example!r}."

    sheet.doubt(problems, is_bare & is_doubtful, column.name, complaint)


def _is_doubtful_duration(
    name: str, values: NDArray[np.float64], is_bare: NDArray[np.bool_], header_unit: str, base: str
) -> NDArray[np.bool_]:
    """Tell which durations are too long in themselves, or far above the rest of their column."""
    is_mtbf = name == "mtbf"  # which may be long, and differs widely
    if header_unit:
        if is_mtbf:
            return np.zeros(len(values), bool)
        return _exceeds_years(values, base, _MOST_YEARS)

    is_doubtful = _is_too_long(name, values, base)
    if not is_mtbf and is_bare.sum() > 2:
        upper_decile = np.quantile(values[values > 0], 0.9, method="lower")
        is_doubtful |= values > _FAR_FROM_BARE * upper_decile
    return is_doubtful


def _has_rate_per_other_time(cells: pd.Series, base: str) -> bool:
    """Tell whether any cell gives a rate per another time than the instance's unit."""
    with_unit = filter(_has_unit, cells.dropna().unique())
    return any(quantities.factor(_unit(cell), Kind.PER_TIME, base) != 1 for cell in with_unit)


def _doubtful_settings(settings: Settings, given: Mapping[str, Any]) -> Iterator[_Doubt]:
    """Yield the shares that were probably meant as percentages, and the default durations that are too long."""
    base = settings.time_unit
    rate = given.get("holding_rate")
    yearly = (settings.holding_rate or 0) * HOURS["year"] / HOURS[base]
    is_spelled_out = _unit(rate).startswith("%") and _unit(rate) != "%"  # as in 200%/year
    if yearly > _MOST_HOLDING_RATE and not is_spelled_out:
        yield _Doubt("holding_rate", rate, f'is {yearly:,.0%} of the price a year. Write it like "20%/year".')

    surcharge = given.get("lateral_surcharge")
    if settings.lateral_surcharge >= _MOST_SURCHARGE and not _has_unit(surcharge):
        yield _Doubt("lateral_surcharge", surcharge, f'adds {settings.lateral_surcharge:,.0%}. Write it like "20%".')

    for key, column, value in _defaults(settings):
        if column.kind is Kind.DURATION and not _has_unit(value):
            number = quantities.quantity(value, column.kind, base)
            if _is_too_long(column.name, number, base):
                yield _Doubt(key, value, f'is read in {base}s. Write its unit, as in "{number:g} hours".')


def _defaults(settings: Settings) -> Iterator[tuple[str, Column, Any]]:
    """Yield the key, the column and the value of each default that the settings give."""
    for table in DEFAULTABLE:
        for name, value in settings.defaults(table).items():
            if value is not None:
                yield f"{table}.{name}", TABLES[table][name], value


def _is_money(column: Column) -> bool:
    """Tell whether a column's cells can name a currency."""
    return column.kind is Kind.MONEY or column.name.endswith("_cost") or column.name == "value"


def _doubt_currencies(sheets: Mapping[str, Sheet], settings: Settings, place: str, problems: Problems) -> None:
    """Warn if the settings, headers and cells name more than one currency."""
    texts_at: dict[str, list[object]] = {f"{place}, setting 'currency'": [settings.currency]}
    for key, column, value in _defaults(settings):
        if _is_money(column):
            texts_at[f"{place}, setting '{key}'"] = [value]
    for name, sheet in sheets.items():
        for column_name, header in sheet.headers.items():
            if not _is_money(TABLES[name][column_name]):
                continue
            texts = [header]
            if not pd.api.types.is_numeric_dtype(sheet.cells[header]):
                texts.extend(sheet.cells[header].unique())
            texts_at[f"{sheet.place}, column '{header}'"] = texts

    currencies = currencies_in(text for texts in texts_at.values() for text in texts)
    if len(currencies) > 1:
        found = {where: sorted(currencies_in(texts)) for where, texts in texts_at.items()}
        places = "; ".join(f"{where}: {listing(codes)}" for where, codes in found.items() if codes)
        problems.warn(f"{places}. These currencies are mixed, and none is converted. Give all amounts in one.")
