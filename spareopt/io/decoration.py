"""Recognise the rows of a report that are no data: rules, repeated headers, page titles, footers and totals.

A total is recognised by its label, and proven by being the sum of other rows.
"""

import re
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.io import quantities
from spareopt.io.headers import squeezed
from spareopt.model.units import Kind

# The words for a total, in the languages that exports come in.
_TOTAL = (
    r"(?:grand |sub-? ?|sous-|sotto)?(?:totals?|sum|totaal|totale|totalt|total g[eé]n[eé]ral|(?:overall )?result"
    r"|(?:zwischen|gesamt|end)?summe|gesamt|(?:gesamt|teil)?ergebnis|eindtotaal|suma|summa|razem|yhteensä|celkem|toplam|összesen"
    r"|i alt|tot\.|ttl|σ|итого|всего|[合小总總][計计])"
)
_ALL = r"\(?all[e]?(?: (?:parts|items|materials|sites|plants|locations|warehouses|werke|artikel|teile))?\)?"
_IS_TOTAL = re.compile(rf"\W*{_TOTAL}\W*(?:\(.*\))?|\*+", re.IGNORECASE)
_NAMES_A_TOTAL = re.compile(rf"\W*{_TOTAL}(?:[\s:].*)?|.*\s\W?{_TOTAL}\W*|\*+(?:\s.*)?|{_ALL}", re.IGNORECASE)
_ENDS_IN_TOTAL = re.compile(rf".*\s\W?{_TOTAL}\W*|\W*sub-? ?total.*|totals?(?::| for| of) .*", re.IGNORECASE)
_MENTIONS_TOTAL = re.compile(rf"{_TOTAL}\b.*", re.IGNORECASE)
_AVERAGE = re.compile(r"(?:.*\s)?(?:average|mittelwert|durchschnitt|moyenne|promedio)\W*|mean|avg\.?", re.IGNORECASE)
_BALANCE = re.compile(
    r"\W*(?:(?:opening|closing|beginning|ending) (?:balance|stock)|(?:balance )?(?:(?:brought|carried) forward|[bc]/f)"
    r"|(?:anfangs|end)bestand|übertrag|saldo(?: inicial| final)?|stock (?:initial|final)|.+ count)\W*",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_+|:~` ─-╿–—]+")
_REMARK = re.compile(
    r"\W*(?:\d[\d.,]* (?:rows?|records?|lines?|zeilen|datensätze|lignes?)\b.*"
    r"|(?:.*\s)?(?:page|seite|pagina|página):? \d+(?: ?(?:of|von|sur|de|van|di|/) ?\d+)?\W*"
    r"|(?:end of|ende de[rs]|fin d[eu]l?) (?:report|list|file|data|berichts|liste|rapport|informe).*"
    r"|(?:report )?(?:printed|generated|exported|created|run|gedruckt|erstellt)(?::| (?:on|by|at|date|am|von|\d)).*"
    r"|(?:completion time|elapsed|source|row count|records|applied filters|filters?): .*|confidential\b.*)",
    re.IGNORECASE | re.DOTALL,
)
_TOO_LONG = 1000  # letters. Such a cell is no label, and the patterns would be slow on it
_MOST_CELLS_OF_A_TITLE = 4
_LARGEST_WEIGHT = 10_000  # of a column in a fingerprint
_LARGEST_CELL = 1e12  # so that its thousandths are a whole number of 64 bits


def _matches(pattern: re.Pattern[str], cell: object) -> bool:
    """Tell whether a cell is text that the pattern matches as a whole."""
    return isinstance(cell, str) and len(cell) < _TOO_LONG and bool(pattern.fullmatch(cell.strip()))


def is_total(cell: object) -> bool:
    """Tell whether a cell says `Total` and nothing more. SAP marks totals with stars."""
    return _matches(_IS_TOTAL, cell)


def names_a_total(cell: object) -> bool:
    """Tell whether a cell can be the label of a total, as `Total`, `Pumps Total` and `Total for P-100` can."""
    return _matches(_NAMES_A_TOTAL, cell)


def is_hardly_a_name(cell: object, names: Container[str | None]) -> bool:
    """Tell whether a cell is surely a total's label, unlike the part `Total Quartz 9000`.

    It is if it ends in the word, or if it is the total of one of the `names`.
    """
    if is_total(cell) or _matches(_ENDS_IN_TOTAL, cell):
        return True
    if not names_a_total(cell):
        return False
    _, _, after_first_word = str(cell).strip().partition(" ")
    return after_first_word.strip() in names


def mentions_total(cell: object) -> bool:
    """Tell whether a cell names a total, or at least starts with a word for one."""
    return names_a_total(cell) or _matches(_MENTIONS_TOTAL, cell)


def is_average(cell: object) -> bool:
    """Tell whether a cell is the label of an average."""
    return _matches(_AVERAGE, cell)


def is_balance(cell: object) -> bool:
    """Tell whether a cell is like `Opening balance`, `Carried forward`, or a spreadsheet's `P-100 Count`."""
    return _matches(_BALANCE, cell)


def is_remark_line(cell: object) -> bool:
    """Tell whether a cell is like `Page 2 of 7`, `(30 rows affected)` or `Printed on ...`."""
    return _matches(_REMARK, cell)


def is_decoration(cell: object) -> bool:
    """Tell whether a row that starts with this cell may be no data."""
    return _matches(_RULE, cell) or is_remark_line(cell) or is_total(cell)


def is_rule(cells: Iterable[object]) -> bool:
    """Tell whether a row is a drawn line. Short dashes alone are not, since they may stand for blanks."""
    filled = [cell for cell in cells if cell is not None]
    return all(_matches(_RULE, cell) for cell in filled) and any(len(str(cell).strip()) > 2 for cell in filled)


def repeats(cells: Iterable[object], header: Iterable[object]) -> bool:
    """Tell whether the filled cells of a row are those of a header or a title, but for a page's number or a time."""
    row = [squeezed(cell) for cell in cells if cell is not None]
    original = [squeezed(cell) for cell in header if cell is not None]
    words = _without_digits(row)
    if not any(words):
        return False
    if row == original:
        return True
    return len(words) <= _MOST_CELLS_OF_A_TITLE and words == _without_digits(original)


def _without_digits(cells: list[str]) -> list[str]:
    """Return the cells with their digits removed."""
    return [re.sub(r"\d", "", cell) for cell in cells]


def where(cells: pd.DataFrame, test: Callable[[Any], bool]) -> NDArray[np.bool_]:
    """Tell which rows have a cell that passes the test. Each distinct cell is tested once."""
    found = np.zeros(len(cells), bool)
    for _, column in cells.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes = column.cat.codes.to_numpy()
            distinct = column.cat.categories
        else:
            codes, distinct = pd.factorize(column)
        passes = np.array([*map(test, distinct.tolist()), False], bool)  # a blank's code picks the last
        found |= passes[codes]
    return found


def rows_added_up(
    numbers: pd.DataFrame, keys: pd.DataFrame, candidates: NDArray[np.bool_], totals: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """Return of how many rows each candidate is the sum, in every column of `numbers`; 0 if of none.

    They lie between it and another total, above or below, or they share its keys. `totals` are known beforehand.
    """
    counts = np.zeros(len(numbers), np.int64)
    for values in _fingerprints(numbers):
        above = _added_above(values, candidates, totals)
        below = _added_below(values, candidates, totals)
        by_position = max(above, below, key=np.count_nonzero)
        by_key = _added_by_key(values, keys, candidates | totals)
        counts = np.maximum.reduce([counts, by_position, by_key])
    return np.where(candidates, counts, 0)


def neighbours_added_up(numbers: pd.DataFrame) -> NDArray[np.int64]:
    """Return what `rows_added_up` does where any row may be a total, though only of the rows beside it."""
    every_row = np.ones(len(numbers), bool)
    no_row = ~every_row
    readings = []
    for values in _fingerprints(numbers):
        readings.append(_added_above(values, every_row, no_row))
        readings.append(_added_below(values, every_row, no_row))
    return max(readings, key=lambda counts: counts[counts > 1].sum())


def _fingerprints(numbers: pd.DataFrame) -> list[NDArray[np.int64]]:
    """Return one whole number for each row, which adds up where all its cells do.

    It is the sum of the row's cells, in thousandths, with a random weight for each column. There is one such array
    for each decimal mark that gives other numbers.
    """
    codes, distinct = pd.factorize(numbers.to_numpy(object).ravel())
    weights = np.random.default_rng(0).integers(1, _LARGEST_WEIGHT, numbers.shape[1])
    values = np.zeros((2, len(distinct) + 1))  # [decimal mark, distinct cell]
    for place, cell in enumerate(distinct):
        for reading, mark in enumerate(".,"):
            with suppress(ValueError):
                values[reading, place] = quantities.quantity(cell, Kind.NUMBER, "day", mark)
    thousandths = (1000 * values.clip(-_LARGEST_CELL, _LARGEST_CELL)).round().astype(np.int64)
    return [reading[codes].reshape(numbers.shape) @ weights for reading in np.unique(thousandths, axis=0)]


def _added_above(
    values: NDArray[np.int64], candidates: NDArray[np.bool_], totals: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """Return of how many rows above it each candidate is the sum.

    A total is the running sum of the data, less what that was at an earlier total or at the top.
    """
    counts = np.zeros(len(values), np.int64)
    running = values.cumsum()
    rows_at_sum = {0: 0}  # for the running sum at each total, the rows of data by then
    sum_of_totals = 0
    number_of_totals = 0
    for row in np.flatnonzero(candidates | totals).tolist():
        value = int(values[row])
        data_sum = int(running[row]) - value - sum_of_totals
        data_rows = row - number_of_totals
        if value and data_sum - value in rows_at_sum:
            counts[row] = data_rows - rows_at_sum[data_sum - value]
        if counts[row] or totals[row]:
            rows_at_sum[data_sum] = data_rows
            sum_of_totals += value
            number_of_totals += 1
    return counts


def _added_below(
    values: NDArray[np.int64], candidates: NDArray[np.bool_], totals: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """Return of how many rows below it each candidate is the sum."""
    return _added_above(values[::-1], candidates[::-1], totals[::-1])[::-1]


def _added_by_key(values: NDArray[np.int64], keys: pd.DataFrame, apart: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return of how many rows each row that is `apart` from the data is the sum, by its keys.

    Those are the rows that agree with it in the keys that it has, wherever they stand.
    """
    counts = np.zeros(len(values), np.int64)
    codes = np.column_stack([pd.factorize(keys[key])[0] for key in keys])  # [row, key]
    is_label = np.column_stack([where(keys[[key]], names_a_total) for key in keys])
    is_given = (codes >= 0) & ~is_label
    lacks_a_key = ~is_given.all(axis=1)
    is_data = ~apart
    for given in np.unique(is_given[apart & lacks_a_key], axis=0):
        group = np.zeros(len(values), np.int64)  # one number for each combination of the given keys
        for column in codes.T[given]:
            group, _ = pd.factorize(group * (len(values) + 1) + column + 1)
        rows = apart & (is_given == given).all(axis=1)
        sums = np.bincount(group, np.where(is_data, values, 0))[group[rows]]
        sizes = np.bincount(group, is_data)[group[rows]]
        counts[rows] = np.where((sums == values[rows]) & (sums != 0), sizes, 0)
    return counts
