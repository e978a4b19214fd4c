"""What differs between pandas 2 and pandas 3, for code that must mean the same in both."""

import pandas as pd

# The type of a column of text: `str` in pandas 3, and `object` in pandas 2, where `str` turns a blank into "nan".
TEXT = pd.Series(["text"]).dtype

_COPIES_ON_WRITE = not pd.__version__.startswith("2.")


def own_copy(frame: pd.DataFrame) -> pd.DataFrame:
    """Copy a table, so that a later change to either leaves the other alone. pandas 3 copies only at that change."""
    return frame.copy(deep=not _COPIES_ON_WRITE)


def stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Put one table under another. A column that is blank in one has no say in its type, of which pandas 2 warns."""
    types = {**first.dtypes, **second.dtypes}
    without_blank_columns = [table.dropna(axis="columns", how="all") for table in (first, second)]
    filled = pd.concat(without_blank_columns, ignore_index=True)
    # A column that is blank in both gets its type back, unless that is boolean or integer and so cannot hold a blank.
    blank_types = {name: dtype for name, dtype in types.items() if name not in filled and dtype.kind not in "bi"}
    return filled.reindex(columns=list(types)).astype(blank_types)
