"""Which Windows code page a text that is not Unicode is in. Western, unless that garbles it."""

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
_ALONE = re.compile(r"(?<![^\0-\x7f])[^\0-\x7f](?![^\0-\x7f])")


def likely_code_page(sample: bytes) -> str:
    try:
        western = sample.decode("cp1252")
        page = "cp1252"
    except UnicodeDecodeError:
        western = sample.decode("latin-1")
        page = "latin-1"
    if not _GARBLED.search(_TECHNICAL.sub(" ", western)):
        return page
    from charset_normalizer import from_bytes

    words = b" ".join(sorted({word for word in re.split(rb"[\n,;\t]", sample) if not word.isascii()}))
    latin = max(_ALPHABETS, key=lambda page: _letters_of_one_language(words, page))
    pages = [latin, *(other for other in _OTHER_SCRIPTS if _makes_words(words.decode(other, "replace")))]
    best = from_bytes(words, cp_isolation=pages, threshold=0.5).best()
    return best.encoding if best else page


def _letters_of_one_language(words: bytes, page: str) -> int:
    text = words.decode(page, "replace").lower()
    return max(sum(map(text.count, alphabet)) for alphabet in _ALPHABETS[page].split())


def _makes_words(text: str) -> bool:
    """The letters of another script come in runs. One here and there among Latin ones is a misread accent."""
    return len(_ALONE.findall(text)) <= len(_FOREIGN.findall(text)) / 2
