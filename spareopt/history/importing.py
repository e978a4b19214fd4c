"""`import` makes an instance of a demand history, by rules that are stated with their counts."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from spareopt.history.estimation import Estimated, estimated, horizon_in_years
from spareopt.history.floors import SLIGHT
from spareopt.history.import_history import history_table, spans_to_leave_out
from spareopt.history.import_options import (
    USUAL_HORIZON,
    USUAL_TARGET,
    checked_files,
    checked_hints,
    entries_of,
    take_options,
)
from spareopt.history.lead_times import RECORDS, LeadTimes, Planned, estimate_lead_times, purchases_among
from spareopt.history.periods import History
from spareopt.history.review import Finding
from spareopt.ingest.draft import draft_if_stopped
from spareopt.ingest.figures import Figures, figures_of
from spareopt.ingest.reading import Export, read_export
from spareopt.ingest.recipe import Recipe
from spareopt.ingest.recipe_file import RECIPE, as_toml, own_remarks, read_recipe, recipe_lines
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
    items: str | Path | Iterable[str | Path] | None = None,
    receipts: str | Path | None = None,
    recipe: str | Path | None = None,
    period: str | None = None,
    lead_time: str | None = None,
    lead_time_unit: str | None = None,
    demand_types: str | Iterable[str | int] = (),
    pack_sizes: Mapping[str, float | str] | None = None,
    allow_unreadable: bool = False,
    leave_out: str | Iterable[str] = (),
    target: float | str = USUAL_TARGET,
    shared: bool = False,
    horizon: str = USUAL_HORIZON,
    caution: float | None = None,
    workers: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Instance:
    """Make an instance from a demand history, and write it to `folder` if one is given.

    The demand is estimated for every part at every location, with as much caution as a trial within the history calls
    for. How the files were read is written down as a recipe, by which `update` reads the next ones.

    Parameters
    ----------
    file : str or Path
        A workbook or a text file, with demand by period or a ledger of stock movements.
    folder : str or Path, optional
        A new folder for the instance. It also gets `recipe.toml` and `review.csv`, and `stock.csv` if a file has
        today's stock. If the import has to stop, a draft of the recipe is left beside it.
    sheet : str, optional
        The sheet to read, where several hold a history.
    columns : mapping of str to str, optional
        The headers that are not recognised, such as `{"item": "Our code"}`. An empty header ignores a column.
    items : str or Path, or several of them, optional
        Lists: of parts with their prices and lead times, of today's stock, or of sites with their suppliers.
    receipts : str or Path, optional
        Purchase orders with the dates of order and receipt. Lead times are estimated from them, and drawn towards the
        planned ones.
    recipe : str or Path, optional
        A recipe to read by. Nothing that it settles is guessed, but the other arguments win over it.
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
    allow_unreadable : bool, default False
        Whether a price, a lead time or another figure that cannot be read may be taken as blank.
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
    update : Bring the instance up to date with a later export.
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
    place = None if folder is None else Path(folder)
    if place is not None:
        check_new_place(place)
    threads = Workers(workers)
    _fill_rate(target)
    used = Recipe() if recipe is None else read_recipe(Path(recipe))
    remarks = [] if recipe is None else own_remarks(recipe_lines(Path(recipe)), used)
    take_options(used, period=period, lead_time=lead_time, horizon=horizon, target=target, shared=bool(shared))
    used.settings = _given_settings(used.settings, leave_out, caution, settings)
    fill_rate = _fill_rate(used.target or USUAL_TARGET)
    years = horizon_in_years(used.horizon or USUAL_HORIZON)
    checked = _checked_settings(used.settings)
    hints = checked_hints(
        columns=columns,
        period=used.period,
        day_first=checked.day_first,
        lead_time_unit=lead_time_unit,
        demand_types=demand_types,
        pack_sizes=pack_sizes,
        sheet=sheet,
        allow_unreadable=allow_unreadable,
    )

    findings = Findings()
    with draft_if_stopped(used, place, findings):
        export = read_export(checked_files(file, items, receipts), used, hints, checked, findings)
        spans = spans_to_leave_out(checked.leave_out, export, checked.day_first)
        history, calendar = history_table(export, spans, checked.day_first, findings.notes)
        figures = figures_of(export, None, findings)
        lead_times = _take_receipts(export, figures, findings)
        tables = tables_of(figures, export, history, used, findings)
    own_settings = DEFAULTS | {"name": Path(file).stem, "time_unit": calendar.unit}
    if export.currency:
        own_settings["currency"] = export.currency
    all_settings = overridden(own_settings, used.settings)
    if spans or checked.leave_out:
        all_settings["leave_out"] = list(spans)

    tables["targets"] = _targets(fill_rate, bool(used.shared))
    tables["history"] = history.rename(columns={"location": "customer"})
    findings.note(_settings_note(fill_rate, bool(used.shared), all_settings, len(tables["locations"])))
    extra_tables = {}  # They are written beside the instance, but are no part of it.
    if "stock" in tables:
        extra_tables["stock"] = tables.pop("stock")
    if lead_times:
        extra_tables[RECORDS] = lead_times.records

    estimate = _estimated(tables, all_settings, years, threads, lead_times.findings if lead_times else [])
    tables["demand"] = estimate.demand
    extra_tables["review"] = estimate.review
    if place is None:
        instance = Instance(**tables, settings=all_settings)
    else:
        # Check before anything is written. The long history is checked only once, when it is read back.
        Instance(**{name: table for name, table in tables.items() if name != "history"}, settings=all_settings)
        write_instance(place, tables | extra_tables, all_settings, texts={RECIPE: as_toml(used, remarks).text})
        instance = read(place)
    instance.notes = findings.notes + estimate.notes
    instance.summary = estimate.summary
    instance.warnings = findings.warnings + instance.warnings
    return instance


