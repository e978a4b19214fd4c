"""Give each row the kind of movement that the recipe has for its type, and report what each type was taken for."""

from collections.abc import Mapping

import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import WORDS, Movement
from spareopt.ingest.schema import Findings
from spareopt.model.errors import counted

MOST_TYPES_SHOWN = 40


def totals_by_type(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the `units` and the `rows` of each type."""
    by_type = rows["quantity"].abs().groupby(rows["movement_type"], observed=True)
    return pd.DataFrame({"units": by_type.sum(), "rows": by_type.size()})


def kinds_of(types: pd.Series, totals: pd.DataFrame, layout: Layout, findings: Findings) -> pd.Categorical:
    """Return the `Movement` of each row. A type without any units need not be in the recipe."""
    kinds = dict.fromkeys(types.cat.categories, Movement.UNKNOWN)
    kinds |= {label: WORDS[word] for label, word in layout.recipe.types.items()}
    for line in lines_by_type(totals, kinds):
        findings.note(f"Type {line}")
    by_code = pd.Categorical([kinds[label] for label in types.cat.categories])
    return by_code[types.cat.codes.to_numpy()]


def lines_by_type(totals: pd.DataFrame, kinds: Mapping[str, Movement]) -> list[str]:
    """Return a line for each type, largest first, with its units, its rows and what is done with it."""
    lines = []
    for label, units, rows in totals.sort_values("units", ascending=False, kind="stable").itertuples():
        noun = "unit" if units == 1 else "units"
        lines.append(f"{label!r}: {units:,.10g} {noun} in {counted(rows, 'row')}: {kinds[label].value}.")
    if len(lines) <= MOST_TYPES_SHOWN:
        return lines
    return [*lines[:MOST_TYPES_SHOWN], f"{len(lines) - MOST_TYPES_SHOWN:,} more are not shown."]
