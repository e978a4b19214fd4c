"""Every table and column, once. Reading, validation and the reference page all follow this file."""

import math
from dataclasses import dataclass

from spareopt.model.units import Kind

LARGEST_NUMBER = 1e15
LARGEST_STOCK = 10_000_000


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    required: bool = False
    least: float = 0.0
    most: float = LARGEST_NUMBER


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    required: bool = False

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def needs(self) -> str:
        return ", ".join(column.name for column in self.columns if column.required)


def _key(name: str, meaning: str) -> Column:
    return Column(name, Kind.NAME, meaning, required=True)


def _units(name: str, meaning: str, required: bool = False) -> Column:
    return Column(name, Kind.COUNT, meaning, required, most=LARGEST_STOCK)


_ITEM = _key("item", "A name from `items`.")
_LOCATION = _key("location", "A name from `locations`.")
_CUSTOMER = _key("customer", "A name from `customers`, `lanes` or `locations`.")
_COORDINATES = (
    Column("latitude", Kind.NUMBER, "Degrees north.", least=-90, most=90),
    Column("longitude", Kind.NUMBER, "Degrees east.", least=-180, most=180),
)

ITEMS = Table(
    "items",
    "One row for each part.",
    ("item",),
    (
        _key("item", "The part's name or number."),
        Column("price", Kind.MONEY, "Of one unit. Investment is price times stock."),
        Column("weight", Kind.WEIGHT, "Of one unit, for costs per kg."),
        Column("holding_cost", Kind.PER_TIME, "Of one unit on hand. Default: `price` times `holding_rate`."),
        Column("pipeline_cost", Kind.PER_TIME, "Of one unit on order. Default: the holding cost."),
        Column("lead_time", Kind.DURATION, "Of purchase or repair. It adds to a location's own lead time."),
        Column("group", Kind.NAME, "A name that targets can refer to."),
    ),
    required=True,
)
LOCATIONS = Table(
    "locations",
    "One row for each warehouse.",
    ("location",),
    (
        _key("location", "The warehouse's name."),
        Column("supplier", Kind.NAME, "The depot that replenishes it. Blank: it is replenished from outside."),
        Column("lead_time", Kind.DURATION, "From the supplier; without one, added to the item's lead time."),
        _units("hold_back", "It lends only while it has more than this on hand. Default 0."),
        Column("capacity", Kind.COUNT, "The most units that it can hold, over all items."),
        Column("fixed_cost", Kind.PER_TIME, "Of keeping it open. Default 0."),
        *_COORDINATES,
    ),
    required=True,
)
DEMAND = Table(
    "demand",
    "One row for each item that a customer asks for.",
    ("item", "customer"),
    (
        _ITEM,
        _CUSTOMER,
        Column("rate", Kind.PER_TIME, "Mean units demanded.", required=True),
        Column(
            "variance",
            Kind.PER_TIME,
            "Of the demand in one time unit. Above the rate, demand is lumpy. Default: the rate.",
        ),
    ),
    required=True,
)
CUSTOMERS = Table(
    "customers",
    "Contracts. A customer that needs none of these columns needs no row.",
    ("customer",),
    (
        _key("customer", "The customer's name. One named like a location stands there."),
        Column("group", Kind.NAME, "A name that targets can refer to."),
        Column("time_limit", Kind.DURATION, "A delivery that takes longer is late. Default: none."),
        Column("backorder_cost", Kind.PER_TIME, "Of one unit that is waited for. Default 0."),
        Column("emergency_cost", Kind.MONEY, "Of one emergency shipment. Default 0."),
        Column("emergency_cost_per_kg", Kind.MONEY, "The same, for each kg. Default 0."),
        Column(
            "emergency_time",
            Kind.DURATION,
            "Of an emergency shipment. Needed if a target or cost depends on waiting; otherwise default 0.",
        ),
        *_COORDINATES,
    ),
)
LANES = Table(
    "lanes",
    "Which location can deliver to which customer.",
    ("from", "to"),
    (
        _key("from", "A name from `locations`."),
        _key("to", "A customer."),
        Column("time", Kind.DURATION, "Of a delivery. Default 0."),
        Column("cost", Kind.MONEY, "Of one shipment. Default 0."),
        Column("cost_per_kg", Kind.MONEY, "The same, for each kg. Default 0."),
        Column("priority", Kind.NUMBER, "Lower is asked first; blank is asked last.", least=-math.inf),
    ),
)
ITEM_LOCATIONS = Table(
    "item_locations",
    "Exceptions for one item at one location.",
    ("item", "location"),
    (
        _ITEM,
        _LOCATION,
        Column("lead_time", Kind.DURATION, "Replaces the lead time from the other tables."),
        Column("holding_cost", Kind.PER_TIME, "Replaces the item's."),
        _units("hold_back", "Replaces the location's."),
        _units("min_stock", "The least stock that a plan may keep here."),
        _units("max_stock", "The most stock that a plan may keep here."),
    ),
)
TARGETS = Table(
    "targets",
    "What the plan must achieve. All targets hold at once.",
    ("measure", "items", "customers"),
    (
        _key("measure", "`fill_rate`, `on_time`, `mean_wait`, `backorders` or `investment`."),
        Column("value", Kind.NUMBER, "A share, a duration, a number of units or an amount.", required=True),
        Column("items", Kind.NAME, "An item, a group, `each` for every single one, or blank for all together."),
        Column("customers", Kind.NAME, "Likewise for customers."),
    ),
)
STOCK = Table(
    "stock",
    "Base-stock levels, for `evaluate` and `simulate`. A missing row is 0.",
    ("item", "location"),
    (_ITEM, _LOCATION, _units("stock", "Units on hand plus units on order.", required=True)),
)

TABLES = {t.name: t for t in (ITEMS, LOCATIONS, DEMAND, CUSTOMERS, LANES, ITEM_LOCATIONS, TARGETS)}

SHARES = ("fill_rate", "on_time")
MEASURES = {
    "fill_rate": Kind.NUMBER,
    "on_time": Kind.NUMBER,
    "mean_wait": Kind.DURATION,
    "backorders": Kind.NUMBER,
    "investment": Kind.MONEY,
}
EACH = "each"
