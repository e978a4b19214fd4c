"""Tell which column a header means, and in which unit.

Examples are `Unit cost (EUR)`, `Part no.`, `lead_time_days` and `Annual usage`.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from typing import NamedTuple

from spareopt.io import quantities
from spareopt.model.errors import suggestion
from spareopt.model.schema import Column, Table
from spareopt.model.units import Kind

NOT_NUMERIC = (Kind.NAME, Kind.DATE)

_BRACKETS = re.compile(r"(.*?)\s*[(\[](.*)[)\]]\s*", re.DOTALL)
_PER = {"annual": "/year", "yearly": "/year", "monthly": "/month", "weekly": "/week", "daily": "/day"}
_IDENTIFIERS = ("", "ref", "refno", "no", "nr", "num", "number", "id", "code", "nummer")
# What may follow the word for a column, and its rank. A part's number is a better key than a part's name.
_ENDINGS_OF_NAMES = dict.fromkeys(_IDENTIFIERS, 1) | {"name": 2}
_NO_ENDING = {"": 1}
_RANKS_IN_A_TIER = 2  # so that every synonym after a semicolon ranks behind those before it
_DATE_WORDS = {"date", "datum", "fecha", "dt", "datetime", "timestamp"}
_LAST_RESORT = 99  # the rank of a header that only has such a word in it
_MOST_WORDS = 4  # in such a header
_TOO_LONG = 100  # letters, which make a sentence and no header


class Match(NamedTuple):
    """The column that a header means."""

    rank: int  # 0 for the column's own name, and higher for a poorer fit
    name: str
    unit: str


class HeaderRank(NamedTuple):
    """How much a row looks like a table's header. The greater is the likelier."""

    is_complete: bool  # it names every required column
    columns: int  # that it names


def squeezed(text: object) -> str:
    """Return only the letters and digits of a text, in lower case."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(text)).casefold())


def split_header(header: object) -> tuple[str, str]:
    """Return a header's words and the unit in its brackets: `Lead time (days)` is `Lead time`, in `days`."""
    text = unicodedata.normalize("NFKC", str(header)).strip()
    if found := _BRACKETS.fullmatch(text):
        return found[1], found[2].strip()
    return text, ""


@cache
def _spellings(table: Table) -> dict[str, tuple[int, Column]]:
    """Return the rank and the column for every squeezed header that the table knows."""
    spellings: dict[str, tuple[int, Column]] = {}
    for column in table.columns:
        for spelling, rank in _spellings_of(column):
            spellings.setdefault(spelling, (rank, column))
    own_names = {squeezed(column.name): (0, column) for column in table.columns}
    return spellings | own_names


def _spellings_of(column: Column) -> Iterator[tuple[str, int]]:
    """Yield a column's name and synonyms, squeezed and with each ending that they may have, and their ranks."""
    endings = _ENDINGS_OF_NAMES if column.kind is Kind.NAME else _NO_ENDING
    for tier, words in enumerate(f"{column.name},{column.synonyms}".split(";")):
        for word in filter(None, map(squeezed, words.split(","))):
            for ending, rank in endings.items():
                yield word + ending, _RANKS_IN_A_TIER * tier + rank


def match_header(header: object, table: Table) -> Match | None:
    """Return the column of the table that a header means, if any."""
    if header in table.names:  # names that a user has given, such as `reserve A+`, may differ in their signs alone
        return Match(0, str(header), "")
    spellings = _spellings(table)
    text, bracketed = split_header(header)
    for name, unit in _readings(text):
        if name in spellings:
            rank, column = spellings[name]
            if not unit:
                return Match(rank, column.name, bracketed)
            if _is_unit(unit, column):
                # A unit that is spelled wrongly must be reported, so a sign that is no letter stays in it.
                return Match(rank + 1, column.name, f"{bracketed} {unit}".strip())
        elif not name:
            break
    if "period" in table.names and _mentions_a_date(text):
        return Match(_LAST_RESORT, "period", "")
    return None


def _readings(text: str) -> Iterator[tuple[str, str]]:
    """Yield each way to split a header into a squeezed name and a unit, with the longest name first."""
    words = re.findall(r"[^\s_,/]+|/", text.casefold())
    for cut in range(len(words), 0, -1):
        yield squeezed(words[:cut]), " ".join(words[cut:]).removeprefix("in ")
    if words and words[0] in _PER:
        yield squeezed(words[1:]), _PER[words[0]]


def _mentions_a_date(text: str) -> bool:
    """Tell whether a short header has a word for a date in it, as `PostingDate` and `Belegdatum` have."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?=datum)", " ", text)
    words = re.findall(r"[^\W_]+", spaced.casefold())
    return len(words) <= _MOST_WORDS and not _DATE_WORDS.isdisjoint(words)


def _is_unit(text: str, column: Column) -> bool:
    """Tell whether a text is a unit that the column's numbers can have."""
    try:
        quantities.factor(text, column.kind, "year")
    except ValueError:
        return False
    return column.kind not in NOT_NUMERIC


def claims(headers: Iterable[object], table: Table) -> dict[str, list[int]]:
    """Return for each column the places of the headers that name it best. More than one is a tie."""
    best_rank: dict[str, int] = {}
    places: dict[str, list[int]] = {}
    for place, header in enumerate(headers):
        if not isinstance(header, str) or len(header) >= _TOO_LONG:
            continue
        match = match_header(header, table)
        if match is None:
            continue
        if match.name not in places or match.rank < best_rank[match.name]:
            best_rank[match.name] = match.rank
            places[match.name] = [place]
        elif match.rank == best_rank[match.name]:
            places[match.name].append(place)
    return places


def unit_of(header: object, table: Table) -> str:
    """Return the unit that a header gives for its numbers, or nothing."""
    if match := match_header(header, table):
        return match.unit
    _, bracketed = split_header(header)
    return bracketed


def header_rank(cells: list[object], table: Table) -> HeaderRank:
    """Return how much a row looks like this table's header."""
    named = claims(cells, table)
    is_complete = all(column.name in named for column in table.columns if column.required)
    if len(named) == 1 and not is_complete:  # one known word alone may be a title
        return HeaderRank(is_complete, 0)
    return HeaderRank(is_complete, len(named))


def first_suggestion(unknown: Iterable[str], known: Collection[str]) -> str:
    """Return a hint for the first unknown name that is close to a known one, or nothing."""
    for name in unknown:
        if hint := suggestion(name, known):
            return hint
    return ""
