"""A binary heap of deliveries for each site, earliest first, as the rows of one array."""

import numpy as np

from spareopt.numerics.arrays import Records
from spareopt.numerics.compiling import inlined_no_alloc

DELIVERY = np.dtype([("due", "f8"), ("units", "i8")])


@inlined_no_alloc
def push(heap: Records, site: int, size: int, due: float, units: int) -> int:
    """Add a delivery to a heap of this size, and return the new size."""
    if size and heap[site, size - 1].due == due:  # so a large order is one entry, and not one for each unit
        heap[site, size - 1].units += units
        return size
    place = size
    while place:
        parent = (place - 1) // 2
        if heap[site, parent].due <= due:
            break
        heap[site, place] = heap[site, parent]
        place = parent
    heap[site, place].due = due
    heap[site, place].units = units
    return size + 1


@inlined_no_alloc
def pop(heap: Records, site: int, size: int) -> int:
    """Drop the earliest delivery from a heap of this size, and return the new size."""
    last = size - 1
    place = 0
    while 2 * place + 1 < last:
        child = 2 * place + 1
        # A branch here would be mispredicted half the time. If the last entry is taken for a child, the loop ends.
        child += heap[site, child + 1].due < heap[site, child].due
        if heap[site, child].due >= heap[site, last].due:
            break
        heap[site, place] = heap[site, child]
        place = child
    heap[site, place] = heap[site, last]
    return last
