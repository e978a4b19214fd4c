"""Units of measure. A part whose demand is in several is brought to one."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.schema import Findings
from spareopt.io.quantities import KILOGRAMS, PIECES, spellings
from spareopt.model.errors import InputError, counted, listing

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
_SIZED_PACK = re.compile(rf"{_PACK}\W*(?:of|à|a|de|zu|van|x)?\W*{_COUNT}\W*|{_COUNT}\W*(?:per )?(?:{_PACK})?")


def _size(unit: str) -> tuple[str, float]:
    """What it measures, and how much. A unit that is not known is a measure of its own."""
    if pack := _SIZED_PACK.fullmatch(unit):
        return "pieces", float(pack[1] or pack[2])
    return next(((measure, sizes[unit]) for measure, sizes in _SIZES.items() if unit in sizes), (unit, 1.0))


def _spelling(unit: str) -> str:
    return unit.casefold().removesuffix("(s)").strip(". ")


def is_unit(cell: str) -> bool:
    unit = _spelling(cell)
    return not unit.isdigit() and (_size(unit)[0] in _SIZES or bool(re.fullmatch(_PACK, unit)))


def unit_factors(
    rows: pd.DataFrame, counts: pd.Series, layout: Layout, pack_sizes: Mapping[str, float], findings: Findings
) -> np.ndarray:
    """How many of its part's own unit each row's unit is; NaN if that is unknown, and the row is not one that `counts`.

    That unit is the one of all its demand; if there are several, the piece, or else the most used.
    """
    groups = rows.assign(counts=counts).groupby(["item", "unit_of_measure"], observed=True)
    used = groups["counts"].sum().rename("rows").reset_index().astype({"item": object, "unit_of_measure": object})
    given = {(_spelling(name.partition("@")[0]), name.partition("@")[2]): size for name, size in pack_sizes.items()}
    usual = {unit: _size(_spelling(unit)) for unit in used["unit_of_measure"].unique()}
    factors = np.ones(len(used))
    converted = []
    unknown = []
    is_given = used["unit_of_measure"].map(_spelling).isin([unit for unit, _ in given])
    mixed = used[used.duplicated("item", keep=False) | is_given]
    units = used["unit_of_measure"].to_numpy()
    uses = used["rows"].to_numpy()
    for item, places in mixed.groupby("item", sort=False).groups.items():
        stated = {k: given.get((_spelling(units[k]), str(item)), given.get((_spelling(units[k]), ""))) for k in places}
        sizes = {k: usual[units[k]] for k in places if not stated[k]}
        demanded = [k for k in places if uses[k]]
        own = sizes[max(sizes, key=lambda k: uses[k])] if sizes else ("pieces", 1.0)
        if own[0] == "pieces" and (any(stated.values()) or len({sizes.get(k) for k in demanded}) > 1):
            own = "pieces", 1.0
        for k in places:
            factors[k] = stated[k] or (sizes[k][1] / own[1] if sizes[k][0] == own[0] else np.nan)
        if np.isnan(factors[demanded]).any():
            unknown.append((item, units[demanded]))
        converted += [f"{item}: {units[k]} = {factors[k]:g}" for k in demanded if factors[k] != 1]
    if unknown:
        item, names = unknown[0]
        pack = next((name for name in names if usual[name][0] not in _SIZES), names[-1])
        more = f", and {counted(len(unknown) - 1, 'more part')} in several units" * (len(unknown) > 1)
        raise InputError(
            f"{layout.column('unit_of_measure')}: {item!r} is issued in {listing(names)}{more}. Say how many of the "
            f'other one holds, as in --pack-size "{pack}=25", or for one part --pack-size "{pack}@{item}=25". '
            "If the quantities are in one unit already, give --column unit_of_measure=."
        )
    if converted:
        findings.note(f"Units of measure are converted, to one for each part: {listing(converted)}.")
    return np.append(factors, 1.0)[groups.ngroup().fillna(-1).to_numpy(int)]
