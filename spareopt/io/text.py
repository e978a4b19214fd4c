"""The bytes of a file, and its text in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from spareopt.model.errors import InputError
from spareopt.model.limits import MOST_BYTES

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949", "cp950"]
# What other scripts look like when they are read as Western text: signs inside words, or words of accents only.
_GARBLED = re.compile(r"[a-zA-Z][¡-¬¯³¶-¹»-¿ŸŠšŽž][a-zA-Z]|(?<![\w])[£¯][^\W\d]{2}|[^\0-\x7f\xa0]{4}|[\x80-\x9f]")


def read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > MOST_BYTES:
            raise InputError(f"{path.name}: it has {size:,} bytes, and the limit is {MOST_BYTES:,}. Split it.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Check the path.") from None


def read_text(path: Path, code_page: str | None = None) -> tuple[str, str]:
    """The file's text with plain line ends, and its encoding. `code_page` is for a file that is not Unicode."""
    data = read_bytes(path)
    encoding = _unicode(data) or code_page or guess_code_page([data])
    if re.search(r"[\0-\x08\x0e-\x19]", data[:100_000].decode(encoding, "replace")):
        raise InputError(f"{path.name}: it is not a text file, or it is damaged. Save it again as CSV (UTF-8).")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        remedy = "Save it again as CSV (UTF-8), or correct the setting 'encoding'."
        raise InputError(f"{path.name}, row {row}: it is damaged, or is not {encoding} text. {remedy}") from None
    if "\0" in text:
        raise InputError(f"{path.name}: it is damaged: it holds zero bytes. Copy or export it again.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    return text.rstrip("\x1a").lstrip("\ufeff"), encoding.removesuffix("-sig")


def _unicode(data: bytes) -> str | None:
    marked = [name for mark, name in _MARKS.items() if data.startswith(mark)]
    marked += [f"utf-16-{order}" for order, at in (("le", 1), ("be", 0)) if data[at:8:2] == bytes(4)]
    if marked or data.isascii():
        return [*marked, "utf-8"][0]
    stray = data.decode(errors="replace").count("\ufffd")
    # A few stray bytes among proper UTF-8 are damage, which a code page would hide.
    is_mostly_proper = not stray or stray <= len(re.findall(rb"[\xc2-\xf4][\x80-\xbf]", data[:1_000_000])) / 4
    return "utf-8" if is_mostly_proper else None


def guess_code_page(files: list[bytes]) -> str:
    """One for all files that are not Unicode, so that their names match. Western, unless that garbles the text."""
    lines = {line for data in files if not _unicode(data) for line in data[:200_000].splitlines()[:-1] or [data]}
    sample = b"\n".join(sorted(line for line in lines if not line.isascii()))
    try:
        western, page = sample.decode("cp1252"), "cp1252"
    except UnicodeDecodeError:
        western, page = sample.decode("latin-1"), "latin-1"
    if not _GARBLED.search(western):
        return page
    from charset_normalizer import from_bytes

    words = b" ".join(sorted({word for word in re.split(rb"[\n,;\t]", sample) if not word.isascii()}))
    best = from_bytes(words, cp_isolation=_OTHER_PAGES, threshold=0.5).best()
    return best.encoding if best else page


def is_guessed(encoding: str) -> bool:
    return not encoding.startswith("utf")
