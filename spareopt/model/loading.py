"""Loading a user's function that is named in text."""

import sys
from collections.abc import Callable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from spareopt.model.errors import InputError


def load_function(option: str, name: str) -> Callable[..., Any]:
    """Return the function that an option names as `module:function`. The module may lie in the current folder."""
    folder = str(Path.cwd())
    sys.path.append(folder)
    try:
        function = resolve_name(name)
    except Exception as error:  # importing runs the user's code
        remedy = "Give module:function, as mine:f for the function f in mine.py."
        raise InputError(f"{option}: {name!r} cannot be loaded ({error!r}). {remedy}") from error
    finally:
        entries_after = sys.path[::-1].index(folder)  # the module may have added to the path
        del sys.path[-1 - entries_after]
    if not callable(function):
        raise InputError(f"{option}: {name!r} is not a function. Name one.")
    return function
