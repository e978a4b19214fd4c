"""The two errors that users meet, and the list that gathers problems so that one run reports them all."""

from collections.abc import Callable, Collection, Iterable, Sequence
from difflib import get_close_matches
from numbers import Real
from typing import Any

MOST_OF_A_KIND = 10


class InputError(ValueError):
    """The input cannot be used. Each entry of `problems` names a place, a value and a remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Infeasible(Exception):
    """No plan was found that meets the targets.

    `targets` has one dictionary for each target that is missed, with the `best` value that can be
    had and the `reason`. `is_proven` says that no such plan exists. Otherwise the search has only failed to find one.
    """

    def __init__(self, message: str, targets: Sequence[dict[str, Any]] = (), *, is_proven: bool = False) -> None:
        super().__init__(message)
        self.is_proven = is_proven
        self.targets = list(targets)


class Problems:
    """Errors and warnings found while reading an instance."""

    def __init__(self) -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.unreadable: set[str] = set()  # tables that were reported whole, and are not checked further
        # Likewise for single cells: their row numbers, by the table's place and the column.
        self.unreadable_cells: dict[tuple[str, str], list[Any]] = {}

    def error(self, message: str) -> None:
        self.errors.append(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def error_each(self, place: str, offenders: Any, describe: Callable[[Any], str]) -> None:
        """Describe the first few offenders and count the rest: a million bad rows make one screen."""
        self.errors.extend(describe(offender) for offender in offenders[:MOST_OF_A_KIND])
        if len(offenders) > MOST_OF_A_KIND:
            self.error(f"{place}: the same problem is in {counted(len(offenders) - MOST_OF_A_KIND, 'more row')}.")

    def raise_if_any(self) -> None:
        if self.errors:
            raise InputError(*self.errors)


def whole_number(name: str, value: Any, least: int, most: int = 2**62) -> int:
    """An argument that must be a whole number."""
    if not isinstance(value, Real) or not least <= float(value) <= most or float(value) % 1:
        raise InputError(f"{name}: {value!r} is not allowed. Give a whole number from {least} to {most:,}.")
    return int(value)  # type: ignore[call-overload]


def listing(names: Iterable[object], most: int = 5) -> str:
    """'a', 'b' and 3 more."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def printable(text: str) -> str:
    """Control characters in a user's text must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def suggestion(name: str, known: Collection[str]) -> str:
    """' Did you mean ...?' where a known name is close, else nothing."""
    by_folded = {str(candidate).casefold(): candidate for candidate in known}
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.7)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""
