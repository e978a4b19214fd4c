"""Read the two kinds of table that say nothing of parts or demand: lists of sites, and purchase orders."""

from dataclasses import replace

import pandas as pd

from spareopt.ingest.cells import is_nothing, optional_column, reader_for
from spareopt.ingest.layout import Layout
from spareopt.ingest.rows import leave_out_decoration
from spareopt.ingest.schema import RECEIPTS, SITES, Findings
from spareopt.ingest.selection import select_rows
from spareopt.io.dates import without_time
from spareopt.io.decoration import where
from spareopt.io.layout import leave_out
from spareopt.model.errors import InputError, counted, listing
from spareopt.model.settings import Settings

_NEVER = ("00.00.0000", "00/00/0000", "0000-00-00", "00000000")  # how SAP and MySQL write a blank date


def read_sites(layout: Layout, settings: Settings, findings: Findings) -> pd.DataFrame:
    """Return a row for each one in a list of sites. Lead times are in days."""
    leave_out(layout.sheet, layout.sheet.cells.isna().all(axis="columns").to_numpy(), "empty rows")
    select_rows(layout, findings)
    reader = reader_for(layout, SITES, settings, findings)
    sites = pd.DataFrame({"item": "", "location": reader.column(SITES["location"])})
    for name in SITES.names[1:]:
        if name in layout.places:
            sites[name] = optional_column(reader, layout, name, sites, findings)
    sites = sites.drop(columns="item")
    return sites.astype(dict.fromkeys(sites.columns.intersection(["location", "supplier"]), object))


def read_receipts(layout: Layout, settings: Settings, findings: Findings) -> pd.DataFrame:
    """Return the `item`, the `location` and the dates `ordered` and `received` of each order that has arrived."""
    for name, meaning in (("ordered", "order"), ("received", "receipt")):
        if name not in layout.places:
            layout.recipe.ask("columns", name)
            raise InputError(
                f"{layout.sheet.place}: no column with the date of {meaning} was found. Name it with --column "
                f"{name}=HEADER. The header has {listing(filter(None, layout.header), 20)}."
            )
    leave_out_decoration(layout, findings)
    select_rows(layout, findings)
    _leave_out_incomplete(layout, findings)
    for name in ("ordered", "received"):
        layout.sheet.cells[layout.sheet.headers[name]] = layout.cells_of(name).map(without_time)

    reader = reader_for(layout, RECEIPTS, settings, findings)
    receipts = pd.DataFrame({name: reader.column(replace(RECEIPTS[name])) for name in RECEIPTS.names})
    is_backward = (receipts["received"] < receipts["ordered"]).to_numpy()
    if is_backward.any():
        findings.warn(
            f"{layout.at_rows(layout.sheet.cells.index[is_backward], 'received')}: it is before the date of the order, "
            "so the row is left out. Correct the dates."
        )
    return receipts[~is_backward].astype({"item": object, "location": object})


def _leave_out_incomplete(layout: Layout, findings: Findings) -> None:
    """Leave out the orders that have not arrived, and those that are for no part, such as a service."""
    received = layout.cells_of("received")
    is_open = received.isna().to_numpy() | where(received.to_frame(), lambda cell: is_nothing(cell) or cell in _NEVER)
    lacks_part = layout.cells_of("item").isna().to_numpy()
    for is_out, reason in ((lacks_part, "without a part"), (is_open & ~lacks_part, "without a date of receipt")):
        if is_out.any():
            findings.note(f"{layout.sheet.place}: {counted(int(is_out.sum()), 'row')} {reason}, left out.")
    layout.sheet.keep(~is_open & ~lacks_part)
