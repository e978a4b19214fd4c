"""Warn of names and currencies that are doubtful in the files of an export as a whole."""

import re

import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings
from spareopt.io.currencies import currencies_in
from spareopt.model.errors import listing
from spareopt.model.similar_names import near_duplicates

_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d\d")  # as a spreadsheet shows a long number: 4.00638E+12
_MOST_GROUPS_SHOWN = 3


def doubt_names(facts: pd.DataFrame, layout: Layout, findings: Findings) -> None:
    """Warn of names that nearly match, and of part numbers that a spreadsheet has rounded."""
    for name in ("item", "location"):
        groups = near_duplicates(facts[name].dropna().unique().tolist())
        if groups:
            shown = "; ".join(listing(group) for group in groups[:_MOST_GROUPS_SHOWN])
            if len(groups) > _MOST_GROUPS_SHOWN:
                shown += f", and {len(groups) - _MOST_GROUPS_SHOWN:,} more such"
            findings.warn(
                f"{layout.at_column(name)}: these names nearly match, and are kept apart: "
                f"{shown}. If they are one {name}, spell them alike."
            )
    rounded = [item for item in facts["item"].unique() if _ROUNDED.fullmatch(item)]
    if rounded:
        findings.warn(
            f"{layout.at_column('item')}: {listing(rounded)}: a spreadsheet has rounded long numbers, so different "
            "parts may have become one. Export the file again, with this column as text."
        )


def currency_of(layouts: list[Layout], findings: Findings) -> str | None:
    """Return the one currency that the prices of these tables are in, if they say. Warn if there are several."""
    cells = []
    place = ""
    for layout in layouts:
        if not layout.places_of("price", "amount"):
            continue
        names = [name for name in layout.sheet.headers if name in ("price", "amount", "currency")]
        for name in names:
            cells += [layout.sheet.headers[name], *layout.cells_of(name).unique()]
        place = layout.at_column("currency" if "currency" in names else names[0])
    currencies = currencies_in(cells)
    if len(currencies) > 1:
        findings.warn(
            f"{place}: prices are in {listing(sorted(currencies))}, and are not converted. "
            "Give them all in one currency."
        )
        return None
    return next(iter(currencies), None)
