"""A recipe says how each file of an export is read. An entry that is None is *open*, and has still to be guessed.

The description of each entry is its comment in `recipe.toml`.
"""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr

from spareopt.ingest.movements import WORDS

ASK = "?"  # stands in a draft where the user has to decide


def _pattern(text: str) -> str:
    """Check that a text is a regular expression with one group."""
    try:
        groups = re.compile(text).groups
    except re.error as error:
        raise ValueError(f"is no regular expression: {error}. Correct it") from None
    if groups != 1:
        raise ValueError("must have one pair of brackets, around the part of the cell that is read")
    return text


def _kind(word: str) -> str:
    """Check that a word names a kind of movement."""
    if word not in WORDS:
        raise ValueError(f"is no kind of movement. Use one of {', '.join(WORDS)}")
    return word


def _several(value: object) -> object:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list) else [value]


Cells = Annotated[list[str], BeforeValidator(_several)]


class Section(BaseModel):
    """A part of a recipe, which also gathers the questions that stopped the reading."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)
    _asked: dict[tuple[str, ...], Any] = PrivateAttr(default_factory=dict)

    def ask(self, *key: str, proposal: Any = ASK) -> None:
        """Mark an entry, such as `("columns", "item")`, for the user to complete in the draft, or to check."""
        self._asked[key] = proposal

    @property
    def asked(self) -> dict[tuple[str, ...], Any]:
        """Return what the draft is to show for each entry that was asked about."""
        return self._asked


class TableRecipe(Section):
    """How one table is read: the history, a list of parts or of sites, or the receipts."""

    file: str | None = Field(default=None, description="seen from the folder of the history")
    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1, description="without it, other columns are guessed too")
    headings: list[Literal["item", "location", "movement_type"]] | None = Field(
        default=None, description="what stands above its rows, not in a column"
    )
    periods_in_header: bool | None = Field(default=None, description="each period has its own column")
    first_year: int | None = Field(default=None, ge=1900, le=2200, description="of months that do not name their year")
    date_order: Literal["day_first", "month_first", "year_first"] | None = Field(
        default=None, description="day_first, month_first or year_first"
    )
    decimal_mark: Literal[".", ","] | None = None
    each_row_is_one_unit: bool | None = Field(default=None, description="there is no column of quantities")
    sign: Literal["positive", "negative"] | None = Field(default=None, description="of demand: positive or negative")
    opposite_types: Cells | None = Field(default=None, description="types whose demand has the other sign")
    repeated_rows: Literal["count", "drop"] | None = Field(
        default=None, description="with one document number, and alike in every cell: count or drop"
    )
    price_of: Literal["unit", "line"] | None = Field(default=None, description="one unit, or the whole line")
    lead_time_unit: str | None = Field(default=None, description="of bare numbers")
    lead_time_leg: Literal["purchase", "transfer"] | None = Field(
        default=None, description="purchase from outside, or transfer from a site's supplier"
    )
    stock_rows: Literal["add", "last"] | None = Field(
        default=None, description="several rows of a part at a site: add them, or take the last of each bin"
    )
    reorder_point_means: Literal["at or below", "below"] | None = Field(
        default=None, description='it orders "at or below" it, or only "below"'
    )
    out_of_stock_unit: Literal["days", "share", "percent"] | None = Field(
        default=None, description="days, share or percent"
    )
    unreadable: Literal["stop", "blank"] | None = Field(
        default=None, description='a figure that cannot be read: "stop", or take it as "blank"'
    )
    units: Cells | None = Field(default=None, description="the units of measure of demand; a new one gets a warning")
    not_read: Cells | None = Field(default=None, description="the other columns")

    columns: dict[str, str] = Field(default={}, description="The header of each column that is read.")
    patterns: dict[str, Annotated[str, AfterValidator(_pattern)]] = Field(
        default={}, description="Of each cell of these columns, only the part in brackets is read."
    )
    only_rows: dict[str, Cells] = Field(
        default={}, description="A row counts only if it has one of these. * is any text."
    )
    skip_rows: dict[str, Cells] = Field(
        default={}, description="A row does not count if it has one of these. * is any text."
    )
    types: dict[str, Annotated[str, AfterValidator(_kind)]] = Field(
        default={},
        description="What each type is: demand, reversal (of demand), receipt, transfer, adjustment, other, ...",
    )
    pack_sizes: dict[str, Annotated[float, Field(gt=0, allow_inf_nan=False)]] = Field(
        default={}, description="What a unit of measure holds. BOX@FUSE is for one part."
    )
    counted_in: dict[str, str] = Field(default={}, description="The unit in which a part with several is counted.")

    _is_new: bool = PrivateAttr(default=False)

    def mark_as_new(self) -> None:
        """Record that the columns have just been guessed."""
        self._is_new = True

    @property
    def is_new(self) -> bool:
        """Tell whether the columns have just been guessed, and did not come from a file."""
        return self._is_new

    @property
    def has_columns(self) -> bool:
        """Tell whether the recipe settles which column is which."""
        return self.header_row is not None and bool(self.columns.get("item") or self.columns.get("location"))

    @property
    def is_of_sites(self) -> bool:
        """Tell whether the table has a row for each site, and none for parts."""
        return self.has_columns and not self.columns.get("item")


class Recipe(Section):
    """How all files of an export are read, and the options with which they become an instance."""

    period: str | None = Field(default=None, description="demand is added up by day, week or month")
    lead_time: str | None = Field(default=None, description='of parts that have none, such as "8 weeks"')
    horizon: str | None = Field(default=None, description="how long a plan is in force")
    target: str | None = Field(default=None, description="the fill rate of a new instance")
    shared: bool | None = Field(default=None, description="one target for all parts together")
    settings: dict[str, Any] = Field(default={}, description="Of a new instance. An update goes by the instance's own.")
    history: TableRecipe = Field(default_factory=TableRecipe, description="The demand history.")
    items: list[TableRecipe] = Field(default=[], description="A list of parts, of stock or of sites.")
    receipts: TableRecipe | None = Field(
        default=None, description="Purchase orders, with the dates of order and receipt."
    )

    @property
    def tables(self) -> list[TableRecipe]:
        """Return the recipe of each table, in the order of the file."""
        return [self.history, *self.items, *filter(None, [self.receipts])]
