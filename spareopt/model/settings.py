"""The settings of an instance: what `settings.toml` holds, checked and in the instance's time unit."""

import codecs
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from spareopt.model.units import Kind, time_unit

FORMAT = 1
MOST_CAUTION = 100
TimeUnit = Literal["hour", "day", "week", "month", "year"]


def _amount(kind: Kind) -> BeforeValidator:
    """Whoever validates gives the function that reads an amount such as `20%/year`."""

    def read(value: Any, info: ValidationInfo) -> float:
        number = info.context["read"](value, kind) if info.context else float(value)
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
    time_unit: Annotated[TimeUnit, BeforeValidator(lambda word: time_unit(str(word)) or word)] = Field(
        description="Of bare durations, rates and costs per time."
    )
    stockout: Annotated[Literal["emergency", "backorder"], Keyword] = Field(
        description="Demand that finds no stock is shipped from outside, or waits."
    )
    objective: Annotated[
        Literal["cost", "investment", "purchases", "backorders", "on_time", "fill_rate", "availability"], Keyword
    ] = Field("cost", description="The first four are minimised, the last three maximised.")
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
    caution: Number | None = Field(
        None,
        gt=0,
        le=MOST_CAUTION,
        description="How far `import` and `backtest` distrust their estimates. Default: by a trial.",
    )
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
