"""The way through that every command on an instance shares: read, work, write, and show."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import spareopt
from spareopt.cli import console, options

if TYPE_CHECKING:
    from spareopt import Instance, Result


def run(
    job: Callable[["Instance"], "Result"],
    source: Path,
    overrides: list[str] | None,
    out: Path | None,
    as_json: bool,
    stock: Path | None = None,
    lists_stock: bool = True,
) -> None:
    """`lists_stock` says that the result has a row for every item and location."""
    with console.exit_status(as_json):
        with console.working():
            from spareopt.io.writing import check_results_place
            from spareopt.planning import sources_of
            from spareopt.report.terminal import show_result
            from spareopt.results.result import to_json

            instance = spareopt.read(source, options.settings_of(overrides))
            console.warn(instance.warnings)
            if out is not None:  # before the work, not after it
                rows = len(instance.items) * len(instance.locations) * lists_stock
                check_results_place(out, [*instance._sources, *sources_of(stock)], rows)
            result = job(instance)
        console.warn(warning for warning in result.summary["warnings"] if warning not in instance.warnings)
        if out is not None:
            result.write(out)
        if as_json:
            print(to_json(result.summary), end="")
        else:
            show_result(result, out)
