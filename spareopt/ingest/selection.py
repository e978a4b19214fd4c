"""Keep the rows that a recipe says count, by its `only_rows` and `skip_rows`."""

import re

from spareopt.ingest.header import places_called
from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings
from spareopt.io.decoration import where
from spareopt.io.sheet import as_name
from spareopt.model.errors import InputError, counted, listing, suggestion
from spareopt.numerics.arrays import Flags


def select_rows(layout: Layout, findings: Findings) -> None:
    """Leave out the rows that do not count, and note how many each rule has left out."""
    for entry, keeps_matches in (("only_rows", True), ("skip_rows", False)):
        for header, values in getattr(layout.recipe, entry).items():
            is_kept = _matches(layout, entry, header, values) == keeps_matches
            rule = f"{entry}, {header!r} = {listing(values)}"
            if len(is_kept) and not is_kept.any():
                raise InputError(f"{layout.sheet.place}: no row is left by {rule}. Correct that in the recipe.")
            findings.note(f"{layout.sheet.place}: {counted(int((~is_kept).sum()), 'row')} left out by {rule}.")
            layout.sheet.keep(is_kept)


def _matches(layout: Layout, entry: str, header: str, values: list[str]) -> Flags:
    """Tell which rows have one of the values under a header, in any case. An empty value stands for a blank."""
    places = places_called(header, list(layout.header))
    if not places:
        raise InputError(
            f"{layout.sheet.place}: it has no column {header!r}.{suggestion(header, layout.header)} "
            f"Correct that under {entry} in the recipe."
        )
    wanted = re.compile("|".join(re.escape(value.strip()).replace(r"\*", ".*") for value in values), re.I | re.S)
    cells = layout.body[places[:1]]
    found = where(cells, lambda cell: bool(wanted.fullmatch(as_name(cell) or "")))
    if "" in values:
        found |= cells[places[0]].isna().to_numpy()
    return found
