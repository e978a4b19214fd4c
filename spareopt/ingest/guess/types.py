"""Guess the kind of each type of movement that the recipe does not have, and ask about those that are not known."""

from collections.abc import Mapping

import pandas as pd

from spareopt.ingest.kinds import MOST_TYPES_SHOWN, lines_by_type
from spareopt.ingest.layout import Layout
from spareopt.ingest.movements import WORDS, Movement, are_stages, is_named, meanings, recognise
from spareopt.ingest.schema import Findings, Hints
from spareopt.model.errors import InputError, listing, suggestion

_WORD_OF = {kind: word for word, kind in WORDS.items()}


def guess_types(totals: pd.DataFrame, layout: Layout, hints: Hints, findings: Findings) -> None:
    """Write into the recipe the kind of each type in `totals`, which has the units and the rows of each."""
    recipe = layout.recipe
    names = hints.type_names
    place = layout.at_column("movement_type")
    labels = list(totals.index)
    settled = {label: WORDS[word] for label, word in recipe.types.items()}
    _check_names(names, [*labels, *(label for label in settled if label not in labels)], place, findings)

    guessed = _guessed(labels, settled, names)
    if not settled and list(guessed.values()) == [Movement.UNKNOWN]:  # the export was of one type
        guessed = dict.fromkeys(guessed, Movement.ISSUE)
    kinds = settled | guessed
    recipe.types = {label: _WORD_OF[kind] for label, kind in kinds.items() if kind is not Movement.UNKNOWN}

    issues = [label for label, kind in kinds.items() if kind is Movement.ISSUE]
    _check_demand_is_known(kinds, issues, totals, layout)
    if not names and not settled and are_stages(issues):
        findings.warn(
            f"{place}: {listing(issues)} all count as demand. If one sale appears under several of them, name one, "
            f'as in --demand-types "{issues[0]}".'
        )
    new = [f"{label}: {recipe.types[label]}" for label in guessed if label not in settled and label in recipe.types]
    if settled and new and not names:
        findings.warn(f"{place}: new types are added to the recipe: {listing(new)}. If one is wrong, correct it there.")


def _guessed(labels: list[str], settled: Mapping[str, Movement], names: list[str]) -> dict[str, Movement]:
    """Return the kinds of the labels that are new, and of those that the `names` of the demand types change."""
    new = [label for label in labels if label not in settled]
    if not new and not names:
        return {}
    every = [*settled, *new]
    usual = meanings(every, names)
    kinds = {label: usual[label] for label in new}
    if names:
        for label in settled:
            is_dropped = usual[label] is Movement.NOT_NAMED and recognise(label) is Movement.ISSUE
            if is_dropped or any(is_named(label, name) for name in names):
                kinds[label] = usual[label]

    demand = [label for label, kind in (dict(settled) | kinds).items() if kind is Movement.ISSUE]
    beside_demand = meanings(every, demand)
    # Where the user has said that an issue is no demand, a new kind of issue need not be either.
    is_choosy = any(
        kind is not Movement.ISSUE and recognise(label) is Movement.ISSUE for label, kind in settled.items()
    )
    for label in new if settled else ():
        if beside_demand[label] in (Movement.ISSUE_REVERSAL, Movement.OTHER_REVERSAL):
            kinds[label] = beside_demand[label]
        elif kinds[label] is Movement.ISSUE and is_choosy and not names:
            kinds[label] = Movement.UNKNOWN
    return kinds


def _check_names(names: list[str], labels: list[str], place: str, findings: Findings) -> None:
    """Warn of types that the user names and the file lacks. If it lacks them all, that is an error."""
    absent = [name for name in names if not any(is_named(label, name) for label in labels)]
    if not absent:
        return
    message = f"{place}: it has no type {listing(absent)}.{suggestion(absent[0], labels)}"
    if absent == names:
        raise InputError(f"{message} Give --demand-types some of {listing(labels, MOST_TYPES_SHOWN)}.")
    findings.warn(f"{message} Correct --demand-types.")


def _check_demand_is_known(
    kinds: Mapping[str, Movement], issues: list[str], totals: pd.DataFrame, layout: Layout
) -> None:
    """Ask the user which types are demand, if none is or if a type with units is not recognised."""
    unknown = [label for label in totals.index if kinds[label] is Movement.UNKNOWN and totals["units"][label]]
    if unknown:
        doubt = f"it is not known whether {listing(unknown)} is demand"
    elif not issues:
        doubt = "none of its types is demand"
    else:
        return
    candidates = unknown or list(totals.index)
    for label in candidates:
        layout.recipe.ask("types", label)
    example = ",".join(issues) or str(totals["rows"][candidates].idxmax())
    place = layout.at_column("movement_type")
    raise InputError(
        f'{place}: {doubt}. Name all the types that are, as in --demand-types "{example}", or ignore the column '
        "with --column movement_type=.",
        *(f"{place}: {line}" for line in lines_by_type(totals, kinds)),
    )
