"""A method of the user's own: a function from an instance to stock levels, as `solve` and `benchmark` take it."""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from spareopt.io.instance import Instance
from spareopt.model.errors import Infeasible, InputError

UsersMethod = Callable[[Instance], Any]


def answer_of(method: UsersMethod, own_copy: Instance) -> Any:
    """Run a method on an instance that it may change. If it fails, raise an `InputError` that says where."""
    try:
        answer = method(own_copy)
    except (InputError, Infeasible):
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        if len(frames) < 2:  # the first is this one, so the function was never entered
            raise InputError(f"method: it cannot be called with just an instance ({error!r}).") from error
        place = f"{Path(frames[1].filename).name}, line {frames[1].lineno}"
        raise InputError(f"method: it failed in {place}, with {error!r}.") from error
    if answer is None:
        raise InputError("method: it returned nothing. Return a stock table, a plan, or an array [item, location].")
    return answer
