"""`import` makes an instance of a demand history, by rules that are stated with their counts."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from spareopt.history.estimation import Estimated, estimated, horizon_in_years
from spareopt.history.floors import SLIGHT
from spareopt.history.import_history import history_table, spans_to_leave_out
from spareopt.history.import_options import checked_hints
from spareopt.history.periods import History
from spareopt.ingest.reading import read_export
from spareopt.ingest.schema import Findings
from spareopt.ingest.tables import tables_of
from spareopt.io.instance import Instance
from spareopt.io.quantities import argument
from spareopt.io.settings import read_settings
from spareopt.io.writing import check_new_place, write_instance
from spareopt.model.errors import InputError, Problems
from spareopt.model.settings import Settings, overridden
from spareopt.model.units import Kind
from spareopt.reading import read
from spareopt.runtime.workers import Workers

DEFAULTS = {"format": 1, "time_unit": "day", "stockout": "backorder", "holding_rate": "20%/year"}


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
    """Make an instance from a demand history, and write it to `folder` if one is given.

    The demand is estimated for every part at every location, with as much caution as a trial within the history calls
    for. Each location is taken to stand alone. After adding lanes or a depot, call `estimate`.

    Parameters
    ----------
    file : str or Path
        A workbook or a text file, with demand by period or a ledger of stock movements.
    folder : str or Path, optional
        A new folder for the instance. It also gets `review.csv`, and `stock.csv` if the file has today's stock.
    sheet : str, optional
        The sheet to read, where several hold a history.
    columns : mapping of str to str, optional
        The headers that are not recognised, such as `{"item": "Our code"}`. An empty header ignores a column.
    items : str or Path, optional
        A second file, with prices and lead times.
    period : {"day", "week", "month"}, optional
        The period by which the history is added up.
    lead_time : str, optional
        The lead time of the parts without one, such as `"8 weeks"`.
    lead_time_unit : str, optional
        The unit of the file's lead times, where it does not say.
    demand_types : str or iterable of str or int, optional
        The types of movement that are demand, or `"negative"` or `"positive"` for their sign.
    pack_sizes : mapping of str to float, optional
        The units that a unit of measure holds, for all parts or for one: `{"BOX": 25, "BOX@FUSE": 10}`.
    leave_out : str or iterable of str, optional
        The periods that say nothing of demand, such as `"1997-11"` or `"2020-03..2020-06"`. For one part, write
        `PERIOD@ITEM` or `PERIOD@ITEM@LOCATION`.
    target : float or str, default 0.95
        The fill rate to plan for, such as 0.95 or `"95%"`.
    shared : bool, default False
        Whether the target is for all parts together. Otherwise it is for each part.
    horizon : str, default "6 months"
        How long the plan will be in force, with its unit. Trend and season are estimated for that stretch.
    caution : float, optional
        The factor on the variance beyond Poisson's; a higher one plans more stock. By default a trial within the
        history chooses it.
    workers : int, optional
        The number of threads. By default there is one for each core.
    settings : mapping, optional
        Other settings of the instance, such as `{"holding_rate": "25%/year"}`.

    Returns
    -------
    Instance
        Its `notes` say what was done, and its `warnings` what is doubtful. Its `summary` has the fill rate that is
        `expected` on real demand, the `caution`, and what other `cautions` would fill and cost.

    Raises
    ------
    InputError
        If the file cannot be understood or has no demand, if `folder` is in use, or if an argument is not valid.

    See Also
    --------
    estimate : Estimate the demand anew, after the network, lead times or targets have changed.
    backtest : Replay the plans that such estimates lead to.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import spareopt
    >>> rows = [f"seal,2024-{month:02},{3 + month % 3},5" for month in range(1, 13)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "usage.csv")
    ...     _ = file.write_text("\\n".join(["item,month,quantity,price", *rows]))
    ...     instance = spareopt.import_(file, lead_time="1 month", target="98%")
    >>> instance.settings.time_unit
    'month'
    >>> instance.demand["rate"].round().tolist()
    [4.0]
    """
    if folder is not None:
        check_new_place(Path(folder))
    given = _given_settings(leave_out, caution, settings)
    years = horizon_in_years(horizon)
    threads = Workers(workers)
    checked = _checked_settings(given)
    hints = checked_hints(
        columns=columns,
        period=period,
        day_first=checked.day_first,
        lead_time_unit=lead_time_unit,
        demand_types=demand_types,
        pack_sizes=pack_sizes,
    )

    findings = Findings()
    items_file = None if items is None else Path(items)
    export = read_export(Path(file), items_file, sheet, hints, checked, findings)
    notes = findings.notes
    spans = spans_to_leave_out(checked.leave_out, export, checked.day_first)
    history, calendar = history_table(export, spans, checked.day_first, notes)
    if spans or checked.leave_out:
        given["leave_out"] = list(spans)
    all_settings = overridden(DEFAULTS | {"name": Path(file).stem, "time_unit": calendar.unit}, given)

    tables = tables_of(export, history, lead_time, notes)
    fill_rate = _fill_rate(target)
    tables["targets"] = _targets(fill_rate, shared)
    tables["history"] = history.rename(columns={"location": "customer"})
    notes.append(_settings_note(fill_rate, shared, all_settings, len(tables["locations"])))
    extra_tables = {}  # They are written beside the instance, but are no part of it.
    if "stock" in tables:
        extra_tables["stock"] = tables.pop("stock")

    estimate = _estimated(tables, all_settings, years, threads)
    tables["demand"] = estimate.demand
    extra_tables["review"] = estimate.review
    instance = Instance(**tables, settings=all_settings)
    if folder is not None:
        write_instance(Path(folder), tables | extra_tables, all_settings)
        instance = read(folder)
    instance.notes = notes + estimate.notes
    instance.summary = estimate.summary
    instance.warnings = findings.warnings + instance.warnings
    return instance


def _given_settings(
    leave_out: str | Iterable[str], caution: float | None, settings: Mapping[str, Any] | None
) -> dict[str, Any]:
    """Gather the settings that the user has given, whether as options of their own or in `settings`."""
    if isinstance(leave_out, str):
        leave_out = [leave_out]
    entries = list(leave_out)
    given: dict[str, Any] = {}
    if entries:
        given["leave_out"] = entries
    given = overridden(given, settings or {})
    if caution is not None:
        given["caution"] = caution
    return given


def _checked_settings(given: dict[str, Any]) -> Settings:
    """Check the given settings before the file is read, since reading depends on some of them."""
    problems = Problems()
    checked = read_settings(DEFAULTS | given, "settings", problems)
    problems.raise_if_any()
    return checked


def _fill_rate(target: float | str) -> float:
    """Read the target, which must lie between 0 and 1."""
    value = argument("target", target, Kind.NUMBER, "day")
    if not 0 < value < 1:
        raise InputError(f"target: {target!r} is not a share between 0 and 1. Write it like 0.95 or 95%.")
    return value


def _targets(fill_rate: float, shared: bool) -> pd.DataFrame:
    """Return the table `targets`, with one row."""
    items = None if shared else "each"
    return pd.DataFrame({"measure": ["fill_rate"], "value": fill_rate, "items": items})


def _settings_note(fill_rate: float, shared: bool, settings: Mapping[str, Any], locations: int) -> str:
    """State the target and the main settings that the instance has been given."""
    scope = "all parts together" if shared else "each part"
    clauses = [f"a fill rate of {fill_rate:.4g} for {scope}"]
    clauses += [f"{key} = {settings[key]}" for key in ("time_unit", "stockout", "holding_rate")]
    if locations > 1:
        clauses.append("and no laterals until lanes are added. After that, run `spareopt estimate`")
    return f"Settings: {', '.join(clauses)}."


def _estimated(
    tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], horizon: float, workers: Workers
) -> Estimated:
    """Estimate the demand of an instance that has all its other tables. The long history is not checked twice."""
    rows = tables["history"]
    others = {name: table for name, table in tables.items() if name != "history"}
    placeholder = rows[["item", "customer"]].head(1).assign(rate=SLIGHT)  # An instance must have some demand.
    instance = Instance(**others, demand=placeholder, settings=settings)
    rows = rows.assign(
        item=pd.Categorical(rows["item"], tables["items"]["item"]),
        customer=pd.Categorical(rows["customer"], tables["locations"]["location"]),
        period=pd.to_datetime(rows["period"]),
    )
    history = History.of(rows, instance.items, instance.settings)
    return estimated(instance, history, horizon, workers)
