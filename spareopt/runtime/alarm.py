"""A deadline that compiled code can see."""

import threading
import time
import weakref
from functools import lru_cache

import numpy as np

from spareopt.numerics.arrays import Flags


@lru_cache(maxsize=4)
def alarm(deadline: float) -> Flags:
    """Return a flag that is raised when `time.time()` reaches the deadline. All searches of a process share it."""
    wait = deadline - time.time()
    raised = np.array([wait <= 0])
    flag = raised.view()
    if 0 < wait < threading.TIMEOUT_MAX:
        timer = threading.Timer(wait, raised.fill, [True])
        timer.daemon = True
        timer.start()
        weakref.finalize(flag, timer.cancel)  # or a long time limit would leave a thread asleep after each solve
    return flag
