"""A column that was not used may show that some of the demand is none, or of several places, or in several units."""

import re

import numpy as np
import pandas as pd

from spareopt.ingest.layout import SAMPLE, Layout
from spareopt.ingest.ledger_columns import without_numbers
from spareopt.ingest.movements import Movement, plain, recognise
from spareopt.ingest.packs import is_unit
from spareopt.ingest.schema import EXPORT, Findings, Hints
from spareopt.io.headers import match_header
from spareopt.io.sheet import as_name, column_letter
from spareopt.model.errors import listing

_MOST_LABELS = 12  # of a column that may hold types in an unknown language
_LARGER = 3  # receipts are lots, and so this many times a part's usual issue
_FEWEST = 4  # rows, to show that
_MAY_BE_DEMAND = (Movement.ISSUE, Movement.UNKNOWN)
_OTHER_FIGURE = re.compile(
    r"(?:.* )?(?:value|amount|costs?|price|revenue|stock|inventory|wert|betrag|bestand|eur|usd|gbp)"
)
_OTHER_END = re.compile(
    r"(?:to|receiving|destination) (?:plant|site|warehouse|store|storeroom|branch)(?: \w+)?"
    r"|(?:supplier|vendor)(?: name| no| code)?|umwrk|lifnr"
)
_OF_PLACES = re.compile(
    r"from|source location|div(?:ision)?|(?:.* )?(?:branch|depot|facility|org|warehouse|stockroom|filiale)(?: .*)?"
)


def doubt_unused_columns(moves: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> None:
    demanded = np.flatnonzero(moves["quantity"] > 0)
    demand = moves.iloc[demanded[:: 1 + len(demanded) // SAMPLE]]
    if "movement_type" not in hints.columns:
        _doubt_types(demand, layout, hints, findings)
    if "unit_of_measure" not in {*layout.places, *hints.columns}:
        _doubt_units(demand, layout, findings)
    for place, header in () if "location" in {*layout.places, *hints.columns} else layout.ignored.items():
        if _OF_PLACES.fullmatch(plain(header)) and layout.body[place].loc[demand["row"]].nunique() > 1:
            findings.warn(
                f"{layout.sheet.place}, column {header!r}: it has several places, whose demand is added up as that of "
                f'one location. If each keeps its own stock, give --column location="{header}".'
            )
            return


def _doubt_units(demand: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """A column with a known header was left aside for a reason."""
    unknown = (place for place, header in layout.ignored.items() if not match_header(header, EXPORT))
    for place in [*unknown, *(place for name, place in layout.places.items() if name == "description")]:
        cells = layout.body[place].loc[demand["row"]].set_axis(demand.index).dropna()
        if all(isinstance(cell, str) and is_unit(cell) for cell in cells.unique()):
            counts = cells.groupby(demand["item"], observed=True).nunique()
            if (counts > 1).any():
                header = layout.header[place] or column_letter(place)
                units = cells[demand["item"] == counts.idxmax()]
                findings.warn(
                    f"{layout.sheet.place}, column {header!r}: {counts.idxmax()!r} has {listing(units.unique())}, and "
                    f'its quantities are added up. If those are units, give --column unit_of_measure="{header}".'
                )
                return


def _doubt_types(demand: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> None:
    """By their words or, in a file with neither types nor signs, by the sizes that go with them."""
    items = demand["item"].cat.codes.to_numpy()
    is_untyped = not {"movement_type", "debit_credit"} & {*demand}
    is_untyped &= not layout.periods and not hints.demand_types
    sizes = demand["quantity"].to_numpy() / demand["quantity"].groupby(items).transform("median").to_numpy()
    others = [place for name, place in layout.places.items() if name in ("document", "cancelled")]
    for place in [*layout.ignored, *others]:
        cells = without_numbers(layout.body[place].loc[demand["row"]].reset_index(drop=True))
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        if not (pd.Series(codes).groupby(items).nunique() > 1).any():  # it describes the part
            continue
        names = {k: str(as_name(cell)) for k, cell in enumerate(distinct) if pd.notna(cell)}
        labels = {k: name for k, name in names.items() if _is_text(name)}
        is_list = len(distinct) <= _MOST_LABELS
        kinds = {k: _kind(label, is_list) for k, label in labels.items()}
        found = [(k, f"reads as {kind.value.split(',')[0]}") for k, kind in kinds.items() if kind not in _MAY_BE_DEMAND]
        if not found and layout.periods and is_list:
            found = [(k, "reads as another figure") for k in labels if _OTHER_FIGURE.fullmatch(plain(labels[k]))]
        if not found and is_untyped and cells.isna().any() and _OTHER_END.fullmatch(plain(layout.header[place])):
            found = [(k, "is where a transfer goes or a receipt comes from") for k in names]
        if not found and is_untyped and is_list:
            # A number can be a code too, unless it follows from the quantity, as the value of a line does.
            is_code = (pd.Series(sizes).groupby([codes, items]).nunique() > 1).groupby(level=0).any()
            lots = [k for k in names if (k in labels or is_code[k]) and _are_lots(sizes, codes == k)]
            found = [(k, "goes with quantities as large as receipts") for k in lots]
        if found:
            (k, doubt) = found[0]
            header = layout.header[place] or column_letter(place)
            findings.warn(
                f"{layout.sheet.place}, row {demand['row'].iloc[np.argmax(codes == k)]}, column {header!r}: "
                f"{names[k]!r} {doubt}, but such rows count as demand. If this column tells what is demand, give "
                f'--column movement_type="{header}".'
            )
            return


def _is_text(label: str) -> bool:
    return len(label) < 100 and any(map(str.isalpha, label))


def _kind(label: str, is_from_list: bool) -> Movement:
    """Of a remark or a name, only the start tells what happened. Two letters, such as `PO`, can mean anything."""
    words = plain(label).split()
    text = " ".join(words if is_from_list and len(words) < 4 else words[:1])
    return recognise(text) if len(text.encode()) > 2 else Movement.UNKNOWN


def _are_lots(sizes: np.ndarray, chosen: np.ndarray) -> bool:
    is_rare = _FEWEST <= chosen.sum() <= len(sizes) / 2
    return is_rare and np.quantile(sizes[chosen], 0.25) >= _LARGER * np.median(sizes[~chosen])
