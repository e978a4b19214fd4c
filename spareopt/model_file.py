"""`solve --write-model`: the master as a file for any solver. It replaces only an untouched file of ours."""

import hashlib
from pathlib import Path

from spareopt.io.writing import check_file_place, write_file
from spareopt.model.errors import InputError
from spareopt.solver.api import Answer, whole_model

_COMMENT = {".lp": "\\", ".mps": "*"}


def check_model_place(path: Path, method: str) -> None:
    """Refuse a file that could not be written, before the solve begins."""
    if path.suffix.casefold() not in _COMMENT:
        raise InputError(f"write_model: {path.name!r} names no format. End it with .lp or .mps.")
    if method != "milp":
        raise InputError(f"write_model: the method {method!r} has no model to write. Use 'milp'.")
    check_file_place(path, _is_ours)


def write_model_file(path: Path, answer: Answer) -> None:
    """Write the master that a plan was chosen from."""
    text = whole_model(answer).text(path.suffix.casefold()).encode()
    write_file(path, _signature(path, text) + b"\n" + text, _is_ours)


def _signature(path: Path, text: bytes) -> bytes:
    """Return a file's first line: a comment with the digest of the rest."""
    digest = hashlib.sha256(text).hexdigest()[:16]
    return f"{_COMMENT[path.suffix.casefold()]} Written by spareopt, {digest}".encode()


def _is_ours(path: Path) -> bool:
    """Tell whether we wrote a file, and nobody has changed it since."""
    first_line, _, text = path.read_bytes().partition(b"\n")
    return first_line == _signature(path, text)
