"""When reading has to stop, leave the recipe as far as it is known, and name the lines to complete."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from spareopt.ingest.recipe import ASK, Recipe
from spareopt.ingest.recipe_file import as_toml
from spareopt.ingest.schema import Findings
from spareopt.io.writing import write_file
from spareopt.model.errors import InputError

_MARK = "# Draft "
_CHECKSUM_DIGITS = 8


@contextmanager
def draft_if_stopped(recipe: Recipe, instance: Path | None, findings: Findings) -> Iterator[None]:
    """Write a draft of the recipe beside the instance if an `InputError` stops the work, and add that to the error.

    The warnings so far are added too, since a guess that the draft holds is not made and doubted again.
    """
    try:
        yield
    except InputError as error:
        has_question = any(section.asked for section in [recipe, *recipe.tables])
        if instance is None or not (has_question or recipe.history.has_columns):
            raise
        try:
            advice = _write_draft(recipe, instance)
        except InputError:  # a folder that cannot be written to must not hide what stopped the work
            raise error from None
        doubts = [f"Also check: {warning}" for warning in findings.warnings]
        raise InputError(*error.problems, *doubts, advice) from None


def _write_draft(recipe: Recipe, instance: Path) -> str:
    """Write the draft, and return what the user should do with it."""
    draft = as_toml(recipe, [_MARK])
    body = draft.text.partition("\n")[2]
    path = _free_place(instance)
    write_file(path, f"{_first_line(body)}\n{body}", _is_untouched)

    again = f'run this again with --recipe "{path}".'
    if not draft.asked:
        return f"{path} holds the recipe so far. If the fault lies there, correct it, and {again}"
    is_proposed = all(f'= "{ASK}"' not in draft.lines[number - 1] for number in draft.asked)
    verb = "check" if is_proposed else "complete"
    numbers = ", ".join(map(str, draft.asked))
    noun = "line" if len(draft.asked) == 1 else "lines"
    return f"{path} is a draft of the recipe. To settle this there, {verb} its {noun} {numbers}, and {again}"


def _free_place(instance: Path) -> Path:
    """Return a name beside the instance that is free, or that holds a draft which nobody has edited."""
    if not instance.name or instance.name == "..":
        instance = instance.resolve()
    names = (f"{instance.name}-recipe{'' if number == 1 else f'-{number}'}.toml" for number in count(1))
    paths = map(instance.with_name, names)
    return next(path for path in paths if not os.path.lexists(path) or _is_untouched(path))


def _first_line(body: str) -> str:
    """Return the line by which a draft with this text is known."""
    return _MARK + hashlib.sha256(body.encode()).hexdigest()[:_CHECKSUM_DIGITS]


def _is_untouched(path: Path) -> bool:
    """Tell whether a file is a draft, just as it was written."""
    if not path.is_file():
        return False
    first, _, body = path.read_bytes().decode(errors="replace").partition("\n")
    return first == _first_line(body)
