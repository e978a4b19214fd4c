"""The rows of a report that are no data: rules, repeated headers, page titles, footers, and totals at any level."""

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


def _matches(pattern: re.Pattern[str], cell: object) -> bool:
    return isinstance(cell, str) and len(cell) < 1000 and bool(pattern.fullmatch(cell.strip()))


def is_total(cell: object) -> bool:
    """`Total` and nothing more. SAP marks totals with stars."""
    return _matches(_IS_TOTAL, cell)


def names_a_total(cell: object) -> bool:
    """Also `Pumps Total` and `Total for P-100`."""
    return _matches(_NAMES_A_TOTAL, cell)


def is_hardly_a_name(cell: object, names: Container[str | None]) -> bool:
    """Unlike `Total Quartz 9000`: it ends in the word, or is the total of one of the `names`."""
    is_of_a_name = names_a_total(cell) and str(cell).strip().partition(" ")[2].strip() in names
    return is_total(cell) or _matches(_ENDS_IN_TOTAL, cell) or is_of_a_name


def mentions_total(cell: object) -> bool:
    return names_a_total(cell) or _matches(_MENTIONS_TOTAL, cell)


def is_average(cell: object) -> bool:
    return _matches(_AVERAGE, cell)


def is_balance(cell: object) -> bool:
    """`Opening balance`, `Carried forward`, or a spreadsheet's `P-100 Count`."""
    return _matches(_BALANCE, cell)


def is_remark_line(cell: object) -> bool:
    """`Page 2 of 7`, `(30 rows affected)`, `Printed on ...`."""
    return _matches(_REMARK, cell)


def is_decoration(cell: object) -> bool:
    """Whether a row that starts like this may be no data."""
    return _matches(_RULE, cell) or is_remark_line(cell) or is_total(cell)


def is_rule(cells: Iterable[object]) -> bool:
    filled = [cell for cell in cells if cell is not None]
    return all(_matches(_RULE, cell) for cell in filled) and any(len(str(cell).strip()) > 2 for cell in filled)


def repeats(cells: Iterable[object], header: Iterable[object]) -> bool:
    """Whether the filled cells of a row are those of a header or a title, but for a page's number or a time."""

    rows = [[squeezed(cell) for cell in row if cell is not None] for row in (cells, header)]
    words = [[re.sub(r"\d", "", cell) for cell in row] for row in rows]
    return any(words[0]) and (rows[0] == rows[1] or (words[0] == words[1] and len(words[0]) < 5))


def where(cells: pd.DataFrame, test: Callable[[Any], bool]) -> NDArray[np.bool_]:
    """The rows with a cell that passes the test. Each distinct cell is tested once."""
    found = np.zeros(len(cells), bool)
    for _, column in cells.items():
        is_coded = isinstance(column.dtype, pd.CategoricalDtype)
        codes, distinct = (column.cat.codes.to_numpy(), column.cat.categories) if is_coded else pd.factorize(column)
        found |= np.array([*map(test, distinct.tolist()), False], bool)[codes]
    return found


def rows_added_up(
    numbers: pd.DataFrame, keys: pd.DataFrame, candidates: NDArray[np.bool_], totals: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """Of how many rows each candidate is the sum, in every column of `numbers`; 0 if of none.

    They lie between it and another total, above or below, or they share its keys. `totals` are known beforehand.
    """
    counts = np.zeros(len(numbers), np.int64)
    for values in _fingerprints(numbers):
        above = _blocks(values, candidates, totals)
        below = _blocks(values[::-1], candidates[::-1], totals[::-1])[::-1]
        by_key = _groups(values, keys, candidates | totals)
        counts = np.maximum.reduce([counts, max(above, below, key=np.count_nonzero), by_key])
    return counts * candidates


def neighbours_added_up(numbers: pd.DataFrame) -> NDArray[np.int64]:
    """Like `rows_added_up`, where any row may be a total, though only of the rows beside it."""
    every = np.ones(len(numbers), bool)
    counts = [_blocks(values[::way], every, ~every)[::way] for values in _fingerprints(numbers) for way in (1, -1)]
    return max(counts, key=lambda added: added[added > 1].sum())


def _fingerprints(numbers: pd.DataFrame) -> list[NDArray[np.int64]]:
    """One whole number for each row, which adds up where all its cells do. One list for each decimal mark."""
    codes, distinct = pd.factorize(numbers.to_numpy(object).ravel())
    weights = np.random.default_rng(0).integers(1, 10_000, numbers.shape[1])
    values = np.zeros((2, len(distinct) + 1))
    for place, cell in enumerate(distinct):
        for reading, mark in enumerate(".,"):
            with suppress(ValueError):
                values[reading, place] = quantities.quantity(cell, Kind.NUMBER, "day", mark)
    thousandths = np.unique((1000 * values.clip(-1e12, 1e12)).round().astype(np.int64), axis=0)
    return [reading[codes].reshape(numbers.shape) @ weights for reading in thousandths]


def _blocks(values: NDArray[np.int64], candidates: NDArray[np.bool_], totals: NDArray[np.bool_]) -> NDArray[np.int64]:
    """A total is the running sum of the data, less what that was at an earlier total or at the top."""
    counts = np.zeros(len(values), np.int64)
    running = values.cumsum()
    earlier, left_out, rows_left_out = {0: 0}, 0, 0  # the running sum at each total, and the rows of data by then
    for row in np.flatnonzero(candidates | totals).tolist():
        value = int(values[row])
        so_far = int(running[row]) - value - left_out
        rows = row - rows_left_out
        counts[row] = rows - earlier.get(so_far - value, rows) if value else 0
        if counts[row] or totals[row]:
            earlier[so_far] = rows
            left_out = left_out + value
            rows_left_out = rows_left_out + 1
    return counts


def _groups(values: NDArray[np.int64], keys: pd.DataFrame, apart: NDArray[np.bool_]) -> NDArray[np.int64]:
    """A total of the rows that agree with it in the keys that it has, wherever they stand."""
    counts = np.zeros(len(values), np.int64)
    codes = np.column_stack([pd.factorize(keys[key])[0] for key in keys])
    is_given = (codes >= 0) & ~np.column_stack([where(keys[[key]], names_a_total) for key in keys])
    for given in np.unique(is_given[apart & ~is_given.all(axis=1)], axis=0):
        group = np.zeros(len(values), np.int64)
        for column in codes.T[given]:
            group = pd.factorize(group * (len(values) + 1) + column + 1)[0]
        rows = apart & (is_given == given).all(axis=1)
        sums, sizes = (np.bincount(group, weights * ~apart)[group[rows]] for weights in (values, 1))
        counts[rows] = sizes * (sums == values[rows]) * (sums != 0)
    return counts
