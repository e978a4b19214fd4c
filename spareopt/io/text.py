"""Read the bytes of a file, and its text in whatever encoding it was saved."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from spareopt.io.code_pages import likely_code_page
from spareopt.model.errors import InputError
from spareopt.model.limits import MOST_BYTES

# UTF-32 comes first, since one of its marks starts like one of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_QUOTED_CELL_OR_END = re.compile(r'((?<![^,;\t|\r\n]) *"(?:[^"]++|"")*+"(?= *(?![^,;\t|\r\n])))|\r\r\n|\r\n?')
_MARKUP = re.compile(r"\W{0,9}(?:<(?:\?xml|!doctype|html|table)\b|mime-version:)", re.IGNORECASE)  # often named .xls
CONTROL = re.compile(r"[\0-\x08\x0e-\x19]")  # characters that no text has
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xf4][\x80-\xbf]")  # the start of a letter beyond ASCII
_DOS_END_OF_FILE = "\x1a"
_CONTROL_SAMPLE = 100_000  # bytes that are searched for control characters
_UTF8_SAMPLE = 1_000_000  # bytes in which proper letters of UTF-8 are counted
_PROPER_FOR_A_STRAY = 4  # so many proper letters for each stray byte show that a file is UTF-8
_SAMPLE = 200_000  # bytes of each file's lines that are not ASCII, to guess its code page by


def read_bytes(path: Path) -> bytes:
    """Return all that a file holds, or raise an `InputError` if it is too large or cannot be read."""
    try:
        size = path.stat().st_size
        if size > MOST_BYTES:
            raise InputError(f"{path.name}: it has {size:,} bytes, and the limit is {MOST_BYTES:,}. Split it.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Check the path.") from None


def read_text(path: Path, code_page: str | None = None) -> tuple[str, str]:
    """Return the file's text with plain line ends, and its encoding. `code_page` is for a file that is not Unicode."""
    data = read_bytes(path)
    encoding = _unicode_encoding(data) or code_page or guess_code_page([path])
    if CONTROL.search(data[:_CONTROL_SAMPLE].decode(encoding, "replace")):
        raise InputError(f"{path.name}: it is not a text file, or it is damaged. Save it again as CSV (UTF-8).")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        remedy = "Save it again as CSV (UTF-8), or correct the setting 'encoding'."
        raise InputError(f"{path.name}, row {row}: it is damaged, or is not {encoding} text. {remedy}") from None
    if _MARKUP.match(text):
        raise InputError(
            f"{path.name}: it is a web page or XML. Open it in a spreadsheet, and save it as .xlsx or CSV."
        )
    if "\0" in text:
        raise InputError(f"{path.name}: it is damaged: it holds zero bytes. Copy or export it again.")
    text = text.rstrip(_DOS_END_OF_FILE).lstrip("\ufeff")
    return _plain_line_ends(text), encoding.removesuffix("-sig")


def _unicode_encoding(data: bytes) -> str | None:
    """Return the form of Unicode that the bytes are in, or None if they are in a code page."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by every other byte of its first four letters being 0.
    if data[1:8:2] == bytes(4):
        return "utf-16-le"
    if data[0:8:2] == bytes(4):
        return "utf-16-be"
    if data.isascii():
        return "utf-8"

    # A few stray bytes among proper UTF-8 are damage, which a code page would hide.
    strays = data.decode(errors="replace").count("\ufffd")
    if not strays or _PROPER_FOR_A_STRAY * strays <= len(_UTF8_SEQUENCE.findall(data[:_UTF8_SAMPLE])):
        return "utf-8"
    return None


def _plain_line_ends(text: str) -> str:
    """Return the text with a line feed after each row. In a quoted cell, a carriage return is part of a name."""
    if "\r" not in text:
        return text
    if _may_quote_a_return(text):  # seldom, and ten times as slow
        return _QUOTED_CELL_OR_END.sub(lambda found: found[1] or "\n", text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _may_quote_a_return(text: str) -> bool:
    """Tell whether any carriage return comes after an odd number of quotes."""
    if '"' not in text:
        return False
    signs = np.frombuffer(text.encode(), np.uint8)
    quotes = np.flatnonzero(signs == ord('"'))
    returns = np.flatnonzero(signs == ord("\r"))
    quotes_before = np.searchsorted(quotes, returns)
    return bool((quotes_before % 2).any())


def guess_code_page(paths: list[Path]) -> str:
    """Return one code page for all of these files that are not Unicode, so that their names match."""
    lines: set[bytes] = set()
    for path in paths:
        with suppress(OSError):  # reported when that file is read
            lines |= _foreign_lines(path)
    return likely_code_page(b"\n".join(sorted(lines)))


def _foreign_lines(path: Path) -> set[bytes]:
    """Return a sample of a file's lines that are not ASCII, or none if it is Unicode.

    It is read in blocks, since it may yet be refused for its size.
    """
    lines: list[bytes] = []
    with path.open("rb") as file:
        is_surely_unicode = _unicode_encoding(file.peek(8)[:8]) not in (None, "utf-8")
        if is_surely_unicode or path.stat().st_size > MOST_BYTES:
            return set()
        while sum(map(len, lines)) < _SAMPLE:
            block = file.read(_SAMPLE) + file.readline(_SAMPLE)  # up to the end of a line
            if not block:
                break
            if not block.isascii():
                lines += [line for line in block.splitlines() if not line.isascii()]
    if _unicode_encoding(b"\n".join(lines)):
        return set()
    return set(lines)


def is_guessed(encoding: str) -> bool:
    """Tell whether an encoding is a code page, which a file cannot prove as it can prove Unicode."""
    return not encoding.startswith("utf")
