"""The settings of an instance: what `settings.toml` holds, checked and in the instance's time unit."""

import codecs
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from spareopt.model.units import Kind, time_unit

FORMAT = 1  # the version of the files that this release reads
MOST_CAUTION = 100
DEFAULTABLE = ("items", "locations", "customers", "lanes")  # the tables whose blanks the settings can fill

TimeUnit = Literal["hour", "day", "week", "month", "year"]
WaitRule = Literal["time_limit", "lateral_time", "never"]


def _amount(kind: Kind) -> BeforeValidator:
    """Return a validator for an amount that is not negative.

    Whoever validates gives, in the context, the function that reads an amount such as `20%/year`.
    """

    def read(value: Any, info: ValidationInfo) -> float:
        """Return the amount as a number in the instance's units."""
        number = info.context["read"](value, kind) if info.context else float(value)
        if number < 0:
            raise ValueError("is negative. Give 0 or more")
        return number

    return BeforeValidator(read)


def keyword(value: object) -> object:
    """Return text as a keyword, so that `On time` and `on-time` are both `on_time`. Anything else stays as it is."""
    if not isinstance(value, str):
        return value
    words = value.casefold().replace("-", " ").split()
    return "_".join(words)


def _wait(value: object, info: ValidationInfo) -> object:
    """Return a rule for waiting by its name, or else a duration that is not negative."""
    if keyword(value) in get_args(WaitRule):
        return keyword(value)
    try:
        return _amount(Kind.DURATION).func(value, info)  # type: ignore[call-arg]
    except ValueError:
        raise ValueError("is not known. Use time_limit, lateral_time, never, or a duration such as 2 days") from None


def _names(value: object) -> object:
    """Return a tuple of names, from a collection or from text with commas between them."""
    if isinstance(value, set):
        return tuple(sorted(map(str, value)))
    if isinstance(value, list | tuple):
        return tuple(map(str, value))
    names = [name.strip() for name in str(value).split(",")]
    return tuple(name for name in names if name)


def _time_unit(word: object) -> object:
    """Return the unit of time that a word spells. Any other word is left for the check to refuse."""
    return time_unit(str(word)) or word


def _code_page(value: object) -> str:
    """Return Python's name for an encoding of text."""
    try:
        "a".encode(str(value))  # this refuses a codec that is not for text, such as `base64`
        return codecs.lookup(str(value)).name
    except (LookupError, ValueError):
        raise ValueError("is not an encoding. Give one such as cp1250") from None


def code_page_of(given: Mapping[str, Any]) -> str | None:
    """Return the encoding in settings that are not checked yet, or None. A bad one is reported when they are."""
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
    """A section of the settings. It refuses keys that it does not know, and cannot be changed."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Band(_Section):
    """The cost of a shipment over a range of distances."""

    up_to_km: Number | None = Field(None, description="Where the band ends. Leave it out of the last one.")
    cost: Money = Field(0.0, description="Of one shipment.")
    cost_per_kg: Money = Field(0.0, description="The same, for each kg.")

    @field_validator("up_to_km", mode="before")
    @classmethod
    def _endless(cls, value: object) -> object:
        """Take a band that ends at infinity as one without an end."""
        if value == float("inf"):
            return None
        return value


class Geography(_Section):
    """How the time and the cost of a lane follow from its distance."""

    speed_kmh: Number = Field(gt=0, description="Of a delivery.")
    detour: Number = Field(1.0, gt=0, description="Distance by road over great-circle distance.")
    tariff: tuple[Band, ...] = Field((), description="A list of `{up_to_km, cost, cost_per_kg}`.")


class Settings(_Section):
    """The settings of an instance. The reference page is made from the descriptions of the fields."""

    format: Literal[1] = Field(1, description="The version of the file format.")
    name: Text = Field("", description="Shown with the results.")
    currency: Text = Field("", description="Shown with the results.")
    time_unit: Annotated[TimeUnit, BeforeValidator(_time_unit)] = Field(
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
    wait_for_pipeline: Annotated[WaitRule | float, BeforeValidator(_wait)] = Field(
        "time_limit",
        description="Backorders only: wait for the home's own order, and ask no lender, if it is due within "
        "this, or within a duration such as `2 days`. For a customer with no time limit, `time_limit` means "
        "`lateral_time`.",
    )
    policy: Annotated[Literal["given", "chosen"], Keyword] = Field(
        "given", description="`chosen`: the plan chooses reserves, hold-back levels and waits with its levels."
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
        """Refuse a format that this release does not read."""
        if str(value) != str(FORMAT):
            raise ValueError(f"is not known to this release, which reads format {FORMAT}. Upgrade spareopt")
        return FORMAT

    @property
    def day_first(self) -> bool | None:
        """Tell whether dates have the day first, or return None if the settings do not say."""
        if self.date_order is None:
            return None
        return self.date_order == "day_first"

    def defaults(self, table: str) -> dict[str, Any]:
        """Return the values for the blanks of a table, by column."""
        if table not in DEFAULTABLE:
            return {}
        return getattr(self, table)


def overridden(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings with others laid over them. A key such as `customers.time_limit` reaches into a section."""
    merged: dict[str, Any] = {}
    for key, value in [*settings.items(), *overrides.items()]:
        name, dot, inner_key = str(keyword(key)).partition(".")
        if dot:
            value = {inner_key: value}
        if isinstance(value, Mapping):
            section = merged.get(name)
            if not isinstance(section, Mapping):
                section = {}
            value = overridden(section, value)
        merged[name] = value
    return merged
