"""Read stock levels that are given as an array, with a row for each item and a column for each location."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from spareopt.model.errors import InputError, counted
from spareopt.model.instance import InstanceData

_NO_LEVEL = 2.0**53  # from here on, a float cannot tell whole numbers apart. The table's own checks are stricter


def is_array(stock: Any) -> bool:
    """Tell whether levels are bare numbers, in an array or in lists, and no table with named columns."""
    if isinstance(stock, np.ndarray):
        return stock.dtype.names is None
    if not isinstance(stock, list | tuple) or not stock:
        return False
    first_row = stock[0]
    is_record = hasattr(first_row, "_fields")
    return isinstance(first_row, list | tuple | np.ndarray | Real) and not is_record


def as_stock_table(instance: InstanceData, stock: Any, name: str) -> pd.DataFrame:
    """Check an array of levels [item, location], and return it as a stock table. Messages start with its `name`."""
    try:
        cells = np.array(stock, dtype=object)  # so that a cell of text can be reported as it is
    except ValueError:
        raise InputError(f"{name}: its rows differ in shape. Give one level for each location in each.") from None
    items = instance.items["item"]
    locations = instance.locations["location"]
    _check_shape(cells.shape, len(items), len(locations), name)

    table = pd.MultiIndex.from_product([items, locations]).to_frame(index=False)
    values = cells.ravel()
    bad_places = np.flatnonzero([not _is_level(value) for value in values])
    if len(bad_places):
        first = bad_places[0]
        row, column = divmod(first, len(locations))
        others = f", and so for {counted(len(bad_places) - 1, 'other cell')}" if len(bad_places) > 1 else ""
        raise InputError(
            f"{name}[{row}, {column}], for item {items.iloc[row]!r} at {locations.iloc[column]!r}: {values[first]!r} "
            f"is no stock level{others}. Give whole numbers of 0 or more."
        )
    return table.assign(stock=values.astype(float))


def _check_shape(shape: tuple[int, ...], items: int, locations: int, name: str) -> None:
    """Refuse an array that has not one level for each item at each location."""
    if shape == (items, locations):
        return
    remedy = "Give a row for each of instance.items, with a column for each of instance.locations."
    if shape == (locations, items):
        remedy += " This one may be transposed."
    raise InputError(f"{name}: the array has the shape {shape}, where {(items, locations)} is needed. {remedy}")


def _is_level(value: Any) -> bool:
    """Tell whether a cell is a whole number of 0 or more."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        return False
    return bool(0 <= value < _NO_LEVEL) and float(value).is_integer()
