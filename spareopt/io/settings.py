"""Turn settings as they were given into checked ones, with a message for each that is wrong."""

from collections.abc import Mapping
from functools import partial
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from spareopt.io.quantities import quantity
from spareopt.model.errors import Problems, listing, suggestion
from spareopt.model.schema import TABLES
from spareopt.model.settings import DEFAULTABLE, Band, Geography, Settings, overridden
from spareopt.model.units import time_unit

_STAND_INS = {"time_unit": "year", "stockout": "emergency"}  # for required settings that are missing or bad
_SECTION_AT_DEPTH: dict[int, type[BaseModel]] = {1: Settings, 2: Geography}  # anything deeper is a band of a tariff


def read_settings(given: Mapping[str, Any], place: str, problems: Problems) -> Settings:
    """Return the checked settings. Bad ones are reported and replaced, so that the tables can be checked too."""
    given = {key: value for key, value in overridden({}, given).items() if value is not None}
    base = time_unit(str(given.get("time_unit"))) or _STAND_INS["time_unit"]
    context = {"read": partial(quantity, base=base)}
    try:
        settings = Settings.model_validate(given, context=context)
    except ValidationError as invalid:
        for error in invalid.errors():
            problems.error(f"{place}, {_describe(error)}")
            given.pop(str(error["loc"][0]), None)
        settings = Settings.model_validate(_STAND_INS | given, context=context)
    for table in DEFAULTABLE:
        _check_default_keys(settings, table, place, problems)
    return settings


def _check_default_keys(settings: Settings, table: str, place: str, problems: Problems) -> None:
    """Report the keys in a table's section that are none of its optional columns."""
    allowed = [column.name for column in TABLES[table].columns if not column.required]
    for key in sorted(settings.defaults(table).keys() - set(allowed)):
        if key in Settings.model_fields:
            hint = " Move it above the first [section]."
        else:
            hint = suggestion(key, allowed) or f" Use one of {listing(allowed, 10)}."
        problems.error(f"{place}, setting '{table}.{key}': {table} has no such column to give a default for.{hint}")


def _describe(error: Any) -> str:
    """Return the message for one of Pydantic's errors."""
    path = error["loc"]
    name = ".".join(map(_key_or_number, path))
    if error["type"] == "missing":
        choices = ""
        if field := Settings.model_fields.get(name):
            choices = f" as one of {listing(get_args(field.annotation))}"
        return f"setting '{name}': it is missing. Add it{choices}."
    if error["type"] == "extra_forbidden":
        known = _SECTION_AT_DEPTH.get(len(path), Band).model_fields
        hint = suggestion(str(path[-1]), known) or f" Remove it, or use one of {listing(known, 20)}."
        return f"setting '{name}': there is no such setting.{hint}"
    if error["type"] == "value_error":
        return f"setting '{name}': {error['input']!r} {error['ctx']['error']}."
    return f"setting '{name}': {error['input']!r} is not valid. {error['msg']}."


def _key_or_number(step: str | int) -> str:
    """Return one step of the path to a setting. Users count the entries of a list from 1."""
    if isinstance(step, int):
        return str(step + 1)
    return step
