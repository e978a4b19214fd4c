"""The rules by which locations share their stock: hold-back levels, reserves for groups of customers, and waits."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.stocking import Stocking

NO_GROUP = -1  # of a customer that is in none. Nothing is reserved against it
HOLD_BACK = "hold_back"
WAIT = "wait_for_pipeline"
RESERVE = "reserve "  # and the name of a group

# From the name of a column, and the values [item, location] that hold without it, to those that hold with it.
ReadColumn = Callable[[str, NDArray[np.float64]], NDArray[np.float64]]


class LendingRules(NamedTuple):
    """The rules of every item at every location. The fields are those of `Stocking`."""

    hold_back: NDArray[np.float64]  # [item, location]: it lends only while it has more than this on hand
    reserve: NDArray[np.float64]  # [item, location, group]: it serves the group only while it has more than this
    wait: NDArray[np.float64]  # [item, location]: its customers wait for an order due within this. NaN for the setting

    @classmethod
    def of(cls, stocking: Stocking) -> Self:
        """Return the rules among these arrays."""
        return cls(stocking.hold_back, stocking.reserve, stocking.wait)

    @classmethod
    def of_table(cls, stock: pd.DataFrame, customers: pd.DataFrame, locations: int) -> Self:
        """Return the rules in a plan's stock table, which has a row for each of its items at each location."""
        shape = (len(stock) // locations, locations)

        def array(column: str, absent: NDArray[np.float64]) -> NDArray[np.float64]:
            """Return a column as an array [item, location], or what stands for it if the table lacks it."""
            if column not in stock:
                return absent
            return stock[column].to_numpy(float).reshape(shape)

        no_rules = cls(np.zeros(shape), np.zeros((*shape, 0)), np.full(shape, np.nan))
        columns = reserve_columns(customers)
        return no_rules.with_columns(array, columns if any(column in stock for column in columns) else [])

    def with_columns(self, read: ReadColumn, reserves: list[str]) -> Self:
        """Return the rules that `read` finds in a stock table. Without any columns of `reserves`, these stay."""
        reserve = self.reserve
        if reserves:
            reserve = np.stack([read(column, np.zeros(self.hold_back.shape)) for column in reserves], axis=2)
        return type(self)(read(HOLD_BACK, self.hold_back), reserve, read(WAIT, self.wait))

    def laid_over(self, stocking: Stocking) -> Stocking:
        """Return the arrays with these rules in place of their own."""
        return stocking._replace(hold_back=self.hold_back, reserve=self.reserve, wait=self.wait)

    def differs_from(self, other: Self) -> NDArray[np.bool_]:
        """Tell where [item, location] any rule differs from the other's."""
        reserves = [rules.reserve if rules.reserve.shape[2] else np.zeros(1) for rules in (self, other)]
        has_other_reserve = np.not_equal(*reserves).any(axis=-1)
        has_other_wait = ~np.isclose(self.wait, other.wait, equal_nan=True)
        return (self.hold_back != other.hold_back) | has_other_reserve | has_other_wait

    def copy(self) -> Self:
        """Return the same rules in arrays of their own."""
        return type(self)(self.hold_back.copy(), self.reserve.copy(), self.wait.copy())


def group_names(customers: pd.DataFrame) -> list[str]:
    """Return the groups of customers, in the order in which the table first names them."""
    return customers["group"].dropna().unique().tolist()


def reserve_columns(customers: pd.DataFrame) -> list[str]:
    """Return the name of each group's column of reserves in a stock table."""
    return [RESERVE + group for group in group_names(customers)]


def group_numbers(customers: pd.DataFrame) -> NDArray[np.int64]:
    """Return each customer's place in `group_names`, or `NO_GROUP`."""
    return pd.factorize(customers["group"])[0].astype(np.int64)


def rule_names(stock: pd.DataFrame) -> list[str]:
    """Return the columns of a plan's stock table that hold rules."""
    return [name for name in stock.columns if name in (HOLD_BACK, WAIT) or name.startswith(RESERVE)]


def rule_columns(rules: LendingRules, customers: pd.DataFrame, may_replace_own: bool) -> dict[str, NDArray[np.generic]]:
    """Return the columns of a stock table that hold these rules, with a row for each item and location.

    A kind of rule that is nowhere in force has no column, unless a hold-back level of 0 `may_replace_own`, that of
    the instance.
    """
    columns: dict[str, NDArray[np.generic]] = {}
    if may_replace_own or rules.hold_back.any():
        columns[HOLD_BACK] = rules.hold_back.ravel().astype(np.int64)
    for group, name in enumerate(group_names(customers)[: rules.reserve.shape[2]]):
        columns[RESERVE + name] = rules.reserve[:, :, group].ravel().astype(np.int64)
    if not np.isnan(rules.wait).all():
        columns[WAIT] = rules.wait.ravel()
    return columns
