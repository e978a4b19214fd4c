"""The same jobs for each subproblem, on a Dask cluster.

The catalogue's arrays travel once. A job names its subproblem by number, and the worker assembles it again. The
scheduler keeps every task's input, so the work of a worker that dies is simply done again.
"""

import asyncio
import math
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import AbstractContextManager, closing, suppress
from typing import Any, NamedTuple

import numpy as np

from spareopt import __version__
from spareopt.model.errors import InputError
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.workers import Job, Result, Workers

PATIENCE = 10  # seconds, for the scheduler to answer and for a worker to join
_POLL = 1.0  # seconds between looks at whether any worker is left


class _NoWorker(ConnectionError):
    pass


class _Sent(NamedTuple):
    """Stands for the catalogue, or for one of its curves."""

    subproblem: int | None


class Cluster(Workers):
    largest_chunk = 256

    def __init__(self, address: str, local: Workers, time_limit: float | None = None) -> None:
        self._deadline = time.monotonic() + (time_limit or math.inf)
        try:
            from distributed import Client
        except ImportError:
            raise InputError("cluster: Dask is not installed. Install spareopt with its extra 'cluster'.") from None
        try:
            self._client = Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cluster: {address!r} cannot be reached ({error}). Give a scheduler's address.") from None
        self._local = local
        self._sent = None
        self._catalogue: Catalogue | None = None
        try:
            self._client.wait_for_workers(1, timeout=PATIENCE)
            versions = set(self._client.run(_version).values())
        except (TimeoutError, ImportError):
            versions = set()
        if versions != {__version__}:
            self.close()
            raise InputError(
                f"cluster: {address!r} needs workers, all with spareopt {__version__}. Start such workers."
            )
        self.count = sum(self._client.nthreads().values())

    @property
    def local(self) -> Workers:
        return self._local

    def close(self) -> None:
        with suppress(OSError):  # the scheduler is gone already
            self._client.close(timeout=PATIENCE)

    def _run(self, function: Callable[..., Result], chunks: list[Sequence[Job]]) -> Iterator[list[Result]]:
        from distributed import KilledWorker

        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                parcels = [pickle.dumps((function, [tuple(map(self._light, job)) for job in jobs])) for jobs in chunks]
                futures = self._client.map(_run_chunk, parcels, catalogue=self._sent, pure=False)
            for future in futures:
                yield pickle.loads(self._result(future))
        except Exception as error:  # Dask has many for a client that has lost its scheduler
            if self._client.status == "running" and not isinstance(error, KilledWorker | CancelledError | OSError):
                raise
            reason = error if isinstance(error, KilledWorker | _NoWorker) else "the scheduler does not answer"
            raise InputError(
                f"cluster: the work was lost ({reason}). Check the scheduler's log, and run again."
            ) from None

    def _result(self, future: Any) -> Any:
        """Dask would wait for a new worker for ever."""

        async def fetch() -> Any:
            return await future

        fetching = asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)
        last_seen = time.monotonic()
        while not wait([fetching], _POLL).done:
            if self._client.nthreads(callback_timeout=3 * PATIENCE):
                last_seen = time.monotonic()
            elif time.monotonic() > min(last_seen + PATIENCE, self._deadline):
                raise _NoWorker("no worker is left")
        return fetching.result()

    def _light(self, argument: Any) -> Any:
        catalogue = argument.catalogue if isinstance(argument, Subproblem) else argument
        if not isinstance(catalogue, Catalogue):
            return argument
        if catalogue is not self._catalogue:
            self._catalogue, self._sent = (
                catalogue,
                self._client.submit(pickle.loads, pickle.dumps(catalogue), pure=False),
            )
        return _Sent(argument.index if isinstance(argument, Subproblem) else None)


def workers_for(
    count: int | None, cluster: str | None, time_limit: float | None = None
) -> AbstractContextManager[Workers]:
    return closing(Workers(count) if cluster is None else Cluster(cluster, Workers(count), time_limit))


def _version() -> str:
    return __version__


def _run_chunk(parcel: bytes, catalogue: Catalogue) -> bytes:
    function, jobs = pickle.loads(parcel)
    named = {part.subproblem for job in jobs for part in job if isinstance(part, _Sent)} - {None}
    assembled = {own.index: own for own in catalogue.subproblems(np.array(list(named), np.int64))} if named else {}

    def whole(argument: Any) -> Any:
        if not isinstance(argument, _Sent):
            return argument
        return catalogue if argument.subproblem is None else assembled[argument.subproblem]

    return pickle.dumps([function(*map(whole, job)) for job in jobs])
