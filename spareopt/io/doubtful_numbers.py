"""Numbers that are allowed but were probably meant in another unit or currency. Each earns a warning."""

from collections.abc import Iterator, Mapping
from datetime import time, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io import quantities
from spareopt.io.currencies import currencies_in
from spareopt.io.headers import unit_of
from spareopt.io.sheet import Sheet
from spareopt.model.errors import Problems, listing
from spareopt.model.schema import MEASURES, TABLES, Column
from spareopt.model.settings import DEFAULTABLE, Settings, overridden
from spareopt.model.units import HOURS, Kind

_FAR = 4  # times beyond every neighbour that has a unit: about the least slip, a month for a week
_FAR_FROM_BARE = 20  # times the upper decile, where no neighbour has a unit to go by
_MOST_YEARS = 10  # no duration is that long
_MOST_MTBF_YEARS = 500  # but for a time between failures, which is then likelier in hours
_MOST_SURCHARGE = 5  # a share; 5% is likelier than 500%


def doubt_numbers(
    frames: Mapping[str, pd.DataFrame],
    sheets: Mapping[str, Sheet],
    settings: Settings,
    given: Mapping[str, Any],
    place: str,
    problems: Problems,
) -> None:
    for name, sheet in sheets.items():
        for column in map(TABLES[name].__getitem__, sheet.headers):
            values = frames[name][column.name]
            if column.name == "value":
                is_wait = frames[name]["measure"].astype(object).map(MEASURES) == Kind.DURATION
                column = Column("value", Kind.DURATION, "")
                values = values.where(is_wait)
            if column.kind in (Kind.DURATION, Kind.PER_TIME) and len(values):
                unit = unit_of(sheet.headers[column.name], TABLES[name])
                _doubt_bare(sheet, column, values.to_numpy(float), unit, settings.time_unit, problems)
    given = overridden({}, given)
    for key, value, complaint in _doubtful_settings(settings, given):
        problems.warn(f"{place}, setting '{key}': {value!r} {complaint}")
    _doubt_currencies(sheets, settings, place, problems)


def _has_unit(cell: object) -> bool:
    return isinstance(cell, time | timedelta) or (isinstance(cell, str) and bool(quantities.split(cell)[1]))


def _is_too_long(name: str, values: Any, base: str) -> Any:
    """Of a duration in the instance's unit. A whole number of years was probably meant as days or hours."""
    if name == "mtbf":
        return values * HOURS[base] > _MOST_MTBF_YEARS * HOURS["year"]
    is_whole_years = (base == "year") & (values == np.round(values)) & (values >= 1 + (name == "lead_time"))
    return is_whole_years | (values * HOURS[base] > _MOST_YEARS * HOURS["year"])


def _doubt_bare(
    sheet: Sheet, column: Column, values: NDArray[np.float64], header_unit: str, base: str, problems: Problems
) -> None:
    cells = sheet.cells[sheet.headers[column.name]]
    is_duration = column.kind is Kind.DURATION
    has_unit = np.zeros(len(cells), bool)
    if not pd.api.types.is_numeric_dtype(cells):
        codes, distinct = pd.factorize(cells)
        has_unit = np.array([*map(_has_unit, distinct), False])[codes]
    is_bare = ~has_unit & sheet.is_filled(column.name) & (values > 0)
    if not is_bare.any():
        return
    is_doubtful = np.zeros(len(cells), bool)
    if not header_unit and (neighbours := values[has_unit & (values > 0)]).size:
        is_doubtful |= (values > _FAR * neighbours.max()) | (values < neighbours.min() / _FAR)
        if not is_duration:  # rates differ widely, so a bare one is doubted only where others are per another time
            is_doubtful &= any(_has_unit(cell) and _per(cell, base) != 1 for cell in distinct)
    if is_duration:
        is_doubtful |= _is_too_long(column.name, values, base) & (not header_unit)
        is_doubtful |= (values * HOURS[base] > _MOST_YEARS * HOURS["year"]) & (column.name != "mtbf")
        if not header_unit and is_bare.sum() > 2 and column.name != "mtbf":
            is_doubtful |= values > _FAR_FROM_BARE * np.quantile(values[values > 0], 0.9, method="lower")

    def complaint(row: int) -> str:
        read = f"{values[row]:g} {base}{'s' * bool(values[row] != 1)}" if is_duration else f"{values[row]:g} per {base}"
        others = np.flatnonzero((values > 0) & ~is_doubtful & (has_unit | ~has_unit.any()))
        beside = f", beside {sheet.text(others[0], column.name).strip()!r}" if others.size else ""
        example = sheet.text(row, column.name).strip() + (" days" if is_duration else "/month")
        return f"is read as {read}{beside}. Write its unit, as in {example!r}."

    sheet.doubt(problems, is_bare & is_doubtful, column.name, complaint)


def _per(cell: object, base: str) -> float:
    return quantities.factor(quantities.split(str(cell))[1], Kind.PER_TIME, base)


def _doubtful_settings(settings: Settings, given: Mapping[str, Any]) -> Iterator[tuple[str, Any, str]]:
    base = settings.time_unit
    rate = given.get("holding_rate")
    surcharge = given.get("lateral_surcharge")
    yearly = (settings.holding_rate or 0) * HOURS["year"] / HOURS[base]
    unit = quantities.split(str(rate))[1]
    if yearly > 1 + 1e-9 and not (unit.startswith("%") and unit != "%"):
        yield "holding_rate", rate, f'is {yearly:,.0%} of the price a year. Write it like "20%/year".'
    if settings.lateral_surcharge >= _MOST_SURCHARGE and not _has_unit(surcharge):
        yield "lateral_surcharge", surcharge, f'adds {settings.lateral_surcharge:,.0%}. Write it like "20%".'
    for table, column, value in _defaults(settings):
        if column.kind is Kind.DURATION and not _has_unit(value):
            number = quantities.quantity(value, column.kind, base)
            if _is_too_long(column.name, number, base):
                remedy = f'Write its unit, as in "{number:g} hours".'
                yield f"{table}.{column.name}", value, f"is read in {base}s. {remedy}"


def _defaults(settings: Settings) -> list[tuple[str, Column, Any]]:
    pairs = ((table, key, value) for table in DEFAULTABLE for key, value in settings.defaults(table).items())
    return [(table, TABLES[table][key], value) for table, key, value in pairs if value is not None]


def _is_money(column: Column) -> bool:
    return column.kind is Kind.MONEY or column.name.endswith("_cost") or column.name == "value"


def _doubt_currencies(sheets: Mapping[str, Sheet], settings: Settings, place: str, problems: Problems) -> None:
    texts: dict[str, list[object]] = {f"{place}, setting 'currency'": [settings.currency]}
    for table, column, value in _defaults(settings):
        texts[f"{place}, setting '{table}.{column.name}'"] = [value] * _is_money(column)
    for name, sheet in sheets.items():
        for header in (header for column, header in sheet.headers.items() if _is_money(TABLES[name][column])):
            cells = [] if pd.api.types.is_numeric_dtype(sheet.cells[header]) else sheet.cells[header].unique()
            texts[f"{sheet.place}, column '{header}'"] = [header, *cells]
    if len(currencies_in(text for cells in texts.values() for text in cells)) > 1:
        found = {where: sorted(currencies_in(cells)) for where, cells in texts.items()}
        places = "; ".join(f"{where}: {listing(codes)}" for where, codes in found.items() if codes)
        problems.warn(f"{places}. These currencies are mixed, and none is converted. Give all amounts in one.")
