"""Read units of measure, and bring a part whose demand is in several of them to one."""

import re
from collections.abc import Mapping
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.recipe import TableRecipe
from spareopt.ingest.schema import Findings
from spareopt.io.quantities import KILOGRAMS, PIECES, spellings
from spareopt.model.errors import InputError, counted, listing
from spareopt.numerics.arrays import Floats

_SIZES = {
    "pieces": spellings({PIECES + " u no item items": 1, "pair pairs pr paar paa": 2, "dozen dozens doz dz dzn": 12}),
    "mass": KILOGRAMS,
    "length": spellings(
        {"m mtr meter meters metre metres": 1, "cm": 0.01, "mm": 0.001, "km": 1000, "ft foot feet": 0.3048}
    ),
    "volume": spellings({"l ltr liter liters litre litres": 1, "ml": 0.001, "m3 m³": 1000}),
}
_PACK = (
    r"(?:box|bx|pack|package|packet|pk|pck|pkg|pac|pak|case|cs|carton|ctn|karton|kar|bag|set|kit|roll?|pallet|pal|drum"
    r"|can|bottle|bo[iî]te|caja|doos)(?:e?s)?"
)
_COUNT = rf"([1-9]\d*) ?(?:{'|'.join(PIECES.split())})?"
# A pack may state its size, as in `box of 10` or `10 pcs per box`.
_SIZED_PACK = re.compile(rf"{_PACK}\W*(?:of|à|a|de|zu|van|x)?\W*{_COUNT}\W*|{_COUNT}\W*(?:per )?(?:{_PACK})?")


class _Size(NamedTuple):
    """What a unit measures, and how much of it. A unit that is not known is a measure of its own."""

    measure: str
    amount: float


class _Use(NamedTuple):
    """One of the units in the rows of a part."""

    unit: str
    size: _Size
    stated: float | None  # the size that the user gives it, which holds instead
    rows: int  # those that bear on the demand


_PIECE = _Size("pieces", 1.0)


def _spelling(unit: str) -> str:
    """Return a unit as the tables here spell it: `box` for `Box(s)`."""
    return normalize("NFC", unit).casefold().removesuffix("(s)").strip(". ")


def _size(unit: str) -> _Size:
    """Return the size of a unit, by its name alone."""
    unit = _spelling(unit)
    pack = _SIZED_PACK.fullmatch(unit)
    if pack:
        return _Size("pieces", float(pack[1] or pack[2]))
    for measure, amounts in _SIZES.items():
        if unit in amounts:
            return _Size(measure, amounts[unit])
    return _Size(unit, 1.0)


def is_unit(cell: str) -> bool:
    """Tell whether a cell names a known unit or a pack."""
    unit = _spelling(cell)
    if unit.isdigit():
        return False
    return _size(cell).measure in _SIZES or bool(re.fullmatch(_PACK, unit))


