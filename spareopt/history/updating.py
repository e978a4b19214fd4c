"""`update` reads a later export by an instance's recipe, and renews what came from the exports."""

import shutil
import tempfile
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from spareopt.history.estimation import check_no_failure_rates, estimated, history_of, horizon_in_years
from spareopt.history.import_history import history_table
from spareopt.history.import_options import USUAL_HORIZON, checked_files, checked_hints, entries_of, take_options
from spareopt.history.lead_times import RECORDS
from spareopt.history.update_changes import what_changed
from spareopt.history.update_history import joined, usual_period
from spareopt.history.update_tables import Renewal, path_of
from spareopt.ingest.draft import draft_if_stopped
from spareopt.ingest.figures import figures_of
from spareopt.ingest.reading import Known, read_export
from spareopt.ingest.recipe import Recipe
from spareopt.ingest.recipe_file import RECIPE, as_toml, own_remarks, read_recipe, recipe_lines
from spareopt.ingest.schema import Findings
from spareopt.io.currencies import currencies_in
from spareopt.io.editing import with_setting
from spareopt.io.folders import files_in
from spareopt.io.instance import Instance
from spareopt.io.settings_file import SETTINGS
from spareopt.io.sheet import as_name
from spareopt.io.staging import Content, check_writable, replace_files
from spareopt.io.table_files import write_csv
from spareopt.io.text import read_text
from spareopt.model.errors import InputError
from spareopt.reading import read
from spareopt.runtime.workers import Workers

Stamps = dict[str, tuple[int, int]]  # the size of each file, and when it was last changed


