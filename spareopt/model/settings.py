"""The settings of an instance: what `settings.toml` holds, checked and in the instance's time unit."""

import codecs
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from spareopt.model import units
from spareopt.model.errors import Problems, listing, suggestion
from spareopt.model.schema import TABLES
from spareopt.model.units import Kind

FORMAT = 1
TimeUnit = Literal["hour", "day", "week", "month", "year"]


def _amount(kind: Kind) -> BeforeValidator:
    def read(value: object, info: ValidationInfo) -> float:
        number = units.quantity(value, kind, (info.context or {}).get("time_unit", "year"))
        if number < 0:
            raise ValueError("is negative. Give 0 or more")
        return number

    return BeforeValidator(read)


def keyword(value: object) -> object:
    """`On time` and `on-time` are both `on_time`."""
    return "_".join(value.casefold().replace("-", " ").split()) if isinstance(value, str) else value


def _names(value: object) -> object:
    if isinstance(value, list | tuple | set):
        return tuple(sorted(map(str, value)) if isinstance(value, set) else map(str, value))
    return tuple(filter(None, map(str.strip, str(value).split(","))))


def _code_page(value: object) -> str:
    try:
        return codecs.lookup(str(value)).name if "a".encode(str(value)) else ""
    except (LookupError, ValueError):
        raise ValueError("is not an encoding. Give one such as cp1250") from None


