"""Read numbers as people write them: `14 days`, `4h`, `12/year`, `20%/year`, `1.234,50 €`."""

import math
import re
import unicodedata
from collections.abc import Mapping

from spareopt.model.errors import InputError
from spareopt.model.units import HOURS, Kind, time_unit


def spellings(sizes: Mapping[str, float]) -> dict[str, float]:
    """Return the size of each word, from lists of words with spaces between."""
    return {word: size for words, size in sizes.items() for word in words.split()}


KILOGRAMS = spellings(
    {
        "kg kgs kgm kilo kilos kilogram kilograms kilogramm kilogramme kilogrammes": 1.0,
        "g gr gram grams gramm gramme grammes": 0.001,
        "t tonne tonnes": 1000.0,
        "lb lbs pound pounds": 0.45359237,
        "oz ounce ounces": 0.45359237 / 16,
    }
)
PIECES = "unit units pc pcs pce piece pieces ea each nos st stk stck stück stuk stuks pièce pièces pz pza ud uds un szt"
_FOREIGN_HOURS = spellings(
    {
        "stunde stunden std heure heures hora horas uur ore": HOURS["hour"],
        "tag tage tagen kalendertage jour jours día días dia dias dag dagen giorno giorni": HOURS["day"],
        "woche wochen semaine semaines semana semanas weken settimana settimane": HOURS["week"],
        "monat monate monaten mois mes meses maand maanden mese mesi": HOURS["month"],
        "jahr jahre jahren an ans año años jaar anno anni": HOURS["year"],
    }
)
_WORKING_DAY = re.compile(
    r"(?:work(?:ing)?|business|week)[ -]?days?|wd|(?:arbeits|werk)tag(?:en?)?|werkdag(?:en)?|jours? ouvrés?"
    r"|d[ií]as? (?:h[aá]bil|laborable)e?s?|giorn[oi] lavorativ[oi]"
)
_CURRENCY = re.compile(
    r"(?:us|[acr])?\$|[€£¥₹]|\b(?:eur|euros?|usd|gbp|chf|jpy|cny|sek|nok|dkk|pln|czk|cad|aud|inr|kr|zł)\b"
)
_PIECES = re.compile(rf"\b(?:{'|'.join(PIECES.split())})\b\.?")
_KIND_OF_PRICE = re.compile(r"net|netto|actual|standard|std|average|avg|lcy?|(?:ex|excl\.?|excluding) (?:vat|tax)")
_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_NUMBER = re.compile(r"([+-]?[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*(?:e[+-]?\d+)?)(.*)")
_NEGATIVE = re.compile(r"[(<] ?([\d.,' ]+?) ?[)>]|([\d.,' ]+?) ?-((?: [^\W\d]+)?)")  # as accountants write it
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::00)?")  # hours and minutes
_PER = re.compile(r"^(?:(?:per|pro|je|par|por)\b|/)[\s/]*(?:per\b)?\s*")
_LOT = re.compile(r"/(10+|1[,. ]000|c)")  # a price per 10, 100 or 1,000 pieces, where c is a hundred
_WORKING_DAYS = 5  # in a week
# What a number looks like under each decimal mark, with or without marks between its thousands.
_GRAMMAR = {
    ".": re.compile(r"[+-]?(?:[1-9]\d{0,2}(?:[, '’]\d{3})+|\d*)(?:\.\d*)?(?:e[+-]?\d+)?"),
    ",": re.compile(r"[+-]?(?:[1-9]\d{0,2}(?:[. '’]\d{3})+|\d*)(?:,\d*)?(?:e[+-]?\d+)?"),
}
_MARKS = {".": "point", ",": "comma"}


class OtherMark(ValueError):
    """A number has another decimal mark than the rest of its file."""


# What an error message suggests for each kind of number.
EXAMPLES = {
    Kind.NUMBER: "0.25",
    Kind.COUNT: "3",
    Kind.MONEY: "12.50",
    Kind.WEIGHT: "1.5",
    Kind.DURATION: "14, or 14 days",
    Kind.PER_TIME: "12, or 12/year",
}


def split(text: str) -> tuple[str, str]:
    """Return the digits of a cell and the unit that follows them. The digits are empty where there is no number."""
    if _PLAIN.fullmatch(text):
        return text, ""
    text = _tidied(text)
    if clock := _CLOCK.fullmatch(text):
        minutes = 60 * int(clock[1]) + int(clock[2])
        return str(minutes), "minutes"
    if found := _NUMBER.fullmatch(text):
        return found[1], found[2].strip()
    return "", text


