"""Read dates as they are commonly spelled. A month, a quarter or a week stands for its first day."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple

DAYS_IN = {"day": 1, "week": 7}
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}

_MONTH_NAMES = (
    "january januar janvier januari enero gennaio",
    "february februar février februari febrero febbraio",
    "march märz mrz mars maart mrt marzo",
    "april avril abril aprile",
    "may mai mei mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august août augustus agosto",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_PART_OF_YEAR = {
    **dict.fromkeys(("w", "wk", "week", "cw", "kw"), "week"),
    **dict.fromkeys(("m", "month"), "month"),
    **dict.fromkeys(("q", "qtr", "quarter"), "quarter"),
}
_TIME = re.compile(
    r"(?:t|[,;]? (?:at |um |- )?|(?<=\d{4}):)\d{1,2}(?::\d\d|h\d\d).*$"  # 10:15 or 10h15
    r"|(?<=.{6}\d)[, -]+\d\d?\.\d\d(?:\.\d\d.*| ?[ap]m)?$"  # 10.15.00, as Oracle and Db2 write it
    r"|(?<=^\d{8})[t _]?\d{6}z?$"  # 20240331T101500
    r"|(?<=^\d{4}-\d\d-\d\d)(?:z|[+-]\d\d:\d\d)$",  # only a time zone
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDINAL_ENDING = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")
# Three numbers, such as 01/02/2024 or 23-01-02, whose order the text alone may not tell.
_THREE_NUMBERS = re.compile(r"(?P<first>\d{1,2})(?P<mark>[./-])(?P<second>\d{1,2})(?P=mark)(?P<last>\d{4}|\d{2})")

_YEARS = range(1900, 2200)  # any other is a slip
_SERIALS = range(20_000, 80_000)  # a spreadsheet's count of days, for the years 1954 to 2119
_SERIAL_ZERO = date(1899, 12, 30)
_UNIX_ZERO = date(1970, 1, 1)
_FIRST_OF_THE_1900S = 69  # of years with two digits, as in POSIX
_LONGEST_HISTORY = 10  # years from its first to its last
_SCATTERED_DAYS = 15  # numbers that lie this far apart, with gaps between, are days and not years

# Of `01/02/03`: whether the day comes before the month, or that the year comes first, or that it may.
Order = bool | Literal["year first", "year first or last"] | None


class Span(NamedTuple):
    """The period that a cell names."""

    start: date
    length: Literal["day", "week", "month", "quarter", "year"]


def _plain(cell: object) -> str:
    """Return a cell as text in lower case, without a weekday or a time."""
    if isinstance(cell, float) and cell.is_integer():
        cell = f"{cell:.0f}"
    text = " ".join(str(cell).casefold().split())
    return _WEEKDAY.sub("", _TIME.sub("", text))


def without_time(cell: object) -> object:
    """Return a cell without its time of day. Many times share one day, which then has to be read only once."""
    if isinstance(cell, str):
        return _TIME.sub("", cell.strip())
    if isinstance(cell, datetime):
        return cell.date()
    return cell


def day_comes_first(cells: Iterable[object]) -> Order:
    """Return what a column's own dates prove about the order of `01/02/2024` or `23-01-02`, if anything."""
    matches = (_THREE_NUMBERS.fullmatch(_plain(cell)) for cell in cells if isinstance(cell, str))
    found = [match for match in matches if match]
    if not found:
        return None
    if all(len(match["last"]) == 2 for match in found):
        order = _year_comes_first(found)
        if order:
            return order

    firsts = _distinct(found, "first")
    seconds = _distinct(found, "second")
    if max(firsts) > 12:
        return True
    if max(seconds) > 12:
        return False
    has_several_years = len({match["last"] for match in found}) > 1
    if has_several_years and (firsts == {1}) != (seconds == {1}):
        return firsts == {1}  # the first of each month, rather than the same few days of each January
    return None


def _distinct(found: list[re.Match[str]], group: str) -> set[int]:
    """Return the numbers that stand in one place of the dates."""
    return {int(match[group]) for match in found}


def _year_comes_first(found: list[re.Match[str]]) -> Order:
    """Tell whether dates such as `23-01-02` start with the year, or may. Return None if they do not.

    The years of a history are a short run that ends by now, and its days are scattered.
    """
    firsts = _distinct(found, "first")
    months = _distinct(found, "second")
    lasts = _distinct(found, "last")
    next_year = date.today().year % 100 + 1

    is_short_run = max(firsts) - min(firsts) <= min(len(firsts), _LONGEST_HISTORY)
    is_recent = 10 < max(firsts) <= next_year  # it ends after 2010
    is_one_month = len(months) == len(lasts) == 1
    are_months_and_days = max(months) <= 12 and min(lasts) >= 1 and max(lasts) <= 31
    if not (is_short_run and is_recent and are_months_and_days) or is_one_month:
        return None

    are_scattered = max(lasts) - min(lasts) >= max(_SCATTERED_DAYS, len(lasts))
    if max(lasts) > next_year or are_scattered:
        return "year first"
    if min(lasts) < min(firsts) - 2:  # as years, the last numbers would be well the older ones
        return "year first or last"
    return None


def read_date(cell: object, day_first: Order = None) -> date:
    """Return the date in a cell. If it holds none, raise a ValueError with the reason and a remedy."""
    if isinstance(cell, datetime):
        return cell.date()
    if isinstance(cell, date):
        return cell
    text = _plain(cell)
    if match := _THREE_NUMBERS.fullmatch(text):
        text = _year_month_day(match, day_first)
    try:
        found = _from_text(_ORDINAL_ENDING.sub("", text))
    except (ValueError, OverflowError):
        found = None
    if found is None or found.year not in _YEARS:
        raise ValueError("is not a date. Write it like 2024-03-31, or 2024-03 for a month")
    return found


