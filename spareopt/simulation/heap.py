"""A binary heap of times for each site, as the rows of one array."""

from spareopt.numerics.arrays import Floats
from spareopt.numerics.compiling import inlined_no_alloc


@inlined_no_alloc
def push(heap: Floats, site: int, size: int, time: float) -> None:
    while size and heap[site, (size - 1) // 2] > time:
        heap[site, size] = heap[site, (size - 1) // 2]
        size = (size - 1) // 2
    heap[site, size] = time


@inlined_no_alloc
def pop(heap: Floats, site: int, size: int) -> None:
    """Drop the earliest time; `size` are left."""
    time = heap[site, size]
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and heap[site, child + 1] < heap[site, child]:
            child += 1
        if heap[site, child] >= time:
            break
        heap[site, place] = heap[site, child]
        place = child
    heap[site, place] = time
