"""Give the instances, methods and evaluators of a benchmark names that can be read, and told apart."""

import reprlib
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import fields, is_dataclass
from functools import partial
from numbers import Number
from pathlib import Path
from typing import Any

from spareopt.io.instance import Instance
from spareopt.reading import Source


def function_name(function: Any) -> str:
    """Name a function, with the arguments that a partial or a dataclass has fixed, as in `priced(step=1.02)`."""
    if isinstance(function, str):
        return function
    if hasattr(function, "__name__"):
        return str(function.__name__).strip("<>")  # Python calls a lambda `<lambda>`
    if isinstance(function, partial):
        return _call(function_name(function.func), function.args, function.keywords)
    name = type(function).__name__
    if is_dataclass(function):
        return _call(name, (), {field.name: getattr(function, field.name) for field in fields(function) if field.repr})
    return name


def _call(name: str, arguments: Sequence[Any], keywords: dict[str, Any]) -> str:
    """Write a name with its arguments, if it has any."""
    written = [_argument(value) for value in arguments]
    written += [f"{key}={_argument(value)}" for key, value in keywords.items()]
    if not written:
        return name
    return f"{name}({', '.join(written)})"


def _argument(value: Any) -> str:
    """Write an argument briefly, and without the address in memory that differs from run to run."""
    if value is None or isinstance(value, str | Number):
        return str(value)
    if isinstance(value, list | tuple) and all(isinstance(part, str | Number) for part in value):
        return reprlib.repr(value)
    if callable(value):
        return function_name(value)
    return type(value).__name__


def instance_names(sources: Sequence[Source]) -> list[str]:
    """Name each instance by its settings, or by its folder or workbook. Paths that end alike are given in full."""
    short = [_short_name(source) for source in sources]
    counts = Counter(short)
    names = []
    for source, name in zip(sources, short, strict=True):
        is_ambiguous_path = counts[name] > 1 and not isinstance(source, Instance)
        names.append(str(source) if is_ambiguous_path else name)
    return names


def _short_name(source: Source) -> str:
    """Return the name that an instance has in its settings, or else that of its folder or workbook."""
    if isinstance(source, Instance):
        return source.settings.name or "instance"
    return Path(source).resolve().name


def distinct(names: Sequence[str], reserved: Collection[str] = ()) -> list[str]:
    """Number the names that are repeated or `reserved`, in order, as in `shop #1` and `shop #2`."""
    counts = Counter([*names, *reserved])
    taken = set(counts)
    numbered = []
    for name in names:
        if counts[name] > 1:
            candidates = (f"{name} #{number}" for number in range(1, len(taken) + 2))
            name = next(candidate for candidate in candidates if candidate not in taken)
            taken.add(name)
        numbered.append(name)
    return numbered