def _year_month_day(match: re.Match[str], day_first: Order) -> str:
    """Return the three numbers of a date in the order of ISO 8601. Raise a ValueError if theirs is in doubt."""
    if day_first == "year first":
        return f"{_year(match['first'])}-{match['second']}-{match['last']}"
    if day_first == "year first or last":
        raise ValueError("may have the year first or last. Write it with four digits, or --set date_order=day_first")

    first = int(match["first"])
    second = int(match["second"])
    if day_first is None:
        has_dots = match["mark"] == "."  # those who write dots put the day first
        if not has_dots and first != second and max(first, second) <= 12:
            raise ValueError("may have the day or the month first. Say which, as in --set date_order=day_first")
        day_first = has_dots or first > 12
    year = _year(match["last"])
    if day_first:
        return f"{year}-{second}-{first}"
    return f"{year}-{first}-{second}"


def _from_text(text: str) -> date | None:
    """Return the date in a text that leaves no doubt about its order, or None."""
    if re.fullmatch(r"\d{5}(?:\.\d+)?", text) and int(float(text)) in _SERIALS:
        return _SERIAL_ZERO + timedelta(days=int(float(text)))
    if stamp := re.fullmatch(r"/date\((\d+)\)/", text):  # OData's milliseconds
        return _UNIX_ZERO + timedelta(milliseconds=int(stamp[1]))
    text = re.sub(r"^1(?=\d{6}$)", "20", text)  # IBM i counts centuries from 1900: 1240331
    if re.fullmatch(r"\d{4}(?:\d{2}){1,2}", text):  # 202403 or 20240331
        return date(int(text[:4]), int(text[4:6]), int(text[6:] or 1))
    text = re.sub(r"^0(?=\d\d[./]\d{4}$)", "", text)  # SAP's period 003.2024
    return _from_numbers_and_word(text)


def _from_numbers_and_word(text: str) -> date | None:
    """Return the date in a year, short numbers and at most one word: `2024-3-31`, `31 Mar 24` or `Q1 2024`."""
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]+", text.replace("_", " "))
    years = [number for number in numbers if len(number) == 4]
    short = [int(number) for number in numbers if len(number) < 3]
    if len(words) > 1 or len(years) > 1 or len(years) + len(short) < len(numbers):
        return None

    if not words:
        if years and len(short) == 1:
            return date(int(years[0]), short[0], 1)
        if years and len(short) == 2 and years[0] == numbers[0]:
            return date(int(years[0]), short[0], short[1])
        return None

    if years:
        return _within_year(int(years[0]), words[0], short)
    if short and len(numbers[-1]) == 2:
        return _within_year(_year(str(short[-1])), words[0], short[:-1])
    return None


def _within_year(year: int, word: str, numbers: list[int]) -> date | None:
    """Return the day that a month's name and perhaps a day give, or the start of a numbered week, month or quarter."""
    month = month_number(word)
    if month and not numbers:
        return date(year, month, 1)
    if len(numbers) != 1:
        return None
    number = numbers[0]
    if month:
        return date(year, month, number)

    part = _PART_OF_YEAR.get(word)
    if part == "week":
        return date.fromisocalendar(year, number, 1)
    if part == "month":
        return date(year, number, 1)
    if part == "quarter":
        return date(year, 3 * number - 2, 1)
    return None


def read_year(cell: object) -> date | None:
    """Return the first day of a year such as `2023` or `FY23`. `read_date` refuses it: among days it is a slip."""
    match = re.fullmatch(r"(?:fy|year|jahr)? ?((?:19|20)\d\d)|fy ?(\d\d)", _plain(cell))
    if not match:
        return None
    return date(_year(match[1] or match[2]), 1, 1)


def span_of(cell: object, day_first: Order = None) -> Span:
    """Return the first day of the period that a cell names, and its length."""
    if year := read_year(cell):
        return Span(year, "year")
    start = read_date(cell, day_first)
    text = _plain(cell)
    parts = re.findall(r"\d+|[^\W\d_]+", text)
    named = {_PART_OF_YEAR.get(part) for part in parts}
    if "week" in named:
        return Span(start, "week")
    if "quarter" in named:
        return Span(start, "quarter")
    is_compact_month = len(parts) == 1 and len(text) == len("202403")
    if "month" in named or len(parts) == 2 or is_compact_month:
        return Span(start, "month")
    return Span(start, "day")


def last_day(cell: object, day_first: Order = None) -> date:
    """Return the last day of the day, week, month, quarter or year that a cell names."""
    text = _plain(cell)
    if re.search(r"\b9999(?:1231)?\b", text) and re.search("12.*31|31.*12", text):  # how ERP systems write never
        return date.max
    start, length = span_of(cell, day_first)
    if length in DAYS_IN:
        return start + timedelta(days=DAYS_IN[length] - 1)
    years, months = divmod(start.month - 1 + MONTHS_IN[length], 12)
    next_start = date(start.year + years, months + 1, 1)
    return next_start - timedelta(days=1)


def month_number(word: str) -> int | None:
    """Return the month with this name or these first letters, in English or five other European languages."""
    if len(word) < 3:
        return None
    months = {month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split() if name.startswith(word)}
    if len(months) != 1:
        return None
    return months.pop()


def _year(digits: str) -> int:
    """Return the year that four digits, or its last two, stand for."""
    year = int(digits)
    if len(digits) == 4:
        return year
    if year >= _FIRST_OF_THE_1900S:
        return 1900 + year
    return 2000 + year
