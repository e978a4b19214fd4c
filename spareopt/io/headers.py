"""Which column a header means, and in which unit: `Unit cost (EUR)`, `Part no.`, `lead_time_days`, `Annual usage`."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from spareopt.io import quantities
from spareopt.model.schema import Column, Table
from spareopt.model.units import Kind

_BRACKETS = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*", re.DOTALL)
_PER = {"annual": "/year", "yearly": "/year", "monthly": "/month", "weekly": "/week", "daily": "/day"}
_IDENTIFIERS = ("", "ref", "refno", "no", "nr", "num", "number", "id", "code", "nummer")
_DATE_WORDS = {"date", "datum", "fecha", "dt", "datetime", "timestamp"}
_LAST_RESORT = 99  # the rank of a header that only has such a word in it


class Match(NamedTuple):
    rank: int  # 0 for the column's own name
    name: str
    unit: str


def squeezed(text: object) -> str:
    """Letters and digits only, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(text)).casefold())


def split_header(header: object) -> tuple[str, str]:
    """`Lead time (days)` is `Lead time`, in `days`."""
    text = unicodedata.normalize("NFKC", str(header)).strip()
    found = _BRACKETS.fullmatch(text)
    return (found[1], found[2].strip()) if found else (text, "")


@cache
def _spellings(table: Table) -> dict[str, tuple[int, Column]]:
    spellings: dict[str, tuple[int, Column]] = {}
    for column in table.columns:
        for tier, words in enumerate([column.name, *column.synonyms.split(";")]):
            for word in filter(None, map(squeezed, words.split(","))):
                endings = [(end, 1) for end in _IDENTIFIERS] + [("name", 2)] if column.kind is Kind.NAME else [("", 1)]
                for ending, rank in endings:
                    spellings.setdefault(word + ending, (2 * max(tier - 1, 0) + rank, column))
    return spellings | {squeezed(column.name): (0, column) for column in table.columns}


def match_header(header: object, table: Table) -> Match | None:
    spellings = _spellings(table)
    (text, unit) = split_header(header)
    words = re.findall(r"[^\s_,/]+|/", text.casefold())
    readings = [(words[:cut], " ".join(words[cut:]).removeprefix("in ")) for cut in range(len(words), 0, -1)]
    readings += [(words[1:], _PER[words[0]])] if words and words[0] in _PER else []
    for name, rest in readings:
        rank, column = spellings.get(squeezed(name), (0, None))
        if column is not None and (not rest or _is_unit(rest, column)):
            # A unit that is spelled wrongly must be reported, so a sign that is no letter stays in it.
            return Match(rank + bool(rest), column.name, f"{unit} {rest}".strip())
        if column is None and not squeezed(name):
            break
    dated = next((column for column in table.columns if column.name == "period"), None)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?=datum)", " ", text).casefold())
    return Match(_LAST_RESORT, dated.name, "") if dated and len(words) < 5 and _DATE_WORDS & {*words} else None


def _is_unit(text: str, column: Column) -> bool:
    try:
        quantities.factor(text, column.kind, "year")
    except ValueError:
        return False
    return column.kind not in (Kind.NAME, Kind.DATE)


def claims(headers: Iterable[object], table: Table) -> dict[str, list[int]]:
    """For each column, the places of the headers that name it best. More than one is a tie."""
    best: dict[str, tuple[int, list[int]]] = {}
    for place, header in enumerate(headers):
        if isinstance(header, str) and len(header) < 100 and (match := match_header(header, table)):
            rank, places = best.get(match.name, (match.rank, []))
            if match.rank <= rank:
                best[match.name] = match.rank, [*places, place] if match.rank == rank else [place]
    return {name: places for name, (_, places) in best.items()}


def unit_of(header: object, table: Table) -> str:
    match = match_header(header, table)
    return match.unit if match else split_header(header)[1]


def header_rank(cells: list[object], table: Table) -> tuple[bool, int]:
    """How much a row looks like this table's header. One known word alone may be a title."""
    known = claims(cells, table)
    is_complete = all(column.name in known for column in table.columns if column.required)
    return is_complete, len(known) * (is_complete or len(known) > 1)
