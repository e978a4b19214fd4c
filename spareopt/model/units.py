"""Units of time, and the kinds of value that a column or a setting holds."""

from enum import Enum

# The length of each unit in hours. A year has 365 days, and a month is a twelfth of it.
HOURS = {"minute": 1 / 60, "hour": 1.0, "day": 24.0, "week": 168.0, "month": 730.0, "year": 8760.0}

_SPELLINGS = {
    "minute": "min mins minutes",
    "hour": "h hr hrs hours",
    "day": "d days",
    "week": "w wk wks weeks",
    "month": "mo mos mth mths months",
    "year": "y yr yrs years a annum",
}
_TIME_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}


class Kind(Enum):
    """What a column or a setting holds. The value is how the reference page and errors describe it."""

    NAME = "text"
    NUMBER = "a number"
    COUNT = "a whole number"
    MONEY = "an amount of money"
    WEIGHT = "a weight in kg"
    DURATION = "a duration"
    PER_TIME = "an amount per time"
    DATE = "a date"


def time_unit(word: str) -> str | None:
    """Return the unit of time that a word such as `wks` spells, or None."""
    return _TIME_UNITS.get(word.strip().casefold().rstrip("."))
