"""Read lead times as systems write them: `1M+5D`, `P14D`, `14 00:00:00` or `21 days, 0:00:00`."""

import re
from datetime import timedelta

from spareopt.model.units import HOURS

# T and J are German, for Tag and Jahr. A small m stays unread, since it may be a minute.
_HOURS = {
    "D": HOURS["day"],
    "T": HOURS["day"],
    "W": HOURS["week"],
    "M": HOURS["month"],
    "Q": 3 * HOURS["month"],
    "Y": HOURS["year"],
    "J": HOURS["year"],
}
_TERM = re.compile(r"([+-]?) ?(\d{1,5})([DTWMQYJ])")
_FORMULA = re.compile(r"[<P]?(?:[+-]? ?\d{1,5}[DTWMQYJ] ?)+>?")  # Business Central's, or that of ISO 8601
_CLOCK = re.compile(r"(?:(\d{1,5})(?: days?,?)?[ .])?(\d{1,5}):([0-5]\d):([0-5]\d)(?:\.\d+)?")


def as_duration(cell: object) -> object:
    """Return a date formula, or days with a clock time, as a `timedelta`. Any other cell stays as it is."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip()
    if _FORMULA.fullmatch(text):
        terms = [int(sign + number) * _HOURS[unit] for sign, number, unit in _TERM.findall(text)]
        return timedelta(hours=sum(terms))
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return cell
