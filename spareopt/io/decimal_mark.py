"""Find out whether a file writes decimals with a point or with a comma."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from spareopt.io import quantities
from spareopt.io.headers import NOT_NUMERIC
from spareopt.io.sheet import Sheet
from spareopt.model.errors import Problems
from spareopt.model.schema import Table

_MARK_OR_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SMALL_WHOLE_NUMBER = re.compile(r"-?[1-9]\d{0,2}")
_MANY = 10  # quantities, which are hardly all whole thousands


class _Unclear(NamedTuple):
    """A cell such as `1,234`, whose mark may set off thousands or decimals."""

    sheet: Sheet
    column: str
    cell: str
    digits: str


@dataclass
class _Evidence:
    """What the numbers of a file say about its decimal mark."""

    votes: dict[str, int] = field(default_factory=lambda: {".": 0, ",": 0})  # distinct cells that prove each mark
    unclear: list[_Unclear] = field(default_factory=list)
    quantities: set[str] = field(default_factory=set)  # the digits in the column `quantity`, if it has many cells


def is_numeric(cells: pd.Series) -> bool:
    """Tell whether a column holds numbers already, and no text or truth values."""
    return pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells)


def decimal_mark(sheets: list[Sheet], table: Table, problems: Problems) -> str:
    """Return the mark that a file's own numbers prove, or else the usual one beside its delimiter.

    `1,234` proves nothing. Where nothing else does, such a cell may be reported as an error.
    """
    evidence = _gather(sheets, table)
    votes = evidence.votes
    endings = {digits[-4:] for digits in evidence.quantities}
    if not any(votes.values()) and endings in ({".000"}, {",000"}):  # as SAP writes pieces
        ending = endings.pop()
        votes[ending[0]] = 1
        sheets[0].note(f"every quantity ends in {ending}, which is read as decimals")

    if any(votes.values()):
        mark = max(votes, key=lambda mark: votes[mark])
    else:
        mark = "," if sheets[0].delimiter == ";" else "."
        _report_unclear(evidence, mark, problems)
    if mark == "," and (votes[","] or evidence.unclear):
        sheets[0].note("decimal commas")
    return mark


def _gather(sheets: list[Sheet], table: Table) -> _Evidence:
    """Look at every distinct number that is written as text."""
    evidence = _Evidence()
    for sheet in sheets:
        for column in sheet.headers:
            cells = sheet.column(column)
            if table[column].kind in NOT_NUMERIC or is_numeric(cells):
                continue
            digits_of = {cell: quantities.split(cell)[0] for cell in cells.dropna().unique() if isinstance(cell, str)}
            for cell, digits in digits_of.items():
                marks = quantities.decimal_marks(digits)
                if len(marks) == 1:
                    evidence.votes[marks.pop()] += 1
                elif _MARK_OR_THOUSANDS.fullmatch(digits):
                    evidence.unclear.append(_Unclear(sheet, column, cell, digits))
            if column == "quantity" and cells.count() >= _MANY:
                evidence.quantities = {digits for digits in digits_of.values() if digits}
    return evidence


def _report_unclear(evidence: _Evidence, usual: str, problems: Problems) -> None:
    """Reject the first unclear cell that lacks the usual mark, and doubt one that stands among whole quantities."""
    doubts_quantity = any(_SMALL_WHOLE_NUMBER.fullmatch(digits) for digits in evidence.quantities)
    for sheet, column, cell, digits in evidence.unclear:
        mark = digits[-4]
        if mark == usual and not (column == "quantity" and doubts_quantity):
            continue
        rows = (sheet.column(column) == cell).to_numpy()
        remedy = f"Write {digits.replace(mark, '')} for thousands, or {digits}0 for decimals."
        if mark != usual:
            sheet.reject(problems, rows, column, f"could be thousands or decimals. {remedy}")
            return
        sheet.doubt(problems, rows, column, f"is read as decimals, though other quantities are whole. {remedy}")
        doubts_quantity = False  # once is enough
