"""Read the columns of a ledger that say what a row means: its type, its side, and whether it was cancelled."""

import re

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import Movement, plain, recognise, series_of
from spareopt.ingest.schema import EXPORT, NEGATIVE, POSITIVE
from spareopt.io.decoration import where
from spareopt.io.headers import match_header
from spareopt.io.sheet import as_name

# A credit takes stock away. SAP writes S and H, for Soll and Haben.
_DEBITS = ("s", "soll", "d", "dr", "debit", "+")
_CREDITS = ("h", "haben", "c", "cr", "credit", "-")
SIDES = dict.fromkeys(_DEBITS, POSITIVE) | dict.fromkeys(_CREDITS, NEGATIVE)

_CANCELLED = re.compile(r"cancel|void|storn|annul|anulad|reversed|draft|rejected|deleted")
_NOT_DONE = re.compile(r"waiting.*|(?:partially )?available|assigned|confirmed|ready|new|unposted|not posted|parked")
_YES = ("x", "1", "y", "yes", "true", "ja", "j", "oui", "si", "sim", "wahr", "vrai", "t", "l")
_TICK_DATE_OR_DOCUMENT = re.compile(r"[✓✔☑]|.*\b20\d\d\b.*|\D*[1-9]\d{3,}")  # but no 1900-01-01, which means never
MOST_TYPES = 60
_FEW_TYPES = 8  # so many different cells can be types, however few the rows
_SECOND_CHOICE = 3  # the rank of a header from behind a semicolon


def is_reversal(cell: str) -> bool:
    """Tell whether a cell marks a reversal: by a yes, or by the number of the document that it reverses."""
    return plain(cell) in _YES or bool(re.search(r"[1-9]\d\d", cell))


def is_cancelled(cell: str, layout: Layout) -> bool:
    """Tell whether a cell marks its row as cancelled. A status says so in words, and a flag with a yes."""
    words = plain(cell)
    if _NOT_DONE.fullmatch(words):  # beside rows that are done, this one has not happened yet
        return any(plain(status) in ("done", "posted") for status in layout.cells_of("cancelled").unique())
    if _CANCELLED.search(words):
        return True
    is_yes = words in _YES or bool(_TICK_DATE_OR_DOCUMENT.fullmatch(cell))
    return is_yes and not has_vague_header(layout, "cancelled")


def has_units(cell: object) -> bool:
    """Tell whether a quantity that has not been read yet is neither blank nor 0."""
    return bool(re.search("[1-9]", str(cell)))


def has_vague_header(layout: Layout, name: str) -> bool:
    """Tell whether a column is used under a header that may also mean something else."""
    match = match_header(layout.sheet.headers[name], EXPORT)
    return match is not None and match.name == name and match.rank >= _SECOND_CHOICE


def without_numbers(cells: pd.Series) -> pd.Series:
    """Return types without their running numbers, as `GRN` for `GRN-1042`, if they are too many as they stand."""
    codes, distinct = pd.factorize(cells)
    most = min(MOST_TYPES, max(len(cells) // 2, _FEW_TYPES))
    if len(distinct) <= most:
        return cells
    labels = [series_of(cell) if isinstance(cell, str) else cell for cell in distinct]
    by_code = np.array([*labels, None], object)  # a blank has the code -1
    return pd.Series(by_code[codes], cells.index, object)


def prepare_types(layout: Layout) -> None:
    """Take the running numbers off the types, and fetch the quantities of reversals from a column of units in."""
    if "movement_type" not in layout.places:
        return
    cells = layout.sheet.cells
    header = layout.sheet.headers["movement_type"]
    known = layout.recipe.types
    if known:
        codes, distinct = pd.factorize(cells[header])
        labels = [str(as_name(cell)) for cell in distinct]
        labels = [series_of(label) if label not in known and series_of(label) in known else label for label in labels]
        cells[header] = pd.Series(np.array([*labels, None], object)[codes], cells.index, object)
    if not known or not cells[header].dropna().isin(list(known)).all():
        cells[header] = cells[header].where(cells[header].isin(list(known)), without_numbers(cells[header]))

    if "quantity_in" in layout.places and "quantity" in layout.places:
        quantity = layout.sheet.headers["quantity"]
        reverses = where(cells[[header]], lambda cell: recognise(str(as_name(cell))) is Movement.REVERSAL)
        is_empty = ~where(cells[[quantity]], has_units)
        cells[quantity] = cells[quantity].mask(reverses & is_empty, layout.cells_of("quantity_in"))
