"""The same jobs for each subproblem, on a Dask cluster.

The catalogue's arrays travel once, and so do the arguments that all jobs of a step have in common. A job names its
subproblem by number, and the worker assembles it again. The scheduler keeps every task's input, so the work of a worker
that dies is simply done again.
"""

import math
import pickle
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import AbstractContextManager, closing, suppress
from typing import Any, NamedTuple

import numpy as np

from spareopt import __version__
from spareopt.model.errors import InputError
from spareopt.problem.catalogue import Catalogue
from spareopt.problem.subproblem import Subproblem
from spareopt.runtime.workers import ChunkFunction, Job, Result, Workers

PATIENCE = 10  # seconds, for the scheduler to answer and for a worker to join
_POLL = 1.0  # seconds between looks at whether any worker is left


class _NoWorker(ConnectionError):
    """The cluster has lost all its workers."""

    pass


class _Sent(NamedTuple):
    """Stands for the catalogue, or for one of its subproblems."""

    subproblem: int | None


class _Step(NamedTuple):
    """What all chunks of one call have in common."""

    function: ChunkFunction[Any]
    arguments: dict[int, Any]  # by their place in a job


class Cluster(Workers):
    """Workers that run their jobs on a Dask cluster."""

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

    def _run(self, function: ChunkFunction[Result], chunks: list[Sequence[Job]]) -> Iterator[list[Result]]:
        """Yield the results of each chunk, in order. Work that is lost ends in a clear error."""
        from distributed import KilledWorker

        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                futures = self._submit(function, chunks)
            for future in futures:
                yield pickle.loads(self._result(future))
        except Exception as error:  # Dask has many for a client that has lost its scheduler
            if self._client.status == "running" and not isinstance(error, KilledWorker | CancelledError | OSError):
                raise
            reason = error if isinstance(error, KilledWorker | _NoWorker) else "the scheduler does not answer"
            raise InputError(
                f"cluster: the work was lost ({reason}). Check the scheduler's log, and run again."
            ) from None

    def _submit(self, function: ChunkFunction[Result], chunks: list[Sequence[Job]]) -> list[Any]:
        """Send the chunks to the scheduler, and return a future for each."""
        jobs = [job for chunk in chunks for job in chunk]
        common = {}
        for place, arguments in enumerate(zip(*jobs, strict=True)):
            if all(argument is arguments[0] for argument in arguments):
                common[place] = self._light(arguments[0])

        def packed(job: Job) -> list[Any]:
            return [None if place in common else self._light(part) for place, part in enumerate(job)]

        parcels = [pickle.dumps(list(map(packed, chunk))) for chunk in chunks]
        step = self._kept(_Step(function, common))
        return list(self._client.map(_run_chunk, parcels, step=step, catalogue=self._sent, pure=False))

    def _kept(self, value: Any) -> Any:
        """Send a value for tasks to use, and return its future. As an array, Dask passes it on without copying it."""
        pickled = np.frombuffer(pickle.dumps(value, pickle.HIGHEST_PROTOCOL), np.uint8)
        return self._client.submit(pickle.loads, pickled, pure=False)

    def _result(self, future: Any) -> Any:
        """Wait for a result, but only while a worker is left. Dask would wait for a new one for ever."""
        import asyncio  # slow to import, and only needed with a cluster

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
        """Return what travels in place of a job's argument. A catalogue is sent once, and a subproblem by number."""
        catalogue = argument.catalogue if isinstance(argument, Subproblem) else argument
        if not isinstance(catalogue, Catalogue):
            return argument
        if catalogue is not self._catalogue:
            self._catalogue = catalogue
            self._sent = self._kept(catalogue)
        return _Sent(argument.index if isinstance(argument, Subproblem) else None)


def workers_for(
    count: int | None, cluster: str | None, time_limit: float | None = None
) -> AbstractContextManager[Workers]:
    """Return the threads or the cluster that a user has asked for. Leaving the context closes them."""
    threads = Workers(count)
    if cluster is None:
        return closing(threads)
    return closing(Cluster(cluster, threads, time_limit))


def _version() -> str:
    """Return the version of the package on a worker."""
    return __version__


def _run_chunk(parcel: bytes, step: _Step, catalogue: Catalogue) -> bytes:
    """Run a chunk of jobs on a worker."""
    jobs = [[step.arguments.get(place, part) for place, part in enumerate(job)] for job in pickle.loads(parcel)]
    named = {part.subproblem for job in jobs for part in job if isinstance(part, _Sent)} - {None}
    assembled = {}
    if named:
        assembled = {own.index: own for own in catalogue.subproblems(np.array(list(named), np.int64))}

    def whole(argument: Any) -> Any:
        """Put back the catalogue or the subproblem that an argument stands for."""
        if not isinstance(argument, _Sent):
            return argument
        return catalogue if argument.subproblem is None else assembled[argument.subproblem]

    return pickle.dumps(step.function([tuple(map(whole, job)) for job in jobs]))
