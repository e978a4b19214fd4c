"""The data behind a page's list of parts, and its form as JSON, which `templates/parts.js` reads."""

import json
from enum import StrEnum, auto
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spareopt.numerics.arrays import Flags, Floats, Integers

PART = "\0"  # in a sentence, it stands for the part's name, so that many parts can share the sentence

_REPEATS = 2  # a column whose values occur this often on average is written as codes
_DIGITS = 3  # significant ones, of a rate or a duration
# The digits in which codes are written: every visible letter of ASCII that needs no escape in JSON or in a script.
_ALPHABET = bytes(letter for letter in range(ord("!"), ord("~") + 1) if letter not in b'"\\<')


class Kind(StrEnum):
    """What a column holds, which decides how it is rounded and written."""

    TEXT = auto()
    COUNT = auto()
    COUNT_CHANGE = auto()
    MONEY = auto()
    MONEY_CHANGE = auto()
    PRICE = auto()
    SHARE = auto()
    SHARE_CHANGE = auto()
    RATE = auto()
    DAYS = auto()


# A price keeps more than its cents, because the page multiplies it.
_DECIMALS = {Kind.MONEY: 2, Kind.MONEY_CHANGE: 2, Kind.PRICE: 6, Kind.SHARE: 4, Kind.SHARE_CHANGE: 4}


class Formula(NamedTuple):
    """A column that the page works out from two others, which keeps the file small.

    The operands are keys of earlier columns of the same table, or else of the table of parts.
    """

    operation: str  # `minus`, `times`, or `lasts`: the days that so many units last at so many a year
    first: str
    second: str


class Column(NamedTuple):
    """A column of a table in the page."""

    key: str
    title: str
    kind: Kind
    values: ArrayLike | Formula
    is_listed: bool = True  # otherwise it is only in a part's own view, and in the saved file


class Details(NamedTuple):
    """A table with any number of rows for each part."""

    title: str
    part: Integers  # the position of each row's part
    columns: list[Column]
    caption: str = ""


class Flag(NamedTuple):
    """A mark to filter by. It is set for each part, or for each row of the levels."""

    name: str
    is_set: Flags
    is_by_level: bool = False


class PastDemand(NamedTuple):
    """Each part's history over all customers, in few enough periods to draw."""

    starts: list[str]  # the first day or the month of each period
    period: str  # its length in words, such as "month" or "4 weeks"
    years: float  # its length
    units: Floats  # [part, period]


class PartList(NamedTuple):
    """All that a page knows of every part."""

    columns: list[Column]  # with the keys `item`, and perhaps `description`, `group` and `demand`
    levels: Details  # with the key `location`
    flags: list[Flag]
    details: tuple[Details, ...] = ()  # one with a single column is shown as a list of sentences


def to_json(parts: PartList, past: PastDemand | None) -> str:
    """Write a list of parts as JSON that is safe inside a `script` element, since it has no `<`."""
    data: dict[str, Any] = {
        "alphabet": _ALPHABET.decode(),
        "columns": _columns(parts.columns),
        "levels": _details(parts.levels),
        "details": [_details(details) for details in parts.details if len(details.part)],
        "flags": [_flag(flag) for flag in parts.flags if flag.is_set.any()],
        "past": None,
    }
    if past is not None:
        data["past"] = past._asdict() | {"units": _coded(past.units.ravel(), Kind.MONEY)}
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def _flag(flag: Flag) -> dict[str, Any]:
    """Write a flag with its marks as a string of zeros and ones."""
    digits = flag.is_set.astype(np.uint8) + ord("0")
    return {"name": flag.name, "marks": digits.tobytes().decode(), "isByLevel": flag.is_by_level}


def _details(details: Details) -> dict[str, Any]:
    """Write a table whose rows belong to parts. Each row's part is written as the step from that of the row before."""
    steps = np.diff(details.part, prepend=0)
    return {
        "title": details.title,
        "caption": details.caption,
        "rows": len(steps),
        "steps": _coded(steps, Kind.COUNT),
        "columns": _columns(details.columns),
    }


def _columns(columns: list[Column]) -> list[dict[str, Any]]:
    """Write the columns that are not blank throughout."""
    written = []
    for column in columns:
        entry = {"key": column.key, "title": column.title, "kind": column.kind, "isListed": column.is_listed}
        if isinstance(column.values, Formula):
            written.append(entry | {"formula": column.values._asdict()})
        elif not pd.isna(np.asarray(column.values)).all() or column.key == "location":
            written.append(entry | _coded(column.values, column.kind))
    return written


def _coded(values: ArrayLike, kind: Kind) -> dict[str, Any]:
    """Write a column's `values`. If they repeat, each is written once, and `codes` says which is in each row.

    The codes are one string with `width` digits for each row, which is half as long as a list and needs no parsing.
    """
    codes, distinct = pd.factorize(_rounded(values, kind), use_na_sentinel=False)
    plain = np.array([_plain(value) for value in distinct.tolist()], object)
    if len(distinct) * _REPEATS > len(codes):
        return {"values": plain[codes].tolist()}
    base = len(_ALPHABET)
    width = 1
    while base**width < len(distinct):
        width += 1
    digits = np.arange(len(distinct))[:, None] // base ** np.arange(width)[::-1] % base
    letters = np.frombuffer(_ALPHABET, np.uint8)[digits]  # [value, digit]
    return {"values": plain.tolist(), "codes": letters[codes].tobytes().decode(), "width": width}


def _rounded(values: ArrayLike, kind: Kind) -> np.ndarray:
    """Round numbers to what the page shows of them. What is not finite becomes blank, and text stays as it is."""
    if kind is Kind.TEXT:
        return np.asarray(values, object)
    numbers = np.asarray(values, float)
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    if kind not in (Kind.RATE, Kind.DAYS):
        return numbers.round(_DECIMALS.get(kind, 0))
    sizes = np.abs(numbers).clip(1e-6)  # anything smaller keeps fewer digits
    decimals = (_DIGITS - 1 - np.floor(np.log10(sizes))).clip(0)
    scale = 10.0**decimals
    return (numbers * scale).round() / scale


def _plain(value: Any) -> Any:
    """Return a cell in its shortest form for JSON: a blank as None, and a whole number without decimals."""
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return None
    if float(value).is_integer():
        return int(value)
    return value