def _pairs(rows: pd.DataFrame, is_demand: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    """Return each part with each of its units and their `rows` of demand, and the position there of each row."""
    groups = is_demand.groupby([rows["item"], rows["unit_of_measure"]], observed=True)
    pairs = groups.sum().rename("rows").reset_index()
    return pairs.astype({"item": object, "unit_of_measure": object}), groups.ngroup()


def units_to_count_in(rows: pd.DataFrame, is_demand: pd.Series, recipe: TableRecipe) -> dict[str, str]:
    """Return the unit in which to count each part whose demand is in several."""
    pairs, _ = _pairs(rows, is_demand)
    units = {}
    for item, by_position in _uses_to_convert(pairs, recipe).items():
        uses = list(by_position.values())
        own = _own_size(uses)
        demanded = [use for use in uses if use.rows]
        if len({use.size for use in demanded}) > 1 and not any(np.isnan(_factor(use, own)) for use in demanded):
            units[item] = next((use.unit for use in uses if use.size == own and not use.stated), "piece")
    return units


def unit_factors(rows: pd.DataFrame, is_demand: pd.Series, layout: Layout, findings: Findings) -> Floats:
    """Return how many of its part's own unit the unit of each row is.

    Where that is not known, it is an error for a row that bears on the demand, and NaN for any other.
    """
    recipe = layout.recipe
    if len(rows["unit_of_measure"].cat.categories) < 2 and not recipe.pack_sizes and not recipe.counted_in:
        return np.ones(len(rows))
    pairs, pair_of_row = _pairs(rows, is_demand)
    factors = np.ones(len(pairs))
    converted = []
    unknown = {}
    for item, by_position in _uses_to_convert(pairs, recipe).items():
        own = _own_size(list(by_position.values()))
        if item in recipe.counted_in:
            own = _size(recipe.counted_in[item])
        for position, use in by_position.items():
            factor = _factor(use, own)
            factors[position] = factor
            if use.rows and np.isnan(factor):
                unknown[item] = [other.unit for other in by_position.values() if other.rows]
            elif use.rows and factor != 1:
                converted.append(f"{item}: {use.unit} = {factor:g}")
    if unknown:
        raise InputError(_ask_for_pack_size(unknown, layout))
    if converted:
        findings.note(f"Units of measure are converted, to one for each part: {listing(converted)}.")
    return np.append(factors, 1.0)[pair_of_row.fillna(-1).to_numpy(int)]  # a row without a unit is in its part's own


def _uses_to_convert(pairs: pd.DataFrame, recipe: TableRecipe) -> dict[str, dict[int, _Use]]:
    """Return the units of each part that has several, or a pack whose size is given, by their positions in `pairs`."""
    given = {}
    for name, size in recipe.pack_sizes.items():
        unit, _, item = name.partition("@")
        given[_spelling(unit), item] = size
    sizes = {unit: _size(unit) for unit in pairs["unit_of_measure"].unique()}
    is_given = pairs["unit_of_measure"].map(_spelling).isin([unit for unit, _ in given])
    to_convert = pairs[pairs.duplicated("item", keep=False) | is_given | pairs["item"].isin(list(recipe.counted_in))]

    uses: dict[str, dict[int, _Use]] = {}
    for position, item, unit, rows in to_convert.itertuples():
        spelling = _spelling(unit)
        for_all_parts = given.get((spelling, ""))
        stated = given.get((spelling, str(item)), for_all_parts)
        uses.setdefault(item, {})[position] = _Use(unit, sizes[unit], stated, rows)
    return uses


def _own_size(uses: list[_Use]) -> _Size:
    """Return the size of a part's own unit: that of all its demand; of several, the piece, or else the most used."""
    unstated = [use for use in uses if not use.stated]
    if not unstated:
        return _PIECE
    most_used = max(unstated, key=lambda use: use.rows).size
    is_mixed = len(unstated) < len(uses) or len({use.size for use in uses if use.rows}) > 1
    if most_used.measure == "pieces" and is_mixed:
        return _PIECE
    return most_used


def _factor(use: _Use, own: _Size) -> float:
    """Return how many of a part's `own` unit this one is, or NaN if they measure different things."""
    if use.stated:
        return use.stated
    if use.size.measure != own.measure:
        return np.nan
    return use.size.amount / own.amount


def _ask_for_pack_size(unknown: Mapping[str, list[str]], layout: Layout) -> str:
    """Return the complaint about parts whose units cannot be converted into each other."""
    item, units = next(iter(unknown.items()))
    pack = next((unit for unit in units if _size(unit).measure not in _SIZES), units[-1])
    layout.recipe.ask("pack_sizes", pack)
    fault = f"{item!r} is issued in {listing(units)}"
    if len(unknown) > 1:
        fault += f", and {counted(len(unknown) - 1, 'more part')} in several units"
    return (
        f"{layout.at_column('unit_of_measure')}: {fault}. Say how many of the "
        f'other one holds, as in --pack-size "{pack}=25", or for one part --pack-size "{pack}@{item}=25". '
        "If the quantities are in one unit already, give --column unit_of_measure=."
    )
