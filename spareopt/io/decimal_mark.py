"""Whether a file writes decimals with a point or a comma."""

import re

import pandas as pd

from spareopt.io import quantities
from spareopt.io.sheet import Sheet
from spareopt.model.errors import Problems
from spareopt.model.schema import Table
from spareopt.model.units import Kind

_MARK_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MANY = 10  # quantities, which are hardly all whole thousands


def is_numeric(cells: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells)


def decimal_mark(sheets: list[Sheet], table: Table, problems: Problems) -> str:
    """The mark that a file's own numbers prove. `1,234` proves nothing, and may be an error."""
    votes = {".": 0, ",": 0}
    unclear = []
    units = set[str]()
    for sheet, name in [(own, name) for own in sheets for name in own.headers]:
        cells = sheet.cells[sheet.headers[name]]
        if table[name].kind in (Kind.NAME, Kind.DATE) or is_numeric(cells):
            continue
        numbers = {cell: quantities.split(cell)[0] for cell in cells.dropna().unique() if isinstance(cell, str)}
        for cell, digits in numbers.items():
            if len(marks := quantities.decimal_marks(digits)) == 1:
                votes[marks.pop()] += 1
            elif _MARK_OR_THOUSANDS.fullmatch(digits):
                unclear.append((sheet, name, cell, digits))
        if name == "quantity" and cells.count() >= _MANY:
            units = {digits for digits in numbers.values() if digits}
    usual = "," if sheets[0].delimiter == ";" else "."
    if not any(votes.values()) and (ends := {digits[-4:] for digits in units}) in ({".000"}, {",000"}):
        votes[min(ends)[0]] = 1  # as SAP writes pieces
        sheets[0].note(f"every quantity ends in {min(ends)}, which is read as decimals")
    mark = max(votes, key=votes.__getitem__) if any(votes.values()) else usual
    is_counted = any(re.fullmatch(r"-?[1-9]\d{0,2}", digits) for digits in units)
    for sheet, name, cell, digits in () if any(votes.values()) else unclear:
        if digits[-4] != usual or (name == "quantity" and is_counted):
            rows = (sheet.cells[sheet.headers[name]] == cell).to_numpy()
            remedy = f"Write {digits.replace(digits[-4], '')} for thousands, or {digits}0 for decimals."
            if digits[-4] != usual:
                sheet.reject(problems, rows, name, f"could be thousands or decimals. {remedy}")
                break
            sheet.doubt(problems, rows, name, f"is read as decimals, though other quantities are whole. {remedy}")
            is_counted = False  # once is enough
    if mark == "," and (votes[","] or unclear):
        sheets[0].note("decimal commas")
    return mark
