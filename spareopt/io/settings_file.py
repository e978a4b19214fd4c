"""Read settings from `settings.toml` or from a sheet of keys and values, and write such a sheet."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import dropwhile
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from spareopt.io.headers import squeezed
from spareopt.io.sheet import Failure
from spareopt.io.text import read_text
from spareopt.model.errors import InputError
from spareopt.model.settings import Settings, keyword

SETTINGS = "settings.toml"
_TEXT = ("name", "currency")  # these stay as they are, even if they look like a list


def read_toml(path: Path) -> dict[str, Any]:
    """Return what a TOML file holds, in whatever encoding it was saved."""
    text, _ = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = 'Write each line as key = value, with quotes around text: time_limit = "4 hours".'
        raise InputError(f"{path.name}: {error}. {remedy}") from None


def settings_of(rows: list[list[Any]], place: str) -> dict[str, Any]:
    """Return the settings in the rows of a sheet.

    A row is a key and its value; anything further right is a comment. `[customers]` starts a section.
    """
    settings: dict[str, Any] = {}
    section = ""
    for number, row in enumerate(rows, start=1):
        cells = dropwhile(lambda cell: cell is None, row)
        key = str(keyword(str(next(cells, None))))
        value = next(cells, None)
        if key.startswith("[") and key.endswith("]"):
            section = key.strip("[]_") + "."
            continue
        is_setting = key.partition(".")[0] in Settings.model_fields
        is_header = not is_setting and squeezed(value) in ("value", "values")
        if value is None or is_header:
            continue

        if isinstance(value, Failure):
            raise InputError(f"{place}, row {number}, setting {key!r}: {value!r} {value.complaint}")
        if section + key in settings:
            raise InputError(f"{place}, row {number}: {key!r} is given twice. Keep one of the two.")
        if key not in _TEXT:
            value = _typed(value)
        settings[section + key] = value
    return settings


def _typed(value: Any) -> Any:
    """Return a cell as TOML would give it: a whole number as an integer, and text in brackets as a list or table."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, str):
        return value
    if value.strip().startswith(("[", "{")):
        with suppress(tomllib.TOMLDecodeError):  # reported as a bad value of its setting
            return tomllib.loads(f"value = {value}")["value"]
    return value.strip()


def key_values(nested: Mapping[str, Any]) -> pd.DataFrame:
    """Return settings or a summary as a sheet of keys and values. This is the reverse of `settings_of`."""
    return pd.DataFrame(list(_flat(nested, "")), columns=["key", "value"], dtype=object)


def _flat(nested: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """Yield each key, with those of its sections in front, and its value as one cell."""
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif isinstance(value, list | tuple):
            yield prefix + key, _inline(value)
        else:
            yield prefix + key, value


def _inline(value: Any) -> str:
    """Return a value as TOML on one line."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_inline(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").strip()
