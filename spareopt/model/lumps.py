"""Lumpy demand is Poisson orders of geometric size. Their mean size follows from the variance."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def order_sizes(demand: pd.DataFrame) -> NDArray[np.float64]:
    """For each row, 1 unless its variance is above its rate: the ratio of the two is twice the size, less 1."""
    rate = demand["rate"].to_numpy(float)
    variance = demand["variance"].to_numpy(float)
    is_lumpy = (rate > 0) & (variance > rate * (1 + 1e-9))
    return (np.divide(variance, rate, out=np.ones(len(rate)), where=is_lumpy) + 1) / 2
