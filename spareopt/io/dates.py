"""Dates as they are commonly spelled. A month, a quarter or a week stands for its first day."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Literal

_NAMES = (
    "january januar janvier januari enero gennaio", "february februar février februari febrero febbraio",
    "march märz mrz mars maart mrt marzo", "april avril abril aprile", "may mai mei mayo maggio",
    "june juni juin junio giugno", "july juli juillet julio luglio", "august août augustus agosto",
    "september septembre septiembre settembre", "october oktober octobre octubre ottobre",
    "november novembre noviembre", "december dezember décembre diciembre dicembre",
)  # fmt: skip
_TIME = re.compile(
    r"(?:t|[,;]? (?:at |um |- )?|(?<=\d{4}):)\d{1,2}(?::\d\d|h\d\d).*$"
    r"|(?<=.{6}\d)[, -]+\d\d?\.\d\d(?:\.\d\d.*| ?[ap]m)?$"  # 10.15.00, as Oracle and Db2 write it
    r"|(?<=^\d{8})[t _]?\d{6}z?$|(?<=^\d{4}-\d\d-\d\d)(?:z|[+-]\d\d:\d\d)$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PART_OF_YEAR = {"w": "week", "wk": "week", "week": "week", "cw": "week", "kw": "week", "q": "quarter"}
_PART_OF_YEAR |= {"m": "month", "month": "month", "quarter": "quarter", "qtr": "quarter"}
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})")
_SERIALS = range(20_000, 80_000)  # a spreadsheet's count of days, for the years 1954 to 2119

# Of `01/02/03`: whether the day comes before the month, or that the year comes first, or that it may.
Order = bool | Literal["year first", "year first or last"] | None


def _plain(cell: object) -> str:
    text = f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell)
    return _WEEKDAY.sub("", _TIME.sub("", " ".join(text.casefold().split())))


def without_time(cell: object) -> object:
    """Many times share one day, which then has to be read only once."""
    if isinstance(cell, str):
        return _TIME.sub("", cell.strip())
    return cell.date() if isinstance(cell, datetime) else cell


def day_comes_first(cells: Iterable[object]) -> Order:
    """What a column's own dates prove about `01/02/2024` or `23-01-02`, if anything."""
    found = [match for cell in cells if isinstance(cell, str) and (match := _DAY_AND_MONTH.fullmatch(_plain(cell)))]
    firsts, seconds = ({int(match[k]) for match in found} for k in (1, 3))
    if found and all(len(match[4]) == 2 for match in found) and (order := _year_comes_first(found)):
        return order
    if max(firsts, default=0) > 12 or max(seconds, default=0) > 12:
        return max(firsts) > 12
    if len({match[4] for match in found}) > 1 and (firsts == {1}) != (seconds == {1}):
        return firsts == {1}  # the first of each month, rather than the same few days of each January
    return None


def _year_comes_first(found: list[re.Match[str]]) -> Order:
    """The years of a history are a short run that ends by now, and its days are scattered."""
    firsts, months, lasts = ({int(match[k]) for match in found} for k in (1, 3, 4))
    this_year = date.today().year % 100
    is_one_month = len(months) == len(lasts) == 1
    is_run = max(firsts) - min(firsts) < min(len(firsts) + 1, 11) and 10 < max(firsts) <= this_year + 1
    if not is_run or is_one_month or max(months) > 12 or not 1 <= min(lasts) <= max(lasts) <= 31:
        return None
    if max(lasts) > this_year + 1 or max(lasts) - min(lasts) >= max(15, len(lasts)):
        return "year first"
    return "year first or last" if min(lasts) < min(firsts) - 2 else None


def read_date(cell: object, day_first: Order = None) -> date:
    """Raises ValueError with the reason."""
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    text = _plain(cell)
    if (match := _DAY_AND_MONTH.fullmatch(text)) and day_first == "year first":
        text = f"{_year(match[1])}-{match[3]}-{match[4]}"
    elif match and day_first == "year first or last":
        raise ValueError("may have the year first or last. Write it with four digits, or --set date_order=day_first")
    elif match:
        first = int(match[1])
        second = int(match[3])
        if day_first is None and match[2] != "." and first != second and max(first, second) <= 12:
            raise ValueError("may have the day or the month first. Say which, as in --set date_order=day_first")
        is_day = first > 12 or match[2] == "." if day_first is None else day_first
        text = f"{_year(match[4])}-{second}-{first}" if is_day else f"{_year(match[4])}-{first}-{second}"
    try:
        found = _from_text(re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))
    except (ValueError, OverflowError):
        found = None
    if found is None or not 1900 <= found.year < 2200:
        raise ValueError("is not a date. Write it like 2024-03-31, or 2024-03 for a month")
    return found


