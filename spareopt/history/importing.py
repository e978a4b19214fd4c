"""`import`: a demand history becomes an instance, by rules that are stated with their counts."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spareopt.history.estimation import Estimated, estimated, horizon_in_years
from spareopt.history.periods import History, whole_orders
from spareopt.ingest.reading import Export, read_export
from spareopt.ingest.schema import EXPORT, Findings, Hints
from spareopt.ingest.tables import tables_of
from spareopt.io.calendar import DAY, Calendar, days_of
from spareopt.io.instance import Instance
from spareopt.io.quantities import argument, factor
from spareopt.io.settings import read_settings
from spareopt.io.writing import check_new_place, write_instance
from spareopt.model.errors import InputError, Problems, counted, listing, suggestion
from spareopt.model.settings import keyword, overridden
from spareopt.model.units import HOURS, Kind, time_unit
from spareopt.reading import read
from spareopt.runtime.workers import Workers

DEFAULTS = {"format": 1, "time_unit": "day", "stockout": "backorder", "holding_rate": "20%/year"}
PERIODS = ("day", "week", "month")
_OTHER_NAMES = {"date": "period", "customer": "location", "type": "movement_type", "unit": "unit_of_measure"}


def import_(
    file: str | Path,
    folder: str | Path | None = None,
    *,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    items: str | Path | None = None,
    period: str | None = None,
    lead_time: str | None = None,
    lead_time_unit: str | None = None,
    demand_types: str | Iterable[str | int] = (),
    pack_sizes: Mapping[str, float | str] | None = None,
    leave_out: str | Iterable[str] = (),
    target: float | str = 0.95,
    shared: bool = False,
    horizon: str = "6 months",
    caution: float | None = None,
    workers: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Instance:
    """The instance for a demand history, written to `folder` if one is given. Its `notes` say what was done.

    `columns` names the headers that are not recognised: `{"item": "Our code"}`. `items` is a second file with prices
    and lead times. `period` adds the history up by day, week or month. `lead_time`, such as `8 weeks`, is for parts
    without one. `demand_types` are the types of movement that are demand, or `negative` or `positive` for their
    sign. `pack_sizes` converts units of measure: `{"BOX": 25, "BOX@FUSE": 10}`. `target` is a fill rate for each part,
    or with `shared` for all together. `horizon` is how long the plan will be in force: trend and season are estimated
    for that stretch. `caution` replaces the one that a trial within the history would choose.

    The instance's `summary` has the fill rate that is `expected` on real demand, the `caution`, and what other
    `cautions` would fill and cost. What is doubtful is in its `warnings`.
    """
    if folder is not None:
        check_new_place(Path(folder))
    left_out = [leave_out] if isinstance(leave_out, str) else list(leave_out)
    given = overridden({"leave_out": left_out} if left_out else {}, settings or {})
    if caution is not None:
        given["caution"] = caution
    years = horizon_in_years(horizon)
    threads = Workers(workers)
    checked = read_settings(DEFAULTS | given, "settings", problems := Problems())
    problems.raise_if_any()
    hints = Hints(
        _columns(columns or {}),
        _period(period),
        checked.day_first,
        _lead_time_unit(lead_time_unit),
        _demand_types(demand_types),
        _pack_sizes(pack_sizes or {}),
    )
    findings = Findings()
    export = read_export(Path(file), None if items is None else Path(items), sheet, hints, checked, findings)

    notes = findings.notes
    spans = (*_still_needed(checked.leave_out, export, hints.day_first), *export.absent)
    history, calendar = _history(export, spans, hints.day_first, notes)
    given |= {"leave_out": list(spans)} if spans or checked.leave_out else {}
    given = overridden(DEFAULTS | {"name": Path(file).stem, "time_unit": calendar.unit}, given)
    tables = tables_of(export, history, lead_time, notes)
    value = argument("target", target, Kind.NUMBER, "day")
    if not 0 < value < 1:
        raise InputError(f"target: {target!r} is not a share between 0 and 1. Write it like 0.95 or 95%.")
    tables["targets"] = pd.DataFrame({"measure": ["fill_rate"], "value": value, "items": None if shared else "each"})
    tables["history"] = history.rename(columns={"location": "customer"})
    notes.append(
        f"Settings: a fill rate of {value:.4g} for {'all parts together' if shared else 'each part'}, "
        + ", ".join(f"{key} = {given[key]}" for key in ("time_unit", "stockout", "holding_rate"))
        + (
            ", and no laterals until lanes are added. After that, run `spareopt estimate`."
            if len(tables["locations"]) > 1
            else "."
        )
    )
    stock = {"stock": tables.pop("stock")} if "stock" in tables else {}
    estimate = _estimated(tables, given, years, threads)
    tables["demand"] = estimate.demand
    instance = Instance(**tables, settings=given)
    if folder is not None:
        write_instance(Path(folder), tables | stock | {"review": estimate.review}, given)
        instance = read(folder)
    instance.notes = notes + estimate.notes
    instance.summary = estimate.summary
    instance.warnings = findings.warnings + instance.warnings
    return instance


def _estimated(
    tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], horizon: float, workers: Workers
) -> Estimated:
    """Estimate the demand of an instance that has all its other tables. The long history is not checked twice."""
    rows = tables["history"]
    others = {name: table for name, table in tables.items() if name != "history"}
    instance = Instance(**others, demand=rows[["item", "customer"]][:1].assign(rate=1e-9), settings=settings)
    rows = rows.assign(
        item=pd.Categorical(rows["item"], tables["items"]["item"]),
        customer=pd.Categorical(rows["customer"], tables["locations"]["location"]),
        period=pd.to_datetime(rows["period"]),
    )
    return estimated(instance, History.of(rows, instance.items, instance.settings), horizon, workers)


def _columns(given: Mapping[str, str]) -> dict[str, str]:
    columns = {_OTHER_NAMES.get(str(keyword(k)), str(keyword(k))): v for k, v in given.items()}
    for name in columns.keys() - set(EXPORT.names):
        hint = suggestion(name, EXPORT.names)
        raise InputError(f"column: {name!r} is not known.{hint} Use one of {listing(EXPORT.names, 30)}.")
    return columns


def _period(given: str | None) -> str | None:
    if given is not None and time_unit(given) not in PERIODS:
        raise InputError(f"period: {given!r} is not allowed. Use one of {listing(PERIODS)}.")
    return given and time_unit(given)


def _lead_time_unit(given: str | None) -> str | None:
    try:
        factor(given or "", Kind.DURATION, "day")
    except ValueError:
        allowed = listing([*HOURS, "working day"], 7)
        raise InputError(f"lead_time_unit: {given!r} is not allowed. Use one of {allowed}.") from None
    return given


def _demand_types(given: str | Iterable[str | int] | None) -> tuple[str, ...]:
    names = str(given or "").split(",") if not given or isinstance(given, str | int) else map(str, given)
    return tuple(filter(None, map(str.strip, names)))


def _pack_sizes(given: Mapping[str, float | str]) -> dict[str, float]:
    sizes = {unit: argument(f"pack_size of {unit!r}", size, Kind.NUMBER, "day") for unit, size in given.items()}
    for unit in (unit for unit, size in sizes.items() if not size):
        raise InputError(f"pack_size of {unit!r}: it is 0. Give the units that one holds.")
    return sizes


def _still_needed(leave_out: Iterable[str], export: Export, day_first: bool | None) -> list[str]:
    """Without the entries for periods that reading has already left out."""
    kept = Calendar.of(export.demand["period"].to_numpy()).starts
    read = Calendar.of(export.days).starts

    def touches(text: str, starts: np.ndarray) -> bool:
        start, end = days_of(text.partition("@")[0], day_first)
        return bool(start < starts[-1] and end > starts[0])

    return [text for text in leave_out if touches(text, kept) or not touches(text, read)]


def _history(
    export: Export, leave_out: tuple[str, ...], day_first: bool | None, notes: list[str]
) -> tuple[pd.DataFrame, Calendar]:
    rows = export.demand
    calendar = Calendar.of(rows["period"].to_numpy())
    is_kept = calendar.without(leave_out, day_first)
    used = rows[is_kept[calendar.period_of(rows["period"].to_numpy())]]
    quantity = used["quantity"]
    name = calendar.name
    demanded = used[quantity > 0].rename(columns={"location": "customer"})
    if demanded.empty:
        raise InputError(f"{export.place}: it has no demand. Give a history in which some part was used.")
    orders = whole_orders(demanded).rename(columns={"customer": "location"})
    notes += [
        f"{counted(len(is_kept), name)} from {calendar.starts[0]} to {calendar.starts[-1] - DAY}, of which "
        f"{np.sum(~is_kept):,} left out. {counted(int(orders['quantity'].sum()), 'unit')} in "
        f"{counted(len(orders), 'order')}: a part's demand in one {name} is one order.",
        f"Blanks: {quantity.isna().sum():,}. They count as no demand.",
        f"Returns: {(quantity < 0).sum():,} negative quantities. They count as no demand, and reduce no other.",
        f"Fractions: {(demanded['quantity'] % 1 > 0).sum():,}. A unit is taken when its first fraction is needed.",
    ]
    # Rows without demand keep the span of the history, and the length of its periods.
    days = pd.Series(np.unique(rows["period"]), name="period")
    is_needed = ~days.isin(orders["period"])
    marks = days[is_needed].to_frame().assign(item=rows["item"].iloc[0], location=rows["location"].iloc[0], quantity=0)
    history = pd.concat([orders.astype({"item": object, "location": object}), marks], ignore_index=True)
    if export.out_of_stock is not None:
        is_used = is_kept[calendar.period_of(export.out_of_stock["period"].to_numpy())]
        history = _with_out_of_stock(history, export.out_of_stock[is_used])
    return history.assign(period=history["period"].dt.date), calendar


def _with_out_of_stock(history: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Add the column `out_of_stock`, and a row for each period that was out of stock and so had no demand."""
    keys = ["item", "location", "period"]
    shares = shares.astype(history[keys].dtypes.to_dict())
    rows = pd.concat([history[keys], shares[keys]]).drop_duplicates()
    table = rows.merge(history, how="left", on=keys).merge(shares, how="left", on=keys)
    return table.fillna({"quantity": 0, "out_of_stock": 0.0}).astype({"quantity": np.int64})
