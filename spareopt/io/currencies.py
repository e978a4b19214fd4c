"""Find the currencies that a table names. Amounts are never converted, so two of them are a fault."""

import re
import unicodedata
from collections.abc import Iterable

_CODES = "EUR USD GBP CHF JPY CNY SEK NOK DKK ISK PLN CZK HUF RON CAD AUD NZD SGD HKD MXN BRL INR KRW ZAR AED SAR"
_SIGNS = {
    "€": "EUR",
    "euro": "EUR",
    "euros": "EUR",
    "£": "GBP",
    "₹": "INR",
    "₩": "KRW",
    "zł": "PLN",
    "kč": "CZK",
    "rmb": "CNY",
    "us$": "USD",
    "a$": "AUD",
    "c$": "CAD",
    "r$": "BRL",
}
_SHARED_SIGNS = {"$": "USD CAD AUD NZD SGD HKD MXN", "¥": "JPY CNY", "kr": "SEK NOK DKK ISK"}
_MEANINGS = {code.casefold(): code for code in _CODES.split()} | _SIGNS | {sign: sign for sign in _SHARED_SIGNS}
_WORD_OR_SIGN = re.compile(r"(?:us|[acr])?\$|[€£¥₹₩]|[^\W\d_]+")


def currencies_in(cells: Iterable[object]) -> set[str]:
    """Return the ISO codes of the currencies that these cells or headers name, such as `12 €` or `Price (USD)`.

    A sign that several share (`$`, `¥`, `kr`) stands for itself, unless one of them is named too.
    """
    texts = {cell for cell in cells if isinstance(cell, str)}
    text = unicodedata.normalize("NFKC", "\n".join(texts)).casefold()
    words = set(_WORD_OR_SIGN.findall(text))
    found = {_MEANINGS[word] for word in words if word in _MEANINGS}
    explained_signs = {sign for sign, codes in _SHARED_SIGNS.items() if found & set(codes.split())}
    return found - explained_signs
