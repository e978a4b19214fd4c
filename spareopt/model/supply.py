"""Checks on how locations are replenished: order quantities, local repair and scrap."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spareopt.model.errors import Problems
from spareopt.model.instance import InstanceData
from spareopt.model.origin import Origin

ONE_FOR_ONE = "is for a location with a supplier, which orders one for one. Blank it, or give it to the top location."
_BUYS_NOTHING = "is for a location with a supplier, which buys nothing. Blank it, or give it to the top location."
_LEAST_BATCH = 2  # the smallest order quantity that is not one for one


def batch_conflicts(instance: InstanceData, quantity: NDArray[np.float64] | int) -> list[tuple[NDArray[np.bool_], str]]:
    """Return where [item, location] a `quantity` above 1 is not supported, with the complaint, for each reason."""
    stocking = instance.stocking
    is_batch = np.broadcast_to(quantity, stocking.lead_time.shape) > 1
    conflicts: dict[str, Any] = {
        "lead_times = 'exponential'. Use constant lead times": instance.settings.lead_times == "exponential",
        "a hold_back level at the same location. Set that to 0": stocking.hold_back > 0,
        "a scrap_share at the same location. Blank that, and give the mean lead time": stocking.other_share > 0,
    }
    return [
        (is_batch & applies, f"cannot be combined with {reason}, or order one for one.")
        for reason, applies in conflicts.items()
    ]


def check_supply(instance: InstanceData, origins: Mapping[str, Origin], problems: Problems) -> None:
    """Report the order quantities, repairs and scrap that cannot be planned for. No location may be shut yet."""
    checker = _SupplyChecker(instance, origins, problems)
    checker.check_places()
    checker.check_other_times()
    checker.check_quantities()


class _SupplyChecker:
    """Checks the arrays [item, location] of an instance, and points at the cells that their values came from."""

    def __init__(self, instance: InstanceData, origins: Mapping[str, Origin], problems: Problems) -> None:
        self._instance = instance
        self._origins = origins
        self._problems = problems
        self._exceptions = instance.item_locations
        self._is_supplied = instance.locations["supplier"].notna().to_numpy()
        # The item and the location of each exception:
        self._item = pd.Index(instance.items["item"]).get_indexer(pd.Index(self._exceptions["item"]))
        self._location = pd.Index(instance.locations["location"]).get_indexer(pd.Index(self._exceptions["location"]))

    def check_places(self) -> None:
        """Report buying at a location that has a supplier, and local repair at one that has none."""
        exceptions = self._exceptions
        is_supplied = self._is_supplied[self._location]
        for column in ("order_quantity", "order_cost", "min_order_quantity", "order_multiple", "scrap_share"):
            if column.endswith(("quantity", "multiple")):
                self._reject_exceptions(is_supplied & (exceptions[column] > 1), column, ONE_FOR_ONE)
            else:
                self._reject_exceptions(is_supplied & (exceptions[column] > 0), column, _BUYS_NOTHING)

        column = "local_repair_share"
        complaint = "is for a location without a supplier, which repairs all in its lead time. Blank it."
        self._reject_exceptions(~is_supplied & (exceptions[column] > 0), column, complaint)
        if not self._is_supplied.any():
            complaint = "has no effect, since no location has a supplier. Blank it, or name the suppliers in locations."
            self._origins["items"].doubt(self._problems, self._instance.items[column] > 0, column, complaint)

    def check_other_times(self) -> None:
        """Report each share of local repairs or of scrap that lacks the time of those orders."""
        other_share = self._instance.stocking.other_share
        if not other_share.any():
            return
        for applies, share, time in (
            (self._is_supplied, "local_repair_share", "local_repair_time"),
            (~self._is_supplied, "scrap_share", "purchase_time"),
        ):
            is_blank = self._instance.items[time].isna().to_numpy()[:, None]
            is_untimed = (other_share > 0) & applies & is_blank
            is_untimed[self._item, self._location] &= self._exceptions[time].isna().to_numpy()
            self._reject(is_untimed, share, f"needs a {time}. Give it; 0 is allowed.")

    def check_quantities(self) -> None:
        """Report the order quantities, given or left to the plan, that conflict with other data."""
        stocking = self._instance.stocking
        given = stocking.order_quantity
        least = stocking.min_order_quantity
        if not (given.any() or least.any() or stocking.order_cost.any()):
            return
        self._check_quantity("order_quantity", given)
        multiple = stocking.order_multiple.clip(1)
        is_one_multiple = least == multiple  # then the minimum, if there is one, adds nothing
        self._check_quantity("min_order_quantity", np.where((given == 0) & ~is_one_multiple, least, 0.0))
        self._check_quantity("order_multiple", np.where((given == 0) & is_one_multiple, least, 0.0))

        # An order cost lets the plan choose a batch. Where the minimum is one too, that was reported above.
        is_chosen = (given == 0) & (stocking.order_cost > 0)
        possible = np.where(is_chosen & (least < _LEAST_BATCH), _LEAST_BATCH, 0.0)
        for is_bad, complaint in batch_conflicts(self._instance, possible):
            self._reject(is_bad, "order_cost", f"{complaint} For that, set order_quantity to 1.")

        is_uneven = given % multiple > 0
        is_too_small = (given > 0) & (given < least) & ~is_uneven
        self._reject(is_uneven, "order_quantity", "is not a multiple of order_multiple. Make it one, or blank it.")
        self._reject(is_too_small, "order_quantity", "is below min_order_quantity. Raise it, or blank it.")
        self._reject(
            is_chosen & (stocking.holding_cost == 0),
            "order_cost",
            "leaves the quantity unbounded, since holding costs nothing. Give a holding cost, or an order_quantity.",
        )

    def _check_quantity(self, column: str, quantity: NDArray[np.float64]) -> None:
        """Report where the quantities [item, location] from a column are not supported, or have no room."""
        for is_bad, complaint in batch_conflicts(self._instance, quantity):
            self._reject(is_bad, column, complaint)
        is_too_large = quantity - 1 > self._instance.stocking.max_stock
        self._reject(is_too_large, column, "does not fit within max_stock. Lower it, or raise that.")

    def _reject(self, is_bad: NDArray[np.bool_], column: str, complaint: str) -> None:
        """Report the marked values [item, location], each at its exception or else at its item. It changes `is_bad`."""
        is_exception = is_bad[self._item, self._location] & self._exceptions[column].notna().to_numpy()
        self._reject_exceptions(is_exception, column, complaint)
        is_bad[self._item[is_exception], self._location[is_exception]] = False
        self._origins["items"].reject(self._problems, is_bad.any(axis=1), column, complaint)

    def _reject_exceptions(self, rows: Any, column: str, complaint: str) -> None:
        """Report the marked cells of a column of `item_locations`."""
        self._origins["item_locations"].reject(self._problems, rows, column, complaint)
