"""Guess the Windows code page of a text that is not Unicode. It is the Western one, unless that garbles the text."""

import re

# The letters beyond ASCII of each language, which tell these pages apart even in a few names.
_ALPHABETS = {
    "cp1252": "áðéíóúýþæö",  # Icelandic, whose þ is Turkish ş and Baltic ž
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű ăâîşţ čćđšž",
    "cp1254": "âçğıîöşü",
    "cp1257": "ąčęėįšūųž āčēģīķļņšūž äõöšüž",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
# Signs that Western part names have among their letters: G½A, R¾, m³h, N/mm², 5°C, 10µF, Loctite®243.
_TECHNICAL = re.compile(
    r"[½°±×®©]|µ(?=[A-Za-z]{1,2}\b)|(?:(?<=\d)|\b(?:G|Rp?|DN|NPT|BSP))[¼¾]"
    r"|(?<![^\W\d])(?:[cdmkN]?m|ft|in)[²³](?=(?:h|hr|s|d|min)?(?![^\W\d]))"
)
# What other languages look like when they are read as Western text: signs inside words, or words of accents only.
_GARBLED = re.compile(r"[a-zA-Z][¡-¬¯³¶-¹»-¿ŸŠšŽžþ][a-zA-Z]|(?<!\w)[£¯][^\W\d]{2}|[^\0-\x7f\xa0]{4}|[\x80-\x9f]")
_FOREIGN = re.compile(r"[^\0-\x7f]")
_LONE_FOREIGN = re.compile(r"(?<![^\0-\x7f])[^\0-\x7f](?![^\0-\x7f])")
_MOST_MESS = 0.5  # above this, charset_normalizer rules a page out. Names of parts are messier than prose


def likely_code_page(sample: bytes) -> str:
    """Return the code page in which a sample of a file reads best."""
    western = "cp1252"
    try:
        text = sample.decode(western)
    except UnicodeDecodeError:
        western = "latin-1"
        text = sample.decode(western)
    if not _GARBLED.search(_TECHNICAL.sub(" ", text)):
        return western

    from charset_normalizer import from_bytes

    foreign_cells = {cell for cell in re.split(rb"[\n,;\t]", sample) if not cell.isascii()}
    words = b" ".join(sorted(foreign_cells))
    latin = max(_ALPHABETS, key=lambda page: _letters_of_one_language(words, page))
    others = [page for page in _OTHER_SCRIPTS if _makes_words(words.decode(page, "replace"))]
    best = from_bytes(words, cp_isolation=[latin, *others], threshold=_MOST_MESS).best()
    if not best:
        return western
    return best.encoding


def _letters_of_one_language(words: bytes, page: str) -> int:
    """Count the letters that belong to the language of this code page that fits the words best."""
    text = words.decode(page, "replace").lower()
    return max(sum(map(text.count, alphabet)) for alphabet in _ALPHABETS[page].split())


def _makes_words(text: str) -> bool:
    """Tell whether the letters of another script come in runs. One here and there is a misread accent."""
    return len(_LONE_FOREIGN.findall(text)) <= len(_FOREIGN.findall(text)) / 2
