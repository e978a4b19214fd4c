"""Arguments that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from spareopt.model.errors import InputError

Folder = Annotated[Path, Argument(metavar="INSTANCE", help="A folder with settings.toml and the CSV tables.")]
NewFolder = Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")]
StockFile = Annotated[Path, Option("--stock", metavar="FILE", help="A CSV file with item, location and stock.")]
Evaluator = Annotated[
    str,
    Option(
        metavar="NAME",
        help="auto; for emergencies correlated, reijnen, markov; "
        "for backorders age, yang, olsson, lee, metric, vari-metric.",
    ),
]
Seed = Annotated[int, Option(metavar="N", help="Of the random numbers. The same seed gives the same result.")]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a setting, such as customers.time_limit=8h. Repeatable."),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write the results to this folder.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON, and nothing else.")]
Workers = Annotated[int | None, Option(metavar="N", help="Threads to use.", show_default="every core")]
BENCH_METHODS = (
    "Repeatable. By default milp, greedy, greedy-tuned, no-laterals and no-laterals-tuned. "
    "Also milp-unverified, milp-long, enumerate, and your own as module:function."
)


def settings_of(overrides: list[str] | None) -> dict[str, Any]:
    settings = {}
    for override in overrides or ():
        key, equals, value = (part.strip() for part in override.partition("="))
        if not (key and equals):
            raise InputError(f"--set: {override!r} is not KEY=VALUE. Write it like laterals=false.")
        try:
            settings[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:  # text needs no quotes here
            settings[key] = value
    return settings


def names(given: list[str] | None) -> list[str]:
    """An option can be repeated, or hold several names with commas between."""
    return [name.strip() for text in given or () for name in text.split(",")]
