"""What the report needs to know of a result."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, Protocol

import pandas as pd

from spareopt.model.instance import InstanceData

Summary = Mapping[str, Any]
Tables = Mapping[str, pd.DataFrame]


class ResultKind(Enum):
    """The kinds of result, each of which has an outline of its own."""

    PLAN = auto()
    DESIGN = auto()
    FRONTIER = auto()
    SWEEP = auto()
    BACKTEST = auto()
    ESTIMATE = auto()
    EXPLANATION = auto()
    REBALANCING = auto()
    SCHEDULE = auto()
    COMPARISON = auto()
    REPRODUCTION = auto()


class Reportable(Protocol):
    """A result as the report sees it. Results import the report, so the report cannot import their classes."""

    @property
    def instance(self) -> InstanceData:
        """The instance that the result is for."""

    @property
    def summary(self) -> Summary:
        """The content of `summary.json`."""

    @property
    def tables(self) -> Tables:
        """The result's tables, by name."""

    @property
    def _title(self) -> str:
        """What the result is of, as a heading."""

    @property
    def _kind(self) -> ResultKind:
        """The kind of result, which decides what is said of it."""
