"""The steps that every command on an instance shares: read, work, write, and show."""

import gc
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spareopt
from spareopt.cli import console, drawing, options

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
    previous: Path | None = None,
    has_page: bool = False,
) -> "Result":
    """Read the instance at `source`, do the job on it, write the result to `out`, show it, and return it.

    `stock` and `previous` are further files that the job reads, which the result must not replace. `lists_stock` says
    that the result has a row for every item and location, and `has_page` that it has a report with charts.
    """
    start_page: drawing.PageStarter = drawing.draw_later
    with console.exit_status(as_json), ExitStack() as stack:
        with console.working():
            from spareopt.io.writing import check_results_place, is_book
            from spareopt.planning import sources_of

            instance = spareopt.read(source, options.settings_of(overrides))
            console.warn(instance.warnings)
            gc.freeze()  # the libraries and the instance stay to the end, so no collection need look at them
            if out is not None:  # before the work, not after it
                rows = len(instance.items) * len(instance.locations) if lists_stock else 0
                inputs = [*instance._sources, *sources_of(stock), *sources_of(previous)]
                check_results_place(out, inputs, rows)
                if has_page and not is_book(out):
                    start_page = stack.enter_context(drawing.drawing_aside(instance))
            result = job(instance)

        console.warn(warning for warning in result.summary["warnings"] if warning not in instance.warnings)
        deliver(result, out, as_json, start_page)
    return result


def deliver(
    result: "Result", out: Path | None, as_json: bool, start_page: drawing.PageStarter = drawing.draw_later
) -> None:
    """Write a result to `out` if that is given, and show it."""
    page = start_page(result)
    from spareopt.report.terminal import show_result

    if out is not None:
        result._write(out, page)
    if as_json:
        print_json(result.summary)
    else:
        show_result(result, out)


def print_json(summary: dict[str, Any]) -> None:
    """Print a summary as the JSON that `--json` asks for."""
    from spareopt.results.result import to_json

    print(to_json(summary), end="")