def update(
    instance: str | Path,
    file: str | Path,
    *,
    items: str | Path | Iterable[str | Path] | None = None,
    receipts: str | Path | None = None,
    recipe: str | Path | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    period: str | None = None,
    lead_time: str | None = None,
    lead_time_unit: str | None = None,
    demand_types: str | Iterable[str | int] = (),
    pack_sizes: Mapping[str, float | str] | None = None,
    allow_unreadable: bool = False,
    leave_out: str | Iterable[str] = (),
    horizon: str | None = None,
    caution: float | None = None,
    force: bool = False,
    workers: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Instance:
    """Bring an instance up to date with a later export, which is read by the instance's recipe.

    The periods in the file replace those in `history`, and older ones stay. `demand`, `review`, `stock` and the columns
    that the files give are renewed, and new parts are added. All other tables, columns and settings stay as they are.
    Either every file is changed or none is. An instance without a recipe gets one.

    Parameters
    ----------
    instance : str or Path
        The folder of an instance with the table `history`.
    file : str or Path
        The later history. It may hold one period, or all of them.
    items : str or Path, or several of them, optional
        Lists of parts, of stock or of sites. A list that is not given is not read again.
    receipts : str or Path, optional
        Purchase orders with the dates of order and receipt. They replace the earlier ones of the same days.
    recipe : str or Path, optional
        A recipe to read by, and to keep, in place of the instance's.
    sheet, columns, period, lead_time, lead_time_unit, demand_types, pack_sizes, allow_unreadable, horizon : optional
        As for `import_`. They are written into the recipe.
    leave_out : str or iterable of str, optional
        Periods that say nothing of demand, as for `import_`. They are added to the instance's settings.
    caution : float, optional
        As for `import_`. It is written into the instance's settings.
    force : bool, default False
        Whether to go on even if the file lacks most of the orders that the history has in its periods.
    workers : int, optional
        The number of threads. By default there is one for each core.
    settings : mapping, optional
        Settings for this run only, such as `{"encoding": "cp1250"}`.

    Returns
    -------
    Instance
        The instance as it is now. Its `notes` end with what has changed. Its `summary` has what that of `import_` has,
        and the `new_items`, the `new_locations`, the `prices` that changed and the largest `demand_moves`.

    Raises
    ------
    InputError
        If the instance is no folder or has no history, or if a file cannot be read by the recipe.

    See Also
    --------
    import_ : Make an instance, and its recipe, from an export.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import spareopt
    >>> rows = [f"seal,2024-{month:02},{3 + month % 3},5" for month in range(1, 13)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "usage.csv")
    ...     _ = file.write_text("\\n".join(["item,month,quantity,price", *rows]))
    ...     _ = spareopt.import_(file, Path(folder, "shop"), lead_time="1 month")
    ...     _ = file.write_text("item,month,quantity,price\\nseal,2025-01,4,6\\nbelt,2025-01,1,20")
    ...     instance = spareopt.update(Path(folder, "shop"), file)
    >>> instance.summary["new_items"], instance.summary["prices"]
    (['belt'], [{'item': 'seal', 'before': 5.0, 'after': 6.0}])
    """
    folder = _checked_folder(instance)
    stamps = _stamps(folder)
    threads = Workers(workers)
    before = read(folder, settings)
    check_no_failure_rates(before, "update")
    if before.history.empty:
        raise InputError(f"{folder}: it has no history to continue. Make the instance with `spareopt import`.")
    old_history = _plain_history(before)

    recipe_path = folder / RECIPE if recipe is None else Path(recipe)
    has_recipe = recipe is not None or recipe_path.exists()
    used = read_recipe(recipe_path) if has_recipe else Recipe(period=usual_period(old_history))
    as_read = as_toml(used, []).lines
    remarks = own_remarks(recipe_lines(recipe_path), used) if has_recipe else []
    take_options(used, period=period, lead_time=lead_time, horizon=horizon)
    years = horizon_in_years(used.horizon or USUAL_HORIZON)
    hints = checked_hints(
        columns=columns,
        period=used.period,
        day_first=before.settings.day_first,
        lead_time_unit=lead_time_unit,
        demand_types=demand_types,
        pack_sizes=pack_sizes,
        sheet=sheet,
        allow_unreadable=allow_unreadable,
    )

    findings = Findings()
    renewal = Renewal(folder, before, findings)
    with draft_if_stopped(used, folder, findings):
        known = _known(before, renewal)
        export = read_export(checked_files(file, items, receipts), used, hints, before.settings, findings, known)
        renewal.take(figures_of(export, known, findings), export, used)
    _doubt_currency(export.currency, before, findings)
    new_history, _ = history_table(export, (), None, findings.notes, may_be_empty=True)
    new_history = new_history.rename(columns={"location": "customer"}).astype({"period": "datetime64[s]"})
    history = joined(old_history, new_history, export, hints.period, force, findings)

    files: dict[str, Content] = {**renewal.files}
    dated = history.history.assign(period=history.history["period"].dt.date)
    files |= _table_file("history", dated, ["item", "customer", "period"], folder, before)
    absent = [span for span in export.absent if not (history.history["period"] == pd.Timestamp(span)).any()]
    files |= _settings_file(folder, before, [*entries_of(leave_out), *absent], caution)
    if renewal.lead_times:
        files[f"{RECORDS}.csv"] = partial(write_csv, renewal.lead_times.records)
    if recipe is not None or as_toml(used, []).lines != as_read:
        files[RECIPE] = as_toml(used, remarks).text
        findings.note(f"{RECIPE} now also holds what this update has settled.")

    with tempfile.TemporaryDirectory() as room:
        trial = Path(room, folder.resolve().name)
        _stage(trial, folder, before, files)
        staged = read(trial, settings)
        doubts = renewal.lead_times.findings if renewal.lead_times else []
        estimate = estimated(staged, history_of(staged), years, threads, doubts)
        renewed = _table_file("demand", estimate.demand, ["item", "customer"], folder, before)
        renewed["review.csv"] = partial(write_csv, estimate.review)
        replace_files(trial, renewed, outgoing=lambda: [name for name in renewed if (trial / name).exists()])
        after = read(trial, settings)
        copies = {name: partial(shutil.copyfile, trial / name) for name in files | renewed}
        replace_files(folder, copies, outgoing=partial(_replaced, folder, list(copies), stamps))

    changes, lines = what_changed(history, renewal, before, after)
    after._sources = tuple(str((folder / Path(source).name).resolve()) for source in after._sources)
    after.notes = findings.notes + estimate.notes + lines
    after.summary = estimate.summary | changes
    after.warnings = findings.warnings + after.warnings
    return after


def _checked_folder(instance: str | Path) -> Path:
    """Return the folder of an instance that can be updated."""
    if not isinstance(instance, str | Path):
        raise InputError(f"instance: a {type(instance).__name__} has no files to update. Give the path of its folder.")
    folder = Path(instance)
    if folder.name.casefold() == SETTINGS:
        folder = folder.parent
    check_writable(folder, is_folder=False)
    if folder.is_file():
        raise InputError(
            f"{folder}: only a folder can be updated, since a workbook would lose its formats and formulas. Save each "
            "sheet as a CSV file with the sheet's name, in one folder, and update that."
        )
    if not folder.exists():
        raise InputError(f"{folder}: it does not exist. Make the instance with `spareopt import` first.")
    return folder


def _stamps(folder: Path) -> Stamps:
    """Return what shows whether a folder's files have changed."""
    stats = {path.name: path.stat() for path in files_in(folder).values() if path.is_file()}
    return {name: (stat.st_size, stat.st_mtime_ns) for name, stat in stats.items()}


def _replaced(folder: Path, names: list[str], stamps: Stamps) -> list[str]:
    """Return those of the named files that the folder has, unless someone has changed one during the update."""
    now = _stamps(folder)
    for name in names:
        if now.get(name) != stamps.get(name):
            raise InputError(f"{folder / name}: it was changed during the update, which is undone. Run that again.")
    return [name for name in names if (folder / name).exists()]


def _plain_history(instance: Instance) -> pd.DataFrame:
    """Return an instance's history with its names as text."""
    return instance.history.astype({"item": object, "customer": object, "period": "datetime64[s]"})


def _known(instance: Instance, renewal: Renewal) -> Known:
    """Return what the reading of a later export has to know of an instance."""
    suppliers = renewal.locations.values("supplier")
    with_history = instance.history["customer"].unique().tolist()
    return Known(
        items=frozenset(renewal.items.keys),
        suppliers={name: suppliers.get(name) for name in renewal.locations.keys},
        customers=frozenset(instance.customers["customer"]),
        only_customer=with_history[0] if len(with_history) == 1 else None,
    )


def _doubt_currency(currency: str | None, instance: Instance, findings: Findings) -> None:
    """Warn if the new prices are in another currency than the instance."""
    own = currencies_in([instance.settings.currency])
    if currency and own and len(currencies_in([currency, *own])) > 1:
        findings.warn(
            f"The prices in the files are in {currency}, and those of the instance in {instance.settings.currency}. "
            "They are not converted. Update again with all prices in one currency."
        )


def _table_file(
    name: str, table: pd.DataFrame, keys: list[str], folder: Path, instance: Instance
) -> dict[str, Content]:
    """Return the file of a table that is written anew, with the columns that the user has added to it."""
    path = path_of(name, folder, instance)
    if path.suffix.casefold() not in (".csv", ".tsv", ".txt"):
        raise InputError(f"{path}: a workbook cannot be changed without losing its formats. Save it as CSV.")
    sheet = instance._sheets[name]
    own = [header for header in sheet.cells.columns if str(header).strip() and header not in sheet.headers.values()]
    if own and not sheet.from_matrix:
        added = sheet.cells[own].astype(object).reset_index(drop=True)
        for key in ("item", "customer"):
            added[key] = sheet.column(key).astype(object).map(as_name).to_numpy()
        if "period" in keys:
            added["period"] = instance.history["period"].dt.date.to_numpy()
        added = added.dropna(subset=own, how="all").drop_duplicates(keys).astype(dict.fromkeys(keys, object))
        table = table.astype(dict.fromkeys(keys, object)).merge(added, how="left", on=keys)
    return {path.name: partial(write_csv, table)}


def _settings_file(folder: Path, instance: Instance, leave_out: list[str], caution: float | None) -> dict[str, Content]:
    """Return the file of the settings, if the options change it."""
    changes: dict[str, Any] = {}
    entries = list(dict.fromkeys([*instance.settings.leave_out, *leave_out]))
    if len(entries) > len(instance.settings.leave_out):
        changes["leave_out"] = entries
    if caution is not None:
        changes["caution"] = caution
    if not changes:
        return {}
    path = files_in(folder).get(SETTINGS)
    if path is None:
        raise InputError(f"{folder}: it has no {SETTINGS}. Write {changes} into its settings yourself.")
    text, _ = read_text(path)
    for key, value in changes.items():
        text = with_setting(text, key, value)
    return {path.name: text}


def _stage(trial: Path, folder: Path, instance: Instance, files: Mapping[str, Content]) -> None:
    """Write a copy of an instance with the changed files, so that it can be checked before anything is replaced."""
    sources = [path for path in files_in(folder).values() if str(path.resolve()) in instance._sources]
    copies = {path.name: partial(shutil.copyfile, path) for path in sources}
    replace_files(trial, {**copies, **files}, outgoing=list)
