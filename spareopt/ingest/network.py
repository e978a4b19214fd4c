"""Settle the locations of an export, and which of them supplies which."""

import numpy as np
import pandas as pd

from spareopt.ingest.cells import is_nothing
from spareopt.ingest.layout import Layout
from spareopt.ingest.reading import Export, Known
from spareopt.ingest.schema import SITES, Findings
from spareopt.io.headers import squeezed
from spareopt.io.sheet import as_name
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


def _links(table: pd.DataFrame) -> pd.DataFrame:
    """Return each `location` of a table with each `supplier` that it has there."""
    links = table.reindex(columns=["location", "supplier"]).dropna().astype(object).drop_duplicates()
    is_link = [location != supplier and not is_nothing(supplier) for location, supplier in links.to_numpy()]
    return links[np.array(is_link, bool)]


def _suppliers(export: Export, known: Known | None, names: list[str], findings: Findings) -> dict[str, str]:
    """Return the supplier of each location that is replenished by another."""
    layouts = [layout for layout in export.tables.all if "supplier" in layout.places]
    if not layouts:
        return {}
    every_location = {*names, *export.facts["location"].dropna().unique(), *(known.suppliers if known else ())}
    for held in export.held:
        every_location |= set(held.figures["location"])
    of_sites = _links(export.sites)
    links = pd.concat([of_sites, _links(export.facts)]).drop_duplicates()
    is_inside = links["supplier"].isin(every_location)
    _report_vendors(links["supplier"][~is_inside], layouts, every_location, findings)

    # A list of parts may name the vendor at every plant, so a list of sites wins over that.
    listed = of_sites["location"][of_sites["supplier"].isin(every_location)]
    links = links[is_inside | ~links["location"].isin(listed)]
    inside = links[links["supplier"].isin(every_location)]
    mixed = links[links["location"].isin(inside["location"]) & links["location"].duplicated(keep=False)]
    if len(mixed):
        location = mixed["location"].iloc[0]
        several = mixed["supplier"][mixed["location"] == location]
        raise InputError(
            f"{layouts[0].at_column('supplier')}: {location!r} is supplied by {listing(several)}, and a plan has one "
            "supplier for each location. Give it one, or ignore all suppliers with --column supplier=."
        )
    return dict(zip(inside["location"], inside["supplier"], strict=True))


def _report_vendors(vendors: pd.Series, layouts: list[Layout], locations: set[str], findings: Findings) -> None:
    """Say which suppliers are taken for outside ones. Only in a list of parts is that to be expected."""
    for layout in layouts:
        own = vendors[vendors.isin([as_name(cell) for cell in layout.cells_of("supplier").unique()])].unique()
        if not len(own):
            continue
        message = (
            f"{layout.at_column('supplier')}: {listing(own)} is no location in the files, and is taken for an outside "
            "supplier."
        )
        if "item" in layout.places and squeezed(layout.sheet.header("supplier")).startswith("supplier"):
            findings.note(message)
        else:
            hint = suggestion(own[0], locations)
            findings.warn(f"{message}{hint} If it keeps stock for the others, give it a row in a list of sites.")
