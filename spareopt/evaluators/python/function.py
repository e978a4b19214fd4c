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
    """A user's evaluator, which the kernels can call.

    `given` is a function or `module:function`, and `locations` are the names of the instance's.
    """

    def __init__(self, given: str | EvaluatorFunction, locations: tuple[str, ...]) -> None:
        self.given = given
        self.name = name_of(given)
        self._locations = locations
        self._function = load_function("evaluator", given) if isinstance(given, str) else given
        self._turn = Lock()  # threads would only fight over the GIL, and the function need not be safe for them

    def prepare(self, network: ItemNetwork) -> None:
        """Let this thread's kernels evaluate this network with the function, from now on."""
        translation = Translation(network, self._locations)
        hand_to(partial(self._fill, translation))

    def _fill(self, translation: Translation, outcome: Floats) -> None:
        """Call the function on the stock vectors of an outcome, and fill that in from its answer."""
        view = translation.view
        stock = outcome[STOCK, translation.sites].T.astype(np.int64)
        outcome[ON_HAND] = outcome[STOCK]  # stock that nobody asks for stays on the shelf
        if not view.lists:
            return
        with self._turn:
            try:
                returned = self._function(view, stock.copy())
            except Exception as error:
                where = f"on stock vectors that start with {named_levels(view, stock[0])}"
                if not isinstance(self.given, str):  # a caller in Python gets its own exception back
                    error.add_note(f"Raised by the evaluator {self.name!r}, {where}.")
                    raise
                raise InputError(
                    f"evaluator: {self.name!r} raised {error!r} in {_place_of(error)}, {where}. "
                    "Correct the function, which takes a network and a matrix of stock vectors."
                ) from error
            try:
                translation.fill(outcome, checked(returned, view, stock))
            except InvalidAnswer as complaint:
                raise InputError(f"evaluator: {self.name!r} {complaint}") from None

    def __reduce__(self) -> tuple[Callable[..., "PythonFunction"], tuple[Any, ...]]:
        """Pickle it for a cluster's workers, with Dask's pickle, which also takes the functions of a notebook."""
        from distributed.protocol.pickle import dumps

        try:
            return _received, (self.name, dumps(self.given), self._locations)
        except Exception as error:
            raise _not_for_a_cluster(self.name, error) from error


def name_of(given: Any) -> str:
    """Return a function's name with its module, so that no result is taken for that of a built-in evaluator."""
    if isinstance(given, str):
        return given
    if isinstance(given, partial) and not hasattr(given, "__name__"):
        return name_of(given.func)
    if not hasattr(given, "__name__"):  # an object that can be called goes by its class
        given = type(given)
    module = getattr(given, "__module__", None) or "python"
    return f"{module}:{given.__name__}"


def _place_of(error: Exception) -> str:
    """Return the line of the user's function at which an error arose, or say that the call itself failed."""
    frames = traceback.extract_tb(error.__traceback__)
    if len(frames) < 2:  # the first is the caller's, so the function was never entered
        return "its call"
    return f"{Path(frames[1].filename).name}, line {frames[1].lineno}"


def _received(name: str, parcel: bytes, locations: tuple[str, ...]) -> PythonFunction:
    """Unpickle a function on a cluster's worker."""
    try:
        return PythonFunction(pickle.loads(parcel), locations)
    except Exception as error:
        raise _not_for_a_cluster(name, error.__cause__ or error) from error


def _not_for_a_cluster(name: str, error: BaseException) -> InputError:
    """Return the error for a function that cannot be pickled, or cannot be unpickled on a worker."""
    return InputError(
        f"cluster: the evaluator {name!r} cannot be sent to its workers ({error!r}). "
        "Put it in a module that they can import, or run without a cluster."
    )
