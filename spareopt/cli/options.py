"""The arguments that several commands share, and the functions that read their text."""

import time
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from spareopt.model.errors import InputError

Source = Annotated[Path, Argument(metavar="INSTANCE", help="A folder with settings.toml and tables, or a workbook.")]
NewFolder = Annotated[Path, Argument(metavar="DIR", help="A new or empty folder, or a new .xlsx file.")]
StockFile = Annotated[Path, Option("--stock", metavar="FILE", help="A table with item, location and stock.")]
Today = Annotated[Path | None, Option("--stock", metavar="FILE", help="Today's stock, or a system's min and max.")]
Verify = Annotated[bool, Option(help="Check the plan on the true system, and repair it.")]
Cluster = Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask scheduler that you trust.")]
Horizon = Annotated[
    str, Option(metavar="T", help="How long the plan will be in force. Trend and season are estimated for that.")
]
Caution = Annotated[
    float | None, Option(metavar="FACTOR", help="How far to distrust the estimates. Default: as a trial finds.")
]
UnusedSeed = Annotated[int, Option(hidden=True)]  # so that a script can pass the same flags to every command
Evaluator = Annotated[
    str,
    Option(
        metavar="NAME",
        help="auto; for emergencies correlated, reijnen, markov; "
        "for backorders age, yang, olsson, lee, metric, vari-metric; or your own, as module:function.",
    ),
]
Seed = Annotated[int, Option(metavar="N", help="Of the random numbers. The same seed gives the same result.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a setting, such as customers.time_limit=8h. Repeatable."),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write the results to this folder, or to one .xlsx file.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON, and nothing else.")]
Workers = Annotated[int | None, Option(metavar="N", help="Threads to use.", show_default="every core")]
BENCH_METHODS = (
    "Repeatable. By default milp, greedy, greedy-tuned, no-laterals and no-laterals-tuned. "
    "Also milp-unverified, milp-long, enumerate, and your own as module:function."
)


def pairs(option: str, given: list[str] | None, example: str) -> dict[str, str]:
    """Return the keys and values of an option that is repeated as KEY=VALUE. An error shows the `example`."""
    found = {}
    for text in given or ():
        key, equals, value = text.partition("=")
        if not key.strip() or not equals:
            raise InputError(f"{option}: {text!r} is not KEY=VALUE. Write it like {example!r}.")
        found[key.strip()] = value.strip()
    return found


def settings_of(overrides: list[str] | None) -> dict[str, Any]:
    """Return the settings that `--set` gives, with each value read as TOML where it can be."""
    settings = {}
    for key, value in pairs("--set", overrides, "laterals=false").items():
        try:
            settings[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:  # text needs no quotes here
            settings[key] = value
    return settings


def time_left(time_limit: float | None, started: float) -> float | None:
    """Return the seconds that starting and reading have left of a limit, but at least half of it."""
    if time_limit is None or not time_limit > 0:
        return time_limit
    return max(time_limit - (time.perf_counter() - started), time_limit / 2)


def names(given: list[str] | None, known: Collection[str] = ()) -> list[str]:
    """Return the names in an option that is repeated, or holds several with commas between.

    A `known` name stays whole, even if it has a comma.
    """
    found = []
    for text in given or ():
        if text in known:
            found.append(text)
        else:
            found.extend(text.split(","))
    return [name.strip() for name in found]