def _given_settings(
    in_recipe: Mapping[str, Any],
    leave_out: str | Iterable[str],
    caution: float | None,
    settings: Mapping[str, Any] | None,
) -> dict[str, Any]:
    """Gather the settings that the user has given: in the recipe, as options of their own, or in `settings`."""
    given = dict(in_recipe)
    entries = entries_of(leave_out)
    if entries:
        given["leave_out"] = list(dict.fromkeys([*entries_of(given.get("leave_out", ())), *entries]))
    given = overridden(given, settings or {})
    if caution is not None:
        given["caution"] = caution
    return given


def _take_receipts(export: Export, figures: Figures, findings: Findings) -> LeadTimes | None:
    """Put the lead times that follow from the receipts in place of the planned ones in `figures`."""
    if export.receipts is None or export.tables.receipts is None:
        return None
    place = export.tables.receipts.sheet.place
    receipts = purchases_among(export.receipts, figures.items.index, figures.supplied, place, findings)
    if receipts.empty:
        raise InputError(f"{place}: it has no receipt of a known part from outside. Export it again, or leave it out.")
    planned = figures.items.reindex(columns=["lead_time"])["lead_time"]
    local = figures.local.where(figures.is_exception).reindex(columns=["lead_time"])["lead_time"].dropna()
    buyers = figures.locations["lead_time"].drop(figures.supplied).fillna(0.0)
    lead_times = estimate_lead_times(receipts, Planned(planned, local, buyers))
    figures.items["lead_time"] = lead_times.items.reindex(planned.index).fillna(planned)
    if len(lead_times.local):
        figures.local.loc[lead_times.local.index, "lead_time"] = lead_times.local
    findings.note(lead_times.note)
    return lead_times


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
        clauses.append(
            "and no laterals until lanes are added. After that, run `spareopt update` or `spareopt estimate`"
        )
    return f"Settings: {', '.join(clauses)}."


def _estimated(
    tables: Mapping[str, pd.DataFrame],
    settings: Mapping[str, Any],
    horizon: float,
    workers: Workers,
    doubts: list[Finding],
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
    return estimated(instance, history, horizon, workers, doubts)
