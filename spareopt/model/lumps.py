"""Lumpy demand is compound Poisson: orders of geometric size. Their mean size follows from the variance."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

SAME_AS_RATE = 1e-9  # a variance that differs from its rate by a smaller share does so by rounding


def order_sizes(demand: pd.DataFrame) -> NDArray[np.float64]:
    """Return the mean order size of each row, which is 1 unless its variance is above its rate.

    The ratio of the variance to the rate is twice the size, less 1.
    """
    rate = demand["rate"].to_numpy(float)
    variance = demand["variance"].to_numpy(float)
    is_lumpy = (rate > 0) & (variance > rate * (1 + SAME_AS_RATE))
    ratio = np.divide(variance, rate, out=np.ones(len(rate)), where=is_lumpy)
    return (ratio + 1) / 2
