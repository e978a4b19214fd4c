"""`solve --write-model`: the master as a file for any solver. It replaces only an untouched file of ours."""

import hashlib
from pathlib import Path

from spareopt.io.writing import check_file_place, write_file
from spareopt.model.errors import InputError
from spareopt.problem.catalogue import Catalogue
from spareopt.solver.solution import Answer

_COMMENT = {".lp": "\\", ".mps": "*"}


def check_model_place(path: Path, method: str) -> None:
    if path.suffix.casefold() not in _COMMENT:
        raise InputError(f"write_model: {path.name!r} names no format. End it with .lp or .mps.")
    if method.casefold() != "milp":
        raise InputError(f"write_model: the method {method!r} has no model to write. Use 'milp'.")
    check_file_place(path, _is_ours)


def write_model_file(path: Path, catalogue: Catalogue, answer: Answer) -> None:
    from spareopt.solver.master.whole_model import WholeModel  # imports Pyomo

    text = WholeModel(catalogue, answer).text(path.suffix.casefold()).encode()
    write_file(path, _signature(path, text) + b"\n" + text, _is_ours)


def _signature(path: Path, text: bytes) -> bytes:
    return f"{_COMMENT[path.suffix.casefold()]} Written by spareopt, {hashlib.sha256(text).hexdigest()[:16]}".encode()


def _is_ours(path: Path) -> bool:
    first, _, text = path.read_bytes().partition(b"\n")
    return first == _signature(path, text)
