"""Write a recipe as commented TOML, and read it back with errors that name the line."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w
from pydantic import ValidationError

from spareopt.ingest.recipe import ASK, Recipe, Section, TableRecipe
from spareopt.ingest.schema import COLUMN_NAMES
from spareopt.io.sheet import as_name
from spareopt.io.text import read_text
from spareopt.io.workbook import Workbook, is_workbook
from spareopt.model.errors import InputError, listing, suggestion

RECIPE = "recipe.toml"
RECIPE_SHEET = "recipe"  # in an instance that is a workbook; each row holds a line
_INTRODUCTION = "# How spareopt reads these exports. What is left out here is guessed."
_TABLES = ("history", "items", "receipts")
_COMMENT_COLUMN = 36


class RecipeText(NamedTuple):
    """A recipe as TOML."""

    lines: list[str]
    asked: list[int]  # the numbers of the lines that the user has to complete or check

    @property
    def text(self) -> str:
        """Return the lines as one text."""
        return "\n".join(self.lines) + "\n"


def as_toml(recipe: Recipe, remarks: list[str]) -> RecipeText:
    """Return a recipe as TOML, below the comments in `remarks`. Open entries are left out, unless they were asked."""
    written = RecipeText([*remarks, _INTRODUCTION], [])
    _write_entries(recipe, "", written)
    for name in _TABLES:
        tables = getattr(recipe, name)
        title = f"[[{name}]]"
        if not isinstance(tables, list):
            tables = [tables]
            title = f"[{name}]"
        for table in filter(None, tables):
            written.lines.extend(["", "", f"# {Recipe.model_fields[name].description}", title])
            _write_entries(table, f"{name}.", written)
    return written


def _write_entries(section: Section, prefix: str, written: RecipeText) -> None:
    """Add the entries of a section. In the model, as in TOML, single values come before tables."""
    for name, field in type(section).model_fields.items():
        if name in _TABLES:
            continue
        value = getattr(section, name)
        if not isinstance(value, dict):
            is_asked = (name,) in section.asked
            _write_line(name, section.asked.get((name,), value), field.description, is_asked, written)
            continue
        asked = {key[1]: proposal for key, proposal in section.asked.items() if key[0] == name}
        if value or asked:
            written.lines.extend(["", f"# {field.description}", f"[{prefix}{name}]"])
        for key, inner in (value | asked).items():
            _write_line(key, inner, None, key in asked, written)


def _write_line(key: str, value: Any, comment: str | None, is_asked: bool, written: RecipeText) -> None:
    """Add one entry, unless it is open."""
    if value is None:
        return
    line = f"{_toml_key(key)} = {_toml_value(value)}"
    if comment:
        line = f"{line:<{_COMMENT_COLUMN}}  # {comment}"
    written.lines.append(line)
    if is_asked:
        written.asked.append(len(written.lines))


def _toml_key(key: str) -> str:
    """Return a key, in quotes if it needs them."""
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _toml_value(value: Any) -> str:
    """Return a value on one line. A pattern stands in single quotes, where a backslash is not doubled."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml_key(key)} = {_toml_value(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def recipe_lines(path: Path) -> list[str]:
    """Return the lines of the recipe in a file, or in the folder or the workbook of an instance."""
    if path.is_dir():
        path = path / RECIPE
    if not is_workbook(path):
        text, _ = read_text(path)
        return text.split("\n")
    book = Workbook(path)
    if RECIPE_SHEET not in book:
        raise InputError(f"{path.name}: it has no sheet {RECIPE_SHEET!r}. Give a {RECIPE} that `import` has written.")
    return [as_name(row[0]) or "" for row in book[RECIPE_SHEET]]


def own_remarks(lines: list[str], recipe: Recipe) -> list[str]:
    """Return the lines of comment that the user has added to the `lines` of this recipe."""
    standard = as_toml(recipe, []).lines
    comments = [line.strip() for line in lines if line.lstrip().startswith("#")]
    return [line for line in comments if line not in standard and not line.startswith("# Draft ")]


def read_recipe(path: Path) -> Recipe:
    """Read and check a recipe."""
    lines = recipe_lines(path)
    try:
        entries = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        remedy = "Write each line as key = value, with quotes around text, and single quotes around a pattern."
        raise InputError(f"{path.name}: {error}. {remedy}") from None
    unanswered = [number for number, line in enumerate(lines, 1) if _is_unanswered(line)]
    if unanswered:
        remedy = f'Put the answer in place of the "{ASK}".'
        raise InputError(*(f"{path.name}, line {number}: it is not completed. {remedy}" for number in unanswered))
    try:
        recipe = Recipe.model_validate(entries)
    except ValidationError as error:
        raise InputError(*(_complaint(dict(found), lines, path.name) for found in error.errors())) from None
    for table in recipe.tables:
        for name in [*table.columns, *table.patterns]:
            if name not in COLUMN_NAMES:
                raise InputError(
                    f"{_at_key(name, None, lines, path.name)}: no column is called {name!r}."
                    f"{suggestion(name, COLUMN_NAMES)} Use one of {listing(COLUMN_NAMES, len(COLUMN_NAMES))}."
                )
    return recipe


def _entry_in(line: str) -> dict[str, Any]:
    """Return the entry that a line holds by itself, if any."""
    try:
        return tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        return {}


def _is_unanswered(line: str) -> bool:
    """Tell whether a line still has the mark of a question."""
    return ASK in line and ASK in _entry_in(line).values()


def _at_key(key: str, value: object, lines: list[str], file: str) -> str:
    """Return the start of a message about the line with this key, and with this value if several have the key."""
    found = {number: entry[key] for number, entry in enumerate(map(_entry_in, lines), 1) if key in entry}
    if not found:
        return file
    number = next((number for number, other in found.items() if other == value), min(found))
    return f"{file}, line {number}"


def _complaint(error: dict[str, Any], lines: list[str], file: str) -> str:
    """Put one of pydantic's errors into words."""
    keys = [part for part in error["loc"] if isinstance(part, str)]
    key = keys[-1]
    place = _at_key(key, error["input"], lines, file)
    if error["type"] == "extra_forbidden":
        known = list((TableRecipe if len(keys) > 1 else Recipe).model_fields)
        return f"{place}: {key!r} is not known here.{suggestion(key, known)} Use one of {listing(known, len(known))}."
    if error["type"] == "value_error":
        return f"{place}, {key!r}: {error['input']!r} {error['ctx']['error']}."
    if key == "items":
        return f"{place}: each list starts with [[items]], in double brackets. Correct that."
    return f"{place}, {key!r}: {error['input']!r} is not allowed. {error['msg'].replace('Input', 'It')}."
