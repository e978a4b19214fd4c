"""A ledger's columns are known by their cells as well as by their headers: `Type` or `Unit` can mean anything."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.ledger import SIGNS
from spareopt.ingest.movements import Movement, is_named, plain, recognise, series_of
from spareopt.ingest.packs import is_unit
from spareopt.ingest.prices import is_lot
from spareopt.ingest.schema import EXPORT, Hints
from spareopt.io.decoration import where
from spareopt.io.headers import match_header
from spareopt.io.sheet import as_name

# A credit takes stock away. SAP writes S and H, for Soll and Haben.
SIDES = dict.fromkeys(("s", "soll", "d", "dr", "debit", "+"), 1) | dict.fromkeys(
    ("h", "haben", "c", "cr", "credit", "-"), -1
)
_CANCELLED = re.compile(r"cancel|void|storn|annul|anulad|reversed|draft|rejected|deleted")
_NOT_DONE = re.compile(r"waiting.*|(?:partially )?available|assigned|confirmed|ready|new|unposted|not posted|parked")
_YES = ("x", "1", "y", "yes", "true", "ja", "j", "oui", "si", "sim", "wahr", "vrai", "t", "l")
_TICK_DATE_OR_DOCUMENT = re.compile(r"[✓✔☑]|.*\b20\d\d\b.*|\D*[1-9]\d{3,}")  # but no 1900-01-01, which means never
_OF_MOVEMENTS = re.compile(r"\b(?:mvt|txn|trx|trans|transaction|movement|move)\b.*\b(?:type|typ|code|cd|kind)$")
_WAYS = [{*pair} for pair in ("io", "ir", "ae", "az", "es")]  # in and out, by their first letters
_QUANTITY_IN = re.compile(r"(?:qty |quantity )?(?:in|rec|received|receipts?|zugang|entrees?|entradas?)(?: q\w+)?")
_MOST_TYPES = 60
_MOST_WORDS = 4
_SECOND_CHOICE = 3  # the rank of a header from behind a semicolon


def is_reversal(cell: str) -> bool:
    """By a yes, or by the number of the document that it reverses."""
    return plain(cell) in _YES or bool(re.search(r"[1-9]\d\d", cell))


def is_cancelled(cell: str, layout: Layout) -> bool:
    """A status says so in words, and a flag with a yes. Beside rows that are done, others have not happened yet."""
    if _NOT_DONE.fullmatch(plain(cell)):
        return bool({"done", "posted"} & {*map(plain, layout.sheet.cells[layout.sheet.headers["cancelled"]].unique())})
    is_yes = plain(cell) in _YES or bool(_TICK_DATE_OR_DOCUMENT.fullmatch(cell))
    return bool(_CANCELLED.search(plain(cell))) or (is_yes and not _is_vague(layout, "cancelled"))


def without_numbers(cells: pd.Series) -> pd.Series:
    """Types that come with a running number, as in `GRN-1042`, are the same without it."""
    codes, distinct = pd.factorize(cells)
    if len(distinct) <= min(_MOST_TYPES, max(len(cells) // 2, 8)):
        return cells
    labels = [series_of(cell) if isinstance(cell, str) else cell for cell in distinct]
    return pd.Series(np.array([*labels, None], object)[codes], cells.index, object)


def settle_price_unit(layout: Layout, hints: Hints) -> None:
    """A `Cost unit` can be an account."""
    is_guessed = "price_per" in layout.places and "price_per" not in hints.columns and _is_vague(layout, "price_per")
    if is_guessed and not all(map(is_lot, _counts(layout.sample[layout.places["price_per"]]))):
        layout.ignore("price_per")


def settle_ledger_columns(layout: Layout, hints: Hints) -> None:
    """Give up a column whose cells belie its header, and find the types under a header that is not known."""
    settle_price_unit(layout, hints)
    sample = layout.sample
    for name, fits in (("debit_credit", lambda cell: cell.casefold() in SIDES), ("unit_of_measure", is_unit)):
        if name in layout.places and name not in hints.columns and (name == "debit_credit" or _is_vague(layout, name)):
            counts = _counts(sample[layout.places[name]])
            if 2 * sum(count for cell, count in counts.items() if fits(cell)) <= counts.total():
                layout.ignore(name)
    if "movement_type" not in hints.columns:
        place = _place_of_types(layout, sample, hints.demand_types)
        if place is not None:
            layout.take("movement_type", place)
        elif "movement_type" in layout.places:
            layout.ignore("movement_type")
    if "movement_type" in layout.places:
        cells = layout.sheet.cells
        header = layout.sheet.headers["movement_type"]
        cells[header] = without_numbers(cells[header])
        if "quantity" in layout.places:
            _take_reversals_from_receipts(layout)


def _take_reversals_from_receipts(layout: Layout) -> None:
    """Where units out and units in have a column each, the reversal of an issue stands among those in."""
    cells = layout.sheet.cells
    (types, quantity) = map(layout.sheet.headers.get, ("movement_type", "quantity"))
    for place in (place for place, header in layout.ignored.items() if _QUANTITY_IN.fullmatch(plain(header))):
        reverses = where(cells[[types]], lambda cell: recognise(str(as_name(cell))) is Movement.REVERSAL)
        is_empty = ~where(cells[[quantity]], lambda cell: bool(re.search("[1-9]", str(cell))))
        cells[quantity] = cells[quantity].mask(reverses & is_empty, layout.body[place])


def _place_of_types(layout: Layout, sample: pd.DataFrame, demand_types: tuple[str, ...]) -> int | None:
    claimed = layout.places.get("movement_type")
    ignored = layout.ignored
    places = [place for place in (claimed, *ignored) if place is not None]
    columns = {place: without_numbers(sample[place]) for place in places}
    counts = {k: _counts(cells) for k, cells in columns.items() if k == claimed or 0 < cells.nunique() <= _MOST_TYPES}
    for place, labels in counts.items():
        if any(is_named(label, name) for label in labels for name in demand_types if name.casefold() not in SIGNS):
            return place

    def varies(place: int) -> bool:
        """A type of part is the same in all its rows."""
        return bool((columns[place].groupby(sample[layout.places["item"]], sort=False).nunique() > 1).any())

    kinds = {place: {label: recognise(label) for label in labels} for place, labels in counts.items()}
    shares = {
        place: sum(count for label, count in counts[place].items() if own[label] is not Movement.UNKNOWN)
        / max(len(sample), 1)
        for place, own in kinds.items()
    }
    is_stated = claimed is not None and not _is_vague(layout, "movement_type")
    if claimed is not None and shares[claimed] > (0 if is_stated else 0.9 * sample[claimed].notna().mean()):
        return claimed
    for place in sorted(shares, key=lambda place: (-shares[place], -len({*kinds[place].values()}))):
        found = set(kinds[place].values()) - {Movement.UNKNOWN}
        is_prose = any(len(label.split()) > _MOST_WORDS for label in kinds[place])
        if shares[place] > 0.5 and not is_prose and Movement.ISSUE in found and len(found) > 1 and varies(place):
            return place
    if claimed is not None:
        return claimed if is_stated or varies(claimed) else None
    for place in counts:
        header = plain(ignored[place])
        labels = counts[place]
        is_in_or_out = len(labels) == 2 and {*map(plain, labels)} in _WAYS
        if (_OF_MOVEMENTS.search(header) or is_in_or_out) and varies(place):
            return place
    # Some systems give no type, only where stock came from and went to.
    ends = {re.sub(r" (?:location|warehouse|id)\b", "", plain(header)): place for place, header in ignored.items()}
    if "location dest" in ends:
        return ends["location dest"]
    return next((ends[to] for start, to in (("from", "to"), ("source", "destination")) if {start, to} <= {*ends}), None)


def _counts(cells: pd.Series) -> Counter[str]:
    counts: Counter[str] = Counter()
    for cell, count in cells.value_counts().items():
        counts[str(as_name(cell))] += count
    return counts


def _is_vague(layout: Layout, name: str) -> bool:
    match = match_header(layout.sheet.headers[name], EXPORT)
    return match is not None and match.name == name and match.rank >= _SECOND_CHOICE