def _from_text(text: str) -> date | None:
    if re.fullmatch(r"\d{5}(?:\.\d+)?", text) and int(float(text)) in _SERIALS:
        return date(1899, 12, 30) + timedelta(int(float(text)))
    if stamp := re.fullmatch(r"/date\((\d+)\)/", text):  # OData's milliseconds
        return date(1970, 1, 1) + timedelta(milliseconds=int(stamp[1]))
    text = re.sub(r"^1(?=\d{6}$)", "20", text)  # IBM i counts centuries from 1900: 1240331
    if re.fullmatch(r"\d{4}(?:\d{2}){1,2}", text):
        return date(int(text[:4]), int(text[4:6]), int(text[6:] or 1))
    text = re.sub(r"^0(?=\d\d[./]\d{4}$)", "", text)  # SAP's period 003.2024
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[^\W\d]+", text.replace("_", " "))
    years = [number for number in numbers if len(number) == 4]
    rest = [int(number) for number in numbers if len(number) < 3]
    if len(words) > 1 or len(years) > 1 or len(years) + len(rest) < len(numbers):
        return None
    if not words:
        in_order = len(rest) == 1 or (len(rest) == 2 and years == numbers[:1])
        return date(int(years[0]), rest[0], [*rest, 1][1]) if years and in_order else None
    if not years and (not rest or len(numbers[-1]) != 2):
        return None
    year = int(years[0]) if years else _year(str(rest.pop()))
    if month := month_number(words[0]):
        return date(year, month, [*rest, 1][0]) if len(rest) < 2 else None
    if (part := _PART_OF_YEAR.get(words[0])) and len(rest) == 1:
        if part == "week":
            return date.fromisocalendar(year, rest[0], 1)
        return date(year, rest[0] if part == "month" else 3 * rest[0] - 2, 1)
    return None


def read_year(cell: object) -> date | None:
    """`2023` or `FY23`. Among days it would be a slip, so `read_date` refuses it."""
    match = re.fullmatch(r"(?:fy|year|jahr)? ?((?:19|20)\d\d)|fy ?(\d\d)", _plain(cell))
    return date(_year(match[1] or match[2]), 1, 1) if match else None


def span_of(cell: object, day_first: Order = None) -> tuple[date, Literal["day", "week", "month", "quarter", "year"]]:
    """The first day of the period that is named, and its length."""
    if year := read_year(cell):
        return year, "year"
    start = read_date(cell, day_first)
    parts = re.findall(r"\d+|[^\W\d_]+", text := _plain(cell))
    named = {_PART_OF_YEAR.get(part) for part in parts}
    if "week" in named or "quarter" in named:
        return start, "week" if "week" in named else "quarter"
    is_month = "month" in named or len(parts) == 2 or (len(parts) == 1 and len(text) == 6)
    return start, "month" if is_month else "day"


def last_day(cell: object, day_first: Order = None) -> date:
    """Read the last day of the day, week, month, quarter or year that is named. ERP systems write 9999 for never."""
    if re.search(r"\b9999(?:1231)?\b", _plain(cell)) and re.search("12.*31|31.*12", _plain(cell)):
        return date.max
    start, length = span_of(cell, day_first)
    if length in ("day", "week"):
        return start + timedelta(days=6 * (length == "week"))
    months = {"month": 1, "quarter": 3, "year": 12}[length]
    years, month = divmod(start.month - 1 + months, 12)
    return date(start.year + years, month + 1, 1) - timedelta(days=1)


def month_number(word: str) -> int | None:
    """Of a name or its first letters, in English or one of five other European languages."""
    months = {k for k, names in enumerate(_NAMES, 1) for name in names.split() if name.startswith(word)}
    return months.pop() if len(word) > 2 and len(months) == 1 else None


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) >= 69 else 2000)
