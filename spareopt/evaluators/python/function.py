"""A user's function as an evaluator: its name, its failures, and its way to a cluster's workers."""

import pickle
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from spareopt.evaluators.python.callback import hand_to
from spareopt.evaluators.python.checks import InvalidAnswer, checked, named_levels
from spareopt.evaluators.python.contract import EvaluatorFunction
from spareopt.evaluators.python.translation import Translation
from spareopt.model.errors import InputError
from spareopt.model.loading import load_function
from spareopt.numerics.arrays import Floats
from spareopt.problem.network import ON_HAND, STOCK, ItemNetwork


class PythonFunction:
    """`given` is a function or `module:function`, and `locations` are the instance's."""

    def __init__(self, given: str | EvaluatorFunction, locations: tuple[str, ...]) -> None:
        self.given = given
        self.name = name_of(given)
        self._locations = locations
        self._function = load_function("evaluator", given) if isinstance(given, str) else given
        self._turn = Lock()  # threads would only fight over the GIL, and the function need not be safe for them

    def prepare(self, network: ItemNetwork) -> None:
        """From now on, this thread's kernels evaluate this network with it."""
        hand_to(partial(self._fill, Translation(network, self._locations)))

    def _fill(self, translation: Translation, outcome: Floats) -> None:
        view = translation.view
        stock = outcome[STOCK, translation.sites].T.astype(np.int64)
        outcome[ON_HAND] = outcome[STOCK]  # where nobody asks
        if not view.lists:
            return
        with self._turn:
            try:
                returned = self._function(view, stock.copy())
            except Exception as error:
                where = f"on stock vectors that start with {named_levels(view, stock[0])}"
                if not isinstance(self.given, str):
                    error.add_note(f"Raised by the evaluator {self.name!r}, {where}.")
                    raise
                frame = traceback.extract_tb(error.__traceback__)[:2][-1]  # the function's own, if it was entered
                place = (
                    f"{Path(frame.filename).name}, line {frame.lineno}" if frame.filename != __file__ else "its call"
                )
                raise InputError(
                    f"evaluator: {self.name!r} raised {error!r} in {place}, {where}. "
                    "Correct the function, which takes a network and a matrix of stock vectors."
                ) from error
            try:
                translation.fill(outcome, checked(returned, view, stock))
            except InvalidAnswer as complaint:
                raise InputError(f"evaluator: {self.name!r} {complaint}") from None

    def __reduce__(self) -> tuple[Callable[..., "PythonFunction"], tuple[Any, ...]]:
        """Only a cluster pickles it. Dask's pickle also takes the functions of a notebook."""
        from distributed.protocol.pickle import dumps

        try:
            return _received, (self.name, dumps(self.given), self._locations)
        except Exception as error:
            raise _not_for_a_cluster(self.name, error) from error


def name_of(given: Any) -> str:
    """With its module, so that no result is taken for that of a built-in evaluator."""
    if isinstance(given, str):
        return given
    if isinstance(given, partial) and not hasattr(given, "__name__"):
        return name_of(given.func)
    named = given if hasattr(given, "__name__") else type(given)
    return f"{getattr(named, '__module__', None) or 'python'}:{named.__name__}"


def _received(name: str, parcel: bytes, locations: tuple[str, ...]) -> PythonFunction:
    try:
        return PythonFunction(pickle.loads(parcel), locations)
    except Exception as error:
        raise _not_for_a_cluster(name, error.__cause__ or error) from error


def _not_for_a_cluster(name: str, error: BaseException) -> InputError:
    return InputError(
        f"cluster: the evaluator {name!r} cannot be sent to its workers ({error!r}). "
        "Put it in a module that they can import, or run without a cluster."
    )