def code_page_of(given: Mapping[str, Any]) -> str | None:
    """Needed before the settings are checked. A bad one is reported then."""
    try:
        return _code_page(given.get("encoding"))
    except ValueError:
        return None


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Number = Annotated[float, _amount(Kind.NUMBER)]
Money = Annotated[float, _amount(Kind.MONEY)]
Keyword = BeforeValidator(keyword)
Text = Annotated[str, BeforeValidator(str)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Band(_Section):
    up_to_km: Number | None = Field(None, description="Where the band ends. Leave it out of the last one.")
    cost: Money = Field(0.0, description="Of one shipment.")
    cost_per_kg: Money = Field(0.0, description="The same, for each kg.")

    @field_validator("up_to_km", mode="before")
    @classmethod
    def _endless(cls, value: object) -> object:
        return None if value == float("inf") else value


class Geography(_Section):
    speed_kmh: Number = Field(gt=0, description="Of a delivery.")
    detour: Number = Field(1.0, gt=0, description="Distance by road over great-circle distance.")
    tariff: tuple[Band, ...] = Field((), description="A list of `{up_to_km, cost, cost_per_kg}`.")


class Settings(_Section):
    format: Literal[1] = Field(1, description="The version of the file format.")
    name: Text = Field("", description="Shown with the results.")
    currency: Text = Field("", description="Shown with the results.")
    time_unit: Annotated[TimeUnit, BeforeValidator(lambda word: units.time_unit(str(word)) or word)] = Field(
        description="Of bare durations, rates and costs per time."
    )
    stockout: Annotated[Literal["emergency", "backorder"], Keyword] = Field(
        description="Demand that finds no stock is shipped from outside, or waits."
    )
    objective: Annotated[Literal["cost", "investment", "backorders", "on_time", "fill_rate"], Keyword] = Field(
        "cost", description="The first three are minimised, the last two maximised."
    )
    holding_rate: Annotated[float, _amount(Kind.PER_TIME)] | None = Field(
        None, description="Holding cost as a share of the price, such as `20%/year`."
    )
    minimum_weight: Annotated[float, _amount(Kind.WEIGHT)] = Field(
        0.0, description="Lighter shipments are charged as this many kg."
    )
    lateral_surcharge: Number = Field(0.0, description="Extra share of the cost of a shipment not from the home.")
    laterals: bool = Field(True, description="`false`: only the home serves a customer.")
    sourcing: Annotated[Literal["priority", "random"], Keyword] = Field(
        "priority", description="After the home: the next on the list with stock, or any of them."
    )
    wait_for_pipeline: Annotated[Literal["time_limit", "lateral_time", "never"], Keyword] = Field(
        "time_limit",
        description="Backorders only: wait for the home's own order, and ask no lender, if it is due within "
        "this. For a customer with no time limit, `time_limit` means `lateral_time`.",
    )
    lead_times: Annotated[Literal["constant", "exponential"], Keyword] = Field(
        "constant", description="How lead times vary around their mean."
    )
    shut: Names = Field((), description="Locations to leave out, with their lanes. `design` chooses these.")
    leave_out: Names = Field((), description="Periods of the history that are not to be trusted, such as `1997-11`.")
    date_order: Annotated[Literal["day_first", "month_first"] | None, Keyword] = Field(
        None, description="`day_first` or `month_first`, where a column's own dates do not tell."
    )
    encoding: Annotated[str, BeforeValidator(_code_page)] | None = Field(
        None, description="The code page of files that are not Unicode, such as `cp1250`. Default: a guess."
    )
    items: dict[str, Any] = Field({}, description="Defaults for blank or absent columns of `items`.")
    locations: dict[str, Any] = Field({}, description="Likewise for `locations`.")
    customers: dict[str, Any] = Field({}, description="Likewise for `customers`, listed there or not.")
    lanes: dict[str, Any] = Field({}, description="Likewise for `lanes`.")
    geography: Geography | None = Field(None, description="Makes lanes from coordinates, if `lanes` is absent.")

    @field_validator("format", mode="before")
    @classmethod
    def _released(cls, value: object) -> object:
        if str(value) != str(FORMAT):
            raise ValueError(f"is not known to this release, which reads format {FORMAT}. Upgrade spareopt")
        return FORMAT

    @property
    def day_first(self) -> bool | None:
        return None if self.date_order is None else self.date_order == "day_first"

    def defaults(self, table: str) -> dict[str, Any]:
        return getattr(self, table) if table in DEFAULTABLE else {}


DEFAULTABLE = ("items", "locations", "customers", "lanes")
_STAND_INS = {"time_unit": "year", "stockout": "emergency"}


def overridden(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with others laid over them. `customers.time_limit` reaches into a section."""
    merged: dict[str, Any] = {}
    for key, value in [*settings.items(), *overrides.items()]:
        name, dot, inner = str(keyword(key)).partition(".")
        if dot:
            value = {inner: value}
        if isinstance(value, Mapping):
            before = merged.get(name)
            value = overridden(before if isinstance(before, Mapping) else {}, value)
        merged[name] = value
    return merged


def read_settings(given: Mapping[str, Any], place: str, problems: Problems) -> Settings:
    """Check the settings. Bad ones are reported and replaced, so that the tables can be checked too."""
    given = {key: value for key, value in overridden({}, given).items() if value is not None}
    context = {"time_unit": units.time_unit(str(given.get("time_unit"))) or "year"}
    try:
        settings = Settings.model_validate(given, context=context)
    except ValidationError as invalid:
        for error in invalid.errors():
            problems.error(f"{place}, {_describe(error)}")
            given.pop(str(error["loc"][0]), None)
        settings = Settings.model_validate(_STAND_INS | given, context=context)
    for table in DEFAULTABLE:
        allowed = [column.name for column in TABLES[table].columns if not column.required]
        for key in sorted(settings.defaults(table).keys() - set(allowed)):
            hint = " Move it above the first [section]." if key in Settings.model_fields else ""
            problems.error(
                f"{place}, setting '{table}.{key}': {table} has no such column to give a default for."
                + (hint or suggestion(key, allowed) or f" Use one of {listing(allowed, 10)}.")
            )
    return settings


def _describe(error: Any) -> str:
    name = ".".join(str(part + 1 if isinstance(part, int) else part) for part in error["loc"])
    if error["type"] == "missing":
        field = Settings.model_fields.get(name)
        choices = f" as one of {listing(get_args(field.annotation))}" if field else ""
        return f"setting '{name}': it is missing. Add it{choices}."
    if error["type"] == "extra_forbidden":
        known = [Settings.model_fields, Geography.model_fields, Band.model_fields][min(len(error["loc"]), 3) - 1]
        hint = suggestion(str(error["loc"][-1]), known) or f" Remove it, or use one of {listing(known, 20)}."
        return f"setting '{name}': there is no such setting.{hint}"
    reason = str(error["ctx"]["error"]) if error["type"] == "value_error" else f"is not valid. {error['msg']}"
    return f"setting '{name}': {error['input']!r} {reason}."
