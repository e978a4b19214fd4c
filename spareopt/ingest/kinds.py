"""Settle the kind of movement of each row from its type, and report what each type was taken for."""

from collections.abc import Mapping

import pandas as pd

from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import Movement, are_stages, is_named, meanings
from spareopt.ingest.schema import Findings, Hints
from spareopt.model.errors import InputError, counted, listing, suggestion

_MOST_TYPES_SHOWN = 40


def kinds_of(rows: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> pd.Categorical:
    """Return the `Movement` of each row. In a file without types, all are issues."""
    names = hints.type_names
    if "movement_type" not in rows:
        if names:
            raise InputError(
                f"{layout.sheet.place}: no column holds {listing(names)}. Name it with --column movement_type=HEADER."
            )
        return pd.Categorical([Movement.ISSUE]).repeat(len(rows))

    types = rows["movement_type"]
    place = layout.at_column("movement_type")
    by_type = rows["quantity"].abs().groupby(types, observed=True)
    totals = pd.DataFrame({"units": by_type.sum(), "rows": by_type.size()})
    _check_names(names, totals.index, place, findings)
    kinds = meanings(list(totals.index), names)
    if list(kinds.values()) == [Movement.UNKNOWN]:  # the export was of one type
        kinds = dict.fromkeys(kinds, Movement.ISSUE)
    issues = [label for label, kind in kinds.items() if kind is Movement.ISSUE]
    _check_demand_is_known(kinds, issues, totals, place)
    if not names and are_stages(issues):
        findings.warn(
            f"{place}: {listing(issues)} all count as demand. If one sale appears under several of them, name one, "
            f'as in --demand-types "{issues[0]}".'
        )
    for line in _lines_by_type(totals, kinds):
        findings.note(f"Type {line}")
    by_code = pd.Categorical([kinds.get(label, Movement.UNKNOWN) for label in types.cat.categories])
    return by_code[types.cat.codes.to_numpy()]


def _check_names(names: list[str], labels: pd.Index, place: str, findings: Findings) -> None:
    """Warn of types that the user names and the file lacks. If it lacks them all, that is an error."""
    absent = [name for name in names if not any(is_named(label, name) for label in labels)]
    if not absent:
        return
    message = f"{place}: it has no type {listing(absent)}.{suggestion(absent[0], labels)}"
    if absent == names:
        raise InputError(f"{message} Give --demand-types some of {listing(labels, _MOST_TYPES_SHOWN)}.")
    findings.warn(f"{message} Correct --demand-types.")


def _check_demand_is_known(kinds: Mapping[str, Movement], issues: list[str], totals: pd.DataFrame, place: str) -> None:
    """Ask the user which types are demand, if none is or if a type with units is not recognised."""
    unknown = [label for label, kind in kinds.items() if kind is Movement.UNKNOWN and totals["units"][label]]
    if unknown:
        doubt = f"it is not known whether {listing(unknown)} is demand"
    elif not issues:
        doubt = "none of its types is demand"
    else:
        return
    if issues:
        example = ",".join(issues)
    else:
        candidates = unknown or list(kinds)
        example = str(totals["rows"][candidates].idxmax())
    raise InputError(
        f'{place}: {doubt}. Name all the types that are, as in --demand-types "{example}", or ignore the column '
        "with --column movement_type=.",
        *(f"{place}: {line}" for line in _lines_by_type(totals, kinds)),
    )


def _lines_by_type(totals: pd.DataFrame, kinds: Mapping[str, Movement]) -> list[str]:
    """Return a line for each type, largest first, with its units, its rows and what is done with it."""
    lines = []
    for label, units, rows in totals.sort_values("units", ascending=False, kind="stable").itertuples():
        noun = "unit" if units == 1 else "units"
        lines.append(f"{label!r}: {units:,.10g} {noun} in {counted(rows, 'row')}: {kinds[label].value}.")
    if len(lines) <= _MOST_TYPES_SHOWN:
        return lines
    return [*lines[:_MOST_TYPES_SHOWN], f"{len(lines) - _MOST_TYPES_SHOWN:,} more are not shown."]
