"""The two errors that users meet, the list that gathers problems so that one run reports them all, and its wording."""

from collections.abc import Callable, Collection, Iterable, Sequence
from difflib import get_close_matches
from numbers import Real
from typing import Any

MOST_OF_A_KIND = 10  # problems of one kind that are described; the rest are counted
_LARGEST_WHOLE_NUMBER = 2**62  # well within a 64-bit integer
_LEAST_LIKENESS = 0.7  # of a name that is suggested, as `difflib` measures it from 0 to 1


class InputError(ValueError):
    """The input cannot be used.

    One error holds all the problems that were found together, so that they can be mended in one go. As text, it has
    one on each line.

    Parameters
    ----------
    *problems : str
        The problems that were found.

    Attributes
    ----------
    problems : list of str
        The problems, each of which names a place, a value and a remedy.

    Examples
    --------
    >>> import spareopt
    >>> instance = spareopt.example("small")
    >>> try:
    ...     instance.replace(stockout="sometimes", minimum_weight=-1)
    ... except spareopt.InputError as error:
    ...     print(len(error.problems))
    2
    """

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Infeasible(Exception):
    """No plan was found that meets the targets.

    Parameters
    ----------
    message : str
        Which targets are missed, and what could be relaxed.
    targets : sequence of dict, optional
        The targets that are missed.
    is_proven : bool, default False
        Whether it is certain that no plan exists.

    Attributes
    ----------
    targets : list of dict
        One dictionary for each target that is missed. It has the `measure`, the `value` asked for, the `items` and
        `customers` that it is for, the `best` value that can be had, and the `reason`.
    is_proven : bool
        True if no plan meets the targets. Otherwise the search has only failed to find one.

    Examples
    --------
    A warehouse with room for one unit cannot fill 95% of the demand:

    >>> import pandas as pd
    >>> import spareopt
    >>> instance = spareopt.Instance(
    ...     items=pd.DataFrame({"item": ["Pump"], "holding_cost": 10}),
    ...     locations=pd.DataFrame({"location": ["Oslo"], "lead_time": 1, "capacity": 1}),
    ...     demand=pd.DataFrame({"item": ["Pump"], "customer": "Oslo", "rate": 1}),
    ...     targets=pd.DataFrame({"measure": ["fill_rate"], "value": 0.95}),
    ...     time_unit="week",
    ...     stockout="emergency",
    ... )
    >>> try:
    ...     spareopt.solve(instance)
    ... except spareopt.Infeasible as error:
    ...     print(error.is_proven, round(error.targets[0]["best"], 2))
    True 0.5
    """

    def __init__(self, message: str, targets: Sequence[dict[str, Any]] = (), *, is_proven: bool = False) -> None:
        super().__init__(message)
        self.is_proven = is_proven
        self.targets = list(targets)


class Problems:
    """The errors and warnings that were found while reading an instance."""

    def __init__(self) -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.unreadable: set[str] = set()  # tables that were reported whole, and are not checked further
        # Likewise for single cells: their row numbers, by the table's place and the column.
        self.unreadable_cells: dict[tuple[str, str], list[Any]] = {}

    def error(self, message: str) -> None:
        """Note something that makes the input unusable."""
        self.errors.append(message)

    def warn(self, message: str) -> None:
        """Note something that is allowed, but may not be meant."""
        self.warnings.append(message)

    def error_each(self, place: str, offenders: Any, describe: Callable[[Any], str]) -> None:
        """Describe the first few offenders and count the rest, so that a million bad rows make one screen."""
        self.errors.extend(describe(offender) for offender in offenders[:MOST_OF_A_KIND])
        more = len(offenders) - MOST_OF_A_KIND
        if more > 0:
            self.error(f"{place}: the same problem is in {counted(more, 'more row')}.")

    def raise_if_any(self) -> None:
        """Raise an `InputError` with all errors so far, if there are any."""
        if self.errors:
            raise InputError(*self.errors)


def whole_number(name: str, value: Any, least: int, most: int = _LARGEST_WHOLE_NUMBER) -> int:
    """Return an argument as an integer, or raise an `InputError` unless it is a whole number in the range."""
    is_allowed = isinstance(value, Real) and least <= float(value) <= most and float(value).is_integer()
    if not is_allowed:
        raise InputError(f"{name}: {value!r} is not allowed. Give a whole number from {least} to {most:,}.")
    return int(value)


def listing(names: Iterable[object], most: int = 5) -> str:
    """Return the first few names in quotes and count the rest, as in "'a', 'b' and 3 more"."""
    quoted = [repr(str(name)) for name in names]
    text = ", ".join(quoted[:most])
    if len(quoted) > most:
        text += f" and {len(quoted) - most:,} more"
    return text


def printable(text: str) -> str:
    """Replace the control characters in a user's text by spaces, so that they cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, as in "1 item" and "2,000 items"."""
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {noun}s"


def suggestion(name: str, known: Collection[str]) -> str:
    """Return " Did you mean ...?" where a known name is close to this one, and otherwise an empty text."""
    by_folded = {str(candidate).casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=_LEAST_LIKENESS)
    if not close:
        return ""
    return f" Did you mean {by_folded[close[0]]!r}?"
