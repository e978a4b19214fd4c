"""The time and the peak memory of a piece of work."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

import psutil

SAMPLE_SECONDS = 0.05


@contextmanager
def metered() -> Iterator[dict[str, float]]:
    """Fills in `seconds`, and `peak_mib` of the whole process: kernels allocate beyond the sight of tracemalloc."""
    gc.collect()
    process = psutil.Process()
    done = Event()
    reading = {"seconds": 0.0, "peak_mib": 0.0}

    def watch() -> None:
        is_last = False
        while not is_last:
            is_last = done.wait(SAMPLE_SECONDS)
            reading["peak_mib"] = max(reading["peak_mib"], process.memory_info().rss / 2**20)

    watcher = Thread(target=watch, daemon=True)
    started = time.perf_counter()
    watcher.start()
    try:
        yield reading
    finally:
        reading["seconds"] = time.perf_counter() - started
        done.set()
        watcher.join()
