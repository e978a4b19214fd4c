"""The periods of a cycle. A schedule can reallocate between any two of them."""

from collections.abc import Iterable
from typing import NamedTuple

from spareopt.io.quantities import argument
from spareopt.model.errors import InputError
from spareopt.model.units import HOURS, Kind

MOST_PERIODS = 400
LEAST_CALENDAR_PERIODS = 12  # weeks, days or hours are the default step only if the cycle has so many
OTHER_PERIODS = 30  # in a cycle that no usual step divides
ROUNDING = 1e-9  # a number this close to a whole one is whole


class Grid(NamedTuple):
    """A cycle as a whole number of periods."""

    periods: int
    step: float  # the length of a period, in the instance's time unit


def plain(number: float) -> float:
    """Return a number as an integer if it is one but for rounding."""
    if abs(number - round(number)) < ROUNDING:
        return round(number)
    return number


def _is_whole(number: float) -> bool:
    """Tell whether a number is whole but for rounding."""
    return plain(number) % 1 == 0


def read_grid(cycle: float | str, step: float | str | None, time_unit: str) -> Grid:
    """Read the lengths of the cycle and of its step, which must divide it."""
    cycle = argument("cycle", cycle, Kind.DURATION, time_unit)
    step = _usual_step(cycle, time_unit) if step is None else argument("step", step, Kind.DURATION, time_unit)
    if step and _is_whole(cycle / step) and 1 <= round(cycle / step) <= MOST_PERIODS:
        return Grid(round(cycle / step), step)
    raise InputError(
        f"cycle: {cycle:g} is not 1 to {MOST_PERIODS} whole steps of {step:g}. Correct the cycle or the step."
    )


def _usual_step(cycle: float, time_unit: str) -> float:
    """Return one time unit if that divides the cycle, or else the longest of a week, a day and an hour that does."""
    if 2 <= cycle <= MOST_PERIODS and _is_whole(cycle):
        return 1.0
    for name in ("week", "day", "hour"):
        step = HOURS[name] / HOURS[time_unit]
        if LEAST_CALENDAR_PERIODS <= cycle / step <= MOST_PERIODS and _is_whole(cycle / step):
            return step
    return cycle / OTHER_PERIODS


def read_instants(at: Iterable[float | str], grid: Grid, time_unit: str) -> list[int]:
    """Read the instants that the user fixes, as sorted numbers of periods."""
    instants = sorted({plain(argument("at", given, Kind.DURATION, time_unit) / grid.step) for given in at})
    for instant in instants:
        if not _is_whole(instant) or instant > grid.periods:
            raise InputError(
                f"at: {instant * grid.step:g} is not a whole step of {grid.step:g} within the cycle. "
                "Correct it, or the step."
            )
    return [int(instant) for instant in instants if instant < grid.periods]  # one at the very end changes nothing
