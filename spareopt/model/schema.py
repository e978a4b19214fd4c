"""Every table and column, once. Reading, validation and the reference page all follow this file."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from spareopt.model.units import Kind

LARGEST_NUMBER = 1e15  # in any cell. Up to here a float holds every whole number
LARGEST_STOCK = 10_000_000  # units of one item at one location


@dataclass(frozen=True)
class Column:
    """A column of a table: what it holds, the range of its numbers, and the other headers that it may have."""

    name: str
    kind: Kind
    meaning: str
    required: bool = False
    least: float = 0.0
    most: float = LARGEST_NUMBER
    synonyms: str = ""  # with commas between. Those after a semicolon count only if no better one is there


@dataclass(frozen=True)
class Table:
    """A table of the input. No two of its rows may agree in all columns of its `key`, if it has one."""

    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    required: bool = False
    synonyms: str = ""
    matrix: tuple[str, ...] = ()  # the keys down the side and along the top of a matrix, and what its cells hold

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def names(self) -> list[str]:
        """Return the names of its columns."""
        return [column.name for column in self.columns]

    @property
    def needs(self) -> str:
        """Return the names of its required columns, as text for a message."""
        return ", ".join(column.name for column in self.columns if column.required)


def _key(name: str, meaning: str, synonyms: str = "") -> Column:
    """Return a column of names that every row must fill."""
    return Column(name, Kind.NAME, meaning, required=True, synonyms=synonyms)


def _units(name: str, meaning: str, required: bool = False, synonyms: str = "") -> Column:
    """Return a column that holds a number of units of stock."""
    return Column(name, Kind.COUNT, meaning, required, most=LARGEST_STOCK, synonyms=synonyms)


# Synonyms that are long, or that several columns share.
_PART = "SKU, part, material, article, spare part, product, stock code"
_SITE = "warehouse, site, plant, store, stock location, storage location, base"
_LEAD = "delivery time, del time, replenishment time, replenishment lead time, repair time, planned delivery time, LT"
_PRICE = "unit cost, unit price, cost price, standard cost, standard price, purchase price, cost per unit; cost"
_QUANTITY = "qty, demand, consumption, usage, issued, qty issued, quantity issued; order quantity, order qty, units"
ON_HAND = (
    "on hand, qty on hand, quantity on hand, on hand qty, on hand quantity, stock on hand, current stock, "
    "unrestricted, unrestricted stock, unrestricted use, LABST, frei verwendbar"
)
_GROUP = "category, class, segment"
_SYSTEM = "system type, equipment, model, aircraft type"

# Columns that several tables share.
_ITEM = _key("item", "A name from `items`.", _PART)
_LOCATION = _key("location", "A name from `locations`.", _SITE)
_CUSTOMER = _key("customer", "A name from `customers`, `lanes` or `locations`.", f"client, ship to; location, {_SITE}")
_SUPPLY = (
    Column(
        "order_quantity",
        Kind.COUNT,
        "A location without a supplier orders multiples of this. Default 1.",
        least=1,
        most=LARGEST_STOCK,
    ),
    Column(
        "order_cost",
        Kind.MONEY,
        "Of placing one order there. Without `order_quantity`, the plan then chooses it.",
        synonyms="ordering cost, cost per order, fixed order cost, setup cost",
    ),
    _units(
        "min_order_quantity",
        "The least quantity that the plan may choose.",
        synonyms="MOQ, minimum order quantity, min order qty, minimum order qty, minimum lot size",
    ),
    _units(
        "order_multiple",
        "A quantity that the plan chooses is a multiple of this, such as the units in a pack.",
        synonyms="multiple, order qty multiple, multiple quantity, qty multiple, rounding value, BSTRF",
    ),
    Column("local_repair_share", Kind.NUMBER, "A location with a supplier repairs this share of its orders.", most=1),
    Column("local_repair_time", Kind.DURATION, "Of such a repair. The rest is sent on, and takes the lead time."),
    Column("scrap_share", Kind.NUMBER, "A location without a supplier buys this share of its orders anew.", most=1),
    Column("purchase_time", Kind.DURATION, "Of such a purchase, in place of the whole lead time."),
)
_COORDINATES = (
    Column("latitude", Kind.NUMBER, "Degrees north.", least=-90, most=90, synonyms="lat"),
    Column("longitude", Kind.NUMBER, "Degrees east.", least=-180, most=180, synonyms="lon, lng, long"),
)

ITEMS = Table(
    name="items",
    meaning="One row for each part.",
    key=("item",),
    columns=(
        _key("item", "The part's name or number.", _PART),
        Column(
            "price",
            Kind.MONEY,
            "Of one unit. Investment is price times stock.",
            synonyms=_PRICE,
        ),
        Column("weight", Kind.WEIGHT, "Of one unit, for costs per kg.", synonyms="unit weight, mass"),
        Column("holding_cost", Kind.PER_TIME, "Of one unit on hand. Default: `price` times `holding_rate`."),
        Column("pipeline_cost", Kind.PER_TIME, "Of one unit on order. Default: the holding cost."),
        Column(
            "lead_time", Kind.DURATION, "Of purchase or repair. It adds to a location's own lead time.", synonyms=_LEAD
        ),
        Column("group", Kind.NAME, "A name that targets can refer to.", synonyms=_GROUP),
        Column(
            "description",
            Kind.NAME,
            "Shown beside the name in results.",
            synonyms="item description, part description, material description, desc, short text",
        ),
        *_SUPPLY,
        Column(
            "replaced_by",
            Kind.NAME,
            "The item that succeeds it. Its demand and its owned units count for that item, and it is never bought.",
        ),
        Column(
            "stocked",
            Kind.NAME,
            "`no` for a part that is only bought on demand: it gets no stock, and counts in no target. Default `yes`.",
        ),
    ),
    required=True,
    synonyms="parts, SKUs, materials, articles, item",
)
LOCATIONS = Table(
    name="locations",
    meaning="One row for each warehouse.",
    key=("location",),
    columns=(
        _key("location", "The warehouse's name.", _SITE),
        Column(
            "supplier",
            Kind.NAME,
            "The location that replenishes it, and may have a supplier itself. Blank: it is replenished from outside.",
            synonyms="supplied by, parent",
        ),
        Column(
            "lead_time", Kind.DURATION, "From the supplier; without one, added to the item's lead time.", synonyms=_LEAD
        ),
        _units("hold_back", "It lends only while it has more than this on hand. Default 0."),
        Column("capacity", Kind.COUNT, "The most units that it can hold, over all items."),
        Column("fixed_cost", Kind.PER_TIME, "Of keeping it open. Default 0."),
        *_COORDINATES,
        Column("group", Kind.NAME, "Such as its country. `design` can limit how many of a group are open."),
    ),
    required=True,
    synonyms="warehouses, sites, location",
)
DEMAND = Table(
    name="demand",
    meaning="One row for each item that a customer asks for. With a `fleet`, the table may be absent.",
    key=("item", "customer"),
    columns=(
        _ITEM,
        _CUSTOMER,
        Column(
            "rate",
            Kind.PER_TIME,
            "Mean units demanded.",
            required=True,
            synonyms="demand rate, failure rate, mean demand, demand; usage, consumption, mean",
        ),
        Column(
            "variance",
            Kind.PER_TIME,
            "Of the demand in one time unit. Above the rate, demand is lumpy. Default: the rate.",
        ),
    ),
    required=True,
    synonyms="demands, demand rates",
    matrix=("item", "customer", "rate"),
)
CUSTOMERS = Table(
    name="customers",
    meaning="Contracts. A customer that needs none of these columns needs no row.",
    key=("customer",),
    columns=(
        _key("customer", "The customer's name. One named like a location stands there.", "client, ship to"),
        Column("group", Kind.NAME, "A name that targets can refer to.", synonyms=_GROUP),
        Column(
            "time_limit",
            Kind.DURATION,
            "A delivery that takes longer is late. Default: none.",
            synonyms="response time, SLA",
        ),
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
    name="lanes",
    meaning="Which location can deliver to which customer.",
    key=("from", "to"),
    columns=(
        _key("from", "A name from `locations`.", f"origin, source, from location, from warehouse; location, {_SITE}"),
        _key("to", "A customer.", "destination, to customer; customer, client"),
        Column(
            "time",
            Kind.DURATION,
            "Of a delivery. Default 0.",
            synonyms="transit time, travel time, delivery time, duration",
        ),
        Column("cost", Kind.MONEY, "Of one shipment. Default 0.", synonyms="shipping cost, transport cost, freight"),
        Column("cost_per_kg", Kind.MONEY, "The same, for each kg. Default 0."),
        Column("priority", Kind.NUMBER, "Lower is asked first; blank is asked last.", least=-math.inf),
    ),
    synonyms="routes",
    matrix=("from", "to", "time"),
)
ITEM_LOCATIONS = Table(
    name="item_locations",
    meaning="Exceptions for one item at one location.",
    key=("item", "location"),
    columns=(
        _ITEM,
        _LOCATION,
        Column("lead_time", Kind.DURATION, "Replaces the lead time from the other tables.", synonyms=_LEAD),
        Column("holding_cost", Kind.PER_TIME, "Replaces the item's."),
        _units("hold_back", "Replaces the location's."),
        _units("min_stock", "The least stock that a plan may keep here."),
        _units("max_stock", "The most stock that a plan may keep here."),
        *(replace(column, meaning="Replaces the item's.") for column in _SUPPLY),
    ),
)
FLEET = Table(
    name="fleet",
    meaning="The systems that each customer runs.",
    key=("customer", "system"),
    columns=(
        _CUSTOMER,
        _key("system", "A name from `structure`.", _SYSTEM),
        Column("count", Kind.COUNT, "How many it has.", required=True, synonyms="number, fleet size; quantity, qty"),
        Column("usage", Kind.NUMBER, "The share of time that each runs. Default 1.", most=1, synonyms="utilisation"),
    ),
)
STRUCTURE = Table(
    name="structure",
    meaning="The parts of each system. `count * usage * quantity / mtbf` is added to a customer's rate.",
    key=("system", "item"),
    columns=(
        _key("system", "The system's name.", _SYSTEM),
        _ITEM,
        Column("quantity", Kind.COUNT, "Installed in one system. Default 1.", least=1, synonyms="qty, QPA"),
        Column(
            "mtbf",
            Kind.DURATION,
            "The mean running time between failures of one. Blank: the rate comes from `demand`.",
            synonyms="mean time between failures",
        ),
    ),
)
HISTORY = Table(
    name="history",
    meaning="Past demand, for `backtest`. Rows of the same period add up, and a period without rows had no demand.",
    key=(),
    columns=(
        _ITEM,
        _CUSTOMER,
        Column(
            "period",
            Kind.DATE,
            "A day, or a day that stands for its week or month.",
            required=True,
            synonyms="date, posting date, order date, issue date, transaction date; month, week, day",
        ),
        Column(
            "quantity",
            Kind.NUMBER,
            "Units demanded.",
            required=True,
            synonyms=_QUANTITY,
        ),
        Column(
            "out_of_stock",
            Kind.NUMBER,
            "The share of the period in which demand could not be seen. Of several rows, the largest holds. Default 0.",
            most=1,
        ),
    ),
    synonyms="demand history",
    matrix=("item", "customer", "period", "quantity"),
)
OVERRIDES = Table(
    name="overrides",
    meaning="The planner's own figures, which win over `demand`. Each row needs a `rate`, a `variance` or a `like`.",
    key=(),
    columns=(
        _ITEM,
        replace(_CUSTOMER, required=False, meaning="Blank: all together, shared among them as in `demand`."),
        replace(DEMAND["rate"], required=False),
        Column(
            "variance",
            Kind.PER_TIME,
            "Of the demand in one time unit. Default: the same multiple of the rate as before.",
        ),
        Column(
            "like",
            Kind.NAME,
            "An item whose demand it is expected to have. With a `rate`, that demand is scaled to it.",
        ),
        Column(
            "until",
            Kind.DATE,
            "The last day on which the row applies. Default: no end.",
            synonyms="valid until, valid to, end date, expires, expiry date",
        ),
    ),
)
TARGETS = Table(
    name="targets",
    meaning="What the plan must achieve. All targets hold at once.",
    key=("measure", "items", "customers", "systems"),
    columns=(
        _key(
            "measure",
            "`fill_rate`, `on_time`, `availability`, `mean_wait`, `backorders`, `investment` or `purchases`.",
            "KPI, metric",
        ),
        Column(
            "value",
            Kind.NUMBER,
            "A share, a duration, a number of units or an amount.",
            required=True,
            synonyms="target",
        ),
        Column(
            "items",
            Kind.NAME,
            "An item, a group, `each` or `each in GROUP` for every single one, or blank for all together.",
            synonyms="item, part, parts, SKU",
        ),
        Column("customers", Kind.NAME, "Likewise for customers.", synonyms="customer"),
        Column("systems", Kind.NAME, "For `availability`: a system, `each`, or blank.", synonyms="system"),
    ),
)
STOCK = Table(
    name="stock",
    meaning="Stock levels, for `evaluate`, `simulate`, `--stock` and `--previous`. A missing row is 0.",
    key=("item", "location"),
    columns=(
        replace(_ITEM, synonyms=f"{_PART}, MATNR"),
        replace(_LOCATION, synonyms=f"{_SITE}, WERKS, Werk"),
        _units(
            "stock",
            "The most that is on hand plus on order. Beside a system's min or max, the units that are owned.",
            required=True,
            synonyms=f"base stock, stock level, level; {ON_HAND}, quantity, qty, units",
        ),
        _units(
            "open_orders",
            "Units ordered from outside and not yet received. They count as owned.",
            synonyms="on order, qty on order, quantity on order, on order qty, on order quantity, on-order stock, "
            "open order qty, open order quantity, open PO, open PO qty, open PO quantity, open purchase orders, "
            "qty on purch. order, Bestellbestand",
        ),
        _units(
            "order_quantity",
            "Replaces the instance's.",
            synonyms="reorder quantity, reorder qty, fixed lot size, BSTFE, feste Losgröße",
        ),
        _units(
            "order_multiple",
            "Beside a system's min or max, its orders are rounded up to a multiple of this.",
            synonyms=ITEMS["order_multiple"].synonyms,
        ),
        Column(
            "reorder_point",
            Kind.COUNT,
            "It orders when its position is at or below this.",
            least=-1,
            most=LARGEST_STOCK,
            synonyms="ROP, reorder level, warehouse reorder level",
        ),
        _units(
            "minimum",
            "It orders when it is below this.",
            synonyms="min, min stock, min qty, min quantity, minimum quantity, minimum stock, minimum stock level, "
            "min level, product min qty, MINBE, Meldebestand",
        ),
        _units(
            "maximum",
            "It orders up to this.",
            synonyms="max, max stock, max qty, max quantity, maximum quantity, maximum stock, maximum stock level, "
            "max stock level, max level, maximum inventory, product max qty, MABST, Höchstbestand",
        ),
        _units("hold_back", "Replaces the instance's. A column `reserve GROUP` gives the reserve against a group."),
        Column("wait_for_pipeline", Kind.DURATION, "Replaces the setting, for the customers whose home this is."),
    ),
    matrix=("item", "location", "stock"),
)

TABLES = {
    table.name: table
    for table in (
        ITEMS,
        LOCATIONS,
        DEMAND,
        CUSTOMERS,
        LANES,
        ITEM_LOCATIONS,
        HISTORY,
        TARGETS,
        FLEET,
        STRUCTURE,
        OVERRIDES,
    )
}

SHARES = ("fill_rate", "on_time")  # of the demand
AT_LEAST = (*SHARES, "availability")  # the other measures are limited from above
BUDGETS = ("investment", "purchases")
MEASURES = {  # with the kind of a target's value
    "fill_rate": Kind.NUMBER,
    "on_time": Kind.NUMBER,
    "mean_wait": Kind.DURATION,
    "backorders": Kind.NUMBER,
    "investment": Kind.MONEY,
    "availability": Kind.NUMBER,
    "purchases": Kind.MONEY,
}
EACH = "each"  # in a target, it asks for one target for every single item, customer or system

_NEEDED_WITH = {"fleet": "structure", "structure": "fleet"}  # neither means anything without the other


def is_needed(table: Table, present: Collection[str]) -> bool:
    """Tell whether an instance with these tables must have this one."""
    if table is DEMAND:
        return "fleet" not in present
    return table.required or _NEEDED_WITH.get(table.name) in present
