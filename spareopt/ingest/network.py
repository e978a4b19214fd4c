"""Settle the locations of an export, and which of them supplies which."""

from collections.abc import Iterator

import pandas as pd

from spareopt.ingest.cells import is_nothing
from spareopt.ingest.reading import Export, Known
from spareopt.ingest.schema import SITES, Findings
from spareopt.model.errors import InputError, listing, suggestion


def locations_of(export: Export, known: Known | None, findings: Findings) -> pd.DataFrame:
    """Return what the files say of each location, by its name: its `supplier`, its `lead_time` and where it is.

    The locations are those of the lists of sites and of the history, and those that supply them. A supplier that is
    nowhere named as a location is an outside one.
    """
    with_demand = export.demand["location"].unique().tolist()
    if known:  # a customer need not be a location
        with_demand = [name for name in with_demand if name in known.suppliers or name not in known.customers]
    names = list(dict.fromkeys([*export.sites["location"], *with_demand]))
    suppliers = _suppliers(export, known, names, findings)
    for name in names:  # the list grows, so a depot's own supplier is followed too
        if name in suppliers and suppliers[name] not in names:
            names.append(suppliers[name])

    locations = export.sites.groupby("location", sort=False).first().reindex(names, columns=SITES.names[1:])
    locations = locations.astype(dict.fromkeys(SITES.names[2:], float))
    locations["supplier"] = pd.Series(suppliers, dtype=object)
    listed = {*export.sites["location"], *suppliers, *suppliers.values(), *(known.suppliers if known else ())}
    alone = [name for name in with_demand if name not in listed]
    if alone and (len(export.sites) or known):
        findings.warn(
            f"{export.place}: {listing(alone)} is in no list of sites, and so has no supplier but those outside."
            f"{suggestion(alone[0], listed)} Correct the name, or give it a row there."
        )
    return locations.rename_axis("location")


def _links(export: Export) -> Iterator[pd.DataFrame]:
    """Yield each `location` with each `supplier` that the lists of sites, or the lists of parts, give it."""
    for table in (export.sites, export.facts):
        if "supplier" in table:
            links = table[["location", "supplier"]].dropna().astype(object).drop_duplicates()
            yield links[(links["location"] != links["supplier"]) & ~links["supplier"].map(is_nothing).astype(bool)]


def _suppliers(export: Export, known: Known | None, names: list[str], findings: Findings) -> dict[str, str]:
    """Return the supplier of each location that is replenished by another."""
    tables = list(_links(export))
    if not tables:
        return {}
    links = pd.concat(tables).drop_duplicates()
    every_location = {*names, *export.facts["location"].dropna().unique(), *(known.suppliers if known else ())}
    for held in export.held:
        every_location |= set(held.figures["location"])
    is_inside = links["supplier"].isin(every_location)
    inside = links[is_inside]
    outside = links[~is_inside]
    place = next(layout for layout in export.tables.all if "supplier" in layout.places).at_column("supplier")

    mixed = links[links["location"].isin(inside["location"]) & links["location"].duplicated(keep=False)]
    if len(mixed):
        location = mixed["location"].iloc[0]
        several = mixed["supplier"][mixed["location"] == location]
        raise InputError(
            f"{place}: {location!r} is supplied by {listing(several)}, and a plan has one supplier for each location. "
            "Import the parts of each apart, with only_rows in the recipe, or ignore this with --column supplier=."
        )
    if len(outside):
        vendors = outside["supplier"].unique()
        message = f"{place}: {listing(vendors)} is no location in the files, and is taken for an outside supplier."
        if inside.empty or "supplier" in export.sites:
            hint = suggestion(vendors[0], every_location)
            findings.warn(f"{message}{hint} If it keeps stock for the others, give it a row in a list of sites.")
        else:
            findings.note(message)
    return dict(zip(inside["location"], inside["supplier"], strict=True))
