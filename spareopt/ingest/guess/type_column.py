"""Find the column that holds the types of movement, whatever its header."""

import re
from collections import Counter
from typing import NamedTuple

import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger_columns import MOST_TYPES, has_vague_header, without_numbers
from spareopt.ingest.movements import Movement, is_named, plain, recognise
from spareopt.ingest.schema import Hints
from spareopt.io.sheet import as_name

_OF_MOVEMENTS = re.compile(r"\b(?:mvt|txn|trx|trans|transaction|movement|move)\b.*\b(?:type|typ|code|cd|kind)$")
_IN_AND_OUT = [set(pair) for pair in ("io", "ir", "ae", "az", "es")]  # by their first letters, in several languages
_MOST_WORDS = 4  # in a type; more make a remark
_NEARLY_ALL = 0.9  # of the filled cells must be known types under a vague header


class _Candidate(NamedTuple):
    """A column that may hold the types, in a sample of the rows."""

    place: int
    cells: pd.Series
    kinds: dict[str, Movement]  # of each different cell
    share: float  # of the rows whose cell is recognised

    def varies(self, items: pd.Series) -> bool:
        """Tell whether some part has several of these types. A type of part is the same in all its rows."""
        return bool((self.cells.groupby(items, sort=False).nunique() > 1).any())

    def reads_as_types(self) -> bool:
        """Tell whether most cells are recognised, as issues and as something else, and none is a remark."""
        recognised = set(self.kinds.values()) - {Movement.UNKNOWN}
        is_prose = any(len(label.split()) > _MOST_WORDS for label in self.kinds)
        return self.share > 0.5 and not is_prose and recognised > {Movement.ISSUE}

    def is_in_or_out(self) -> bool:
        """Tell whether the column holds just two letters, such as `I` and `O`."""
        return len(self.kinds) == 2 and set(map(plain, self.kinds)) in _IN_AND_OUT


def cell_counts(cells: pd.Series) -> Counter[str]:
    """Count how often each filled cell appears, as text."""
    counts: Counter[str] = Counter()
    for cell, count in cells.value_counts().items():
        counts[str(as_name(cell))] += count
    return counts


def place_of_types(layout: Layout, hints: Hints) -> int | None:
    """Return the place of the column that holds the types of movement, or None if there is none.

    The signs are tried from the surest to the weakest: a type that the user names, known types under a known header,
    known types under any header, and then headers alone.
    """
    sample = layout.sample
    items = sample[layout.places["item"]]
    candidates = _candidates(layout, sample)
    names = hints.type_names
    for place, candidate in candidates.items():
        if any(is_named(label, name) for label in candidate.kinds for name in names):
            return place

    claimed = layout.places.get("movement_type")
    is_stated = claimed is not None and not has_vague_header(layout, "movement_type")
    if claimed is not None:
        enough = 0 if is_stated else _NEARLY_ALL * sample[claimed].notna().mean()
        if candidates[claimed].share > enough:
            return claimed

    best_first = sorted(candidates.values(), key=lambda column: (-column.share, -len(set(column.kinds.values()))))
    for candidate in best_first:
        if candidate.reads_as_types() and candidate.varies(items):
            return candidate.place

    if claimed is not None:
        if is_stated or candidates[claimed].varies(items):
            return claimed
        return None
    for place, candidate in candidates.items():
        sounds_like_types = _OF_MOVEMENTS.search(plain(layout.header[place]))
        if (sounds_like_types or candidate.is_in_or_out()) and candidate.varies(items):
            return place
    return _place_of_destinations(layout)


def _candidates(layout: Layout, sample: pd.DataFrame) -> dict[int, _Candidate]:
    """Return the column whose header claims the types, and then the unused ones with few enough different cells."""
    claimed = layout.places_of("movement_type")
    candidates = {}
    for place in [*claimed, *layout.ignored]:
        cells = without_numbers(sample[place])
        if place in claimed or 0 < cells.nunique() <= MOST_TYPES:
            counts = cell_counts(cells)
            kinds = {label: recognise(label) for label in counts}
            recognised = sum(count for label, count in counts.items() if kinds[label] is not Movement.UNKNOWN)
            candidates[place] = _Candidate(place, cells, kinds, share=recognised / max(len(sample), 1))
    return candidates


def _place_of_destinations(layout: Layout) -> int | None:
    """Return the place of the destinations, for the systems that give no type, only where stock came from and went."""
    places = {
        re.sub(r" (?:location|warehouse|id)\b", "", plain(header)): place for place, header in layout.ignored.items()
    }
    if "location dest" in places:
        return places["location dest"]
    for origin, destination in (("from", "to"), ("source", "destination")):
        if origin in places and destination in places:
            return places[destination]
    return None