def _tidied(text: str) -> str:
    """Return a cell in lower case, without a currency, and with a plain minus in front if it is negative."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    text = text.removeprefix("+ ")
    text = re.sub(r"^[-−–‒] ?(?=\d)|−", "-", text)
    text = _CURRENCY.sub("", text).strip()
    text = re.sub(r"[.,][-–]$", "", text)  # 12,- is a whole amount
    if negative := _NEGATIVE.fullmatch(text):
        in_brackets, before_minus, unit = negative.groups()
        return "-" + (in_brackets or before_minus + unit)
    return text


def decimal_marks(digits: str) -> set[str]:
    """Return the decimal marks under which these digits make a number: both for `12` and for `1,234`."""
    return {mark for mark, grammar in _GRAMMAR.items() if digits and grammar.fullmatch(digits)}


def factor(unit: str, kind: Kind, base: str) -> float:
    """Return what turns a number in `unit` into one in the time unit `base`, in kg, or per piece.

    Raise a ValueError if the unit does not fit this kind of number.
    """
    rest = _CURRENCY.sub("", unit.casefold())
    rest = _PIECES.sub("", rest)
    rest = rest.replace("calendar", "").strip().removeprefix("in ")
    scale = 1.0
    if rest.startswith("%") and kind in (Kind.NUMBER, Kind.PER_TIME):
        scale = 0.01
        rest = rest.removeprefix("%").strip()
    rest = _PER.sub("/", rest)

    if rest in ("", "/"):
        return scale
    if kind is Kind.NUMBER and rest == "°":
        return scale
    if kind is Kind.MONEY and (rest == "/kg" or _KIND_OF_PRICE.fullmatch(rest)):
        return scale
    if kind is Kind.MONEY and (lot := _LOT.fullmatch(rest)):
        pieces = int(re.sub(r"\D", "", lot[1]) or 100)
        return 1 / pieces
    if kind is Kind.WEIGHT and (kilograms := KILOGRAMS.get(rest.rstrip("/. "))):
        return kilograms
    if kind is Kind.DURATION and (hours := _hours(rest)):
        return hours / HOURS[base]
    if kind is Kind.PER_TIME and rest.startswith("/") and (hours := _hours(rest[1:])):
        return scale * HOURS[base] / hours
    raise ValueError(f"has the unit {unit!r}, which does not fit {kind.value}")


def _hours(unit: str) -> float | None:
    """Return the calendar hours in a unit of time, or None if the word is not one."""
    if _WORKING_DAY.fullmatch(unit):
        return HOURS["week"] / _WORKING_DAYS
    if english := time_unit(unit):
        return HOURS[english]
    return _FOREIGN_HOURS.get(unit)


def quantity(cell: object, kind: Kind, base: str, decimal: str = ".", bare: float = 1.0) -> float:
    """Return one cell as a number in the time unit `base`, or raise a ValueError with the reason.

    `decimal` is the file's decimal mark, and `bare` converts a number that has no unit of its own.
    """
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        value = float(cell) * bare
    else:
        value = _from_text(str(cell), kind, base, decimal, bare)
    if not math.isfinite(value):
        raise ValueError("is not a finite number")
    return value


def _from_text(text: str, kind: Kind, base: str, decimal: str, bare: float) -> float:
    """Return the number in a cell of text. The arguments are those of `quantity`."""
    digits, unit = split(text)
    marks = decimal_marks(digits)
    if not marks:
        raise ValueError(f"is not {kind.value}")
    if decimal not in marks:
        raise OtherMark(f"has a decimal {_MARKS[marks.pop()]}, where a {_MARKS[decimal]} is expected")

    value = digits_as_number(digits, decimal)
    if kind is Kind.PER_TIME and unit == "%":  # the header may still say per what
        value *= 0.01 * bare
    elif _PIECES.sub("", unit).strip():
        value *= factor(unit, kind, base)
    else:
        value *= bare
    if "%" in unit:
        return float(f"{value:.15g}")  # 95.5% is 0.955 to the last digit
    return value


def digits_as_number(digits: str, decimal: str) -> float:
    """Return the number that these digits make under a decimal mark that they fit."""
    without_thousands = re.sub(rf"[^\de+\-{decimal}]", "", digits)
    return float(without_thousands.replace(",", "."))


def argument(name: str, given: object, kind: Kind, base: str, needs_unit: bool = False) -> float:
    """Return an argument of a command as a number of 0 or more, or raise an `InputError` that names it."""
    try:
        plain = given.item() if hasattr(given, "item") else given  # NumPy's numbers are not all Python's
        value = quantity(plain, kind, base)
        if needs_unit and value:
            _, unit = split(str(given))
            if not unit:
                raise ValueError("has no unit")
        if value < 0:
            raise ValueError("is negative")
    except ValueError as error:
        example = "14 days" if needs_unit else EXAMPLES[kind]
        raise InputError(f"{name}: {given!r} {error}. Write it like {example}.") from None
    return value
