"""The options of `import` and `update` that say how to read files are checked here, and gathered as `Hints`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from spareopt.ingest.recipe import Recipe
from spareopt.ingest.schema import COLUMN_NAMES, Hints
from spareopt.ingest.sources import Files
from spareopt.io.quantities import argument, factor
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.settings import keyword
from spareopt.model.units import HOURS, Kind, time_unit

PERIODS = ("day", "week", "month")
_OTHER_NAMES = {
    "date": "period",
    "customer": "location",
    "type": "movement_type",
    "unit": "unit_of_measure",
    "order_quantity": "lot_size",
}


class _UsualNumber(float):
    """The default of an argument, which gives way to a recipe. The same number from a caller does not."""


class _UsualText(str):
    """A default that is a text, likewise."""


USUAL_TARGET = _UsualNumber(0.95)
USUAL_HORIZON = _UsualText("6 months")


def take_options(recipe: Recipe, **options: Any) -> None:
    """Write the options that the user has given into a recipe, over what it says."""
    for name, value in options.items():
        if value is None or value is False or isinstance(value, _UsualNumber | _UsualText):
            continue
        setattr(recipe, name, value if value is True else str(value))
    if recipe.lead_time is not None:
        argument("lead_time", recipe.lead_time, Kind.DURATION, "day", needs_unit=True)
    for table in recipe.tables:
        _lead_time_unit(table.lead_time_unit)


def entries_of(leave_out: str | Iterable[str]) -> list[str]:
    """Return the entries of `leave_out`, which may be just one."""
    if isinstance(leave_out, str):
        return [leave_out]
    return list(leave_out)


def checked_files(
    file: str | Path, items: str | Path | Iterable[str | Path] | None, receipts: str | Path | None
) -> Files:
    """Return the paths of an export. A list that is given twice is read once."""
    if isinstance(items, str | Path):
        items = [items]
    lists = list(dict.fromkeys(map(Path, items or ())))
    return Files(Path(file), lists, None if receipts is None else Path(receipts))


def checked_hints(
    *,
    columns: Mapping[str, str] | None,
    period: str | None,
    day_first: bool | None,
    lead_time_unit: str | None,
    demand_types: str | Iterable[str | int] | None,
    pack_sizes: Mapping[str, float | str] | None,
    sheet: str | None,
    allow_unreadable: bool,
) -> Hints:
    """Return the options as the reader takes them, or raise an `InputError` for the first that is not valid."""
    return Hints(
        columns=_columns(columns or {}),
        period=_period(period),
        day_first=day_first,
        lead_time_unit=_lead_time_unit(lead_time_unit),
        demand_types=_demand_types(demand_types),
        pack_sizes=_pack_sizes(pack_sizes or {}),
        sheet=sheet,
        allow_unreadable=allow_unreadable,
    )


def _columns(given: Mapping[str, str]) -> dict[str, str]:
    """Return the headers by the names that the schema has for their columns."""
    columns = {}
    for key, header in given.items():
        name = str(keyword(key))
        name = _OTHER_NAMES.get(name, name)
        if name not in COLUMN_NAMES:
            hint = suggestion(name, COLUMN_NAMES)
            raise InputError(
                f"column: {name!r} is not known.{hint} Use one of {listing(COLUMN_NAMES, len(COLUMN_NAMES))}."
            )
        columns[name] = header
    return columns


def _period(given: str | None) -> str | None:
    """Return the unit by which demand is added up, if one is given."""
    if given is None:
        return None
    unit = time_unit(given)
    if unit not in PERIODS:
        raise InputError(f"period: {given!r} is not allowed. Use one of {listing(PERIODS)}.")
    return unit


def _lead_time_unit(given: str | None) -> str | None:
    """Return the unit as it is given, once it is known to be one of time."""
    try:
        factor(given or "", Kind.DURATION, "day")
    except ValueError:
        allowed = listing([*HOURS, "working day"], 7)
        raise InputError(f"lead_time_unit: {given!r} is not allowed. Use one of {allowed}.") from None
    return given


def _demand_types(given: str | Iterable[str | int] | None) -> tuple[str, ...]:
    """Return the types of movement as texts. They may be given as a list, as one number, or with commas between."""
    if not given:
        return ()
    if isinstance(given, str | int):
        given = str(given).split(",")
    names = [str(name).strip() for name in given]
    return tuple(name for name in names if name)


def _pack_sizes(given: Mapping[str, float | str]) -> dict[str, float]:
    """Return the number of units that each unit of measure holds."""
    sizes = {unit: argument(f"pack_size of {unit!r}", size, Kind.NUMBER, "day") for unit, size in given.items()}
    for unit, size in sizes.items():
        if not size:
            raise InputError(f"pack_size of {unit!r}: it is 0. Give the units that one holds.")
    return sizes
