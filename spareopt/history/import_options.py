"""The options of `import` that say how to read a file are checked here, and gathered as `Hints`."""

from collections.abc import Iterable, Mapping

from spareopt.ingest.schema import EXPORT, Hints
from spareopt.io.quantities import argument, factor
from spareopt.model.errors import InputError, listing, suggestion
from spareopt.model.settings import keyword
from spareopt.model.units import HOURS, Kind, time_unit

PERIODS = ("day", "week", "month")
_OTHER_NAMES = {"date": "period", "customer": "location", "type": "movement_type", "unit": "unit_of_measure"}


def checked_hints(
    *,
    columns: Mapping[str, str] | None,
    period: str | None,
    day_first: bool | None,
    lead_time_unit: str | None,
    demand_types: str | Iterable[str | int] | None,
    pack_sizes: Mapping[str, float | str] | None,
) -> Hints:
    """Return the options as the reader takes them, or raise an `InputError` for the first that is not valid."""
    return Hints(
        columns=_columns(columns or {}),
        period=_period(period),
        day_first=day_first,
        lead_time_unit=_lead_time_unit(lead_time_unit),
        demand_types=_demand_types(demand_types),
        pack_sizes=_pack_sizes(pack_sizes or {}),
    )


def _columns(given: Mapping[str, str]) -> dict[str, str]:
    """Return the headers by the names that the schema has for their columns."""
    columns = {}
    for key, header in given.items():
        name = str(keyword(key))
        name = _OTHER_NAMES.get(name, name)
        if name not in EXPORT.names:
            hint = suggestion(name, EXPORT.names)
            raise InputError(f"column: {name!r} is not known.{hint} Use one of {listing(EXPORT.names, 30)}.")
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
