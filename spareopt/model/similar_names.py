"""Names that probably mean one thing: `Seal kit` and `SEAL-KIT`, `Köln` and `Koln`, `007` and `7`."""

import re
import unicodedata
from collections.abc import Iterable

_ACCENTS = "".join(map(chr, range(0x300, 0x370)))  # Unicode's combining marks
_BARE_LETTERS = str.maketrans("łøđı⁄", "lodi/", _ACCENTS)  # Unicode does not take these letters apart
_PUNCTUATION = r"""[\s_.,;:/\\'"()\[\]‐-―‘-‟\u200b-]+"""
_BETWEEN_DIGITS = re.compile(rf"(?<=\d){_PUNCTUATION}(?=\d)")
_ELSEWHERE = re.compile(_PUNCTUATION)
_LEADING_ZEROS = re.compile(r"(?<!\d)(?<!\d[.,])0+(?=\d)")  # those of 0.05 count
_LONG_NUMBER = re.compile(r"\d{6}")
_PARTED = "\0"  # stands for any punctuation between digits


def near_duplicates(names: Iterable[str]) -> list[list[str]]:
    """Return the groups of different names that differ only by case, spacing, punctuation, accents or leading zeros.

    Where digits are parted counts, so `M1.5` is not `M15`, nor `1-23` `12-3`. But `123-456` is `123456`.
    """
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(_plain_form(name), []).append(name)
    parted_forms = [form for form in groups if _PARTED in form]
    for form in parted_forms:
        joined = form.replace(_PARTED, "")
        if joined in groups and _LONG_NUMBER.search(joined):
            groups[joined] += groups.pop(form)
    return [group for form, group in groups.items() if form and len(group) > 1]


def _plain_form(name: str) -> str:
    """Return a name in lower case, without accents, leading zeros and punctuation."""
    text = name.casefold()
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).casefold().translate(_BARE_LETTERS)
    text = _LEADING_ZEROS.sub("", text)
    text = _BETWEEN_DIGITS.sub(_PARTED, text)
    return _ELSEWHERE.sub("", text)
