"""Find the transfers that have the same type as demand: they go out at one place, and come in at another."""

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import Movement
from spareopt.ingest.schema import Findings
from spareopt.numerics.arrays import Flags, Floats


def paired_transfers(rows: pd.DataFrame, signed: Floats, layout: Layout, findings: Findings) -> Flags:
    """Tell which rows of a type of demand are the two ends of a transfer. `signed` is positive for what goes out.

    Only a document shows that two rows belong together. Pairs on one day are just named, and stay demand.
    """
    is_transfer = np.zeros(len(rows), bool)
    of_demand_type = (rows["kind"] == Movement.ISSUE).to_numpy()
    units_in = np.where(of_demand_type, (-signed).clip(0), 0.0)
    if "quantity_in" in rows:
        units_in = np.where(of_demand_type & (signed == 0), rows["quantity_in"].fillna(0).abs(), units_in)
    has_document = "document" in layout.places
    if layout.periods or not units_in.any() or not (has_document or "movement_type" in rows):
        return is_transfer

    ends = rows[["row", "item", "location"]].assign(units_in=units_in, units_out=signed.clip(0) * of_demand_type)
    ends["link"] = layout.cells_of("document").to_numpy() if has_document else rows["period"]
    ends = ends[(ends["units_in"] + ends["units_out"] > 0) & ends["link"].isin(ends["link"][units_in > 0])]
    ends = ends.dropna(subset="link")
    groups = ends.groupby(["link", "item"], observed=True, sort=False)
    is_paired = np.isclose(groups["units_in"].transform("sum"), groups["units_out"].transform("sum"))
    if "quantity_in" not in rows:  # at one location, the opposite sign makes a reversal
        is_paired &= (groups["location"].transform("nunique") > 1).to_numpy()
    pairs = ends[is_paired]
    if pairs.empty:
        return is_transfer

    units = f"{pairs['units_out'].sum():,.10g} units go out and come in again"
    if has_document:
        findings.note(f"{layout.at_rows(pairs['row'])}: {units} under one document. They are transfers, no demand.")
        is_transfer[rows.index.get_indexer(pairs.index)] = True
    else:
        findings.warn(
            f"{layout.at_rows(pairs['row'])}: {units} on one day, and count as demand. If they are transfers, export "
            "the document number too, or leave them out with skip_rows in the recipe."
        )
    return is_transfer
